/* The share of a busy bus that each kind of work is promised. */
#include <stdio.h>

#include "caller.h"
#include "disk.h"
#include "unit.h"

enum { TEMPERATURE = 56, LAST_CARD = 112, CARD_EVENTS = 120 };

/* Every terminal is polled as fast as the bus allows. */
static struct world *full_world(unsigned count, int64_t max_age_us)
{
    struct world *world = world_create(1);
    for (unsigned unit = 1; unit <= count; unit++) {
        struct device_settings settings = world_settings(world, world_add(world, "wg200b"));
        snprintf(settings.name, sizeof settings.name, "press%u", unit);
        world_tune(world, &settings);
        set_poll(world, unit, 0, max_age_us);
    }
    world_run(world, SECONDS(15));
    return world;
}

/* Runs the world, and returns the thousandths of that time that the purpose got. */
static int64_t share_of(struct world *world, enum purpose purpose, int64_t duration_us)
{
    int64_t before_us = bus_status(world->bus, world->now_us).counters.busy_for_us[purpose];
    world_run(world, duration_us);
    return (bus_status(world->bus, world->now_us).counters.busy_for_us[purpose] - before_us) *
           1000 / duration_us;
}

TEST(a_value_comes_first_for_five_minutes_after_a_read_and_the_rest_gets_a_sixteenth)
{
    struct world *world = full_world(2, SECONDS(60));
    assert_int_equal(try_read(world, 1, 0, 58), RESULT_OK);
    assert_in_range(share_of(world, FOR_OTHER_POLL, SECONDS(290)), 58, 64);
    assert_true(share_of(world, FOR_WANTED_POLL, SECONDS(9)) > 900);
    world_run(world, SECONDS(3));
    assert_int_equal(share_of(world, FOR_WANTED_POLL, SECONDS(10)), 0);
    world_destroy(world);
}

TEST(one_read_of_an_event_count_or_a_last_value_has_it_watched_for_good)
{
    static const unsigned addresses[] = {CARD_EVENTS, LAST_CARD};
    for (size_t i = 0; i < COUNT_OF(addresses); i++) {
        struct world *world = full_world(2, SECONDS(60));
        assert_int_equal(share_of(world, FOR_WANTED_POLL, SECONDS(10)), 0);
        assert_int_equal(try_read(world, 1, addresses[i], 1), RESULT_OK);
        world_run(world, SECONDS(600));
        assert_true(share_of(world, FOR_WANTED_POLL, SECONDS(10)) > 500);
        world_destroy(world);
    }
}

TEST(many_offline_terminals_get_a_twentieth_of_a_busy_bus_between_them)
{
    struct world *world = full_world(8, SECONDS(60));
    assert_int_equal(try_read(world, 1, 0, 58), RESULT_OK);
    for (unsigned unit = 2; unit <= 8; unit++) {
        world->terminals[unit].muted = true;
    }
    world_run(world, SECONDS(100));
    assert_in_range(share_of(world, FOR_PROBE, SECONDS(150)), 48, 52);
    world_destroy(world);
}

TEST(writes_let_a_poll_through_after_100_ms_but_not_inside_a_request)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    set_poll(world, 1, 0, SECONDS(3));
    size_t since = world->sent_count;
    for (unsigned i = 0; i < 12; i++) {
        assert_int_equal(write_coil(world, 1, i % 4, i / 4 % 2 == 0), RESULT_OK);
    }
    /* A write takes 29 ms, so each fourth one passes the 100 ms. */
    assert_in_range(world->sent_count - since - 12, 2, 3);

    for (unsigned i = 0; i < 10; i++) {
        uint16_t bits = i % 2 ? 0xF : 0;
        world->terminals[1].switches.turnaround_us = MS(40);
        assert_int_equal(make_call(world, writing(1, TABLE_COIL, 0, 4, &bits)), RESULT_OK);
        assert_int_equal(world_count(world, world->sent_count - 4, 1, 'o', 0), 4);
    }
    world_destroy(world);
}

TEST(with_state_a_counter_that_nobody_reads_stays_within_max_age_on_a_full_bus)
{
    struct world *world = full_world(8, SECONDS(7));
    struct disk *disk = disk_create(world);
    const struct point *counter = map_find_point(world->terminals[1].map, "counter_8");
    for (int step = 0; step < 600; step++) {
        for (unsigned unit = 1; unit <= 8; unit++) {
            uint16_t words[POINT_MAX_WORDS];
            int64_t age_us;
            try_read(world, unit, 32, 26);
            assert_int_equal(
                device_peek(world_device(world, unit), counter, world->now_us, words, &age_us),
                QUALITY_GOOD);
        }
        world_run(world, MS(100));
    }

    /* A poll time that the site has set is kept, though. */
    set_poll(world, 1, SECONDS(60), SECONDS(7));
    world_run(world, SECONDS(10));
    size_t since = world->sent_count;
    world_run(world, SECONDS(120));
    assert_in_range(world_count(world, since, 1, 'Q', 0), 1, 3);
    disk_destroy(disk);
    world_destroy(world);
}

TEST(reads_that_an_overloaded_bus_has_no_time_for_get_06_at_the_deadline)
{
    static struct client readers[16];
    static struct pending reads[16];
    struct world *world = full_world(COUNT_OF(reads), SECONDS(60));
    for (unsigned i = 0; i < COUNT_OF(reads); i++) {
        start_call(world, &reads[i], &readers[i], reading(i + 1, TABLE_HOLDING, 200, 24));
    }
    assert_int_equal(finish_call(world, &reads[0]), RESULT_OK);
    struct pending *last = &reads[COUNT_OF(reads) - 1];
    assert_int_equal(finish_call(world, last), RESULT_BUSY);
    assert_int_equal(last->answered_us, last->job.deadline_us);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_value_comes_first_for_five_minutes_after_a_read_and_the_rest_gets_a_sixteenth),
        cmocka_unit_test(one_read_of_an_event_count_or_a_last_value_has_it_watched_for_good),
        cmocka_unit_test(many_offline_terminals_get_a_twentieth_of_a_busy_bus_between_them),
        cmocka_unit_test(writes_let_a_poll_through_after_100_ms_but_not_inside_a_request),
        cmocka_unit_test(with_state_a_counter_that_nobody_reads_stays_within_max_age_on_a_full_bus),
        cmocka_unit_test(reads_that_an_overloaded_bus_has_no_time_for_get_06_at_the_deadline),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
