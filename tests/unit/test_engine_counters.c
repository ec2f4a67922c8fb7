/* Counters that are written, reset or swapped. */
#include "caller.h"
#include "unit.h"

enum { CARD_EVENTS = 120 };

static struct world *world_at(const char *model, uint32_t count)
{
    struct world *world = SETTLED_WORLD(model);
    world_set(world, 1, "counter", 1, 0, count);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u32(world, 1, 0), count);
    return world;
}

/* Counter 1 is written, the trouble hits that frame, and the terminal counts on by `gain`. */
static enum result write_in_trouble(struct world *world, uint32_t count, enum trouble trouble,
                                    uint32_t gain)
{
    const uint16_t words[] = {(uint16_t)(count >> 16), (uint16_t)count};
    struct pending call;
    world_script(world, trouble, 1, 'q');
    start_call(world, &call, NULL, writing(1, TABLE_HOLDING, 0, 2, words));
    while (world->next[trouble].count > 0) {
        assert_true(world_step(world, call.job.deadline_us));
    }
    world_set(world, 1, "counter", 1, 0, (uint32_t)(world_get(world, 1, "counter", 1, 0) + gain));
    return finish_call(world, &call);
}

static const uint32_t counts[] = {0, 5, 1000, 1010, 1024, 70000, 9000000, UINT32_MAX - 3};
static const uint32_t gains[] = {0, 1, 10, 24, 1000, 65535};

TEST(a_lost_counter_write_is_never_reported_done_because_of_counting)
{
    for (size_t i = 0; i < COUNT_OF(counts) * COUNT_OF(counts); i++) {
        uint32_t before = counts[i / COUNT_OF(counts)];
        uint32_t written = counts[i % COUNT_OF(counts)];
        for (size_t j = 0; j < COUNT_OF(gains); j++) {
            struct world *world = world_at(i % 2 ? "wg200b" : "gwj100a", before);
            enum result result = write_in_trouble(world, written, LOSE_REQUEST, gains[j]);
            assert_true(result == RESULT_OK || result == RESULT_NO_REPLY);
            assert_int_equal(read_u32(world, 1, 0),
                             result == RESULT_OK ? written : before + gains[j]);
            world_destroy(world);
        }
    }
}

TEST(a_reading_that_fits_both_outcomes_gives_0b_and_no_second_write)
{
    static const enum trouble troubles[] = {LOSE_REQUEST, LOSE_REPLY};
    for (size_t i = 0; i < COUNT_OF(troubles); i++) {
        struct world *world = world_at("wg200b", 1000);
        assert_int_equal(write_in_trouble(world, 1010, troubles[i], i ? 14 : 24), RESULT_NO_REPLY);
        assert_int_equal(read_u32(world, 1, 0), 1024);
        assert_int_equal(world_count(world, 0, 1, 'q', 0), 1);
        world_destroy(world);
    }
}

TEST(a_lost_reset_is_sent_again_unless_the_count_could_be_new_pulses)
{
    static const uint32_t standing[] = {8, 5000};
    for (size_t i = 0; i < COUNT_OF(standing); i++) {
        struct world *world = world_at("wg200b", standing[i]);
        assert_int_equal(write_in_trouble(world, 0, LOSE_REQUEST, 0),
                         i ? RESULT_OK : RESULT_NO_REPLY);
        assert_int_equal(read_u32(world, 1, 0), i ? 0 : 8);
        assert_int_equal(world_count(world, 0, 1, 'q', 0), i + 1);
        world_destroy(world);
    }
}

TEST(a_reset_whose_acknowledgement_is_lost_keeps_the_pulses_since)
{
    for (size_t i = 0; i < COUNT_OF(gains); i++) {
        struct world *world = world_at("wg200b", 500000);
        enum result result = write_in_trouble(world, 0, LOSE_REPLY, gains[i]);
        assert_int_equal(result, gains[i] <= 16 ? RESULT_OK : RESULT_NO_REPLY);
        assert_int_equal(read_u32(world, 1, 0), gains[i]);
        world_destroy(world);
    }
}

TEST(a_burst_that_passes_the_old_count_is_not_wiped_by_a_second_write)
{
    static const uint32_t steps[] = {1, 24, 1000};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        for (uint32_t pulses = 2; pulses <= 50; pulses += 6) {
            struct world *world = world_at("wg200b", 0);
            uint32_t count = 1000000;
            assert_int_equal(write_u32(world, 1, 0, count), RESULT_OK);
            for (int seen = 0; seen < 2; seen++) {
                count += steps[i];
                world_set(world, 1, "counter", 1, 0, count);
                world_run(world, SECONDS(2));
            }
            uint32_t burst = pulses * steps[i];
            assert_int_equal(write_in_trouble(world, count - burst, LOSE_REPLY, burst),
                             RESULT_NO_REPLY);
            assert_int_equal(read_u32(world, 1, 0), count);
            world_destroy(world);
        }
    }
}

TEST(a_fall_is_logged_once_and_a_wrap_or_a_clients_write_is_not)
{
    for (int mqtt = 0; mqtt < 2; mqtt++) {
        struct world *world = mqtt ? world_create_mqtt(1) : world_create(1);
        world_add(world, "wg200b");
        world_set(world, 1, "counter", 3, 0, 50000);
        world_set(world, 1, "counter", 2, 0, UINT32_MAX - 1);
        world_run(world, SECONDS(3));
        world_set(world, 1, "counter", 3, 0, 0);
        world_set(world, 1, "counter", 2, 0, 2);
        assert_int_equal(write_u32(world, 1, 0, 0), mqtt ? RESULT_BAD_ADDRESS : RESULT_OK);
        world_run(world, SECONDS(30));
        assert_int_equal(times_logged(world, "counter 3 fell from 50000 to 0"), 1);
        assert_int_equal(times_logged(world, "no client wrote that"), 1);
        world_destroy(world);
    }
}

TEST(counts_lost_in_a_power_cut_are_logged)
{
    struct world *world = world_at("minipc01a", 50000);
    world->terminals[1].switches.lose_counts = 3;
    world_cut_power(world, 1, SECONDS(20));
    world_run(world, SECONDS(30));
    assert_int_equal(read_u32(world, 1, 0), 49997);
    assert_int_equal(times_logged(world, "counter 1 fell from 50000 to 49997"), 1);
    world_destroy(world);
}

TEST(rewriting_a_counter_on_every_scan_gets_one_warning)
{
    static const int64_t scans_us[] = {MS(10), SECONDS(1), SECONDS(60)};
    for (size_t i = 0; i < COUNT_OF(scans_us); i++) {
        struct world *world = SETTLED_WORLD("wg200b");
        for (int scan = 0; scan < 30; scan++) {
            assert_int_equal(write_u32(world, 1, 2, 0), RESULT_OK);
            world_run(world, scans_us[i]);
        }
        assert_int_equal(times_logged(world, "a client rewrites counter 2"), i < 2);
        world_destroy(world);
    }
}

/* Returns how many card events it has added. */
static unsigned change_while_away(int64_t away_us, uint32_t more_cards, bool swapped)
{
    struct world *world = world_at("gwj100a", 50000);
    unsigned before = read_u16(world, 1, CARD_EVENTS);
    world_cut_power(world, 1, away_us);
    world_set(world, 1, "card_count", 1, 0, world_get(world, 1, "card_count", 1, 0) + more_cards);
    world_set(world, 1, "counter", 1, 0, swapped ? 300 : 50007);
    world_run(world, away_us + SECONDS(10));
    unsigned added = read_u16(world, 1, CARD_EVENTS) - before;
    world_set(world, 1, "card", 1, 0, 4242);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), before + added + 1);
    world_destroy(world);
    return added;
}

TEST(another_terminals_card_count_adds_no_events)
{
    assert_int_equal(change_while_away(SECONDS(30), 900, true), 0);
    assert_int_equal(change_while_away(SECONDS(300), 200, true), 0);
    assert_int_equal(change_while_away(SECONDS(3600), 900, true), 0);
    assert_int_equal(change_while_away(SECONDS(3600), 900, false), 0);
}

TEST(cards_shown_during_a_short_outage_are_counted)
{
    assert_int_equal(change_while_away(SECONDS(20), 3, false), 3);
}

TEST(a_counter_that_has_not_been_seen_to_count_is_judged_by_max_rate)
{
    static const double max_rates[] = {1000, 50};
    for (size_t i = 0; i < COUNT_OF(max_rates); i++) {
        struct world *world = world_at("wg200b", 72);
        struct device_settings settings = world_settings(world, 1);
        settings.max_rate = max_rates[i];
        world_tune(world, &settings);
        assert_int_equal(write_in_trouble(world, 0, i ? LOSE_REQUEST : LOSE_REPLY, i ? 0 : 72),
                         i ? RESULT_OK : RESULT_NO_REPLY);
        assert_int_equal(read_u32(world, 1, 0), i ? 0 : 72);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lost_counter_write_is_never_reported_done_because_of_counting),
        cmocka_unit_test(a_reading_that_fits_both_outcomes_gives_0b_and_no_second_write),
        cmocka_unit_test(a_lost_reset_is_sent_again_unless_the_count_could_be_new_pulses),
        cmocka_unit_test(a_reset_whose_acknowledgement_is_lost_keeps_the_pulses_since),
        cmocka_unit_test(a_burst_that_passes_the_old_count_is_not_wiped_by_a_second_write),
        cmocka_unit_test(a_fall_is_logged_once_and_a_wrap_or_a_clients_write_is_not),
        cmocka_unit_test(counts_lost_in_a_power_cut_are_logged),
        cmocka_unit_test(rewriting_a_counter_on_every_scan_gets_one_warning),
        cmocka_unit_test(another_terminals_card_count_adds_no_events),
        cmocka_unit_test(cards_shown_during_a_short_outage_are_counted),
        cmocka_unit_test(a_counter_that_has_not_been_seen_to_count_is_judged_by_max_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
