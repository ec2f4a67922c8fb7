/* The times and limits that docs/behaviour.md and docs/faults.md give in figures. */
#include "caller.h"
#include "disk.h"
#include "unit.h"

enum { TEMPERATURE = 56, CARD_EVENTS = 120, ONLINE = 1000 };

static void mute_until_offline(struct world *world)
{
    int64_t limit_us = world->now_us + SECONDS(30);
    world->terminals[1].muted = true;
    while (read_u16(world, 1, ONLINE)) {
        assert_true(world_step(world, limit_us));
    }
}

TEST(a_silent_terminal_is_served_for_about_a_second_and_then_tested_with_growing_pauses)
{
    struct world *world = SETTLED_WORLD("wg200b");
    wait_for_request(world, 0, 0);
    int64_t cut_us = world->now_us;
    world->terminals[1].muted = true;
    world_run(world, MS(700));
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 318);
    mute_until_offline(world);
    assert_in_range(world->now_us - cut_us, MS(700), MS(1300));
    assert_in_range(wait_for_request(world, 0, 0), MS(500), MS(550));
    world_run(world, SECONDS(60));
    wait_for_request(world, 0, 0);
    assert_in_range(wait_for_request(world, 0, 0), SECONDS(4), MS(4300));
    world_destroy(world);
}

TEST(with_a_long_timeout_the_pause_between_tests_grows_to_nine_seconds)
{
    struct world *world = SETTLED_WORLD("wg200b");
    struct bus_settings settings = *bus_settings(world->bus);
    settings.timeout_us = SECONDS(1);
    bus_update(world->bus, &settings);
    mute_until_offline(world);
    world_run(world, SECONDS(60));
    wait_for_request(world, 0, 0);
    assert_in_range(wait_for_request(world, 0, 0), SECONDS(9), MS(10100));
    world_destroy(world);
}

TEST(an_offline_terminal_is_tested_with_each_product_id)
{
    struct world *world = SETTLED_WORLD("wg200b");
    mute_until_offline(world);
    world->terminals[1].switches.product = world->terminals[1].switches.product_all = 0x05;
    world->terminals[1].muted = false;
    world_run(world, SECONDS(10));
    assert_int_equal(read_u16(world, 1, 1009), 0x05);
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 318);
    world_destroy(world);
}

TEST(a_read_of_all_channels_is_tried_again_after_five_minutes_or_more)
{
    struct world *world = world_create(1);
    world_add(world, "wg200b");
    world->terminals[1].switches.all = ALL_NONE;
    world_run(world, SECONDS(20));
    world->terminals[1].switches.all = ALL_WIDE;
    assert_true(wait_for_request(world, 'Q', 0x09) >= SECONDS(280));
    size_t since = world->sent_count;
    world_run(world, SECONDS(5));
    assert_true(world_count(world, since, 1, 'Q', 0x09) > 0);
    world_destroy(world);
}

TEST(a_channel_without_replies_ends_up_being_asked_once_in_five_minutes)
{
    struct world *world = world_create(1);
    world_add(world, "wg200b");
    world_unfit(world, 1, "card");
    world_run(world, SECONDS(1200));
    wait_for_request(world, 'D', 0x01);
    assert_in_range(wait_for_request(world, 'D', 0x01), SECONDS(299), SECONDS(305));
    world_destroy(world);
}

TEST(a_gain_of_more_than_16_on_a_standing_counter_is_read_twice)
{
    for (uint32_t gain = 16; gain <= 17; gain++) {
        struct world *world = SETTLED_WORLD("wg200b");
        set_poll(world, 1, NEVER, SECONDS(3));
        world_run(world, SECONDS(4));
        size_t since = world->sent_count;
        world_set(world, 1, "counter", 1, 0, 8 + gain);
        assert_int_equal(read_u32(world, 1, 0), 8 + gain);
        assert_int_equal(world_count(world, since, 1, 'Q', 0), gain - 15);
        world_destroy(world);
    }
}

/* Returns how many events a rise of the terminal's own card count adds. */
static uint16_t raise_card_count(struct world *world, unsigned rise, int64_t away_us)
{
    uint16_t before = read_u16(world, 1, CARD_EVENTS);
    if (away_us > 0) {
        world_cut_power(world, 1, away_us);
    }
    world_set(world, 1, "card_count", 1, 0, world_get(world, 1, "card_count", 1, 0) + rise);
    world_run(world, away_us > 0 ? away_us + SECONDS(10) : SECONDS(1));
    return (uint16_t)(read_u16(world, 1, CARD_EVENTS) - before);
}

TEST(a_card_count_may_rise_by_ten_at_once_and_by_thirty_in_an_outage)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    assert_int_equal(raise_card_count(world, 10, 0), 10);
    assert_int_equal(raise_card_count(world, 13, 0), 0);
    assert_int_equal(raise_card_count(world, 30, SECONDS(100)), 30);
    assert_int_equal(raise_card_count(world, 31, SECONDS(100)), 0);
    assert_int_equal(raise_card_count(world, 15, SECONDS(5)), 15);
    assert_int_equal(raise_card_count(world, 20, SECONDS(5)), 0);
    world_destroy(world);
}

TEST(an_event_count_goes_from_65535_back_to_0)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    for (unsigned i = 0; i < 6554; i++) {
        assert_int_equal(raise_card_count(world, 10, 0), 10);
    }
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 4);
    world_destroy(world);
}

/* Returns how many readings of the output follow two writes in a row. */
static size_t read_backs(struct world *world)
{
    size_t since = world->sent_count;
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    assert_int_equal(write_coil(world, 1, 0, false), RESULT_OK);
    return world_count(world, since, 1, 'O', 0);
}

TEST(writes_are_read_back_for_ten_minutes_after_a_reply_came_twice)
{
    struct world *world = SETTLED_WORLD("wg200b");
    set_poll(world, 1, NEVER, SECONDS(3));
    world_script(world, DUPLICATE, 1, 'H');
    world_run(world, SECONDS(4));
    read_u16(world, 1, TEMPERATURE);
    world_run(world, SECONDS(590));
    assert_true(read_backs(world) > 0);
    world_run(world, SECONDS(30));
    assert_int_equal(read_backs(world), 0);
    world_destroy(world);
}

TEST(a_lost_write_takes_as_long_as_the_manual_s_timeline)
{
    for (unsigned lost = 1; lost <= 3; lost += 2) {
        struct world *world = SETTLED_WORLD("wg200b");
        int64_t start_us = world->now_us;
        world_script(world, LOSE_REQUEST, lost, 'o');
        assert_int_equal(write_coil(world, 1, 0, true), lost == 1 ? RESULT_OK : RESULT_NO_REPLY);
        assert_in_range(world->now_us - start_us, lost * MS(200), lost * MS(200) + MS(200));
        world_run(world, SECONDS(10));
        assert_int_equal(world_count(world, 0, 1, 'o', 0), lost == 1 ? 2 : 3);
        world_destroy(world);
    }
}

TEST(writes_let_a_waiting_read_through_after_100_ms)
{
    static struct client writers[20];
    static struct pending writes[20];
    struct world *world = SETTLED_WORLD("wg200b", "wg200b");
    for (size_t i = 0; i < COUNT_OF(writes); i++) {
        start_call(world, &writes[i], &writers[i],
                   writing(1, TABLE_COIL, 0, 1, &(uint16_t){i % 2}));
    }
    int64_t asked_us = world->now_us;
    assert_int_equal(try_read(world, 2, 200, 1), RESULT_OK);
    assert_in_range(world->now_us - asked_us, MS(100), MS(300));
    assert_true(writes[COUNT_OF(writes) - 1].answered_us == NEVER);
    world_run(world, SECONDS(1));
    world_destroy(world);
}

TEST(waiting_reads_let_a_poll_through_after_100_ms)
{
    static struct client readers[12];
    static struct pending reads[12];
    struct world *world = world_create(1);
    for (unsigned unit = 1; unit <= COUNT_OF(reads); unit++) {
        world_add(world, "wg200b");
        set_poll(world, unit, unit == 1 ? 0 : NEVER, SECONDS(60));
    }
    world_run(world, SECONDS(5));
    read_u16(world, 1, TEMPERATURE);
    size_t since = world->sent_count;
    for (unsigned i = 0; i < COUNT_OF(reads); i++) {
        start_call(world, &reads[i], &readers[i], reading(i + 1, TABLE_HOLDING, 200, 1));
    }
    assert_int_equal(finish_call(world, &reads[COUNT_OF(reads) - 1]), RESULT_OK);
    assert_in_range(world_count(world, since, 1, 'H', 0), 2, 5);
    world_destroy(world);
}

TEST(a_full_queue_gives_06_at_once)
{
    static struct pending calls[1025];
    struct world *world = SETTLED_WORLD("wg200b");
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        start_call(world, &calls[i], NULL, reading(1, TABLE_HOLDING, 200, 1));
    }
    assert_true(calls[1024].answered_us == world->now_us);
    assert_int_equal(calls[1024].job.result, RESULT_BUSY);
    assert_int_equal(finish_call(world, &calls[1023]), RESULT_OK);
    world_destroy(world);
}

TEST(a_value_that_does_not_fit_its_type_gives_04)
{
    struct world *world = world_create(1);
    world_add_map(world, "[map]\nextends = wg200b\n[holding]\n"
                         "3000 = counter[1] name=short type=u16\n");
    world_set(world, 1, "counter", 1, 0, UINT16_MAX);
    assert_int_equal(read_u16(world, 1, 3000), UINT16_MAX);
    world_set(world, 1, "counter", 1, 0, UINT16_MAX + 1);
    world_run(world, SECONDS(1));
    assert_int_equal(try_read(world, 1, 3000, 1), RESULT_OVERFLOW);
    world_destroy(world);
}

TEST(a_watchdog_runs_without_any_write_and_switches_on_only_within_two_seconds)
{
    for (int late = 0; late < 2; late++) {
        struct world *world = world_create(1);
        world_add(world, "wg200b");
        struct device_settings settings = world_settings(world, 1);
        settings.watchdog =
            (struct watchdog_settings){.timeout_us = SECONDS(5),
                                       .record = map_find_record(settings.layout.map, "output"),
                                       .channels = 1,
                                       .states = {1}};
        world_tune(world, &settings);
        world_link(world, false);
        world_run(world, late ? MS(7100) : MS(6800));
        world_link(world, true);
        world_run(world, SECONDS(20));
        assert_int_equal(world_get(world, 1, "output", 1, 0), !late);
        world_destroy(world);
    }
}

TEST(a_card_count_may_rise_by_one_more_each_second_and_by_1000_at_most)
{
    static const struct {
        int unread_s;
        unsigned rise, events;
    } cases[] = {{100, 109, 109}, {100, 113, 0}, {2000, 1000, 1000}, {2000, 1001, 0}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct world *world = SETTLED_WORLD("gwj100a");
        set_poll(world, 1, NEVER, SECONDS(3));
        world_run(world, SECONDS(cases[i].unread_s));
        world_set(world, 1, "card_count", 1, 0, 5 + cases[i].rise);
        set_poll(world, 1, MS(500), SECONDS(3));
        world_run(world, SECONDS(3));
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), cases[i].events);
        world_destroy(world);
    }
}

TEST(with_state_a_card_count_may_rise_in_an_outage_by_thirty_and_one_for_each_second)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    struct disk *disk = disk_create(world);
    world_run(world, SECONDS(3));
    assert_int_equal(raise_card_count(world, 130, SECONDS(100)), 130);
    assert_int_equal(raise_card_count(world, 140, SECONDS(100)), 0);
    disk_destroy(disk);
    world_destroy(world);
}

TEST(a_link_that_brings_nothing_is_reopened_after_15_seconds)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world->terminals[1].muted = true;
    world_run(world, SECONDS(15));
    assert_int_equal(world->recycles, 0);
    world_run(world, SECONDS(4));
    assert_int_equal(world->recycles, 1);
    assert_int_equal(try_read(world, 1, TEMPERATURE, 1), RESULT_NO_REPLY);
    world_destroy(world);
}

TEST(a_shared_address_is_served_again_after_ten_seconds_or_three_times_max_age)
{
    static const int64_t cases_us[][2] = {{SECONDS(3), SECONDS(10)}, {SECONDS(20), SECONDS(60)}};
    for (size_t i = 0; i < COUNT_OF(cases_us); i++) {
        struct world *world = SETTLED_WORLD("wg200b");
        set_poll(world, 1, MS(500), cases_us[i][0]);
        world_set(world, world_add_twin(world, 1, TWIN_IN_TURN), "counter", 1, 0, 9000);
        wait_for_log(world, "two terminals seem to share this address");
        world_run(world, SECONDS(5));
        world_remove_twin(world, 1);
        assert_in_range(wait_for_log(world, "only one terminal answers now"),
                        cases_us[i][1] - SECONDS(1), cases_us[i][1] + SECONDS(1));
        assert_int_equal(read_u32(world, 1, 0), 8);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_silent_terminal_is_served_for_about_a_second_and_then_tested_with_growing_pauses),
        cmocka_unit_test(with_a_long_timeout_the_pause_between_tests_grows_to_nine_seconds),
        cmocka_unit_test(an_offline_terminal_is_tested_with_each_product_id),
        cmocka_unit_test(a_read_of_all_channels_is_tried_again_after_five_minutes_or_more),
        cmocka_unit_test(a_channel_without_replies_ends_up_being_asked_once_in_five_minutes),
        cmocka_unit_test(a_gain_of_more_than_16_on_a_standing_counter_is_read_twice),
        cmocka_unit_test(a_card_count_may_rise_by_ten_at_once_and_by_thirty_in_an_outage),
        cmocka_unit_test(an_event_count_goes_from_65535_back_to_0),
        cmocka_unit_test(writes_are_read_back_for_ten_minutes_after_a_reply_came_twice),
        cmocka_unit_test(a_lost_write_takes_as_long_as_the_manual_s_timeline),
        cmocka_unit_test(writes_let_a_waiting_read_through_after_100_ms),
        cmocka_unit_test(waiting_reads_let_a_poll_through_after_100_ms),
        cmocka_unit_test(a_full_queue_gives_06_at_once),
        cmocka_unit_test(a_value_that_does_not_fit_its_type_gives_04),
        cmocka_unit_test(a_watchdog_runs_without_any_write_and_switches_on_only_within_two_seconds),
        cmocka_unit_test(a_card_count_may_rise_by_one_more_each_second_and_by_1000_at_most),
        cmocka_unit_test(
            with_state_a_card_count_may_rise_in_an_outage_by_thirty_and_one_for_each_second),
        cmocka_unit_test(a_link_that_brings_nothing_is_reopened_after_15_seconds),
        cmocka_unit_test(a_shared_address_is_served_again_after_ten_seconds_or_three_times_max_age),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
