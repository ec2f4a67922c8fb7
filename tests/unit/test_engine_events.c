/* Calls and cards. */
#include "caller.h"
#include "unit.h"

enum { CALL_1_EVENTS = 68, CALLS = 59, LAST_CARD = 112, CARD_EVENTS = 120, BARCODE_EVENTS = 122 };

static void hold(struct world *world, const char *record, unsigned field, uint64_t value,
                 int64_t duration_us)
{
    world_set(world, 1, record, 1, field, value);
    world_run(world, duration_us);
}

TEST(a_push_is_acknowledged_before_its_resend_whatever_the_bus_is_waiting_for)
{
    struct world *world = SETTLED_WORLD("gwj100a", "wg200b", "minipc01a");
    world->terminals[1].switches.push = true;
    world->terminals[3].muted = true;
    set_poll(world, 2, 0, SECONDS(3));
    for (uint16_t i = 1; i <= 200; i++) {
        size_t since = world->sent_count;
        hold(world, "call", 1, i % 2, MS(160));
        assert_int_equal(world_count(world, since, 1, 's', 0x01), 1);
        assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), (i + 1) / 2);
        world_run(world, MS(i));
    }
    assert_int_equal(bus_status(world->bus, world->now_us).counters.frames[TRAFFIC_PUSH], 200);
    world_destroy(world);
}

TEST(a_pushed_value_ages_from_before_its_arrival)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    world->terminals[1].switches.push = true;
    set_poll(world, 1, NEVER, SECONDS(3));
    hold(world, "call", 1, 1, MS(1));
    world->terminals[1].switches.push = false;
    hold(world, "call", 0, 1, SECONDS(3) + MS(1));
    assert_int_equal(read_u16(world, 1, 280), 1);
    world_destroy(world);
}

TEST(resends_count_once)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    world->terminals[1].switches.push = true;
    world_script(world, LOSE_REQUEST, 100, 's');
    hold(world, "call", 1, 1, SECONDS(2));
    assert_int_equal(world_count(world, 0, 1, 's', 0x01), 6);
    assert_int_equal(read_u16(world, 1, CALLS), 1);
    assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), 1);
    world_destroy(world);
}

TEST(polling_counts_calls_too_and_a_first_reading_is_no_event)
{
    struct world *world = world_create(1);
    world_add(world, "gwj100a");
    hold(world, "call", 1, 1, SECONDS(2));
    assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), 0);
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 0);
    assert_int_equal(read_u32(world, 1, LAST_CARD), 7297492);
    for (int i = 0; i < 6; i++) {
        hold(world, "call", 1, (uint64_t)i % 2, SECONDS(1));
    }
    assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), 3);
    assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), 3);
    world_destroy(world);
}

TEST(the_same_card_counts_twice_with_a_zero_between)
{
    static const uint32_t cards[] = {0, 11, 0, 11, 22, 0};
    for (int clears = 0; clears <= 1; clears++) {
        struct world *world = SETTLED_WORLD("wg200b");
        world->terminals[1].switches.clear_on_read = clears;
        for (size_t i = 0; i < COUNT_OF(cards); i++) {
            hold(world, "card", 0, cards[i], SECONDS(1));
        }
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), 3);
        assert_int_equal(read_u32(world, 1, LAST_CARD), 22);
        assert_int_equal(read_u32(world, 1, 100), 0);
        world_destroy(world);
    }
}

TEST(the_terminals_own_count_reveals_every_card_once)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    struct chance chance = {7};
    for (uint16_t shown = 1; shown <= 500; shown++) {
        hold(world, "card", 0, 1 + chance_below(&chance, 2), MS(chance_below(&chance, 1200)));
        assert_true(read_u16(world, 1, CARD_EVENTS) <= shown);
    }
    world_run(world, SECONDS(2));
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 500);
    assert_int_equal(write_u32(world, 1, 108, 900), RESULT_OK);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 500);
    world_destroy(world);
}

TEST(an_outage_loses_no_count_and_invents_none)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    hold(world, "call", 1, 1, SECONDS(1));
    world->terminals[1].muted = true;
    world_run(world, SECONDS(5));
    assert_int_equal(try_read(world, 1, CALL_1_EVENTS, 1), RESULT_NO_REPLY);
    world->terminals[1].muted = false;
    world_run(world, SECONDS(6));
    assert_int_equal(read_u16(world, 1, CALL_1_EVENTS), 1);
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 0);
    world_destroy(world);
}

TEST(a_card_that_reading_clears_counts_also_from_a_late_reply)
{
    for (int64_t stall_us = MS(240); stall_us < MS(900); stall_us += MS(10)) {
        struct world *world = SETTLED_WORLD("wg200b");
        world->terminals[1].switches.clear_on_read = true;
        world_run(world, SECONDS(2));
        world_set(world, 1, "card", 1, 0, 4242);
        while (world_get(world, 1, "card", 1, 0) != 0) {
            world_step(world, NEVER);
        }
        world_stall(world, stall_us, false);
        world_run(world, SECONDS(8));
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), 1);
        assert_int_equal(read_u32(world, 1, LAST_CARD), 4242);
        world_destroy(world);
    }
}

TEST(late_replies_count_no_card_twice)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world->delay_us = MS(1200);
    world->troubles[DELAY] = 0.05;
    for (uint16_t shown = 1; shown <= 300; shown++) {
        hold(world, "card", 0, 0, MS(3000 + shown));
        hold(world, "card", 0, 1 + shown % 4U / 2, MS(3000 + shown));
    }
    world->troubles[DELAY] = 0;
    world_run(world, SECONDS(10));
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 300);
    world_destroy(world);
}

TEST(a_push_shows_at_once_and_is_acknowledged_within_about_100_ms)
{
    struct world *world = SETTLED_WORLD("gwj100a", "wg200b", "minipc01a");
    world->terminals[1].switches.push = true;
    world->terminals[3].muted = true;
    set_poll(world, 2, 0, SECONDS(3));
    for (uint16_t i = 1; i <= 200; i++) {
        world_set(world, 1, "call", 1, 1, i % 2);
        while (bus_status(world->bus, world->now_us).counters.frames[TRAFFIC_PUSH] < i) {
            world_step(world, NEVER);
        }
        int64_t pushed_us = world->now_us;
        assert_int_equal(read_u16(world, 1, CALLS) & 1, i % 2);
        assert_int_equal(world->now_us, pushed_us);
        assert_in_range(wait_for_request(world, 's', 0x01), 0, MS(110));
        world_run(world, MS(100 + i));
    }
    world_destroy(world);
}

TEST(a_new_barcode_is_an_event_and_a_0_is_none)
{
    static const char *const models[] = {"wg200b", "gwj100a"};
    static const uint64_t codes[] = {4711, 0, UINT64_C(1) << 40, 0};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        struct world *world = SETTLED_WORLD(models[i]);
        for (size_t k = 0; k < COUNT_OF(codes); k++) {
            hold(world, "barcode", 0, codes[k], SECONDS(2));
            assert_int_equal(read_u16(world, 1, BARCODE_EVENTS), k / 2 + 1);
        }
        world_destroy(world);
    }
}

TEST(without_its_count_a_card_that_shows_only_briefly_is_seen)
{
    struct world *world = SETTLED_WORLD("gwj100a");
    struct device_settings settings = world_settings(world, 1);
    settings.layout.present &= ~(UINT64_C(1) << map_find_record(settings.layout.map, "card_count"));
    world_tune(world, &settings);
    assert_int_equal(read_u16(world, 1, CARD_EVENTS), 0);
    size_t since = world->sent_count;
    for (uint16_t card = 1; card <= 10; card++) {
        hold(world, "card", 0, card, MS(600));
        hold(world, "card", 0, 0, SECONDS(2));
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), card);
    }
    assert_int_equal(world_count(world, since, 1, 'D', 0x04), 0);
    world_destroy(world);
}

TEST(only_the_terminals_own_count_shows_a_cleared_card_whose_reply_is_lost)
{
    for (int counts = 0; counts <= 1; counts++) {
        struct world *world = SETTLED_WORLD(counts ? "gwj100a" : "wg200b");
        world->terminals[1].switches.clear_on_read = true;
        world_run(world, SECONDS(3));
        world_set(world, 1, "card", 1, 0, 4242);
        while (world_get(world, 1, "card", 1, 0) != 0) {
            world_step(world, NEVER);
        }
        world->inward.count = 0; /* the reply with the card */
        world_run(world, SECONDS(8));
        assert_int_equal(read_u16(world, 1, CARD_EVENTS), counts);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_push_is_acknowledged_before_its_resend_whatever_the_bus_is_waiting_for),
        cmocka_unit_test(a_pushed_value_ages_from_before_its_arrival),
        cmocka_unit_test(resends_count_once),
        cmocka_unit_test(polling_counts_calls_too_and_a_first_reading_is_no_event),
        cmocka_unit_test(the_same_card_counts_twice_with_a_zero_between),
        cmocka_unit_test(the_terminals_own_count_reveals_every_card_once),
        cmocka_unit_test(an_outage_loses_no_count_and_invents_none),
        cmocka_unit_test(a_card_that_reading_clears_counts_also_from_a_late_reply),
        cmocka_unit_test(late_replies_count_no_card_twice),
        cmocka_unit_test(a_push_shows_at_once_and_is_acknowledged_within_about_100_ms),
        cmocka_unit_test(a_new_barcode_is_an_event_and_a_0_is_none),
        cmocka_unit_test(without_its_count_a_card_that_shows_only_briefly_is_seen),
        cmocka_unit_test(only_the_terminals_own_count_shows_a_cleared_card_whose_reply_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
