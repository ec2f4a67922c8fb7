/* The three timelines of docs/behaviour.md, row by row. */
#include "caller.h"
#include "unit.h"

enum { TEMPERATURE = 56, ONLINE = 1000, WATCHDOG = 1010 };

/* A table's times depend on where in its polls the bus is at the start. */
#define ASSERT_AT(world, start_us, ms, give_or_take_ms)                                            \
    assert_in_range(((world)->now_us - (start_us)) / MS(1), (ms) - (give_or_take_ms),              \
                    (ms) + (give_or_take_ms))

static void run_to(struct world *world, int64_t at_us)
{
    world_run(world, at_us - world->now_us);
}

TEST(a_cable_is_cut_for_ten_seconds)
{
    struct world *world = SETTLED_WORLD("wg200b");
    wait_for_request(world, 'H', 0);
    world_run(world, MS(450));
    int64_t cut_us = world->now_us;
    world->terminals[1].muted = true;

    wait_for_request(world, 0, 0);
    struct sent poll = *last_request(world);
    ASSERT_AT(world, cut_us, 50, 50);
    for (int again = 1; again <= 2; again++) {
        wait_for_request(world, 0, 0);
        ASSERT_AT(world, cut_us, again == 1 ? 270 : 500, 50);
        assert_true(last_request(world)->letter == poll.letter &&
                    last_request(world)->index == poll.index);
    }
    wait_for_request(world, 0, 0);
    ASSERT_AT(world, cut_us, 730, 50);
    const struct sent *other = last_request(world);
    assert_true(other->letter != poll.letter || other->index != poll.index);
    assert_true(world_count(world, 0, 1, (char)other->letter, other->index) > 1);
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 318);

    wait_for_log(world, "offline");
    ASSERT_AT(world, cut_us, 950, 50);
    assert_int_equal(try_read(world, 1, TEMPERATURE, 1), RESULT_NO_REPLY);
    assert_int_equal(read_u16(world, 1, ONLINE), 0);
    wait_for_request(world, 0, 0);
    ASSERT_AT(world, cut_us, 1450, 50);

    run_to(world, cut_us + SECONDS(10));
    world->terminals[1].muted = false;
    world_set(world, 1, "temperature", 1, 0, 400);
    wait_for_log(world, "): online");
    ASSERT_AT(world, cut_us, 11600, 100);
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 400);
    world_destroy(world);
}

TEST(a_write_is_lost_once_or_three_times)
{
    for (unsigned lost = 1; lost <= 3; lost += 2) {
        struct world *world = SETTLED_WORLD("wg200b");
        struct pending call;
        world_script(world, LOSE_REQUEST, lost, 'o');
        start_call(world, &call, NULL, writing(1, TABLE_COIL, 0, 1, &(uint16_t){1}));
        wait_for_request(world, 'o', 0);
        int64_t start_us = world->now_us - MS(40);
        wait_for_request(world, 'o', 0);
        ASSERT_AT(world, start_us, 260, 10);
        if (lost == 3) {
            wait_for_request(world, 'o', 0);
            ASSERT_AT(world, start_us, 520, 10);
        }
        assert_int_equal(finish_call(world, &call), lost == 1 ? RESULT_OK : RESULT_NO_REPLY);
        ASSERT_AT(world, start_us, lost == 1 ? 340 : 750, 10);
        world_destroy(world);
    }
}

/* With `watchdog = 5s`, and a PLC that has just switched the `off` output on. */
static struct world *guarded_world(unsigned off, unsigned flash)
{
    struct world *world = SETTLED_WORLD("wg200b");
    struct device_settings settings = world_settings(world, 1);
    settings.watchdog = (struct watchdog_settings){
        .timeout_us = SECONDS(5),
        .record = map_find_record(settings.layout.map, "output"),
        .channels = 0x3,
    };
    settings.watchdog.states[flash - 1] = 2;
    world_tune(world, &settings);
    assert_int_equal(write_coil(world, 1, off - 1, true), RESULT_OK);
    return world;
}

TEST(a_watchdog_trips_and_switches_off_before_it_switches_on)
{
    for (uint8_t off = 1; off <= 2; off++) {
        struct world *world = guarded_world(off, 3U - off);
        assert_int_equal(wait_for_log(world, "watchdog tripped"), SECONDS(5));
        assert_true(wait_for_request(world, 'o', 0) <= MS(100));
        assert_int_equal(last_request(world)->index, off);
        assert_int_equal(world_get(world, 1, "output", off, 0), 0);
        assert_true(wait_for_request(world, 'o', 0) <= MS(100));
        assert_int_equal(world_get(world, 1, "output", 3U - off, 0), 2);
        world_destroy(world);
    }
}

TEST(a_watchdog_trips_while_the_cable_is_cut)
{
    struct world *world = guarded_world(1, 2);
    int64_t start_us = world->now_us;
    world_run(world, SECONDS(3));
    world->terminals[1].muted = true;
    wait_for_log(world, "watchdog tripped");
    assert_int_equal(read_u16(world, 1, WATCHDOG), WATCHDOG_PENDING);
    wait_for_log(world, "could not switch output 2 on");
    ASSERT_AT(world, start_us, 7800, 200);

    run_to(world, start_us + SECONDS(20));
    world->terminals[1].muted = false;
    wait_for_request(world, 'o', 0);
    ASSERT_AT(world, start_us, 21400, 200);
    world_run(world, SECONDS(20));
    assert_int_equal(read_u16(world, 1, 58), 0);
    assert_int_equal(read_u16(world, 1, WATCHDOG), WATCHDOG_TRIPPED);
    world_destroy(world);
}

TEST(a_watchdog_gives_up_switching_on_after_three_lost_frames)
{
    struct world *world = guarded_world(1, 2);
    wait_for_log(world, "watchdog tripped");
    wait_for_request(world, 'o', 1);
    world_script(world, LOSE_REQUEST, 3, 'o');
    world_run(world, SECONDS(30));
    assert_int_equal(world_count(world, 0, 1, 'o', 2), 3);
    assert_int_equal(world_get(world, 1, "output", 2, 0), 0);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cable_is_cut_for_ten_seconds),
        cmocka_unit_test(a_write_is_lost_once_or_three_times),
        cmocka_unit_test(a_watchdog_trips_and_switches_off_before_it_switches_on),
        cmocka_unit_test(a_watchdog_trips_while_the_cable_is_cut),
        cmocka_unit_test(a_watchdog_gives_up_switching_on_after_three_lost_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
