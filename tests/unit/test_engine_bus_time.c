/* Spending the bus on what changes: scanners, counted cards and pushed calls. */
#include <string.h>

#include "caller.h"
#include "core/cost.h"
#include "unit.h"

enum {
    INPUTS = 57,
    OUTPUTS = 58,
    CALLS = 59,
    CARD = 100,
    LAST_CARD = 112,
    CARD_EVENTS = 120,
    WATCHDOG = 1010
};

/* How a PLC writes the six outputs of an SP-WG200B. */ enum { OUTPUT_1 = 60, FLASH = 2 };

enum habit { NO_WRITES, EACH_COIL, ALL_COILS, THE_WORD, EACH_STATE, WORD_AND_READ, HABIT_COUNT };

static enum result scan_outputs(struct world *world, unsigned unit, enum habit habit, uint16_t bits)
{
    uint16_t states[6];
    enum result result = RESULT_OK;
    for (unsigned i = 0; i < 6; i++) {
        states[i] = bits >> i & 1;
        if (habit == EACH_COIL && result == RESULT_OK) {
            result = write_coil(world, unit, i, states[i]);
            world_run(world, MS(1)); /* so that a poll can slip in, as it does over a network */
        }
    }
    struct request word = writing(unit, TABLE_HOLDING, OUTPUTS, 1, &bits);
    word.read = (struct span){TABLE_HOLDING, 1000, habit == WORD_AND_READ};
    return habit == ALL_COILS    ? make_call(world, writing(unit, TABLE_COIL, 0, 6, &bits))
           : habit == EACH_STATE ? make_call(world, writing(unit, TABLE_HOLDING, 60, 6, states))
           : habit >= THE_WORD   ? make_call(world, word)
                                 : result;
}

static struct world *busy_world(unsigned count, const char *model, int64_t max_age_us)
{
    struct world *world = world_create(1);
    for (unsigned unit = 1; unit <= count; unit++) {
        world_add(world, model);
        set_poll(world, unit, 0, max_age_us);
    }
    world_run(world, max_age_us);
    return world;
}

static void scan_for(struct world *world, enum habit habit, bool reads, int64_t duration_us)
{
    for (int64_t end_us = world->now_us + duration_us; world->now_us < end_us;) {
        for (unsigned unit = 1; unit <= world->unit_count; unit++) {
            assert_int_equal(scan_outputs(world, unit, habit, 0x15), RESULT_OK);
            assert_true(!reads || try_read(world, unit, INPUTS, 1) == RESULT_OK);
        }
        world_run(world, MS(50));
    }
}

static void repeat_coil(struct world *world, unsigned times, bool on, int64_t pause_us)
{
    for (unsigned i = 0; i < times; i++) {
        assert_int_equal(write_coil(world, 1, 0, on), RESULT_OK);
        world_run(world, pause_us);
    }
}

TEST(a_scanner_costs_the_inputs_no_polls_whatever_function_it_uses)
{
    for (int reads = 0; reads <= 1; reads++) {
        size_t alone = 0;
        for (enum habit habit = NO_WRITES; habit < HABIT_COUNT; habit++) {
            struct world *world = busy_world(8, "wg200b", SECONDS(7));
            scan_for(world, habit, reads, SECONDS(20));
            size_t since = world->sent_count;
            scan_for(world, habit, reads, SECONDS(100));
            size_t polls = world_count(world, since, 0, 'I', 0x11);
            alone = habit == NO_WRITES ? polls : alone;
            assert_true(100 * alone <= 103 * polls);
            assert_int_equal(world_count(world, since, 0, 'o', 0), 0);
            assert_int_equal(world_get(world, 8, "output", 5, 0), habit != NO_WRITES);
            world_destroy(world);
        }
    }
}

TEST(three_writes_go_out_and_a_pause_or_another_value_starts_again)
{
    struct world *world = SETTLED_WORLD("wg200b");
    repeat_coil(world, 20, true, MS(1900));
    assert_int_equal(world_count(world, 0, 1, 'o', 0), 3);
    world_run(world, MS(200));
    repeat_coil(world, 5, true, MS(50));
    assert_int_equal(world_count(world, 0, 1, 'o', 0), 6);
    repeat_coil(world, 5, false, MS(50));
    assert_int_equal(world_count(world, 0, 1, 'o', 0), 9);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    world_destroy(world);
}

TEST(counters_and_devices_that_say_so_get_every_write)
{
    struct world *world = SETTLED_WORLD("wg200b");
    struct device_settings settings = world_settings(world, 1);
    for (int i = 0; i < 10; i++) {
        assert_int_equal(write_u32(world, 1, 0, 0), RESULT_OK);
    }
    assert_int_equal(world_count(world, 0, 1, 'q', 0), 10);
    settings.send_repeats = true;
    world_tune(world, &settings);
    repeat_coil(world, 10, true, MS(50));
    assert_int_equal(world_count(world, 0, 1, 'o', 0), 10);
    world_destroy(world);
}

TEST(a_repeat_mends_an_output_within_max_age_also_on_a_busy_bus)
{
    for (enum habit habit = EACH_COIL; habit < HABIT_COUNT; habit++) {
        struct world *world = busy_world(8, "wg200b", SECONDS(7));
        scan_for(world, habit, true, SECONDS(20));
        world_set(world, 3, "output", 1, 0, 0);
        scan_for(world, habit, true, SECONDS(7));
        assert_int_equal(world_get(world, 3, "output", 1, 0), 1);
        world_destroy(world);
    }
}

TEST(without_polls_a_repeat_goes_out_once_in_max_age)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    set_poll(world, 1, NEVER, SECONDS(3));
    for (int i = 0; i < 200; i++) {
        assert_int_equal(write_coil(world, 1, 1, true), RESULT_OK);
        world_run(world, MS(50));
    }
    assert_int_equal(world_count(world, 0, 1, 'o', 0), 3 + 3);
    world_destroy(world);
}

TEST(a_repeat_is_not_reported_done_for_a_terminal_that_has_stopped_answering)
{
    struct world *world = SETTLED_WORLD("wg200b");
    repeat_coil(world, 5, true, MS(50));
    world->terminals[1].muted = true;
    while (read_u32(world, 1, 1004) == 0) {
        world_run(world, MS(10));
    }
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_NO_REPLY);
    world_destroy(world);
}

TEST(a_change_among_repeats_takes_one_frame_and_no_reading)
{
    for (enum habit habit = ALL_COILS; habit < HABIT_COUNT; habit++) {
        struct world *world = busy_world(8, "wg200b", SECONDS(7));
        scan_for(world, habit, true, SECONDS(20));
        size_t since = world->sent_count;
        int64_t asked_us = world->now_us;
        assert_int_equal(scan_outputs(world, 2, habit, 0x17), RESULT_OK);
        assert_true(world->now_us - asked_us <= MS(64) + MS(31));
        assert_int_equal(world_count(world, since, 0, 'o', 0), 1);
        assert_int_equal(world_get(world, 2, "output", 2, 0), 1);
        world_destroy(world);
    }
}

TEST(repeats_feed_the_watchdog_and_switch_on_again_after_a_trip)
{
    struct world *world = SETTLED_WORLD("wg200b");
    struct device_settings settings = world_settings(world, 1);
    settings.watchdog = (struct watchdog_settings){
        .timeout_us = SECONDS(1),
        .record = map_find_record(settings.layout.map, "output"),
        .channels = 0x1,
    };
    world_tune(world, &settings);
    repeat_coil(world, 100, true, MS(50));
    assert_int_equal(read_u16(world, 1, WATCHDOG), WATCHDOG_QUIET);
    world_run(world, MS(1200));
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    repeat_coil(world, 1, true, 0);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world_destroy(world);
}

TEST(an_mqtt_bus_skips_repeats_until_a_report_says_otherwise)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world_run(world, SECONDS(2));
    repeat_coil(world, 200, true, MS(50));
    assert_int_equal(world->publications, 3);
    world_set(world, 1, "output", 1, 0, 0);
    repeat_coil(world, 30, true, MS(50));
    assert_int_equal(world->publications, 4);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world_destroy(world);
}

TEST(pulses_a_tenth_longer_than_a_scan_are_seen_under_a_scanner)
{
    for (int reads = 0; reads <= 1; reads++) {
        struct world *world = busy_world(8, "wg200b", SECONDS(7));
        struct device_settings settings = world_settings(world, 1);
        int64_t pulse_us = 8 * cost_of_scan(bus_settings(world->bus), &settings) * 11 / 10;
        const struct point *input = map_find_point(settings.layout.map, "input_1");
        scan_for(world, ALL_COILS, reads, SECONDS(20));
        for (unsigned edge = 0; edge < 32; edge++) {
            world_set(world, 1 + edge / 4, "input", 1, 0, edge % 2);
            scan_for(world, ALL_COILS, reads, pulse_us - MS(50));
            uint16_t words[POINT_MAX_WORDS];
            int64_t age_us;
            device_peek(engine_find(world->engine, 1 + edge / 4), input, world->now_us, words,
                        &age_us);
            assert_int_equal(words[0], edge % 2 == 0);
        }
        assert_in_range(bus_status(world->bus, world->now_us).event_us, 1, pulse_us);
        world_destroy(world);
    }
}

TEST(the_log_warns_once_when_far_more_is_missed_than_check_predicts)
{
    for (int sends = 0; sends <= 1; sends++) {
        struct world *world = SETTLED_WORLD("wg200b");
        struct bus_settings bus = *bus_settings(world->bus);
        bus.predicted_event_us = MS(100);
        bus_update(world->bus, &bus);
        struct device_settings settings = world_settings(world, 1);
        device_settings_poll(&settings, MS(100));
        settings.layout.present = 0x3; /* inputs and outputs */
        settings.send_repeats = sends;
        world_tune(world, &settings);
        assert_int_equal(try_read(world, 1, INPUTS, 2), RESULT_OK);
        for (int i = 0; i < 1000; i++) {
            assert_int_equal(make_call(world, writing(1, TABLE_COIL, 0, 5, &(uint16_t){0})),
                             RESULT_OK);
            world_run(world, sends ? 0 : MS(50));
        }
        const char *warning = strstr(world->log, "where check predicts 0.1 s");
        assert_int_equal(warning != NULL, sends);
        assert_true(!warning || !strstr(warning + 1, "where check predicts"));
        struct bus_status status = bus_status(world->bus, world->now_us);
        assert_true(sends ? status.load_for[FOR_WRITE] > 0.7 : status.load_for[FOR_WRITE] == 0);
        world_destroy(world);
    }
}

static struct world *watched_workstations(unsigned count)
{
    struct world *world = busy_world(count, "gwj100a", MS(1500) * max64(count, 2));
    for (unsigned unit = 1; unit <= count; unit++) {
        assert_int_equal(try_read(world, unit, LAST_CARD, 12), RESULT_OK);
    }
    world_run(world, SECONDS(10));
    return world;
}

TEST(a_round_of_counted_events_takes_two_frames_a_terminal)
{
    struct world *world = watched_workstations(8);
    size_t since = world->sent_count;
    world_run(world, SECONDS(100));
    size_t rounds = world_count(world, since, 3, 'D', 0x04);
    assert_true(100 * (world->sent_count - since) <= 110 * 16 * rounds);

    /* What is served stays within max_age without a wait. */
    for (int i = 0; i < 300; i++) {
        int64_t asked_us = world->now_us;
        assert_int_equal(try_read(world, 1 + (unsigned)i % 8, LAST_CARD, 12), RESULT_OK);
        assert_int_equal(world->now_us, asked_us);
        world_run(world, MS(170));
    }
    world_destroy(world);
}

TEST(a_card_is_read_when_its_count_moves_and_the_count_after_it)
{
    struct world *world = watched_workstations(8);
    for (uint32_t card = 1; card <= 20; card++) {
        size_t since = world->sent_count;
        world_set(world, 5, "card", 1, 0, card);
        world_run(world, MS(800));
        assert_int_equal(read_u32(world, 5, LAST_CARD), card);
        assert_int_equal(read_u16(world, 5, CARD_EVENTS), card);
        while (world->sent[since % WORLD_LOG_SIZE].address != 5 ||
               world->sent[since % WORLD_LOG_SIZE].letter != 'D' ||
               world->sent[since % WORLD_LOG_SIZE].index != 0x01) {
            since++;
        }
        assert_int_equal(world->sent[(since + 1) % WORLD_LOG_SIZE].index, 0x04);
    }
    world_destroy(world);
}

TEST(a_count_that_stands_still_for_a_card_is_relied_on_no_more)
{
    struct world *world = watched_workstations(1);
    for (uint32_t card = 1; card <= 10; card++) {
        world_set(world, 1, "card", 1, 0, card);
        world_set(world, 1, "card_count", 1, 0, 5);
        world_run(world, card == 1 ? SECONDS(3) : MS(400));
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), card);
    }
    assert_non_null(strstr(world->log, "its card_count has not counted a new card"));
    world_destroy(world);
}

TEST(pushed_calls_are_polled_only_for_max_age_until_one_is_not_pushed)
{
    struct world *world = busy_world(1, "gwj100a", SECONDS(3));
    world->terminals[1].switches.push = true;
    assert_int_equal(read_u16(world, 1, CALLS), 0);
    world_set(world, 1, "call", 2, 1, 1);
    world_run(world, SECONDS(1));
    size_t since = world->sent_count;
    for (int i = 0; i < 200; i++) {
        int64_t asked_us = world->now_us;
        assert_int_equal(read_u16(world, 1, CALLS), 0x2);
        assert_int_equal(world->now_us, asked_us);
        world_run(world, MS(100));
    }
    assert_in_range(world_count(world, since, 1, 'S', 0x01), 9, 11);

    world->terminals[1].switches.push = false;
    world_set(world, 1, "call", 2, 1, 0);
    world_run(world, SECONDS(3));
    world_set(world, 1, "call", 1, 1, 1);
    world_run(world, MS(300));
    assert_int_equal(read_u16(world, 1, CALLS), 0x1);
    world_destroy(world);
}

TEST(a_count_that_stands_still_is_noticed_among_quick_cards_after_a_lost_reply)
{
    struct world *world = watched_workstations(1);
    assert_int_equal(try_read(world, 1, CARD, 2), RESULT_OK);
    size_t since = world->sent_count;
    while (world_count(world, since, 1, 'D', 0x04) == 0) {
        world_script(world, LOSE_REPLY, 1, 'D');
        world_step(world, NEVER);
    }
    world_run(world, MS(600));
    uint64_t count = world_get(world, 1, "card_count", 1, 0);
    for (uint32_t card = 1; card <= 10; card++) {
        world_set(world, 1, "card", 1, 0, card);
        world_set(world, 1, "card_count", 1, 0, count);
        world_run(world, MS(400));
    }
    assert_int_equal(times_logged(world, "has not counted a new card"), 1);
    world_destroy(world);
}

TEST(a_word_that_changes_no_repeat_reads_before_it_mends_a_lost_flashing)
{
    struct world *world = SETTLED_WORLD("wg200b");
    set_poll(world, 1, MS(500), SECONDS(3));
    for (int scan = 0; scan < 3; scan++) {
        static const uint16_t states[6] = {FLASH};
        assert_int_equal(make_call(world, writing(1, TABLE_HOLDING, OUTPUT_1, 6, states)),
                         RESULT_OK);
    }
    world_set(world, 1, "output", 1, 0, 0);
    while (read_u16(world, 1, OUTPUT_1) == FLASH) {
        world_run(world, MS(10));
    }
    world_set(world, 1, "output", 1, 0, FLASH);
    assert_int_equal(write_u16(world, 1, OUTPUTS, 1), RESULT_OK);
    assert_int_equal(world_get(world, 1, "output", 1, 0), FLASH);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scanner_costs_the_inputs_no_polls_whatever_function_it_uses),
        cmocka_unit_test(three_writes_go_out_and_a_pause_or_another_value_starts_again),
        cmocka_unit_test(counters_and_devices_that_say_so_get_every_write),
        cmocka_unit_test(a_repeat_mends_an_output_within_max_age_also_on_a_busy_bus),
        cmocka_unit_test(without_polls_a_repeat_goes_out_once_in_max_age),
        cmocka_unit_test(a_repeat_is_not_reported_done_for_a_terminal_that_has_stopped_answering),
        cmocka_unit_test(a_change_among_repeats_takes_one_frame_and_no_reading),
        cmocka_unit_test(repeats_feed_the_watchdog_and_switch_on_again_after_a_trip),
        cmocka_unit_test(an_mqtt_bus_skips_repeats_until_a_report_says_otherwise),
        cmocka_unit_test(pulses_a_tenth_longer_than_a_scan_are_seen_under_a_scanner),
        cmocka_unit_test(the_log_warns_once_when_far_more_is_missed_than_check_predicts),
        cmocka_unit_test(a_round_of_counted_events_takes_two_frames_a_terminal),
        cmocka_unit_test(a_card_is_read_when_its_count_moves_and_the_count_after_it),
        cmocka_unit_test(a_count_that_stands_still_for_a_card_is_relied_on_no_more),
        cmocka_unit_test(pushed_calls_are_polled_only_for_max_age_until_one_is_not_pushed),
        cmocka_unit_test(a_count_that_stands_still_is_noticed_among_quick_cards_after_a_lost_reply),
        cmocka_unit_test(a_word_that_changes_no_repeat_reads_before_it_mends_a_lost_flashing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
