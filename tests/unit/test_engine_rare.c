/* Rare turns of events, each of which takes the seeded simulation long to come upon. */
#include <string.h>

#include "caller.h"
#include "core/events.h"
#include "core/twins.h"
#include "records/total.h"
#include "unit.h"
#include "util/text.h"

static void watch_outputs(struct world *world, unsigned unit, uint32_t channels)
{
    struct device_settings settings = world_settings(world, unit);
    settings.watchdog = (struct watchdog_settings){
        .timeout_us = SECONDS(1),
        .record = map_find_record(settings.layout.map, "output"),
        .channels = channels,
    };
    world_tune(world, &settings);
}

TEST(an_off_that_the_broker_refuses_is_tried_once_a_second_while_another_awaits_its_report)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world->gateways[1].interval_us = NEVER;
    world->gateways[1].misses = 1;
    world_set(world, 1, "output", 1, 0, 1);
    watch_outputs(world, 1, 0x3);
    world_run(world, MS(1500));
    assert_int_equal(world->publications, 1);

    world->broker.refuses = true;
    struct channel_value still_on = {
        map_find_record(world->terminals[1].map, "output"), 0, {1}, false};
    device_report(world_device(world, 1), &still_on, 1, world->now_us);
    world_run(world, SECONDS(3));
    assert_in_range(world->publications, 2, 5);
    world_destroy(world);
}

TEST(a_published_write_outlives_its_gateway_going_offline)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world->round_trip_us = MS(200);
    world->gateways[1].interval_us = NEVER;
    world_report(world, 1);
    world_run(world, MS(2900));
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    assert_int_equal(device_status(world_device(world, 1), world->now_us).health, HEALTH_OFFLINE);
    assert_int_equal(world->discards, 0);
    world_destroy(world);
}

TEST(probes_on_an_idle_bus_do_not_use_up_the_share_of_a_busy_one)
{
    struct world *world = SETTLED_WORLD("minipc01a", "minipc01a");
    set_poll(world, 1, 0, SECONDS(3));
    world->terminals[1].muted = world->terminals[2].muted = true;
    world_run(world, SECONDS(300));
    world->terminals[1].muted = false;
    world_run(world, SECONDS(10));
    read_u32(world, 1, 0);
    world->terminals[2].muted = false;
    world_run(world, SECONDS(10));
    assert_int_equal(device_status(world_device(world, 2), world->now_us).health, HEALTH_ONLINE);
    world_destroy(world);
}

TEST(a_counter_that_counts_back_to_its_old_value_is_not_written_again)
{
    struct world *world = SETTLED_WORLD("wg200b");
    assert_int_equal(read_u32(world, 1, 0), 8);

    struct pending write;
    size_t since = world->sent_count;
    world_script(world, LOSE_REPLY, 1, 'q');
    start_call(world, &write, NULL, writing(1, TABLE_HOLDING, 0, 2, (uint16_t[]){0, 7}));
    while (world_get(world, 1, "counter", 1, 0) != 7) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    world_set(world, 1, "counter", 1, 0, 8);
    assert_int_equal(finish_call(world, &write), RESULT_NO_REPLY);
    assert_int_equal(world_count(world, since, 1, 'q', 0), 1);
    world_destroy(world);
}

TEST(a_counter_write_with_a_doubtful_acknowledgement_is_not_sent_again)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_script(world, LOSE_REPLY, 1, 'q');
    assert_int_equal(write_u32(world, 1, 0, 24), RESULT_OK);

    struct pending write;
    size_t since = world->sent_count;
    start_call(world, &write, NULL, writing(1, TABLE_HOLDING, 0, 2, (uint16_t[]){0, 0}));
    while (world_get(world, 1, "counter", 1, 0) != 0) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    world_set(world, 1, "counter", 1, 0, 24); /* one pulse, with a step of 24 */
    assert_int_equal(finish_call(world, &write), RESULT_NO_REPLY);
    assert_int_equal(world_count(world, since, 1, 'q', 0), 1);
    world_destroy(world);
}

/* For a broker that is 300 ms away, and has had one publication. */
static void assert_hasty_write_is_not_published(struct world *world)
{
    struct pending write;
    start_call(world, &write, NULL, writing(1, TABLE_COIL, 1, 1, &(uint16_t){1}));
    write.job.deadline_us = world->now_us + MS(200);
    assert_int_equal(finish_call(world, &write), RESULT_BUSY);
    assert_int_equal(world->publications, 1);
}

TEST(a_write_with_less_time_than_the_broker_has_ever_needed_is_refused)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world->round_trip_us = MS(300);
    world_run(world, SECONDS(1));
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    world_run(world, SECONDS(60));
    assert_hasty_write_is_not_published(world);
    world_destroy(world);
}

TEST(a_count_older_than_max_age_does_not_prove_that_a_write_took)
{
    struct world *world = SETTLED_WORLD("wg200b");
    set_poll(world, 1, NEVER, SECONDS(3));
    assert_int_equal(write_u32(world, 1, 0, 5000), RESULT_OK);
    world_run(world, SECONDS(10));
    world_set(world, 1, "counter", 1, 0, 4001);
    world_script(world, LOSE_REQUEST, 1, 'q');
    assert_int_equal(write_u32(world, 1, 0, 4000), RESULT_NO_REPLY);
    world_destroy(world);
}

TEST(an_off_from_before_a_trip_does_not_stand_for_that_trip)
{
    struct world *world = SETTLED_WORLD("wg200b");
    watch_outputs(world, 1, 0x1);
    struct device_settings settings = world_settings(world, 1);
    strcpy(settings.watchdog.client, "192.0.2.21");
    world_tune(world, &settings);
    struct bus_settings bus = *bus_settings(world->bus);
    bus.timeout_us = SECONDS(2);
    bus_update(world->bus, &bus);
    world->delay_us = MS(1500);
    world_script(world, DELAY, 1, 'o');
    world_run(world, MS(1200));

    /* The acknowledgement is still on its way at the second trip. */
    static const struct client plc = {"192.0.2.21:1", "192.0.2.21", "plc"};
    engine_note_request(world->engine, &plc, world->now_us);
    bus_run(world->bus, world->now_us);
    world_set(world, 1, "output", 1, 0, 1);
    world_run(world, SECONDS(5));
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    world_destroy(world);
}

TEST(a_reload_neither_changes_a_pending_on_nor_gives_it_a_second_try)
{
    for (int changes_state = 0; changes_state < 2; changes_state++) {
        struct world *world = world_create_mqtt(1);
        world_add(world, "wg200b");
        world->round_trip_us = MS(300);
        watch_outputs(world, 1, 0x3);
        struct device_settings settings = world_settings(world, 1);
        settings.watchdog.states[0] = settings.watchdog.states[1] = 1;
        world_tune(world, &settings);
        world->terminals[1].muted = changes_state;
        world_run(world, MS(1100));
        assert_int_equal(world->publications, !changes_state);

        settings.watchdog.channels = 0x1;
        settings.watchdog.states[0] = changes_state ? 2 : 1;
        world_tune(world, &settings);
        world->terminals[1].muted = false;
        world_run(world, SECONDS(5));
        assert_int_equal(world->publications, !changes_state);
        world_destroy(world);
    }
}

TEST(a_count_that_rises_in_bursts_is_no_sign_of_two_terminals)
{
    struct twins twins = {0};
    /* Every other gain is too great for one second, but not for two. */
    for (int i = 0; i < 20; i++) {
        int count = i * 1000 + i / 2 * 3000;
        assert_int_equal(twins_note(&twins, count, 800, SECONDS(30), SECONDS(i)), TWINS_UNLIKELY);
    }
}

TEST(a_total_gains_nothing_from_the_first_of_two_open_writes)
{
    struct total total = {0};
    const struct total_rules rules = {.size = 4, .max_rate = 1000, .write_us = SECONDS(13)};
    total_take(&total, &rules, 1000, 0, SECONDS(1));
    total_note_write(&total, 1010, true, SECONDS(2));
    total_note_write(&total, 0, true, SECONDS(3));
    total_take(&total, &rules, 1010, 0, SECONDS(4));
    assert_int_equal(total.books.sum, 1000);
    total_take(&total, &rules, 1015, 0, SECONDS(5));
    assert_int_equal(total.books.sum, 1005);
}

TEST(a_word_does_not_build_on_a_publication_that_failed)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world_run(world, MS(1100));
    world->broker.lag_us = MS(500);
    assert_int_equal(write_u16(world, 1, 58, 1), RESULT_OK);
    world->broker.refuses = true;
    assert_int_equal(write_u16(world, 1, 58, 0), RESULT_NO_REPLY);
    world->broker.refuses = false;
    assert_int_equal(write_u16(world, 1, 58, 0), RESULT_OK);
    world_run(world, SECONDS(2));
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    world_destroy(world);
}

TEST(a_reset_just_after_a_wrap_gains_nothing)
{
    struct total total = {0};
    const struct total_rules rules = {.size = 4, .max_rate = 1000};
    total_take(&total, &rules, UINT32_MAX - 9, 0, SECONDS(1));
    total_take(&total, &rules, 110, 0, SECONDS(2));
    total_take(&total, &rules, 0, 0, SECONDS(3));
    assert_int_equal(total.books.sum, (uint64_t)UINT32_MAX - 9 + 120);
}

TEST(a_wrap_is_not_counted_again_when_counting_goes_on_after_a_reset)
{
    struct total total = {0};
    const struct total_rules rules = {.size = 4, .max_rate = 1000};
    total_take(&total, &rules, UINT32_MAX - 9, 20, SECONDS(1));
    total_take(&total, &rules, 200, 100, SECONDS(2));
    total_take(&total, &rules, 4, 100, SECONDS(3));
    assert_int_equal(total.books.sum, (uint64_t)UINT32_MAX - 9 + 210 + 4);
}

TEST(watchdogs_that_trip_again_and_again_do_not_keep_another_from_the_bus)
{
    struct world *world = SETTLED_WORLD("wg200b", "wg200b", "wg200b");
    for (unsigned unit = 1; unit <= 3; unit++) {
        world->terminals[unit].switches.turnaround_us = MS(150);
        watch_outputs(world, unit, 0x3F);
    }
    world_set(world, 3, "output", 1, 0, 1);
    static struct pending feeds[16];
    for (unsigned i = 0; i < COUNT_OF(feeds); i++) {
        world_run(world, MS(i % 2 ? 0 : 1050));
        start_call(world, &feeds[i], NULL,
                   writing(1 + i % 2, TABLE_HOLDING, 263, 1, &(uint16_t){0}));
    }
    assert_int_equal(world_get(world, 3, "output", 1, 0), 0);
    world_destroy(world);
}

TEST(a_late_reply_from_before_the_first_reading_is_no_card)
{
    struct world *world = world_create(1);
    world_add(world, "wg200b");
    world->terminals[1].switches.clear_on_read = true;
    world->delay_us = MS(600);
    world_script(world, DELAY, 1, 'D');
    world_run(world, SECONDS(5));
    assert_int_equal(read_u16(world, 1, 120), 0);
    world_destroy(world);
}

TEST(a_reset_is_no_return_to_a_count_of_long_ago)
{
    static const struct {
        int at_s;
        double count;
    } readings[] = {{0, 3}, {1, 40}, {300, 41}, {301, 4}, {302, 50}};
    struct twins twins = {0};
    for (size_t i = 0; i < COUNT_OF(readings); i++) {
        assert_int_not_equal(
            twins_note(&twins, readings[i].count, 0, SECONDS(30), SECONDS(readings[i].at_s)),
            TWINS_LIKELY);
    }
}

TEST(a_booting_terminals_count_of_cards_adds_no_events)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    enum { CARD_EVENTS = 120 };
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 0);
    world->terminals[1].switches.boot_zero_us = SECONDS(3);
    world_cut_power(world, 1, MS(10));
    world_run(world, SECONDS(10));
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 0);
    world_destroy(world);
}

TEST(unseen_cards_count_once_although_their_count_is_written)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    const struct device *device = world_device(world, 1);
    const struct map *map = world->terminals[1].map;
    int card = map_find_record(map, "card");
    struct channel_value count = {map_find_record(map, "card_count"), 0, {0, 0, 0, 8}, false};
    cache_store(device->cache, &count, stamp_at(world->now_us), world->now_us);
    events_note(device->events, count.record, 0, false, world->now_us);
    events_note_write(device->events, count.record, 0, world->now_us);
    for (int i = 0; i < 2; i++) {
        cache_store(device->cache, &(struct channel_value){.record = card}, stamp_at(world->now_us),
                    world->now_us);
        events_note(device->events, card, 0, false, world->now_us);
        assert_int_equal(events_count(device->events, card, 0), 3);
    }
    world_destroy(world);
}

TEST(a_booting_terminals_0_does_not_prove_that_a_lost_reset_took)
{
    struct total total = {0};
    const struct total_rules rules = {.size = 4, .max_rate = 1000, .write_us = SECONDS(13)};
    total_take(&total, &rules, 800, 0, SECONDS(1));
    total_note_write(&total, 0, true, SECONDS(2));
    total_take(&total, &rules, 0, 0, SECONDS(3));
    total_take(&total, &rules, 805, 0, SECONDS(5));
    assert_int_equal(total.books.sum, 805);
}

TEST(a_counter_that_has_once_shown_the_written_count_is_not_written_again)
{
    struct world *world = SETTLED_WORLD("wg200b");
    assert_int_equal(write_u32(world, 1, 0, 6000), RESULT_OK);
    world_run(world, SECONDS(1));

    struct pending write;
    size_t since = world->sent_count;
    world_script(world, LOSE_REPLY, 1, 'q');
    start_call(world, &write, NULL, writing(1, TABLE_HOLDING, 0, 2, (uint16_t[]){0, 5000}));
    while (world_count(world, since, 1, 'q', 0) == 0) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    size_t written = world->sent_count;
    while (world_count(world, written, 1, 'Q', 1) == 0) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    world_set(world, 1, "counter", 1, 0, 6000); /* one pulse, with a step of 1000 */
    assert_int_equal(finish_call(world, &write), RESULT_NO_REPLY);
    assert_int_equal(world_count(world, since, 1, 'q', 0), 1);
    world_destroy(world);
}

TEST(a_refusal_also_tells_how_long_the_broker_takes)
{
    struct world *world = world_create_mqtt(1);
    world_add(world, "wg200b");
    world->round_trip_us = MS(300);
    world->broker.refuses = true;
    world_run(world, SECONDS(1));
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_NO_REPLY);
    assert_hasty_write_is_not_published(world);
    world_destroy(world);
}

TEST(a_watchdog_that_trips_again_and_again_gets_to_its_last_output)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world->terminals[1].switches.turnaround_us = MS(150);
    world->terminals[1].switches.all = ALL_NONE;
    watch_outputs(world, 1, 0x3F);
    struct device_settings settings = world_settings(world, 1);
    settings.watchdog.timeout_us = MS(500);
    text_copy(settings.watchdog.client, sizeof settings.watchdog.client, "192.0.2.10");
    world_tune(world, &settings);
    world_set(world, 1, "output", 6, 0, 1);
    for (int feed = 0; feed < 20; feed++) {
        read_u16(world, 1, 1000);
        world_run(world, MS(550));
    }
    assert_int_equal(world_get(world, 1, "output", 6, 0), 0);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            an_off_that_the_broker_refuses_is_tried_once_a_second_while_another_awaits_its_report),
        cmocka_unit_test(a_counter_write_with_a_doubtful_acknowledgement_is_not_sent_again),
        cmocka_unit_test(a_write_with_less_time_than_the_broker_has_ever_needed_is_refused),
        cmocka_unit_test(a_count_older_than_max_age_does_not_prove_that_a_write_took),
        cmocka_unit_test(a_published_write_outlives_its_gateway_going_offline),
        cmocka_unit_test(probes_on_an_idle_bus_do_not_use_up_the_share_of_a_busy_one),
        cmocka_unit_test(a_counter_that_counts_back_to_its_old_value_is_not_written_again),
        cmocka_unit_test(an_off_from_before_a_trip_does_not_stand_for_that_trip),
        cmocka_unit_test(a_reload_neither_changes_a_pending_on_nor_gives_it_a_second_try),
        cmocka_unit_test(a_count_that_rises_in_bursts_is_no_sign_of_two_terminals),
        cmocka_unit_test(a_total_gains_nothing_from_the_first_of_two_open_writes),
        cmocka_unit_test(a_word_does_not_build_on_a_publication_that_failed),
        cmocka_unit_test(a_reset_just_after_a_wrap_gains_nothing),
        cmocka_unit_test(a_wrap_is_not_counted_again_when_counting_goes_on_after_a_reset),
        cmocka_unit_test(watchdogs_that_trip_again_and_again_do_not_keep_another_from_the_bus),
        cmocka_unit_test(a_late_reply_from_before_the_first_reading_is_no_card),
        cmocka_unit_test(a_reset_is_no_return_to_a_count_of_long_ago),
        cmocka_unit_test(a_booting_terminals_count_of_cards_adds_no_events),
        cmocka_unit_test(unseen_cards_count_once_although_their_count_is_written),
        cmocka_unit_test(a_booting_terminals_0_does_not_prove_that_a_lost_reset_took),
        cmocka_unit_test(a_counter_that_has_once_shown_the_written_count_is_not_written_again),
        cmocka_unit_test(a_refusal_also_tells_how_long_the_broker_takes),
        cmocka_unit_test(a_watchdog_that_trips_again_and_again_gets_to_its_last_output),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
