/* Owns struct rtu_framer: the bytes that are no frame yet, and what the line should bring next. */
#include "server/rtu_framer.h"

#include <assert.h>
#include <string.h>

/* Longer than any pause inside a frame: USB adapters hold bytes for 16 ms, UARTs hold 16 bytes. */
#define QUIET_US MS(50)
enum { QUIET_CHARACTERS = 20 };
/* A busy machine can hold bytes up for longer. After this they belong to nothing new. */
#define MEMORY_US MS(500)

enum { SHORT_REQUEST_SIZE = 8 };

enum frame_fit { FIT_NO, FIT_SO_FAR, FIT_YES };

/* How well the bytes at some place fit one kind of frame. */
struct frame_match {
    enum frame_fit fit;
    enum rtu_kind kind;
    size_t size;
};

void rtu_framer_init(struct rtu_framer *framer, struct rtu_events events, enum echo_mode echo,
                     int64_t character_us)
{
    *framer = (struct rtu_framer){
        .events = events,
        .echo = echo,
        .learned = echo,
        .character_us = character_us,
    };
}

static int64_t quiet_us(const struct rtu_framer *framer)
{
    return max64(QUIET_US, QUIET_CHARACTERS * framer->character_us);
}

static void forget_bytes(struct rtu_framer *framer, size_t count)
{
    framer->count -= count;
    framer->start -= count < framer->start ? count : framer->start;
    memmove(framer->bytes, framer->bytes + count, framer->count);
}

static void start_afresh(struct rtu_framer *framer)
{
    framer->count = framer->start = 0;
    framer->lost = false;
}

static struct frame_match read_as(enum rtu_kind kind, size_t pdu_size, const uint8_t *bytes,
                                  size_t count)
{
    struct frame_match match = {FIT_NO, kind, RTU_OVERHEAD + pdu_size};
    if (pdu_size == PDU_SIZE_UNKNOWN || pdu_size > PDU_MAX_SIZE) {
        return match;
    }
    if (count < match.size) {
        match.fit = FIT_SO_FAR;
    } else if (rtu_is_frame(bytes, match.size)) {
        match.fit = FIT_YES;
    }
    return match;
}

static struct frame_match read_as_request(const uint8_t *bytes, size_t count)
{
    return read_as(RTU_REQUEST, pdu_request_size(bytes + 1, count - 1), bytes, count);
}

static struct frame_match read_as_reply(const uint8_t *bytes, size_t count)
{
    return read_as(RTU_REPLY, pdu_reply_size(bytes + 1, count - 1), bytes, count);
}

static struct frame_match read_as_expected(const struct rtu_framer *framer, const uint8_t *bytes,
                                           size_t count)
{
    const struct rtu_expectation *expected = &framer->expected;
    size_t compared = count < expected->known ? count : expected->known;
    if (expected->size == 0 || memcmp(bytes, expected->bytes, compared) != 0) {
        return (struct frame_match){.fit = FIT_NO};
    }
    return read_as(expected->echo ? RTU_ECHO : RTU_REPLY, expected->size - RTU_OVERHEAD, bytes,
                   count);
}

/* The likeliest match for the bytes where a frame should begin. */
static struct frame_match read_in_step(const struct rtu_framer *framer, const uint8_t *bytes,
                                       size_t count)
{
    if (count <= RTU_OVERHEAD) {
        return (struct frame_match){.fit = FIT_SO_FAR};
    }
    struct frame_match expected = read_as_expected(framer, bytes, count);
    if (expected.fit != FIT_NO) {
        return expected;
    }
    /* A request's first bytes can pass for a whole reply, so a credible one is waited for. */
    struct frame_match request = read_as_request(bytes, count);
    bool credible = request.size <= SHORT_REQUEST_SIZE || pdu_announces_data(bytes + 1, count - 1);
    if (request.fit == FIT_YES || (request.fit == FIT_SO_FAR && credible)) {
        return request;
    }
    struct frame_match reply = read_as_reply(bytes, count);
    return reply.fit == FIT_NO ? request : reply;
}

/* Some replies repeat their request, so their echo looks like the master's next try. */
static bool repeats_its_request(uint8_t function)
{
    return function == FUNCTION_WRITE_COIL || function == FUNCTION_WRITE_HOLDING ||
           function == FUNCTION_MASK_WRITE || function == FUNCTION_DIAGNOSTICS;
}

static bool came_in_time_for_an_echo(const struct rtu_framer *framer)
{
    const struct rtu_expectation *sent = &framer->expected;
    int64_t wait_us = quiet_us(framer) + (framer->learned == ECHO_YES ? MEMORY_US : 0);
    int64_t wire_us = (int64_t)sent->size * framer->character_us;
    return framer->learned != ECHO_NO && framer->last_byte_us <= sent->sent_us + wire_us + wait_us;
}

/* Decides what the first frame after our reply is, and learns from it whether the line echoes. */
static enum rtu_kind judge_echo(struct rtu_framer *framer, enum rtu_kind kind, size_t at)
{
    if (kind == RTU_ECHO && repeats_its_request(framer->expected.bytes[1])) {
        return came_in_time_for_an_echo(framer) ? RTU_ECHO : RTU_REQUEST;
    }
    if (framer->echo == ECHO_AUTO && kind == RTU_ECHO) {
        framer->learned = ECHO_YES;
    } else if (framer->echo == ECHO_AUTO && at == 0) {
        /* Nothing came first, not even a damaged echo. Once, that can be two frames crossing. */
        framer->learned = framer->learned == ECHO_YES ? ECHO_AUTO : ECHO_NO;
    }
    return kind;
}

/* `unseen` bytes have been received but are not yet in the buffer. */
static void deliver(struct rtu_framer *framer, size_t at, struct frame_match match, size_t unseen)
{
    if (framer->expected.echo) {
        match.kind = judge_echo(framer, match.kind, at);
    }
    framer->expected.size = 0;
    framer->expected.echo = false;
    framer->trailing = framer->count - at - match.size + unseen;
    struct adu adu = {
        .unit = framer->bytes[at],
        .pdu = framer->bytes + at + 1,
        .size = match.size - RTU_OVERHEAD,
    };
    framer->events.on_frame(framer->events.context, match.kind, &adu);
    forget_bytes(framer, at + match.size);
}

static void scan(struct rtu_framer *framer, size_t unseen)
{
    while (!framer->lost) {
        size_t at = framer->start;
        struct frame_match match = read_in_step(framer, framer->bytes + at, framer->count - at);
        if (match.fit != FIT_YES) {
            framer->lost = match.fit == FIT_NO;
            return;
        }
        deliver(framer, at, match, unseen);
    }
}

void rtu_framer_feed(struct rtu_framer *framer, const uint8_t *bytes, size_t count, int64_t now_us)
{
    bool settled = framer->start == framer->count;
    if (settled && framer->count > 0 && now_us - framer->last_byte_us > MEMORY_US) {
        start_afresh(framer);
        framer->expected.size = 0;
        framer->expected.echo = false;
    }
    framer->last_byte_us = now_us;
    framer->trailing += count;
    while (count > 0) {
        if (framer->count == sizeof framer->bytes) {
            forget_bytes(framer, RTU_MAX_SIZE - RTU_STRAY_BYTES);
        }
        size_t room = sizeof framer->bytes - framer->count;
        size_t taken = count < room ? count : room;
        memcpy(framer->bytes + framer->count, bytes, taken);
        framer->count += taken;
        bytes += taken;
        count -= taken;
        scan(framer, count);
    }
}

int64_t rtu_framer_quiet_at(const struct rtu_framer *framer)
{
    return framer->start < framer->count ? framer->last_byte_us + quiet_us(framer) : NEVER;
}

/* A frame that begins at `at` and ends where the line went quiet. */
static struct frame_match read_to_the_end(const struct rtu_framer *framer, size_t at)
{
    const uint8_t *bytes = framer->bytes + at;
    size_t count = framer->count - at;
    const struct frame_match matches[] = {
        read_as_expected(framer, bytes, count),
        read_as_request(bytes, count),
        read_as_reply(bytes, count),
    };
    for (size_t i = 0; i < COUNT_OF(matches); i++) {
        if (matches[i].fit == FIT_YES && count - matches[i].size <= RTU_STRAY_BYTES) {
            return matches[i];
        }
    }
    /* An unknown function or a wrong length has only its CRC to show: too little to search by. */
    if (at == framer->start && !(bytes[1] & EXCEPTION_FLAG)) {
        return read_as(RTU_REQUEST, count - RTU_OVERHEAD, bytes, count);
    }
    return (struct frame_match){.fit = FIT_NO};
}

/* Whether an unfinished frame surely begins here, so that all after it is its data. */
static bool opens_a_frame(const struct rtu_framer *framer, size_t at)
{
    const uint8_t *bytes = framer->bytes + at;
    size_t count = framer->count - at;
    return read_as_expected(framer, bytes, count).fit == FIT_SO_FAR ||
           (pdu_announces_data(bytes + 1, count - 1) &&
            read_as_request(bytes, count).fit == FIT_SO_FAR);
}

void rtu_framer_settle(struct rtu_framer *framer)
{
    bool enclosed = false;
    for (size_t at = 0; at + RTU_OVERHEAD < framer->count; at++) {
        /* What stands between two quiet times is no one's data: that frame was cut short. */
        if (enclosed && at != framer->start) {
            continue;
        }
        struct frame_match match = read_to_the_end(framer, at);
        if (match.fit == FIT_YES) {
            deliver(framer, at, match, 0);
            start_afresh(framer);
            return;
        }
        enclosed = enclosed || opens_a_frame(framer, at);
    }
    if (framer->count - framer->start > RTU_STRAY_BYTES) {
        framer->events.on_frame(framer->events.context, RTU_DAMAGED, NULL);
    }
    framer->start = framer->count;
    framer->lost = enclosed;
}

void rtu_framer_expect_reply(struct rtu_framer *framer, const struct adu *request)
{
    struct rtu_expectation *expected = &framer->expected;
    struct request parsed;
    if (pdu_parse(request->pdu, request->size, &parsed).result != RESULT_OK) {
        return;
    }
    expected->bytes[0] = request->unit;
    if (parsed.read.count > 0) {
        expected->bytes[1] = request->pdu[0];
        expected->bytes[2] = (uint8_t)span_size(&parsed.read);
        expected->known = 3;
    } else if (parsed.write.count > 0) {
        memcpy(expected->bytes + 1, request->pdu, 5); /* function, address, quantity or value */
        expected->known = 6;
    } else {
        return;
    }
    expected->size = RTU_OVERHEAD + pdu_reply_size(expected->bytes + 1, expected->known - 1);
}

void rtu_framer_expect_echo(struct rtu_framer *framer, const uint8_t *bytes, size_t count,
                            int64_t now_us)
{
    struct rtu_expectation *expected = &framer->expected;
    assert(count > RTU_OVERHEAD && count <= RTU_MAX_SIZE);
    start_afresh(framer);
    memcpy(expected->bytes, bytes, count);
    expected->size = expected->known = count;
    expected->echo = true;
    expected->sent_us = now_us;
}
