/* Each fault alone, aimed at the moment when it would do harm. test_simulation.c mixes them. */
#include "caller.h"
#include "unit.h"

static uint64_t frames(const struct world *world, enum traffic traffic)
{
    return bus_status(world->bus, world->now_us).counters.frames[traffic];
}

/* Runs the world, and fails if the register ever shows a value outside the range. */
static void watch_u32(struct world *world, unsigned address, uint32_t least, uint32_t greatest,
                      int64_t duration_us)
{
    for (int64_t end_us = world->now_us + duration_us; world->now_us < end_us;) {
        assert_in_range(read_u32(world, 1, address), least, greatest);
        world_run(world, MS(5));
    }
}

TEST(an_echo_is_no_acknowledgement)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world->troubles[ECHO] = 1;
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    world_script(world, LOSE_REQUEST, 3, 'o');
    assert_int_equal(write_coil(world, 1, 1, true), RESULT_NO_REPLY);
    assert_true(frames(world, TRAFFIC_ECHO) >= 4);
    world_destroy(world);
}

TEST(noise_foreign_frames_and_duplicates_cost_no_reply)
{
    static const enum trouble troubles[] = {NOISE, FOREIGN, DUPLICATE};
    for (size_t i = 0; i < COUNT_OF(troubles); i++) {
        struct world *world = SETTLED_WORLD("minipc01a");
        world->troubles[troubles[i]] = 1;
        watch_u32(world, 16, 6, 6, SECONDS(20));
        assert_int_equal(read_u32(world, 1, 1004), 0);
        assert_true(read_u32(world, 1, 1002) > 150);
        world_destroy(world);
    }
}

TEST(a_line_full_of_test_printing_is_still_used)
{
    struct world *world = SETTLED_WORLD("mad8rs485");
    static const uint8_t line[] = "ch1: 1849 * 0.01 mA\r\n";
    world_set(world, 1, "analog", 1, 0, 77);
    for (int i = 0; i < 200; i++) {
        world_inject(world, line, sizeof line - 1, world->now_us);
        world_run(world, MS(26));
    }
    assert_int_equal(read_u16(world, 1, 32), 77);
    world_destroy(world);
}

TEST(an_illegal_value_makes_a_reply_damaged)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_set(world, 1, "output", 2, 0, 7);
    world_run(world, SECONDS(10));
    assert_int_equal(try_read(world, 1, 61, 1), RESULT_NO_REPLY);
    assert_int_equal(read_u16(world, 1, 60), 0);
    assert_true(read_u32(world, 1, 1006) > 0);
    world_destroy(world);
}

TEST(a_late_reply_is_not_taken_for_the_next_request)
{
    for (int64_t delay_us = MS(210); delay_us < SECONDS(9); delay_us += delay_us / 40) {
        struct world *world = SETTLED_WORLD("wg200b");
        set_poll(world, 1, 0, SECONDS(3));
        world->delay_us = delay_us;
        world_script(world, DELAY, 1, 'H');
        read_u16(world, 1, 56);
        while (world->next[DELAY].count > 0) {
            world_step(world, NEVER);
        }
        world_set(world, 1, "temperature", 1, 0, 500);
        bool seen = false;
        for (int64_t waited_us = 0; waited_us < delay_us + SECONDS(1); waited_us += MS(5)) {
            world_run(world, MS(5));
            assert_true(read_u16(world, 1, 56) == 500 || !seen);
            seen = read_u16(world, 1, 56) == 500;
        }
        assert_true(seen);
        world_destroy(world);
    }
}

TEST(a_late_reply_does_not_put_an_old_value_over_a_write)
{
    for (int64_t delay_us = MS(210); delay_us < SECONDS(9); delay_us += delay_us / 40) {
        struct world *world = SETTLED_WORLD("gwj100a");
        set_poll(world, 1, 0, SECONDS(3));
        world->delay_us = delay_us;
        read_u32(world, 1, 0);
        world_script(world, DELAY, 1, 'Q');
        while (world->next[DELAY].count > 0) {
            world_step(world, NEVER);
        }
        assert_int_equal(write_u32(world, 1, 0, 2), RESULT_OK);
        watch_u32(world, 0, 2, 2, delay_us + SECONDS(1));
        world_destroy(world);
    }
}

TEST(a_late_acknowledgement_does_not_vouch_for_the_next_write)
{
    for (int64_t delay_us = MS(210); delay_us < SECONDS(9); delay_us += delay_us / 40) {
        struct world *world = SETTLED_WORLD("wg200b");
        world->delay_us = delay_us;
        world_script(world, DELAY, 1, 'o');
        assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
        world_script(world, LOSE_REQUEST, 100, 'o');
        world_run(world, max64(delay_us - MS(500), 0));
        assert_int_equal(write_coil(world, 1, 0, false), RESULT_NO_REPLY);
        world_destroy(world);
    }
}

TEST(one_stray_does_not_stand_for_a_setting_whose_write_is_unconfirmed)
{
    static const uint8_t old[] = {0x2A, 0, 2, 0, 1, 3, 'U', 0, 2, 0x23, 0, 0xAA};
    struct world *world = SETTLED_WORLD("wg200b");
    set_retries(world, 0);
    assert_int_equal(read_u16(world, 1, 263), 0);
    world_script(world, LOSE_REPLY, 1, 'u');
    assert_int_equal(write_u16(world, 1, 263, 1), RESULT_NO_REPLY);
    world_run(world, SECONDS(1));

    struct pending pending;
    size_t since = world->sent_count;
    world_script(world, LOSE_REPLY, 1, 'U');
    set_poll(world, 1, NEVER, SECONDS(3));
    start_call(world, &pending, NULL, reading(1, TABLE_HOLDING, 263, 1));
    while (world_count(world, since, 1, 'U', 0x23) == 0) {
        assert_true(world_step(world, pending.job.deadline_us));
    }
    world_inject(world, old, sizeof old, world->now_us + MS(30));
    assert_int_equal(finish_call(world, &pending), RESULT_OK);
    assert_int_equal(pending.job.reply[0], 1);
    world_destroy(world);
}

TEST(after_a_lost_reply_readings_of_that_record_expire_sooner)
{
    struct world *world = SETTLED_WORLD("wg200b");
    set_poll(world, 1, NEVER, SECONDS(3));
    world_run(world, SECONDS(4));
    world_script(world, LOSE_REPLY, 1, 'H');
    assert_int_equal(read_u16(world, 1, 56), 318);
    world_run(world, SECONDS(4)); /* its shadow fades */
    assert_int_equal(read_u16(world, 1, 56), 318);
    world_set(world, 1, "temperature", 1, 0, 400);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u16(world, 1, 56), 400);

    world_run(world, SECONDS(10)); /* and is forgotten */
    assert_int_equal(read_u16(world, 1, 56), 400);
    world_set(world, 1, "temperature", 1, 0, 500);
    world_run(world, SECONDS(2));
    assert_int_equal(read_u16(world, 1, 56), 400);
    world_destroy(world);
}

TEST(a_repeated_word_write_sends_the_same_state_whatever_was_read_back)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_script(world, DUPLICATE, 1, 'H');
    world_run(world, SECONDS(1));
    assert_int_equal(write_coil(world, 1, 0, false), RESULT_OK); /* the next is read back */

    struct pending pending;
    start_call(world, &pending, NULL, writing(1, TABLE_HOLDING, 58, 1, (const uint16_t[]){1}));
    while (world_get(world, 1, "output", 1, 0) != 1) {
        assert_true(world_step(world, pending.job.deadline_us));
    }
    world_set(world, 1, "output", 1, 0, 2);
    size_t since = world->sent_count;
    assert_int_equal(finish_call(world, &pending), RESULT_OK);
    assert_int_equal(world_count(world, since, 1, 'o', 1), 1);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world_destroy(world);
}

TEST(where_replies_come_twice_a_copy_does_not_vouch_for_the_next_write)
{
    static const uint8_t acknowledgement[] = {0x2A, 0, 2, 0, 1, 3, 'o', 0, 1, 1, 0xA1};
    struct world *world = SETTLED_WORLD("wg200b");
    world_script(world, DUPLICATE, 1, 'H');
    world_run(world, SECONDS(1));
    assert_int_equal(write_coil(world, 1, 0, true), RESULT_OK);
    world_inject(world, acknowledgement, sizeof acknowledgement, world->now_us + MS(100));
    world_script(world, LOSE_REQUEST, 100, 'o');
    assert_int_equal(write_coil(world, 1, 0, false), RESULT_NO_REPLY);
    world_destroy(world);
}

TEST(replies_held_in_a_stalled_link_count_as_old)
{
    for (int64_t stall_us = SECONDS(3); stall_us < SECONDS(9); stall_us += MS(170)) {
        struct world *world = SETTLED_WORLD("minipc01a");
        world_stall(world, stall_us, false);
        world_run(world, stall_us - SECONDS(3));
        world_set(world, 1, "input", 1, 0, 0);
        world_run(world, SECONDS(3) + 1);
        struct pending call;
        for (int i = 0; i < 700; i++) {
            start_call(world, &call, NULL, reading(1, TABLE_DISCRETE, 0, 1));
            assert_true(finish_call(world, &call) != RESULT_OK || call.job.reply[0] == 1);
            world_run(world, MS(10));
        }
        assert_int_equal(call.job.result, RESULT_OK);
        world_destroy(world);
    }
}

TEST(a_wrong_count_with_a_good_checksum_is_never_served)
{
    struct world *world = world_create(1);
    world_add(world, "gwj100a");
    world_script(world, MISCOUNT, 1, 'Q'); /* the very first reading */
    watch_u32(world, 0, 8, 8, SECONDS(2));
    world->troubles[MISCOUNT] = 0.1;
    watch_u32(world, 0, 8, 8, SECONDS(60));
    world_destroy(world);
}

TEST(a_real_reset_jump_or_wrap_shows)
{
    static const uint32_t values[] = {0, 1000000, UINT32_MAX - 1, 2};
    struct world *world = SETTLED_WORLD("wg200b");
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        world_set(world, 1, "counter", 1, 0, values[i]);
        world_run(world, MS(700));
        assert_int_equal(read_u32(world, 1, 0), values[i]);
    }
    world_destroy(world);
}

TEST(a_fast_counter_is_followed_without_extra_frames)
{
    struct world *world = SETTLED_WORLD("wg200b");
    size_t since = 0;
    for (uint32_t ms = 1; ms <= 20000; ms++) {
        world_set(world, 1, "counter", 1, 0, 8 + 50 * ms);
        world_run(world, MS(1));
        since = ms == 10000 ? world->sent_count : since;
        if (ms % 1000 == 0) {
            assert_in_range(read_u32(world, 1, 0), 50 * (ms - 800), 8 + 50 * ms);
        }
    }
    assert_int_equal(world_count(world, since, 1, 'Q', 0), 20);
    world_destroy(world);
}

/* Every reading of the outputs comes late, and some land on a later request. */
TEST(overtaken_replies_give_a_write_of_the_output_word_no_old_base)
{
    for (int64_t delay_us = MS(210); delay_us < SECONDS(9); delay_us += delay_us / 20) {
        for (uint64_t before = 1; before <= 2; before++) {
            struct world *world = SETTLED_WORLD("wg200b");
            set_poll(world, 1, 0, SECONDS(3));
            world_set(world, 1, "output", 1, 0, before);
            world->delay_us = delay_us;
            world_script(world, DELAY, 1000, 'O');
            world_run(world, delay_us + SECONDS(1));
            world_set(world, 1, "output", 1, 0, 0);
            if (write_u16(world, 1, 58, 1) == RESULT_OK) {
                assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
            }
            world_destroy(world);
        }
    }
}

TEST(an_overtaken_reply_does_not_make_a_word_stop_a_flashing)
{
    for (int64_t delay_us = MS(210); delay_us < SECONDS(9); delay_us += delay_us / 20) {
        struct world *world = SETTLED_WORLD("wg200b");
        assert_int_equal(write_u16(world, 1, 60, 2), RESULT_OK);
        assert_int_equal(write_u16(world, 1, 60, 0), RESULT_OK);
        set_poll(world, 1, 0, SECONDS(3));
        world->delay_us = delay_us;
        world_script(world, DELAY, 1000, 'O');
        world_run(world, delay_us + SECONDS(1));
        world_set(world, 1, "output", 1, 0, 2);
        write_u16(world, 1, 58, 1);
        assert_int_equal(world_get(world, 1, "output", 1, 0), 2);
        world_destroy(world);
    }
}

TEST(after_a_lost_reply_a_word_writes_every_output_or_is_refused_for_a_flashing_one)
{
    struct world *world = SETTLED_WORLD("wg200b");
    world_script(world, LOSE_REPLY, 1, 'O');
    world_run(world, SECONDS(1));
    assert_int_equal(write_u16(world, 1, 58, 0x1), RESULT_OK);
    assert_int_equal(world_count(world, 0, 1, 'o', 0x09), 1);
    assert_int_equal(write_u16(world, 1, 61, 2), RESULT_OK);
    assert_int_equal(write_u16(world, 1, 58, 0x6), RESULT_NO_REPLY);
    assert_int_equal(world_get(world, 1, "output", 1, 0), 1);
    world_run(world, SECONDS(10));
    assert_int_equal(write_u16(world, 1, 58, 0x6), RESULT_OK);
    assert_int_equal(world_get(world, 1, "output", 2, 0), 2);
    assert_int_equal(world_get(world, 1, "output", 3, 0), 1);
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_echo_is_no_acknowledgement),
        cmocka_unit_test(noise_foreign_frames_and_duplicates_cost_no_reply),
        cmocka_unit_test(a_line_full_of_test_printing_is_still_used),
        cmocka_unit_test(an_illegal_value_makes_a_reply_damaged),
        cmocka_unit_test(a_late_reply_is_not_taken_for_the_next_request),
        cmocka_unit_test(a_late_reply_does_not_put_an_old_value_over_a_write),
        cmocka_unit_test(a_late_acknowledgement_does_not_vouch_for_the_next_write),
        cmocka_unit_test(one_stray_does_not_stand_for_a_setting_whose_write_is_unconfirmed),
        cmocka_unit_test(after_a_lost_reply_readings_of_that_record_expire_sooner),
        cmocka_unit_test(a_repeated_word_write_sends_the_same_state_whatever_was_read_back),
        cmocka_unit_test(where_replies_come_twice_a_copy_does_not_vouch_for_the_next_write),
        cmocka_unit_test(replies_held_in_a_stalled_link_count_as_old),
        cmocka_unit_test(a_wrong_count_with_a_good_checksum_is_never_served),
        cmocka_unit_test(a_real_reset_jump_or_wrap_shows),
        cmocka_unit_test(a_fast_counter_is_followed_without_extra_frames),
        cmocka_unit_test(overtaken_replies_give_a_write_of_the_output_word_no_old_base),
        cmocka_unit_test(an_overtaken_reply_does_not_make_a_word_stop_a_flashing),
        cmocka_unit_test(
            after_a_lost_reply_a_word_writes_every_output_or_is_refused_for_a_flashing_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
