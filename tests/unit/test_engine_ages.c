/* How old a served value may be, and when a reading is taken twice. */
#include "caller.h"
#include "unit.h"

enum { TEMPERATURE = 56, RANGE_1 = 270, TIMEOUTS = 1004, DAMAGED = 1006 };

/* Its terminal is read only for a client, and every value has grown too old. */
static struct world *unpolled_world(int64_t max_age_us)
{
    struct world *world = SETTLED_WORLD("wg200b");
    set_poll(world, 1, NEVER, max_age_us);
    world_run(world, max_age_us + SECONDS(1));
    return world;
}

TEST(a_values_age_counts_from_the_request_and_not_from_the_reply)
{
    struct world *world = unpolled_world(SECONDS(3));
    struct pending call;
    world->terminals[1].switches.turnaround_us = MS(150);
    start_call(world, &call, NULL, reading(1, TABLE_HOLDING, TEMPERATURE, 1));
    wait_for_request(world, 'H', 0);
    world_set(world, 1, "temperature", 1, 0, 400);
    world_run(world, SECONDS(3));
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 318);
    world_run(world, MS(1));
    assert_int_equal(read_u16(world, 1, TEMPERATURE), 400);
    world_destroy(world);
}

TEST(a_request_that_takes_longer_than_max_age_gets_what_was_read_since_it_came)
{
    struct world *world = unpolled_world(MS(10));
    struct pending call;
    size_t since = world->sent_count;
    int64_t asked_us = world->now_us;
    world_set(world, 1, "counter", 1, 0, 9);
    start_call(world, &call, NULL, reading(1, TABLE_HOLDING, 0, 66));
    assert_int_equal(finish_call(world, &call), RESULT_OK);
    assert_true(world->now_us - asked_us > MS(100));
    assert_int_equal(call.job.reply[1], 9);
    assert_int_equal(world_count(world, since, 1, 'H', 0), 1);
    world_destroy(world);
}

TEST(both_registers_of_a_count_come_from_one_reading)
{
    struct world *world = SETTLED_WORLD("wg200b");
    for (uint32_t step = 1; step <= 100; step++) {
        uint32_t count = step << 16 | step;
        world_set(world, 1, "counter", 1, 0, count);
        for (uint32_t served = 0; served != count; world_run(world, MS(5))) {
            served = read_u32(world, 1, 0);
            assert_true(served == 8 || served >> 16 == (served & 0xFFFF));
        }
    }
    world_destroy(world);
}

TEST(of_the_settings_only_the_analog_ranges_are_polled)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_run(world, SECONDS(200));
    assert_int_equal(world_count(world, 0, 1, 'Q', 0x13) + world_count(world, 0, 1, 'O', 0x13) +
                         world_count(world, 0, 1, 'P', 0) + world_count(world, 0, 1, 'U', 0x23),
                     0);
    world_destroy(world);

    world = SETTLED_WORLD("mad8rs485");
    world_run(world, SECONDS(200));
    world_set(world, 1, "range", 1, 0, 1);
    world_run(world, SECONDS(31));
    int64_t asked_us = world->now_us;
    assert_int_equal(read_u16(world, 1, RANGE_1), 1);
    assert_int_equal(world->now_us, asked_us);
    world_destroy(world);
}

TEST(a_terminal_that_goes_offline_loses_even_its_young_values_but_not_its_status)
{
    struct world *world = SETTLED_WORLD("wg200b");
    assert_int_equal(read_u16(world, 1, 200), 1);
    world->terminals[1].muted = true;
    wait_for_log(world, "offline");
    assert_int_equal(try_read(world, 1, 1000, 11), RESULT_OK);
    world_set(world, 1, "counter_setup", 1, 0, 7);
    world->terminals[1].muted = false;
    assert_true(wait_for_log(world, "): online") < SECONDS(1));
    assert_int_equal(read_u16(world, 1, 200), 7);
    world_link(world, false);
    assert_int_equal(try_read(world, 1, 1000, 11), RESULT_OK);
    world_destroy(world);
}

/* Returns 1 if the read was served, which it may only be with a value in this range. */
static unsigned check_served(const struct pending *call, uint64_t least, uint64_t greatest)
{
    if (call->job.result != RESULT_OK) {
        return 0;
    }
    assert_in_range(call->job.reply[0], least, greatest);
    return 1;
}

/* Counter 1 and the temperature tell the time, and input 1 closes at `closes_us`. Reads each once a
 * second, fails on a value that is older than max_age, and returns how many were served. */
static unsigned watch_clocks(struct world *world, int64_t duration_us, int64_t closes_us)
{
    static struct client clients[3];
    struct pending counter;
    struct pending temperature;
    struct pending input;
    unsigned served = 0;
    for (int64_t end_us = world->now_us + duration_us; world->now_us < end_us;) {
        uint64_t second = (uint64_t)(world->now_us / SECONDS(1));
        bool must_be_closed = world->now_us >= closes_us + SECONDS(4);
        world_set(world, 1, "counter", 1, 0, second);
        world_set(world, 1, "temperature", 1, 0, second);
        world_set(world, 1, "input", 1, 0, world->now_us < closes_us);
        start_call(world, &counter, &clients[0], reading(1, TABLE_HOLDING, 1, 1));
        start_call(world, &temperature, &clients[1], reading(1, TABLE_HOLDING, TEMPERATURE, 1));
        start_call(world, &input, &clients[2], reading(1, TABLE_DISCRETE, 0, 1));
        world_run(world, SECONDS(1));
        served += check_served(&counter, second - 3, second) +
                  check_served(&temperature, second - 3, second) +
                  check_served(&input, must_be_closed, 1);
    }
    return served;
}

static struct world *world_with_clocks(void)
{
    struct world *world = world_create(1);
    world_add(world, "wg200b");
    assert_true(watch_clocks(world, SECONDS(5), SECONDS(100000)) >= 12);
    return world;
}

TEST(replies_that_are_held_back_for_up_to_two_minutes_are_not_served)
{
    for (int64_t stall_us = SECONDS(10); stall_us < SECONDS(120); stall_us += MS(1370)) {
        struct world *world = world_with_clocks();
        int64_t closes_us = world->now_us + stall_us - SECONDS(6);
        world_stall(world, stall_us, false);
        watch_clocks(world, stall_us + SECONDS(20), closes_us);
        assert_int_equal(watch_clocks(world, SECONDS(5), closes_us), 15);
        world_destroy(world);
    }
}

TEST(nor_are_replies_that_all_come_up_to_two_minutes_late)
{
    for (int64_t late_us = SECONDS(10); late_us < SECONDS(120); late_us += MS(1370)) {
        struct world *world = world_with_clocks();
        world->round_trip_us = late_us;
        watch_clocks(world, SECONDS(400), world->now_us + SECONDS(200));
        assert_true(bus_status(world->bus, world->now_us).counters.frames[TRAFFIC_LATE] > 0);
        world_destroy(world);
    }
}

/* Returns how many readings of counter 1 it takes until a client gets this count. */
static size_t readings_for(struct world *world, uint32_t count)
{
    size_t since = world->sent_count;
    world_set(world, 1, "counter", 1, 0, count);
    assert_int_equal(read_u32(world, 1, 0), count);
    return world_count(world, since, 1, 'Q', 0);
}

TEST(a_lower_count_or_an_overflow_shows_one_frame_later)
{
    static const uint32_t counts[][2] = {{5000, 4999}, {5000, 0}, {UINT32_MAX - 1, 2}};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        struct world *world = unpolled_world(SECONDS(3));
        readings_for(world, counts[i][0]);
        world_run(world, SECONDS(4));
        assert_int_equal(readings_for(world, counts[i][1]), 2);
        world_destroy(world);
    }
}

TEST(a_running_counter_may_gain_16_and_four_times_its_usual_gain_without_a_second_reading)
{
    for (uint32_t unusual = 0; unusual <= 1; unusual++) {
        struct world *world = unpolled_world(MS(500));
        uint32_t count = 8;
        for (int second = 0; second < 60; second++) {
            readings_for(world, count += 10);
            world_run(world, SECONDS(1));
        }
        assert_int_equal(readings_for(world, count + 16 + 4 * 10 + (unusual ? 3 : -3U)),
                         1 + unusual);
        world_destroy(world);
    }
}

TEST(a_small_error_that_passes_the_checksum_lasts_only_until_the_next_poll)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_set(world, 1, "counter", 1, 0, 8 + 16);
    wait_for_request(world, 'Q', 0);
    world_set(world, 1, "counter", 1, 0, 8);
    world_run(world, MS(100));
    assert_int_equal(read_u32(world, 1, 0), 8 + 16);
    wait_for_request(world, 'Q', 0);
    world_run(world, MS(200));
    assert_int_equal(read_u32(world, 1, 0), 8);
    world_destroy(world);
}

TEST(a_reply_that_is_cut_short_or_does_not_fit_is_counted_and_asked_for_again)
{
    static const uint8_t wrong_value[] = {0x01, 0xF4, 0x00};
    static const struct {
        uint16_t source, destination;
        size_t data_size, cut;
        unsigned counted_at;
    } cases[] = {
        {1, 2, 2, 2, TIMEOUTS}, {1, 2, 3, 0, DAMAGED},  {1, 2, 1, 0, DAMAGED},
        {9, 2, 2, 0, TIMEOUTS}, {1, 9, 2, 0, TIMEOUTS},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct world *world = unpolled_world(SECONDS(3));
        struct frame frame = {.start = FRAME_FROM_TERMINAL,
                              .destination = cases[i].destination,
                              .source = cases[i].source,
                              .product = 3,
                              .command = 'H',
                              .index = 1,
                              .data_size = cases[i].data_size,
                              .data = wrong_value};
        uint8_t bytes[FRAME_MAX_SIZE];
        struct pending call;
        world_script(world, LOSE_REPLY, 1, 'H');
        start_call(world, &call, NULL, reading(1, TABLE_HOLDING, TEMPERATURE, 1));
        wait_for_request(world, 'H', 0);
        world_inject(world, bytes, frame_encode(&frame, bytes) - cases[i].cut,
                     world->now_us + MS(20));
        assert_int_equal(finish_call(world, &call), RESULT_OK);
        assert_int_equal(call.job.reply[0], 318);
        assert_int_equal(read_u32(world, 1, cases[i].counted_at), 1);
        assert_int_equal(read_u32(world, 1, TIMEOUTS) + read_u32(world, 1, DAMAGED), 1);
        world_destroy(world);
    }
}

TEST(a_reply_with_a_wrong_checksum_is_counted_as_damaged)
{
    static const uint8_t damaged[] = {0x2A, 0, 2, 0, 1, 3, 'H', 0, 3, 1, 0x01, 0x3F, 0xBB};
    struct world *world = unpolled_world(SECONDS(3));
    struct pending call;
    world_script(world, LOSE_REPLY, 1, 'H');
    start_call(world, &call, NULL, reading(1, TABLE_HOLDING, TEMPERATURE, 1));
    wait_for_request(world, 'H', 0);
    world_inject(world, damaged, sizeof damaged, world->now_us + MS(20));
    assert_int_equal(finish_call(world, &call), RESULT_OK);
    assert_int_equal(call.job.reply[0], 318);
    assert_int_equal(read_u32(world, 1, DAMAGED), 1);
    assert_int_equal(read_u32(world, 1, TIMEOUTS), 0);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_values_age_counts_from_the_request_and_not_from_the_reply),
        cmocka_unit_test(a_request_that_takes_longer_than_max_age_gets_what_was_read_since_it_came),
        cmocka_unit_test(both_registers_of_a_count_come_from_one_reading),
        cmocka_unit_test(of_the_settings_only_the_analog_ranges_are_polled),
        cmocka_unit_test(
            a_terminal_that_goes_offline_loses_even_its_young_values_but_not_its_status),
        cmocka_unit_test(replies_that_are_held_back_for_up_to_two_minutes_are_not_served),
        cmocka_unit_test(nor_are_replies_that_all_come_up_to_two_minutes_late),
        cmocka_unit_test(a_lower_count_or_an_overflow_shows_one_frame_later),
        cmocka_unit_test(
            a_running_counter_may_gain_16_and_four_times_its_usual_gain_without_a_second_reading),
        cmocka_unit_test(a_small_error_that_passes_the_checksum_lasts_only_until_the_next_poll),
        cmocka_unit_test(a_reply_that_is_cut_short_or_does_not_fit_is_counted_and_asked_for_again),
        cmocka_unit_test(a_reply_with_a_wrong_checksum_is_counted_as_damaged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
