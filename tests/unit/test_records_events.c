/* Events, their queue, and a disk that lags, fails and is cut off. */
#include <stdlib.h>
#include <string.h>

#include "caller.h"
#include "disk.h"
#include "unit.h"
#include "util/text.h"

enum { QUEUE = 9000, QUEUE_WORDS = 26, NEWEST = 9022, DONE = 9024, LAST_CARD = 112, CARDS = 120 };
enum { CARD_COUNT = 108 };

static const struct client scada = {"192.0.2.10:50000", "192.0.2.10", "scada"};
static const struct client plc = {"192.0.2.11:50000", "192.0.2.11", "plc"};

static struct world *world;
static struct disk *disk;

struct seen {
    uint32_t number, time, newest;
    uint16_t kind, channel, device, waiting;
    uint64_t value;
    char text[21];
    bool waited;
};

static void begin(const char *model)
{
    world = world_create(1);
    world_add(world, model);
    disk = disk_create(world);
    world_run(world, SECONDS(3));
}

static void end(void)
{
    disk_destroy(disk);
    world_destroy(world);
}

static uint32_t u32(const uint16_t *words)
{
    return (uint32_t)words[0] << 16 | words[1];
}

/* Function 23: marks `done`, and reads the queue. */
static struct seen after(const struct client *client, uint32_t done)
{
    struct pending pending;
    struct request request =
        writing(1, TABLE_HOLDING, DONE, 2, (uint16_t[]){(uint16_t)(done >> 16), (uint16_t)done});
    request.read = (struct span){TABLE_HOLDING, QUEUE, QUEUE_WORDS};
    start_call(world, &pending, client, request);
    bool waited = pending.answered_us == NEVER;
    assert_int_equal(finish_call(world, &pending), RESULT_OK);
    const uint16_t *words = pending.job.reply;
    struct seen seen = {u32(words),
                        u32(words + 6),
                        u32(words + 22),
                        words[2],
                        words[3],
                        words[4],
                        words[5],
                        (uint64_t)u32(words + 8) << 32 | u32(words + 10),
                        "",
                        waited};
    for (size_t i = 0; i < 10; i++) {
        put_be((uint8_t *)seen.text + 2 * i, 2, words[12 + i]);
    }
    for (size_t i = 0; i < 22 && seen.number == 0; i++) {
        assert_int_equal(words[i], 0);
    }
    return seen;
}

/* Takes every event off the queue: "card 1 11, missed 1 2". */
static const char *drain(const struct client *client)
{
    static char buffer[1024];
    struct text text = text_start(buffer, sizeof buffer);
    for (struct seen seen = after(client, 0); seen.number; seen = after(client, seen.number)) {
        text_add(&text, "%s%s %u %llu", text.length ? ", " : "", event_kind_name(seen.kind),
                 seen.channel, (unsigned long long)seen.value);
    }
    return buffer;
}

static void swipe(uint64_t card, int64_t then_us)
{
    world_set(world, 1, "card", 1, 0, card);
    world_run(world, then_us);
}

static void call(unsigned channel, bool calling, int64_t then_us)
{
    world_set(world, 1, "call", channel, 1, calling);
    world_run(world, then_us);
}

/* Cards numbered from 1, without the bus. */
static void pile_up(uint64_t count)
{
    for (uint64_t i = 1; i <= count; i++) {
        account_add_event(records_account(disk->slow.records, "gwj100a"),
                          (struct event_row){.kind = EVENT_CARD, .channel = 1, .value = i},
                          world->now_us);
        world_run(world, i % 5000 == 0 || i == count ? MS(200) : 0);
    }
}

TEST(each_server_gets_each_event_until_it_marks_it_done)
{
    begin("gwj100a");
    assert_int_equal(after(&scada, 0).number, 0);
    swipe(11, SECONDS(1));
    world_set(world, 1, "barcode", 1, 0, UINT64_MAX);
    world_run(world, SECONDS(1));
    call(3, true, SECONDS(7));
    call(3, false, SECONDS(1));
    struct seen first = after(&scada, 0);
    assert_true(first.kind == EVENT_CARD && first.device == 1 && first.waiting == 4);
    assert_in_range(first.time, 1800001003, 1800001004);
    assert_string_equal(first.text, "11                  ");
    struct seen second = after(&scada, first.number);
    assert_string_equal(second.text, "18446744073709551615");
    assert_int_equal(after(&scada, first.number).number, second.number);
    assert_int_equal(after(&scada, 1).waiting, 3);
    assert_int_equal(read_u32(world, 1, DONE), first.number);
    assert_int_equal(write_u32(world, 1, DONE, first.newest + 1), RESULT_BAD_VALUE);
    assert_int_equal(write_u32(world, 1, NEWEST, 0), RESULT_BAD_ADDRESS);
    world_link(world, false);
    assert_int_equal(after(&scada, first.newest).number, 0);
    assert_string_equal(drain(&plc), "card 1 11, barcode 1 18446744073709551615, call_raised 3 0, "
                                     "call_cleared 3 7");
    world_run(world, SECONDS(1));
    assert_string_equal(disk_journal(disk, ~(uint32_t)EVENT_QUEUE_KINDS),
                        "start 0 0, online 0 0, offline 0 0");
    end();
}

TEST(every_model_with_readers_has_events)
{
    begin("yjzdw100b");
    world->terminals[1].switches.clear_on_read = true;
    world_run(world, SECONDS(1));
    swipe(5, SECONDS(2));
    swipe(5, SECONDS(2));
    world_set(world, 1, "ic_card", 1, 0, 6);
    world_run(world, SECONDS(2));
    assert_string_equal(drain(&scada), "card 1 5, card 1 5, ic_card 1 6");
    end();
    begin("wg200b");
    swipe(7, SECONDS(2));
    assert_string_equal(drain(&scada), "card 1 7");
    end();
}

TEST(a_site_can_make_calls_of_a_gateways_inputs)
{
    world = world_create_mqtt(1);
    world_add_map(world, "[map]\nextends = wg200b\n[record input]\nevent = call\n"
                         "event_invert = yes\nevent_channels = 2..3\n");
    disk = disk_create(world);
    world_run(world, SECONDS(2));
    world_set(world, 1, "input", 1, 0, 0);
    world_set(world, 1, "input", 3, 0, 0);
    world_run(world, SECONDS(5));
    struct standing_call standing;
    assert_true(device_standing_call(world_device(world, 1), 0, &standing) &&
                standing.channel == 2);
    assert_false(device_standing_call(world_device(world, 1), 1, &standing));
    world_set(world, 1, "input", 3, 0, 1);
    world_run(world, SECONDS(2));
    assert_string_equal(drain(&scada), "call_raised 3 0, call_cleared 3 5");
    end();
}

TEST(the_terminals_count_shows_the_same_card_twice_and_those_that_were_missed)
{
    begin("gwj100a");
    swipe(11, SECONDS(1));
    swipe(11, SECONDS(1));
    swipe(12, 0);
    swipe(13, 0);
    swipe(14, SECONDS(1));
    assert_string_equal(drain(&scada), "card 1 11, card 1 11, missed 1 2, card 1 14");
    end();
}

TEST(no_card_is_ever_put_down_to_the_wrong_person)
{
    begin("gwj100a");
    struct chance chance = {3};
    for (uint64_t card = 1; card <= 400; card++) {
        swipe(card, MS(chance_below(&chance, 600)));
    }
    world_run(world, SECONDS(2));
    uint64_t count = 0;
    uint64_t last = 0;
    for (struct seen seen = after(&scada, 0); seen.number; seen = after(&scada, seen.number)) {
        count += seen.kind == EVENT_MISSED ? seen.value : 1;
        assert_true(seen.kind == EVENT_MISSED || seen.value > last);
        last = seen.kind == EVENT_CARD ? seen.value : last;
    }
    assert_int_equal(count, 400);
    end();
}

TEST(a_card_swiped_around_a_restart_comes_exactly_once)
{
    for (int i = 0; i < 180; i++) {
        begin(i % 2 ? "gwj100a" : "wg200b");
        disk->slow.save_us = MS(60);
        swipe(11, SECONDS(1));
        swipe(12, MS(30) * (i / 6));
        struct seen shown = after(&plc, after(&plc, 0).number);
        disk_end(disk, (enum store_end)(i / 2 % 3));
        world_run(world, SECONDS(2));
        disk_start(disk);
        world_run(world, SECONDS(3));
        assert_true(shown.number == 0 || after(&scada, 0).newest == shown.number);
        assert_string_equal(drain(&scada), "card 1 11, card 1 12");
        assert_int_equal(read_u16(world, 1, CARDS), 2);
        end();
    }
}

TEST(last_values_standing_calls_and_places_outlive_a_restart)
{
    begin("gwj100a");
    world->terminals[1].switches.clear_on_read = true;
    swipe(11, SECONDS(1));
    call(2, true, SECONDS(10));
    assert_string_equal(drain(&scada), "card 1 11, call_raised 2 0");
    disk_end(disk, STORE_STOP);
    world_run(world, SECONDS(20));
    disk_start(disk);
    world_run(world, SECONDS(10));
    assert_int_equal(read_u32(world, 1, LAST_CARD), 11);
    disk->slow.wall_offset_us -= SECONDS(5000); /* a call is timed by the steady clock */
    call(2, false, SECONDS(1));
    struct seen seen = after(&scada, 0);
    assert_true(seen.kind == EVENT_CALL_CLEARED && seen.waiting == 1);
    assert_in_range(seen.value, 39, 41);
    end();
}

/* The times are what `check` gives for eight of them at 9600 baud. */
TEST(calls_do_not_crowd_out_cards_on_a_busy_bus)
{
    world = world_create(1);
    struct bus_settings bus = *bus_settings(world->bus);
    bus.predicted_event_us = MS(3940);
    bus_update(world->bus, &bus);
    for (unsigned unit = 1; unit <= 8; unit++) {
        struct device_settings settings = world_settings(world, world_add(world, "gwj100a"));
        snprintf(settings.name, sizeof settings.name, "station%u", unit);
        settings.max_age_us = MS(11800);
        world_tune(world, &settings);
    }
    disk = disk_create(world);
    world_run(world, SECONDS(10));
    /* Each gets a card every 2.5 s, and a call that stands and rests for 4.06 s in turn. */
    for (unsigned i = 0; i < 416; i++) {
        world_set(world, 1 + i % 8, "card", 1, 0, 1000 + i);
        for (unsigned unit = 1; unit <= 8; unit++) {
            world_set(world, unit, "call", 1 + unit % 5, 1, i / 13 % 2 == 0);
        }
        world_run(world, MS(2500) / 8);
    }
    world_run(world, SECONDS(5));
    static const size_t expected[] = {[EVENT_CARD] = 416,
                                      [EVENT_CALL_RAISED] = 8 * 16,
                                      [EVENT_CALL_CLEARED] = 8 * 16,
                                      [EVENT_MISSED] = 0};
    for (unsigned kind = EVENT_CARD; kind <= EVENT_MISSED; kind++) {
        struct journal_page page =
            disk_read(disk, (struct journal_query){.kinds = 1U << kind, .limit = 1000});
        assert_int_equal(page.count, expected[kind]);
        free(page.entries);
    }
    end();
}

TEST(a_long_backlog_comes_in_order_without_waiting_for_the_disk)
{
    begin("gwj100a");
    pile_up(70000);
    struct seen seen = after(&scada, 0);
    uint32_t first = seen.number;
    assert_int_equal(seen.waiting, 65535);
    disk->slow.save_us = SECONDS(2);
    for (uint64_t i = 1; i <= 3000; i++) {
        assert_true(seen.value == i && !seen.waited);
        seen = after(&scada, seen.number);
        world_run(world, 50);
    }
    /* A client that outruns the disk waits for it, and is told nothing wrong. */
    disk->slow.fetch_us = MS(300);
    for (uint64_t i = 3001; i <= 4000; i++) {
        assert_int_equal(seen.value, i);
        seen = after(&scada, seen.number);
    }
    seen = after(&scada, first + 59999);
    assert_true(seen.value == 60001 && seen.waiting == 10000);
    disk->slow.fetch_us = SECONDS(2);
    assert_int_equal(write_u32(world, 1, DONE, first + 64999), RESULT_OK);
    assert_int_equal(try_read(world, 1, QUEUE, 2), RESULT_BUSY);
    assert_int_equal(after(&scada, seen.newest).number, 0);
    assert_int_equal(after(&plc, 0).value, 1);
    end();
}

TEST(events_that_keep_drops_are_counted_as_missed_by_each_server_that_lacked_them)
{
    begin("gwj100a");
    disk->settings.keep_us = SECONDS(100);
    disk_reload(disk);
    pile_up(5);
    uint32_t first = after(&scada, 0).number;
    after(&scada, first + 1);
    world_run(world, SECONDS(60));
    swipe(11, SECONDS(60));
    assert_string_equal(disk_journal(disk, 0), "card 1 11");
    assert_string_equal(drain(&scada), "missed 0 3, card 1 11");
    world_run(world, SECONDS(200));
    disk_end(disk, STORE_STOP);
    disk_start(disk);
    assert_string_equal(drain(&scada), "");
    assert_string_equal(drain(&plc), "missed 0 6");
    swipe(12, SECONDS(2));
    assert_true(after(&plc, 0).number > first + 5);
    end();
}

TEST(no_more_than_the_most_events_are_kept)
{
    begin("gwj100a");
    disk->settings.most_events = 1000;
    disk_reload(disk);
    pile_up(1500);
    struct seen seen = after(&scada, 0);
    assert_true(seen.kind == EVENT_MISSED && seen.value == 500 && seen.waiting == 1001);
    assert_int_equal(after(&scada, seen.number).value, 501);
    end();
}

TEST(a_clock_that_steps_wipes_nothing)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        begin("gwj100a");
        swipe(11, SECONDS(1));
        disk->slow.wall_offset_us += sign * SECONDS(1000000000);
        swipe(12, SECONDS(60));
        disk->slow.wall_offset_us -= sign * SECONDS(1000000000);
        swipe(13, SECONDS(60));
        assert_string_equal(drain(&scada), "card 1 11, card 1 12, card 1 13");
        end();
    }
}

TEST(keep_heeds_a_clock_that_is_far_ahead_at_the_start_only_after_a_day)
{
    begin("gwj100a");
    swipe(11, SECONDS(1));
    disk_end(disk, STORE_STOP);
    disk->slow.wall_offset_us += SECONDS(100 * 24 * 3600);
    disk->settings.save_every_us = SECONDS(600);
    disk_start(disk);
    world_link(world, false);
    world_run(world, SECONDS(23 * 3600));
    assert_string_equal(disk_journal(disk, 1U << EVENT_CARD), "card 1 11");
    world_run(world, SECONDS(2 * 3600));
    assert_string_equal(drain(&scada), "missed 0 1");
    end();
}

TEST(with_a_full_disk_totals_go_on_and_events_wait_in_bounded_memory)
{
    begin("gwj100a");
    disk->slow.outcome = STORE_FAILED;
    world_set(world, 1, "counter", 1, 0, 12);
    pile_up(JOURNAL_MAX_UNSAVED + 7);
    world_run(world, SECONDS(12));
    assert_int_equal(records_status(disk->slow.records).health, RECORDS_NOT_SAVING);
    assert_int_equal(records_status(disk->slow.records).unsaved_events, JOURNAL_MAX_UNSAVED);
    assert_non_null(strstr(world->log, "the disk is full"));
    assert_int_equal(read_u32(world, 1, 500), 12);
    assert_int_equal(after(&scada, 0).number, 0);
    disk->slow.outcome = STORE_DONE;
    world_run(world, SECONDS(2));
    assert_int_equal(records_status(disk->slow.records).health, RECORDS_OK);
    struct seen seen = after(&scada, 0);
    assert_int_equal(seen.waiting, JOURNAL_MAX_UNSAVED + 1);
    seen = after(&scada, seen.newest - 1);
    assert_true(seen.kind == EVENT_MISSED && seen.value == 7);
    disk_end(disk, STORE_KILL);
    world_set(world, 1, "counter", 1, 0, 0);
    disk_start(disk);
    world_run(world, SECONDS(3));
    assert_int_equal(read_u32(world, 1, 500), 12);
    end();
}

TEST(a_hung_disk_is_reported_and_a_damaged_file_gives_04)
{
    begin("gwj100a");
    disk->slow.save_us = SECONDS(30);
    swipe(11, SECONDS(12));
    assert_int_equal(records_status(disk->slow.records).health, RECORDS_NOT_SAVING);
    disk->slow.outcome = STORE_DAMAGED;
    world_run(world, SECONDS(30));
    assert_int_equal(records_status(disk->slow.records).health, RECORDS_UNUSABLE);
    static const unsigned addresses[] = {500, 520, 560, QUEUE};
    for (size_t i = 0; i < COUNT_OF(addresses); i++) {
        assert_int_equal(try_read(world, 1, addresses[i], 2), RESULT_OVERFLOW);
    }
    assert_int_equal(write_u32(world, 1, 560, 1), RESULT_OVERFLOW);
    assert_int_equal(try_read(world, 1, 600, 4), RESULT_OK);
    assert_int_equal(read_u32(world, 1, LAST_CARD), 11);
    end();
}

TEST(the_journal_is_read_in_pages_from_either_end_with_filters)
{
    begin("gwj100a");
    pile_up(10);
    call(1, true, SECONDS(1));
    struct journal_page page = disk_read(
        disk, (struct journal_query){
                  .device = 1, .kinds = 1 << EVENT_CARD, .newest_first = true, .limit = 3});
    assert_true(page.count == 3 && page.entries[0].event.value == 10 &&
                page.entries[2].event.value == 8);
    assert_string_equal(page.entries[0].device, "gwj100a");
    uint64_t eighth = page.entries[2].event.number;
    free(page.entries);
    page = disk_read(disk, (struct journal_query){.after = eighth, .limit = 9});
    assert_true(page.count == 3 && page.entries[2].event.kind == EVENT_CALL_RAISED);
    free(page.entries);
    end();
}

TEST(a_restart_while_a_booting_terminal_shows_no_count_invents_no_missed_cards)
{
    begin("gwj100a");
    swipe(11, SECONDS(1));
    uint64_t count = world_get(world, 1, "card_count", 1, 0);
    world_set(world, 1, "card_count", 1, 0, 0);
    world_run(world, SECONDS(2));
    disk_end(disk, STORE_STOP);
    world_set(world, 1, "card_count", 1, 0, count);
    swipe(12, SECONDS(1));
    disk_start(disk);
    world_run(world, SECONDS(3));
    assert_string_equal(drain(&scada), "card 1 11, card 1 12");
    end();
}

TEST(a_card_seen_while_a_booting_terminal_shows_no_count_is_not_also_missed)
{
    begin("gwj100a");
    swipe(11, SECONDS(1));
    uint64_t count = world_get(world, 1, "card_count", 1, 0);
    swipe(12, 0);
    world_set(world, 1, "card_count", 1, 0, 0);
    world_run(world, SECONDS(4));
    world_set(world, 1, "card_count", 1, 0, count + 1);
    world_run(world, SECONDS(3));
    assert_string_equal(drain(&scada), "card 1 11, card 1 12");
    end();
}

TEST(a_reload_during_a_write_of_the_card_count_invents_no_missed_cards)
{
    begin("gwj100a");
    swipe(11, SECONDS(1));
    uint16_t count = (uint16_t)(world_get(world, 1, "card_count", 1, 0) + 5);
    size_t since = world->sent_count;
    struct pending write;
    start_call(world, &write, NULL,
               writing(1, TABLE_HOLDING, CARD_COUNT, 2, (uint16_t[]){0, count}));
    while (world_count(world, since, 1, 'd', 0) == 0) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    disk_reload(disk);
    assert_int_equal(finish_call(world, &write), RESULT_OK);
    world_run(world, SECONDS(3));
    assert_string_equal(drain(&scada), "card 1 11");
    end();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_server_gets_each_event_until_it_marks_it_done),
        cmocka_unit_test(every_model_with_readers_has_events),
        cmocka_unit_test(a_site_can_make_calls_of_a_gateways_inputs),
        cmocka_unit_test(the_terminals_count_shows_the_same_card_twice_and_those_that_were_missed),
        cmocka_unit_test(no_card_is_ever_put_down_to_the_wrong_person),
        cmocka_unit_test(a_card_swiped_around_a_restart_comes_exactly_once),
        cmocka_unit_test(last_values_standing_calls_and_places_outlive_a_restart),
        cmocka_unit_test(calls_do_not_crowd_out_cards_on_a_busy_bus),
        cmocka_unit_test(a_long_backlog_comes_in_order_without_waiting_for_the_disk),
        cmocka_unit_test(
            events_that_keep_drops_are_counted_as_missed_by_each_server_that_lacked_them),
        cmocka_unit_test(no_more_than_the_most_events_are_kept),
        cmocka_unit_test(a_clock_that_steps_wipes_nothing),
        cmocka_unit_test(keep_heeds_a_clock_that_is_far_ahead_at_the_start_only_after_a_day),
        cmocka_unit_test(with_a_full_disk_totals_go_on_and_events_wait_in_bounded_memory),
        cmocka_unit_test(a_hung_disk_is_reported_and_a_damaged_file_gives_04),
        cmocka_unit_test(the_journal_is_read_in_pages_from_either_end_with_filters),
        cmocka_unit_test(a_restart_while_a_booting_terminal_shows_no_count_invents_no_missed_cards),
        cmocka_unit_test(a_card_seen_while_a_booting_terminal_shows_no_count_is_not_also_missed),
        cmocka_unit_test(a_reload_during_a_write_of_the_card_count_invents_no_missed_cards),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
