/* Totals, batches, rates and idle times. */
#include <math.h>
#include <string.h>

#include "caller.h"
#include "config_files.h"
#include "disk.h"
#include "records/total.h"
#include "unit.h"
#include "util/text.h"

enum {
    TOTAL = 500,
    BATCH_COUNT = 520,
    LAST_BATCH_COUNT = 540,
    BATCH = 560,
    RATE = 600,
    IDLE = 620
};
enum { SETTINGS = 1 << EVENT_RESET | 1 << EVENT_PRESET };

static struct world *world;
static struct disk *disk;

static void set_count(uint64_t count)
{
    world_set(world, 1, "counter", 1, 0, count);
}

static void count_to(uint64_t count, int64_t then_us)
{
    set_count(count);
    world_run(world, then_us);
}

/* One terminal, whose first counter is first read at `count`. "mqtt" is a gateway on a broker. */
static void begin(const char *model, uint64_t count)
{
    bool mqtt = strcmp(model, "mqtt") == 0;
    world = mqtt ? world_create_mqtt(1) : world_create(1);
    world_add(world, mqtt ? "wg200b" : model);
    set_count(count);
    disk = disk_create(world);
    world_run(world, SECONDS(3));
}

static void end(void)
{
    disk_destroy(disk);
    world_destroy(world);
}

static uint32_t total(void)
{
    return read_u32(world, 1, TOTAL);
}

static float rate(void)
{
    uint32_t bits = read_u32(world, 1, RATE);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void restart(enum store_end how, int64_t down_us)
{
    disk_end(disk, how);
    world_run(world, down_us);
    disk_start(disk);
}

TEST(each_kind_of_step_gains_what_was_surely_counted)
{
    static const char *const models[] = {"wg200b", "gwj100a", "yjzdw100b", "minipc01a", "mqtt"};
    static const struct {
        uint32_t first, count, later[3], gain;
        const char *journal;
    } cases[] = {
        {1000, 1, {1007}, 7, ""},
        {1000, 1, {1700}, 700, ""},
        {4294967290, 1, {4}, 10, ""},
        {1000, 1, {3}, 3, "reset 1 3"},
        {1000, 1, {990}, 0, "preset 1 990"},
        {1000, 2, {990, 1010}, 20, "preset 1 990"},
        {1000, 1, {400}, 0, "preset 1 400"},
        {50000, 2, {0, 50003}, 3, "reset 1 0, preset 1 50003"},
        {500, 2, {0, 600}, 100, "reset 1 0, preset 1 600"},
        {500, 2, {0, 490}, 0, "reset 1 0, preset 1 490"},
        {500, 3, {0, 40, 520}, 520, "reset 1 0"},
        {1000, 1, {900000}, 0, "preset 1 900000"},
        {1000, 2, {900000, 900005}, 5, "preset 1 900000"},
    };
    for (size_t i = 0; i < COUNT_OF(cases) * COUNT_OF(models); i++) {
        size_t row = i % COUNT_OF(cases);
        begin(models[i / COUNT_OF(cases)], cases[row].first);
        assert_int_equal(total(), cases[row].first);
        for (size_t k = 0; k < cases[row].count; k++) {
            count_to(cases[row].later[k], SECONDS(3));
        }
        if (total() - cases[row].first != cases[row].gain) {
            fail_msg("case %zu gains %u", i, total() - cases[row].first);
        }
        assert_int_equal(read_u32(world, 1, BATCH_COUNT), cases[row].gain);
        assert_string_equal(disk_journal(disk, SETTINGS), cases[row].journal);
        end();
    }
}

TEST(a_total_is_as_new_as_its_counter)
{
    begin("wg200b", 1000);
    set_count(1300);
    while (read_u32(world, 1, 0) != 1300) {
        world_run(world, MS(5));
    }
    assert_int_equal(total(), 1300);
    end();
}

TEST(a_counter_is_read_just_before_it_is_written)
{
    static const char *const models[] = {"wg200b", "gwj100a", "minipc01a"};
    for (size_t i = 0; i < COUNT_OF(models) * 2; i++) {
        uint32_t pulses = i % 2 ? 4 : 300;
        begin(models[i / 2], 1000);
        set_count(1000 + pulses);
        assert_int_equal(write_u32(world, 1, 0, 0), RESULT_OK);
        count_to(5, SECONDS(1));
        assert_int_equal(total(), 1000 + pulses + 5);
        assert_string_equal(disk_journal(disk, SETTINGS), "reset 1 0");
        end();
    }
}

TEST(a_write_whose_outcome_is_unknown_is_never_production)
{
    static const uint32_t written[] = {0, 990, 1010, 1400, 70000};
    for (size_t i = 0; i < COUNT_OF(written) * 2; i++) {
        begin("gwj100a", 1000);
        struct pending pending;
        uint16_t words[] = {(uint16_t)(written[i / 2] >> 16), (uint16_t)written[i / 2]};
        size_t since = world->sent_count;
        world_script(world, i % 2 ? LOSE_REQUEST : LOSE_REPLY, 1, 'q');
        start_call(world, &pending, NULL, writing(1, TABLE_HOLDING, 0, 2, words));
        while (world_count(world, since, 1, 'q', 0) == 0) {
            world_step(world, NEVER);
        }
        world_run(world, MS(100));
        world->terminals[1].muted = true;
        assert_int_equal(finish_call(world, &pending), RESULT_NO_REPLY);
        count_to(world_get(world, 1, "counter", 1, 0) + 5, SECONDS(20));
        world->terminals[1].muted = false;
        world_run(world, SECONDS(15));
        assert_int_equal(total(), 1005);
        end();
    }
}

TEST(a_write_just_before_a_kill_is_never_production)
{
    begin("gwj100a", 1000);
    disk->slow.save_us = MS(20);
    assert_int_equal(write_u32(world, 1, 0, 5000), RESULT_OK);
    set_count(5002);
    restart(STORE_KILL, SECONDS(10));
    world_run(world, SECONDS(2));
    assert_int_equal(total(), 1002);
    end();
}

TEST(what_is_counted_while_the_bridge_is_down_is_gained_once)
{
    for (enum store_end how = STORE_STOP; how <= STORE_KILL_AFTER; how++) {
        begin("wg200b", 1000);
        count_to(1010, SECONDS(1));
        assert_int_equal(total(), 1010);
        disk_end(disk, how);
        count_to(1600, SECONDS(10));
        disk_start(disk);
        /* The saved total, which is lower than one that was served, must never show. */
        while (try_read(world, 1, TOTAL, 2) != RESULT_OK) {
        }
        assert_int_equal(total(), 1600);
        world_run(world, SECONDS(2));
        assert_true(rate() == 0);
        end();
    }
}

TEST(a_second_terminal_that_is_heard_for_a_moment_adds_nothing)
{
    static const uint32_t pairs[][2] = {{111, 9000}, {9000, 111}, {111, 400}, {400, 8}, {700, 0}};
    for (size_t i = 0; i < COUNT_OF(pairs) * 12; i++) {
        const uint32_t *pair = pairs[i / 12];
        begin("gwj100a", pair[0]);
        total();
        world->chance.state = i;
        unsigned twin = world_add_twin(world, 1, i % 4 ? TWIN_AT_RANDOM : TWIN_IN_TURN);
        world_set(world, twin, "counter", 1, 0, pair[1]);
        world_run(world, MS(400) * (int64_t)(1 + i % 12));
        world_remove_twin(world, 1);
        count_to(pair[0] + 2, SECONDS(15));
        assert_int_equal(total(), pair[0] + 2);
        end();
    }
}

TEST(late_and_damaged_replies_add_nothing)
{
    begin("wg200b", 1000);
    world->troubles[DELAY] = world->troubles[MISCOUNT] = world->troubles[DUPLICATE] = 0.05;
    world->delay_us = SECONDS(2);
    for (uint32_t count = 1000; count <= 4000; count += 3) {
        count_to(count, MS(100));
        assert_true(try_read(world, 1, TOTAL, 2) != RESULT_OK || total() <= count);
    }
    memset(world->troubles, 0, sizeof world->troubles);
    world_run(world, SECONDS(15));
    assert_int_equal(total(), 4000);
    end();
}

TEST(a_terminal_that_is_swapped_adds_nothing)
{
    static const uint32_t spares[][2] = {{0, 0}, {700000, 8}, {9000, 3000}};
    for (size_t i = 0; i < COUNT_OF(spares); i++) {
        begin("wg200b", 1000);
        world_set(world, 1, "counter", 2, 0, 5000);
        world_run(world, SECONDS(3));
        world->terminals[1].muted = true;
        world_run(world, SECONDS(60));
        assert_int_equal(try_read(world, 1, TOTAL, 2), RESULT_NO_REPLY);
        assert_int_equal(read_u32(world, 1, BATCH), 0);
        world_set(world, 1, "counter", 2, 0, spares[i][1]);
        world->terminals[1].muted = false;
        count_to(spares[i][0], SECONDS(15));
        count_to(spares[i][0] + 4, SECONDS(1));
        assert_int_equal(total(), 1004);
        end();
    }
}

TEST(max_rate_decides_what_is_a_preset)
{
    begin("wg200b", 1000);
    struct device_settings settings = world_settings(world, 1);
    settings.max_rate = 10;
    world_tune(world, &settings);
    count_to(1008, SECONDS(1));
    count_to(1050, SECONDS(2));
    assert_int_equal(total(), 1008);
    assert_non_null(strstr(world->log, "raise max_rate"));
    end();
}

TEST(records_follow_a_renamed_device_a_changed_map_and_a_removal)
{
    begin("wg200b", 1000);
    assert_int_equal(write_u32(world, 1, 0, 0), RESULT_OK);
    struct device_settings settings = world_settings(world, 1);
    text_copy(settings.name, sizeof settings.name, "press1");
    world_tune(world, &settings);
    disk_reload(disk);
    count_to(5, SECONDS(1));
    assert_int_equal(total(), 1005);

    struct map *map = sound_map("[map]\nextends = wg200b\n[holding]\n700 = move total_1\n");
    settings.layout = layout_native(map);
    set_count(9);
    world_tune(world, &settings);
    disk_reload(disk);
    assert_int_equal(read_u32(world, 1, 700), 1009);

    device_destroy(world_device(world, 1));
    disk_reload(disk);
    restart(STORE_STOP, SECONDS(5));
    device_create(world->bus, &settings, world->now_us);
    disk_reload(disk);
    count_to(12, SECONDS(1));
    assert_int_equal(read_u32(world, 1, 700), 1012);
    map_release(map);
    end();
}

TEST(a_name_that_moves_to_another_terminal_gains_nothing_by_it)
{
    begin("wg200b", 1000);
    world_add(world, "wg200b");
    world_set(world, 2, "counter", 1, 0, 1010);
    struct device_settings first = world_settings(world, 1);
    struct device_settings second = world_settings(world, 2);
    text_copy(first.name, sizeof first.name, "spare");
    world_tune(world, &first);
    world_tune(world, &second);
    disk_reload(disk);
    world_run(world, SECONDS(2));
    world_set(world, 2, "counter", 1, 0, 1013);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u32(world, 2, TOTAL), 1003);
    end();
}

TEST(batches_add_up_and_the_same_number_does_nothing)
{
    begin("minipc01a", 1000);
    struct device_settings settings = world_settings(world, 1);
    settings.read_only = true;
    settings.layout.writable = 0;
    world_tune(world, &settings);
    size_t since = world->sent_count;
    count_to(1007, SECONDS(1));
    assert_int_equal(write_u32(world, 1, BATCH, 71), RESULT_OK);
    world_set(world, 1, "pair", 1, 1, 9);
    count_to(1010, SECONDS(1));
    uint64_t saves = disk->saves;
    for (int i = 0; i < 20; i++) {
        assert_int_equal(write_u32(world, 1, BATCH, 71), RESULT_OK);
        world_run(world, MS(50));
    }
    assert_int_equal(disk->saves, saves);
    assert_int_equal(read_u32(world, 1, LAST_BATCH_COUNT), 7);
    assert_int_equal(read_u32(world, 1, BATCH_COUNT), 3);
    assert_int_equal(write_u32(world, 1, BATCH, 72), RESULT_OK);
    world_run(world, MS(10));
    restart(STORE_KILL, SECONDS(1));
    assert_int_equal(read_u32(world, 1, BATCH), 72);
    assert_int_equal(read_u32(world, 1, LAST_BATCH_COUNT), 3);
    assert_int_equal(read_u32(world, 1, LAST_BATCH_COUNT + 18), 4);
    assert_int_equal(read_u32(world, 1, BATCH_COUNT), 0);
    assert_string_equal(disk_journal(disk, 1 << EVENT_BATCH),
                        "batch 1 7, batch 2 0, batch 3 0, batch 4 0, "
                        "batch 1 3, batch 2 0, batch 3 0, batch 4 4");
    assert_int_equal(world_count(world, since, 1, 'q', 0), 0);
    assert_int_equal(write_u32(world, 1, 0, 0), RESULT_NOT_ALLOWED);
    end();
}

TEST(batch_feeds_no_watchdog)
{
    begin("wg200b", 0);
    struct device_settings settings = world_settings(world, 1);
    settings.watchdog =
        (struct watchdog_settings){.timeout_us = SECONDS(2),
                                   .record = map_find_record(settings.layout.map, "output"),
                                   .channels = 1};
    world_tune(world, &settings);
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    for (uint32_t i = 0; i < 8; i++) {
        assert_int_equal(write_u32(world, 1, BATCH, i), RESULT_OK);
        assert_int_equal(write_u32(world, 1, 9024, 0), RESULT_OK);
        world_run(world, MS(400));
    }
    assert_int_equal(world_get(world, 1, "output", 1, 0), 0);
    end();
}

TEST(rates_and_idle_times_need_no_state_and_the_rest_says_that_it_does)
{
    world = world_create(1);
    world_add(world, "gwj100a");
    assert_true(isnan(rate()));
    for (uint32_t i = 1; i <= 900; i++) {
        count_to(i % 400, MS(100)); /* a reset is no negative spike */
        assert_true(i < 100 || fabsf(rate() - 600) < 25);
    }
    assert_int_equal(read_u32(world, 1, IDLE), 0);
    world_run(world, SECONDS(31));
    assert_true(fabsf(rate() - 290) < 40);
    assert_in_range(read_u32(world, 1, IDLE), 30, 31);
    world_run(world, SECONDS(31));
    assert_true(rate() == 0);

    struct pending pending;
    static const unsigned unmapped[] = {TOTAL, BATCH_COUNT, BATCH, 9000};
    for (size_t i = 0; i < COUNT_OF(unmapped); i++) {
        start_call(world, &pending, NULL, reading(1, TABLE_HOLDING, unmapped[i], 2));
        assert_int_equal(finish_call(world, &pending), RESULT_BAD_ADDRESS);
        assert_non_null(strstr(pending.job.cause, "set state in [bridge]"));
    }
    assert_int_equal(write_u32(world, 1, BATCH, 1), RESULT_BAD_ADDRESS);
    world_destroy(world);
}

TEST(a_map_can_retype_and_scale_them_and_put_batch_among_outputs)
{
    world = world_create(1);
    world_add_map(world, "[map]\nextends = gwj100a\n[holding]\n"
                         "700 = move total_1 type=u64\n704 = total(counter[1]) name=a type=u16\n"
                         "705 = total(counter[1]) name=b scale=0.001 type=u16\n"
                         "710 = move batch type=u16\n711 = move outputs\n");
    set_count(UINT32_MAX);
    disk = disk_create(world);
    world_run(world, SECONDS(2));
    count_to(6, SECONDS(1));
    assert_int_equal(read_u32(world, 1, 700), 1);
    assert_int_equal(read_u32(world, 1, 702), 6);
    assert_int_equal(read_u16(world, 1, 704), 6);
    assert_int_equal(try_read(world, 1, 705, 1), RESULT_OVERFLOW);
    assert_int_equal(write_u32(world, 1, 710, 0x00090001), RESULT_OK);
    assert_int_equal(read_u16(world, 1, 710), 9);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world->terminals[1].muted = true;
    assert_int_equal(write_u32(world, 1, 710, 0x000A0000), RESULT_NO_REPLY);
    assert_int_equal(read_u16(world, 1, 710), 9);
    end();
}

TEST(totals_are_saved_once_in_save_every)
{
    begin("wg200b", 0);
    uint64_t saves = disk->saves;
    for (uint32_t i = 1; i <= 100; i++) {
        count_to(i, SECONDS(1));
    }
    assert_in_range(disk->saves - saves, 9, 11);
    end();
}

TEST(a_booting_terminals_zero_after_two_unconfirmed_writes_invents_no_production)
{
    const struct total_rules rules = {.size = 4, .max_rate = 1000, .write_us = SECONDS(13)};
    struct total kept = {0};
    total_take(&kept, &rules, 400, 0, SECONDS(1));
    total_note_write(&kept, 700, true, SECONDS(2));
    total_note_write(&kept, 900, true, SECONDS(3));
    total_take(&kept, &rules, 0, 0, SECONDS(4));
    total_take(&kept, &rules, 0, 0, SECONDS(5));
    total_take(&kept, &rules, 900, 0, SECONDS(6));
    assert_int_equal(kept.books.sum, 400);
    total_take(&kept, &rules, 903, 0, SECONDS(7));
    assert_int_equal(kept.books.sum, 403);
}

TEST(a_booting_terminals_zero_is_no_rush_through_the_wrap)
{
    begin("wg200b", UINT32_MAX - 87);
    uint32_t before = total();
    count_to(0, SECONDS(2));
    assert_int_equal(total(), before);
    count_to(UINT32_MAX - 85, SECONDS(2));
    assert_int_equal(total(), before + 2);
    end();
}

TEST(an_unconfirmed_write_before_an_outage_costs_the_other_counters_nothing)
{
    begin("wg200b", 1000);
    world_script(world, LOSE_REPLY, 1, 'q');
    struct pending write;
    start_call(world, &write, NULL, writing(1, TABLE_HOLDING, 2, 2, (uint16_t[]){0, 7000}));
    while (world->next[LOSE_REPLY].count > 0) {
        assert_true(world_step(world, write.job.deadline_us));
    }
    world->terminals[1].muted = true;
    assert_int_equal(finish_call(world, &write), RESULT_NO_REPLY);
    count_to(1500, SECONDS(3));
    world->terminals[1].muted = false;
    world_run(world, SECONDS(10));
    assert_int_equal(read_u32(world, 1, 2), 7000);
    assert_int_equal(total(), 1500);
    end();
}

TEST(a_booting_terminals_zero_during_the_trial_of_a_preset_invents_no_production)
{
    const struct total_rules rules = {.size = 4, .max_rate = 1000, .readings = 8};
    static const uint64_t counts[] = {2000, 900, 900, 0, 0};
    struct total kept = {0};
    int64_t at_us = 0;
    for (size_t i = 0; i < COUNT_OF(counts) + 12; i++) {
        at_us += SECONDS(1);
        total_take(&kept, &rules, i < COUNT_OF(counts) ? counts[i] : 900, 0, at_us);
    }
    total_take(&kept, &rules, 903, 0, at_us + SECONDS(1));
    assert_int_equal(kept.books.sum, 2003);
}

TEST(a_write_that_never_went_out_costs_no_pulses_after_a_restart)
{
    begin("wg200b", 1000);
    struct pending write;
    start_call(world, &write, NULL, writing(1, TABLE_HOLDING, 0, 2, (uint16_t[]){0, 1100}));
    world->terminals[1].muted = true;
    world_run(world, MS(100));
    engine_cancel(&write.job);
    world->terminals[1].muted = false;
    disk_end(disk, STORE_STOP);
    count_to(1105, SECONDS(2));
    disk_start(disk);
    world_run(world, SECONDS(3));
    assert_int_equal(world_count(world, 0, 1, 'q', 0), 0);
    assert_int_equal(total(), 1105);
    end();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_of_step_gains_what_was_surely_counted),
        cmocka_unit_test(a_total_is_as_new_as_its_counter),
        cmocka_unit_test(a_counter_is_read_just_before_it_is_written),
        cmocka_unit_test(a_write_whose_outcome_is_unknown_is_never_production),
        cmocka_unit_test(a_write_just_before_a_kill_is_never_production),
        cmocka_unit_test(what_is_counted_while_the_bridge_is_down_is_gained_once),
        cmocka_unit_test(a_second_terminal_that_is_heard_for_a_moment_adds_nothing),
        cmocka_unit_test(late_and_damaged_replies_add_nothing),
        cmocka_unit_test(a_terminal_that_is_swapped_adds_nothing),
        cmocka_unit_test(max_rate_decides_what_is_a_preset),
        cmocka_unit_test(records_follow_a_renamed_device_a_changed_map_and_a_removal),
        cmocka_unit_test(a_name_that_moves_to_another_terminal_gains_nothing_by_it),
        cmocka_unit_test(batches_add_up_and_the_same_number_does_nothing),
        cmocka_unit_test(batch_feeds_no_watchdog),
        cmocka_unit_test(rates_and_idle_times_need_no_state_and_the_rest_says_that_it_does),
        cmocka_unit_test(a_map_can_retype_and_scale_them_and_put_batch_among_outputs),
        cmocka_unit_test(totals_are_saved_once_in_save_every),
        cmocka_unit_test(
            a_booting_terminals_zero_after_two_unconfirmed_writes_invents_no_production),
        cmocka_unit_test(a_booting_terminals_zero_is_no_rush_through_the_wrap),
        cmocka_unit_test(an_unconfirmed_write_before_an_outage_costs_the_other_counters_nothing),
        cmocka_unit_test(
            a_booting_terminals_zero_during_the_trial_of_a_preset_invents_no_production),
        cmocka_unit_test(a_write_that_never_went_out_costs_no_pulses_after_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
