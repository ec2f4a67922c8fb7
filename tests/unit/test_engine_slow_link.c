/* Serial servers and brokers that are far away. */
#include <stdlib.h>
#include <string.h>

#include "caller.h"
#include "unit.h"

static void set_timeout(struct world *world, int64_t timeout_us)
{
    struct bus_settings settings = *bus_settings(world->bus);
    settings.timeout_us = timeout_us;
    bus_update(world->bus, &settings);
    for (unsigned unit = 1; unit <= world->unit_count; unit++) {
        struct device_settings same = world_settings(world, unit);
        world_tune(world, &same);
    }
}

/* A `max_age_us` of 0 leaves the key out. */
static struct world *distant_world(const char *model, unsigned terminals, int64_t round_trip_us,
                                   int64_t timeout_us, int64_t max_age_us)
{
    struct world *world = world_create(1);
    world->round_trip_us = round_trip_us;
    set_timeout(world, timeout_us);
    for (unsigned unit = 1; unit <= terminals; unit++) {
        world_add(world, model);
        struct device_settings settings = world_settings(world, unit);
        settings.max_age_is_default = max_age_us == 0;
        settings.max_age_us = max_age_us ? max_age_us : settings.max_age_us;
        world_tune(world, &settings);
    }
    return world;
}

/* Reads holding 0-87 of each unit once a second. Returns how many reads failed. */
static unsigned scan(struct world *world, int seconds)
{
    unsigned failed = 0;
    for (int64_t end_us = world->now_us + SECONDS(seconds); world->now_us < end_us;) {
        for (unsigned unit = 1; unit <= world->unit_count; unit++) {
            failed += try_read(world, unit, 0, 88) != RESULT_OK;
        }
        world_run(world, SECONDS(1));
    }
    return failed;
}

/* The number that follows this text where the log last has it. */
static int64_t advised(const struct world *world, const char *text)
{
    const char *last = NULL;
    for (const char *at = world->log; (at = strstr(at, text)); at++) {
        last = at;
    }
    if (!last) {
        fail_msg("no \"%s\" in:\n%s", text, world->log);
        return 0;
    }
    return strtol(last + strlen(text), NULL, 10);
}

TEST(reads_succeed_over_a_slow_link_and_the_log_says_why_they_are_older)
{
    static const char *const models[] = {"wg200b", "gwj100a", "yjzdw100b", "mad8rs485"};
    static const int64_t round_trips_us[] = {MS(150), MS(600), MS(1500)};
    for (size_t i = 0; i < COUNT_OF(models) * COUNT_OF(round_trips_us) * 2; i++) {
        int64_t round_trip_us = round_trips_us[i / 4 % 3];
        struct world *world =
            distant_world(models[i % 4], i < 12 ? 1 : 3, round_trip_us, round_trip_us + MS(200), 0);
        scan(world, (int)(world->unit_count * round_trip_us / MS(30)));
        unsigned failed = scan(world, 120);
        if (failed > 0) {
            fail_msg("%u reads failed at %d ms\n%s", failed, (int)(round_trip_us / MS(1)),
                     world->log);
        }
        assert_in_range(advised(world, "is slow: a round trip takes "), round_trip_us / MS(1),
                        round_trip_us / MS(1) + 80);
        assert_int_equal(times_logged(world, "set deadline"), 0);
        world_destroy(world);
    }
}

TEST(max_age_is_as_before_once_the_link_is_quick_again)
{
    struct world *world = distant_world("wg200b", 1, MS(600), MS(800), 0);
    scan(world, 30);
    assert_true(world_settings(world, 1).max_age_us > SECONDS(10));
    world->round_trip_us = 0;
    scan(world, 60);
    assert_int_equal(world_settings(world, 1).max_age_us, SECONDS(3));
    assert_int_equal(times_logged(world, "is quick again"), 1);
    world_destroy(world);
}

TEST(a_reload_on_a_slow_link_fails_no_read)
{
    struct world *world = distant_world("wg200b", 1, MS(600), MS(800), 0);
    struct device_settings settings = world_settings(world, 1);
    scan(world, 30);
    for (int i = 0; i < 20; i++) {
        world_tune(world, &settings);
        assert_int_equal(scan(world, 1), 0);
        world_run(world, MS(70));
    }
    world_destroy(world);
}

TEST(a_given_max_age_is_kept_and_the_log_names_one_that_works)
{
    struct world *world = distant_world("wg200b", 1, MS(600), MS(800), SECONDS(2));
    assert_true(scan(world, 30) > 0);
    struct device_settings settings = world_settings(world, 1);
    assert_int_equal(settings.max_age_us, SECONDS(2));
    settings.max_age_us = SECONDS(advised(world, "set max_age = "));
    world_tune(world, &settings);
    scan(world, 10);
    assert_int_equal(scan(world, 60), 0);
    world_destroy(world);
}

static enum result call_within(struct world *world, struct request request, int64_t deadline_us)
{
    struct pending call;
    start_call(world, &call, NULL, request);
    call.job.deadline_us = world->now_us + deadline_us;
    return finish_call(world, &call);
}

TEST(the_log_names_a_deadline_that_works)
{
    const struct request requests[] = {
        writing(1, TABLE_COIL, 0, 1, &(uint16_t){1}),
        writing(1, TABLE_COIL, 0, 4, &(uint16_t){15}),
        writing(1, TABLE_HOLDING, 58, 1, &(uint16_t){7}),
        reading(1, TABLE_HOLDING, 263, 1),
        reading(1, TABLE_HOLDING, 200, 24),
    };
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct world *world = distant_world("wg200b", 1, MS(1000), MS(1200), 0);
        scan(world, 40);
        int64_t deadline_us = MS(890);
        for (int advice = 0; call_within(world, requests[i], deadline_us) != RESULT_OK; advice++) {
            if (advice == 3) {
                fail_msg("request %zu\n%s", i, world->log);
            }
            deadline_us = MS(advised(world, "set deadline = "));
            scan(world, 120);
        }
        assert_true(deadline_us > MS(890));
        world_destroy(world);
    }
}

TEST(late_replies_are_named_with_a_timeout_that_works)
{
    static const int64_t round_trips_us[] = {MS(250), MS(400), MS(600), MS(1100), MS(2500)};
    static const char *const models[] = {"wg200b", "gwj100a", "mad8rs485"};
    for (size_t i = 0; i < COUNT_OF(round_trips_us) * COUNT_OF(models); i++) {
        int64_t round_trip_us = round_trips_us[i / COUNT_OF(models)];
        struct world *world =
            distant_world(models[i % COUNT_OF(models)], 1, round_trip_us, MS(200), 0);
        scan(world, 30);
        int64_t timeout_us = MS(advised(world, "with timeout = "));
        assert_in_range(timeout_us, round_trip_us, round_trip_us * 5 / 4 + MS(150));
        assert_null(strstr(device_status(engine_find(world->engine, 1), 0).why, "wiring"));
        assert_int_equal(times_logged(world, "without ="), 0);
        set_timeout(world, timeout_us);
        scan(world, 90);
        assert_int_equal(scan(world, 30), 0);
        world_destroy(world);
    }
}

static struct world *distant_broker(int64_t round_trip_us)
{
    struct world *world = world_create_mqtt(1);
    world->round_trip_us = round_trip_us;
    world_add(world, "wg200b");
    world_add(world, "wg200b");
    world_run(world, SECONDS(3));
    return world;
}

TEST(a_write_that_the_broker_could_not_answer_in_time_gets_06_and_resets_nothing)
{
    for (int64_t round_trip_us = MS(160); round_trip_us < MS(880); round_trip_us += MS(20)) {
        struct world *world = distant_broker(round_trip_us);
        struct pending calls[6];
        for (unsigned i = 0; i < COUNT_OF(calls); i++) {
            start_call(world, &calls[i], NULL, writing(1, TABLE_COIL, i, 1, &(uint16_t){1}));
        }
        world_run(world, SECONDS(2));
        for (unsigned i = 0; i < COUNT_OF(calls); i++) {
            bool on = world_get(world, 1, "output", i + 1, 0);
            assert_int_equal(calls[i].job.result, on ? RESULT_OK : RESULT_BUSY);
        }
        assert_int_equal(calls[0].job.result, RESULT_OK);
        assert_int_equal(calls[5].job.result, RESULT_BUSY);
        assert_int_equal(world->discards, 0);
        world_destroy(world);
    }
}

TEST(a_reset_of_our_own_keeps_every_gateways_values_and_sends_nothing_late)
{
    struct world *world = distant_broker(MS(200));
    world_stall(world, SECONDS(1), true);
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_NO_REPLY);
    assert_int_equal(world->discards, 1);
    for (int i = 0; i < 50; i++) {
        assert_int_equal(read_u32(world, 1, 0), 8);
        assert_int_equal(read_u32(world, 2, 0), 8);
        world_run(world, MS(100));
    }
    assert_int_equal(world->publications, 0);
    world_destroy(world);
}

TEST(the_default_max_age_grows_to_about_three_scans_and_the_log_names_it)
{
    struct world *world = distant_world("wg200b", 2, MS(600), MS(800), 0);
    world_run(world, SECONDS(60));
    wait_for_request(world, 'H', 0);
    int64_t scan_us = wait_for_request(world, 'H', 0);
    int64_t max_age_us = world_settings(world, 1).max_age_us;
    assert_in_range(max_age_us, scan_us * 5 / 2, scan_us * 7 / 2);
    assert_int_equal(SECONDS(advised(world, "max_age is now at least ")), max_age_us);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_succeed_over_a_slow_link_and_the_log_says_why_they_are_older),
        cmocka_unit_test(max_age_is_as_before_once_the_link_is_quick_again),
        cmocka_unit_test(a_reload_on_a_slow_link_fails_no_read),
        cmocka_unit_test(a_given_max_age_is_kept_and_the_log_names_one_that_works),
        cmocka_unit_test(the_log_names_a_deadline_that_works),
        cmocka_unit_test(late_replies_are_named_with_a_timeout_that_works),
        cmocka_unit_test(
            a_write_that_the_broker_could_not_answer_in_time_gets_06_and_resets_nothing),
        cmocka_unit_test(a_reset_of_our_own_keeps_every_gateways_values_and_sends_nothing_late),
        cmocka_unit_test(the_default_max_age_grows_to_about_three_scans_and_the_log_names_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
