/* Two terminals at one address, and what must not be mistaken for them. */
#include <string.h>

#include "caller.h"
#include "unit.h"

enum { ONLINE = 1000 };

static const char warning[] = "two terminals seem to share this address";

/* Counter 1 of each, and how much it gains in a second. */
struct pair {
    uint32_t counts[2], rates[2];
};

static const struct pair pairs[] = {
    {{111, 9000}, {0, 0}}, {{9000, 111}, {0, 0}},       {{5000, 0}, {0, 0}},
    {{0, 5000}, {0, 0}},   {{100, 103}, {0, 0}},        {{100, 99}, {0, 0}},
    {{111, 9000}, {2, 5}}, {{111, 9000}, {0, 24}},      {{0, 700}, {0, 10}},
    {{500, 520}, {3, 3}},  {{111, 900000}, {100, 400}}, {{4000000000, 7}, {1, 1}},
};

/* Runs the counters, with a client that reads counter 1 of unit 1 ten times a second. Returns how
 * many of its reads were served. */
static unsigned run_pair(struct world *world, const struct pair *pair, int64_t duration_us)
{
    const unsigned terminals[] = {1, WORLD_MAX_UNITS + 1};
    unsigned served = 0;
    for (int64_t end_us = world->now_us + duration_us; world->now_us < end_us;) {
        int64_t run_ms = (world->now_us - SECONDS(1000)) / MS(1);
        for (size_t i = 0; i < (world->twins[1].habit == TWIN_NONE ? 1U : 2U); i++) {
            world_set(world, terminals[i], "counter", 1, 0,
                      pair->counts[i] + (uint64_t)(pair->rates[i] * run_ms / 1000));
        }
        served += try_read(world, 1, 0, 2) == RESULT_OK;
        world_run(world, MS(100));
    }
    return served;
}

static void assert_refused_as_twins(struct world *world, const struct pair *pair)
{
    unsigned served = run_pair(world, pair, SECONDS(60));
    if (served > 0 || times_logged(world, warning) != 1) {
        fail_msg("pair %td: %u reads served, %u warnings", pair - pairs, served,
                 times_logged(world, warning));
    }
    size_t since = world->sent_count;
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_NO_REPLY);
    assert_int_equal(try_read(world, 1, 58, 1), RESULT_NO_REPLY);
    assert_int_equal(world_count(world, since, 1, 'o', 0), 0);
    assert_int_equal(read_u16(world, 1, ONLINE), 0);
    assert_non_null(strstr(device_status(engine_find(world->engine, 1), 0).why, warning));
}

static void try_twins(const char *model, unsigned terminals, enum twin_habit habit, uint64_t seed)
{
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        struct world *world = world_create(seed);
        for (unsigned unit = 1; unit <= terminals; unit++) {
            world_add(world, model);
        }
        run_pair(world, &pairs[i], SECONDS(seed % 2 ? 10 : 0));
        world_add_twin(world, 1, habit);
        run_pair(world, &pairs[i], SECONDS(10));
        assert_refused_as_twins(world, &pairs[i]);

        world_remove_twin(world, 1);
        run_pair(world, &pairs[i], SECONDS(25));
        assert_true(run_pair(world, &pairs[i], SECONDS(1)) >= 1);
        assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
        assert_int_equal(times_logged(world, "only one terminal answers now"), 1);
        world_destroy(world);
    }
}

TEST(twins_heard_in_turn_are_refused_within_ten_seconds_until_one_goes)
{
    try_twins("wg200b", 1, TWIN_IN_TURN, 1);
    try_twins("gwj100a", 1, TWIN_IN_TURN, 2);
}

TEST(so_are_twins_heard_at_random)
{
    for (uint64_t seed = 1; seed <= 6; seed++) {
        try_twins(seed <= 4 ? "wg200b" : "minipc01a", 1, TWIN_AT_RANDOM, seed);
    }
}

TEST(so_are_twins_on_a_crowded_bus)
{
    try_twins("wg200b", 24, TWIN_IN_TURN, 1);
    try_twins("wg200b", 24, TWIN_AT_RANDOM, 3);
}

/* The other terminal answers the last request too, straight after the first. */
static void answer_again(struct world *world, struct terminal *other)
{
    const struct sent *sent = &world->sent[(world->sent_count - 1) % WORLD_LOG_SIZE];
    struct frame request = {.start = FRAME_FROM_HOST,
                            .destination = sent->address,
                            .source = 2,
                            .product = sent->product,
                            .command = sent->letter,
                            .index = sent->index};
    struct terminal_frame reply;
    uint8_t bytes[FRAME_MAX_SIZE];
    if (terminal_answer(other, &request, world->now_us, &reply)) {
        world_inject(world, bytes, frame_encode(&reply.frame, bytes), world->outward.free_us + 1);
    }
}

TEST(so_are_twins_that_are_both_heard_also_without_a_counter)
{
    static const char *const cases[][2] = {{"wg200b", "counter"}, {"mad8rs485", "analog"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct world *world = SETTLED_WORLD(cases[i][0]);
        struct terminal other;
        terminal_init(&other, world->terminals[1].map, 1, world->now_us);
        world_set(world, 1, cases[i][1], 1, 0, 111);
        int64_t end_us = world->now_us + SECONDS(10);
        for (size_t seen = world->sent_count; world_step(world, end_us); seen = world->sent_count) {
            if (world->sent_count > seen) {
                answer_again(world, &other);
            }
        }
        assert_int_equal(times_logged(world, warning), 1);
        assert_int_equal(try_read(world, 1, 32, 1), RESULT_NO_REPLY);
        terminal_finish(&other);
        world_destroy(world);
    }
}

TEST(so_are_two_gateways_on_one_topic)
{
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        struct world *world = world_create_mqtt(1);
        world_add(world, "wg200b");
        world->gateways[1].interval_us = NEVER;
        for (unsigned report = 0; report < 60; report++) {
            unsigned which = report % 2;
            world_set(world, 1, "counter", 1, 0,
                      pairs[i].counts[which] + pairs[i].rates[which] * (report / 2));
            world_report(world, 1);
            world_run(world, MS(500));
            assert_true(report < 20 || try_read(world, 1, 0, 2) == RESULT_NO_REPLY);
        }
        assert_int_equal(write_coil(world, 1, 0, true), RESULT_NO_REPLY);
        assert_int_equal(world->publications, 0);
        assert_int_equal(times_logged(world, warning), 1);
        world->gateways[1].interval_us = SECONDS(1);
        world_run(world, SECONDS(12));
        assert_int_equal(read_u32(world, 1, 0), world_get(world, 1, "counter", 1, 0));
        world_destroy(world);
    }
}

TEST(replies_that_collide_are_named_as_the_cause)
{
    static const char *const models[] = {"wg200b", "gwj100a", "minipc01a"};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        struct world *world = SETTLED_WORLD(models[i]);
        world_add_twin(world, 1, TWIN_COLLIDES);
        run_pair(world, &pairs[0], SECONDS(10));
        assert_int_equal(run_pair(world, &pairs[0], SECONDS(30)), 0);
        assert_true(times_logged(world, "collisions with a second terminal") > 0);
        assert_int_equal(times_logged(world, "without ="), 0);
        world_destroy(world);
    }
}

TEST(the_watchdog_switches_both_twins_off)
{
    struct world *world = SETTLED_WORLD("wg200b");
    unsigned twin = world_add_twin(world, 1, TWIN_IN_TURN);
    struct device_settings settings = world_settings(world, 1);
    settings.watchdog = (struct watchdog_settings){
        .timeout_us = SECONDS(15),
        .record = map_find_record(settings.layout.map, "output"),
        .channels = 1,
    };
    world_tune(world, &settings);
    world_set(world, 1, "output", 1, 0, 1);
    world_set(world, twin, "output", 1, 0, 1);
    run_pair(world, &pairs[0], SECONDS(16));
    assert_int_equal(times_logged(world, warning), 1);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    assert_int_equal(world_get(world, twin, "output", 1, 0), 0);
    world_destroy(world);
}

/* Sets counter 1, and fails unless a client gets that count after `wait_us`. */
static void show_count(struct world *world, uint32_t count, int64_t wait_us)
{
    world_set(world, 1, "counter", 1, 0, count);
    world_run(world, wait_us);
    assert_int_equal(read_u32(world, 1, 0), count);
}

static struct world *lone_world(bool mqtt)
{
    struct world *world = mqtt ? world_create_mqtt(1) : world_create(1);
    world_add(world, "wg200b");
    world_run(world, SECONDS(3));
    return world;
}

TEST(a_counter_that_is_reset_or_preset_for_each_batch_is_served)
{
    static const uint32_t starts[] = {0, 1000};
    static const uint32_t batches[] = {2, 5, 12, 20, 100};
    static const uint32_t steps[] = {1, 24};
    for (size_t i = 0; i < 2 * COUNT_OF(starts) * COUNT_OF(steps) * COUNT_OF(batches); i++) {
        struct world *world = lone_world(i % 2);
        uint32_t start = starts[i / 2 % 2];
        uint32_t step = steps[i / 4 % 2];
        uint32_t batch = batches[i / 8];
        for (uint32_t piece = 0; piece < 8 * (batch + 1); piece++) {
            world_set(world, 1, "counter", 1, 0, start + piece % (batch + 1) * step);
            world_run(world, MS(1100));
            if (try_read(world, 1, 0, 2) != RESULT_OK) {
                fail_msg("batches of %u times %u from %u\n%s", batch, step, start, world->log);
            }
        }
        assert_int_equal(times_logged(world, warning), 0);
        world_destroy(world);
    }
}

TEST(a_reset_that_is_taken_back_is_served)
{
    for (int mqtt = 0; mqtt < 2; mqtt++) {
        struct world *world = lone_world(mqtt);
        static const uint32_t counts[] = {50000, 0, 50000, 1234, 50000};
        for (size_t i = 0; i < COUNT_OF(counts); i++) {
            show_count(world, counts[i], SECONDS(mqtt ? 10 : 2));
        }
        world_destroy(world);
    }
}

TEST(a_counter_that_loses_counts_once_between_two_bursts_is_served)
{
    static const uint32_t series[][5] = {{9, 53, 13, 16, 62},
                                         {174627, 176627, 175059, 177059, 178059}};
    for (size_t i = 0; i < 2 * COUNT_OF(series); i++) {
        struct world *world = lone_world(i % 2);
        for (size_t j = 0; j < COUNT_OF(series[0]); j++) {
            show_count(world, series[i / 2][j], MS(1500));
        }
        assert_int_equal(times_logged(world, warning), 0);
        world_destroy(world);
    }
}

TEST(a_terminal_that_reads_zero_while_it_boots_is_served_after_each_power_cut)
{
    for (int mqtt = 0; mqtt < 2; mqtt++) {
        struct world *world = lone_world(mqtt);
        world->terminals[1].switches.boot_zero_us = SECONDS(2);
        show_count(world, 50000, SECONDS(2));
        for (int cut = 0; cut < 5; cut++) {
            world_cut_power(world, 1, MS(300));
            show_count(world, 50000, SECONDS(12));
        }
        assert_int_equal(times_logged(world, warning), 0);
        world_destroy(world);
    }
}

TEST(a_client_may_set_a_counter_to_and_fro)
{
    struct world *world = lone_world(false);
    for (int i = 0; i < 20; i++) {
        uint32_t count = i % 2 ? 111 : 9000;
        assert_int_equal(write_u32(world, 1, 0, count), RESULT_OK);
        world_run(world, MS(700));
        assert_int_equal(read_u32(world, 1, 0), count);
    }
    world_destroy(world);
}

TEST(a_bad_line_is_not_taken_for_twins)
{
    static const enum trouble troubles[] = {DELAY, DUPLICATE, MISCOUNT, DAMAGE, FOREIGN};
    static const struct pair running = {{100}, {5}};
    for (size_t i = 0; i < COUNT_OF(troubles); i++) {
        struct world *world = lone_world(false);
        world->delay_us = SECONDS(3);
        world->troubles[troubles[i]] = troubles[i] == MISCOUNT ? 0 : 0.1;
        for (int round = 0; round < 120; round++) {
            world_script(world, troubles[i], 1, 'Q');
            run_pair(world, &running, SECONDS(5));
        }
        if (times_logged(world, warning) > 0) {
            fail_msg("trouble %d", troubles[i]);
        }
        world_destroy(world);
    }
}

TEST(a_reset_during_an_outage_does_not_add_to_earlier_power_cuts)
{
    struct world *world = lone_world(true);
    world->gateways[1].interval_us = NEVER;
    static const uint32_t counts[] = {14000, 0, 14000, 0, 14000};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        world_set(world, 1, "counter", 1, 0, counts[i]);
        world_report(world, 1);
        world_run(world, SECONDS(1));
    }
    world_run(world, world_settings(world, 1).max_age_us + SECONDS(1));
    world->gateways[1].interval_us = SECONDS(1);
    show_count(world, 12, SECONDS(2));
    assert_int_equal(times_logged(world, warning), 0);
    world_destroy(world);
}

TEST(the_watchdog_switches_nothing_on_late_when_a_twin_goes)
{
    unsigned in_time = 0;
    for (int64_t timeout_us = SECONDS(10); timeout_us < SECONDS(16); timeout_us += MS(100)) {
        struct world *world = lone_world(true);
        struct device_settings settings = world_settings(world, 1);
        settings.watchdog = (struct watchdog_settings){
            .timeout_us = timeout_us,
            .record = map_find_record(settings.layout.map, "output"),
            .channels = 1,
            .states = {1},
        };
        world_tune(world, &settings);
        int64_t trip_us = world->now_us + timeout_us;
        for (unsigned report = 0; report < 8; report++) {
            world_set(world, 1, "counter", 1, 0, pairs[0].counts[report % 2]);
            world_report(world, 1);
            world_run(world, MS(500));
        }
        assert_int_equal(times_logged(world, warning), 1);
        world_run(world, trip_us + MS(2100) - world->now_us);
        uint64_t output = world_get(world, 1, "output", 1, 0);
        world_run(world, SECONDS(10));
        assert_int_equal(world_get(world, 1, "output", 1, 0), output);
        in_time += output == 1;
        world_destroy(world);
    }
    assert_in_range(in_time, 1, 59);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(twins_heard_in_turn_are_refused_within_ten_seconds_until_one_goes),
        cmocka_unit_test(so_are_twins_heard_at_random),
        cmocka_unit_test(so_are_twins_on_a_crowded_bus),
        cmocka_unit_test(so_are_twins_that_are_both_heard_also_without_a_counter),
        cmocka_unit_test(so_are_two_gateways_on_one_topic),
        cmocka_unit_test(replies_that_collide_are_named_as_the_cause),
        cmocka_unit_test(the_watchdog_switches_both_twins_off),
        cmocka_unit_test(a_counter_that_is_reset_or_preset_for_each_batch_is_served),
        cmocka_unit_test(a_reset_that_is_taken_back_is_served),
        cmocka_unit_test(a_counter_that_loses_counts_once_between_two_bursts_is_served),
        cmocka_unit_test(a_terminal_that_reads_zero_while_it_boots_is_served_after_each_power_cut),
        cmocka_unit_test(a_client_may_set_a_counter_to_and_fro),
        cmocka_unit_test(a_bad_line_is_not_taken_for_twins),
        cmocka_unit_test(a_reset_during_an_outage_does_not_add_to_earlier_power_cuts),
        cmocka_unit_test(the_watchdog_switches_nothing_on_late_when_a_twin_goes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
