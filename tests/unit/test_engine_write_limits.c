/* Where the promises about writes end: how old a reading may be, and what a failure is called. */
#include "caller.h"
#include "unit.h"

enum { AD_MODE = 263, RANGE_1 = 270 };

TEST(only_a_reading_younger_than_max_age_spares_the_write_of_a_setting)
{
    struct world *world = SETTLED_WORLD("wg200b");
    assert_int_equal(read_u16(world, 1, AD_MODE), 0);
    world_run(world, MS(2900));
    size_t since = world->sent_count;
    assert_int_equal(write_u16(world, 1, AD_MODE, 0), RESULT_OK);
    assert_int_equal(world->sent_count, since);

    world_set(world, 1, "ad_mode", 1, 0, 1);
    world_run(world, MS(200));
    assert_int_equal(write_u16(world, 1, AD_MODE, 0), RESULT_OK);
    assert_int_equal(world_get(world, 1, "ad_mode", 1, 0), 0);
    world_destroy(world);
}

TEST(each_range_has_its_own_first_write)
{
    struct world *world = SETTLED_WORLD("mad8rs485");
    for (unsigned i = 0; i < 16; i++) {
        assert_int_equal(write_u16(world, 1, RANGE_1 + i % 8, 3), RESULT_OK);
        assert_int_equal(world_count(world, 0, 1, 'i', (uint8_t)(1 + i % 8)), 1);
    }
    world_destroy(world);
}

TEST(for_ten_seconds_after_a_lost_reply_a_write_of_some_fields_gets_0b)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_script(world, LOSE_REPLY, 1, 'P');
    assert_int_equal(read_u16(world, 1, 261), 7);
    world_run(world, SECONDS(9));
    assert_int_equal(write_u16(world, 1, 261, 3), RESULT_NO_REPLY);
    assert_int_equal(world_count(world, 0, 1, 'p', 0), 0);
    world_run(world, MS(1100));
    assert_int_equal(write_u16(world, 1, 261, 3), RESULT_OK);
    assert_int_equal(world_get(world, 1, "radio", 1, 1), 3);
    world_destroy(world);
}

TEST(the_writes_of_two_clients_to_one_terminal_do_not_mix)
{
    static struct client clients[2];
    struct pending calls[2];
    struct world *world = SETTLED_WORLD("gwj100a");
    world_script(world, LOSE_REQUEST, 1, 'o');
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        start_call(world, &calls[i], &clients[i],
                   writing(1, TABLE_COIL, 0, 4, &(uint16_t){i ? 0x5 : 0xA}));
    }
    assert_int_equal(finish_call(world, &calls[0]), RESULT_OK);
    for (unsigned channel = 1; channel <= 4; channel++) {
        assert_int_equal(world_get(world, 1, "output", channel, 0), channel % 2 == 0);
    }
    assert_int_equal(finish_call(world, &calls[1]), RESULT_OK);
    assert_int_equal(read_u16(world, 1, 58), 0x5);
    world_destroy(world);
}

TEST(a_failure_is_0a_before_a_write_frame_has_gone_out_and_0b_after_it)
{
    enum { LINK_LOST, UNIT_CHANGED, WAYS };
    for (int way = 0; way < WAYS; way++) {
        struct world *world = SETTLED_WORLD("wg200b");
        struct pending calls[2];
        for (unsigned i = 0; i < COUNT_OF(calls); i++) {
            start_call(world, &calls[i], NULL, writing(1, TABLE_COIL, i, 1, &(uint16_t){1}));
        }
        wait_for_request(world, 'o', 0);
        if (way == LINK_LOST) {
            world_link(world, false);
        } else {
            struct device_settings settings = world_settings(world, 1);
            settings.unit = 7;
            assert_true(device_update(world_device(world, 1), &settings, world->now_us));
        }
        assert_int_equal(finish_call(world, &calls[0]), RESULT_NO_REPLY);
        assert_int_equal(finish_call(world, &calls[1]), RESULT_NO_PATH);
        world_link(world, true);
        world_run(world, SECONDS(5));
        assert_int_equal(world_count(world, 0, 1, 'o', 0), 1);
        world_destroy(world);
    }
}

TEST(a_read_that_fails_after_the_write_of_the_same_request_gives_0b_and_not_04)
{
    struct world *world = world_create(1);
    world_add_map(world, "[map]\nextends = wg200b\n[holding]\n"
                         "3000 = counter[1] name=short type=u16\n");
    world_set(world, 1, "counter", 1, 0, UINT16_MAX + 1);
    world_run(world, SECONDS(2));
    struct request request = writing(1, TABLE_HOLDING, 60, 1, &(uint16_t){1});
    request.read = (struct span){TABLE_HOLDING, 3000, 1};
    assert_int_equal(make_call(world, request), RESULT_NO_REPLY);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world_destroy(world);
}

/* A PLC writes six coils to each of 32 terminals in turn. Returns how many frames its last scan
 * took, and gives the time of the scan before it. */
static size_t frames_of_fourth_scan(int64_t turnaround_us, int64_t *scan_us)
{
    struct world *world = world_create(1);
    for (unsigned unit = 1; unit <= 32; unit++) {
        set_poll(world, world_add(world, "wg200b"), SECONDS(60), SECONDS(180));
        world->terminals[unit].switches.turnaround_us = turnaround_us;
    }
    world_run(world, SECONDS(20));
    size_t since = 0;
    for (int scan = 1; scan <= 4; scan++) {
        int64_t start_us = world->now_us;
        since = world->sent_count;
        for (unsigned i = 0; i < 6 * 32; i++) {
            assert_int_equal(write_coil(world, 1 + i / 6, i % 6, true), RESULT_OK);
        }
        *scan_us = scan == 3 ? world->now_us - start_us : *scan_us;
    }
    size_t frames = world_count(world, since, 0, 'o', 0);
    world_destroy(world);
    return frames;
}

TEST(time_that_writes_wait_for_the_bus_ends_a_run_of_repeats_only_after_ten_seconds)
{
    int64_t scan_us = 0;
    assert_int_equal(frames_of_fourth_scan(MS(10), &scan_us), 0);
    assert_in_range(scan_us, SECONDS(6), SECONDS(10));
    assert_int_equal(frames_of_fourth_scan(MS(30), &scan_us), 6 * 32);
    assert_in_range(scan_us, SECONDS(10), SECONDS(20));
}

TEST(the_first_copy_of_an_acknowledgement_vouches_for_nothing_within_20_ms)
{
    static const uint8_t copy[] = {0x2A, 0, 2, 0, 1, 3, 'o', 0, 1, 1, 0xA1};
    for (int64_t late_us = 0; late_us < MS(19); late_us += MS(1)) {
        struct world *world = SETTLED_WORLD("wg200b");
        set_poll(world, 1, SECONDS(60), SECONDS(180));
        world_run(world, SECONDS(1));
        assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
        world_inject(world, copy, sizeof copy, world->now_us + late_us);
        world_script(world, LOSE_REQUEST, 100, 'o');
        assert_int_equal(write_coil(world, 1, 0, false), RESULT_NO_REPLY);
        world_destroy(world);
    }
}

TEST(a_watchdog_switches_nothing_on_that_has_waited_ten_seconds_for_the_bus)
{
    struct world *world = world_create(1);
    for (unsigned unit = 1; unit <= 16; unit++) {
        struct device_settings settings = world_settings(world, world_add(world, "wg200b"));
        settings.max_age_us = SECONDS(600);
        settings.watchdog =
            (struct watchdog_settings){.timeout_us = SECONDS(60),
                                       .record = map_find_record(settings.layout.map, "output"),
                                       .channels = 0x3F,
                                       .states = {1, 1, 1, 1, 1, 1}};
        world_tune(world, &settings);
        world->terminals[unit].switches.turnaround_us = MS(150);
    }
    world_run(world, SECONDS(60 + 9));
    size_t since = world->sent_count;
    world_run(world, SECONDS(1));
    assert_true(world_count(world, since, 0, 'o', 0) > 0);
    since = world->sent_count;
    world_run(world, SECONDS(30));
    assert_int_equal(world_count(world, since, 0, 'o', 0), 0);
    assert_true(world_count(world, 0, 0, 'o', 0) < 16 * 6);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_reading_younger_than_max_age_spares_the_write_of_a_setting),
        cmocka_unit_test(each_range_has_its_own_first_write),
        cmocka_unit_test(for_ten_seconds_after_a_lost_reply_a_write_of_some_fields_gets_0b),
        cmocka_unit_test(the_writes_of_two_clients_to_one_terminal_do_not_mix),
        cmocka_unit_test(a_failure_is_0a_before_a_write_frame_has_gone_out_and_0b_after_it),
        cmocka_unit_test(a_read_that_fails_after_the_write_of_the_same_request_gives_0b_and_not_04),
        cmocka_unit_test(
            time_that_writes_wait_for_the_bus_ends_a_run_of_repeats_only_after_ten_seconds),
        cmocka_unit_test(the_first_copy_of_an_acknowledgement_vouches_for_nothing_within_20_ms),
        cmocka_unit_test(a_watchdog_switches_nothing_on_that_has_waited_ten_seconds_for_the_bus),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
