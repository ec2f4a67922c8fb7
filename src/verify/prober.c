/* Owns struct prober: first contact with a terminal, and what its silence may be taken to mean. */
#include "verify/prober.h"

#include <stdlib.h>
#include <string.h>

#include "core/cost.h"
#include "tools/survey.h"

/* A reply that takes longer than this, or than so many timeouts, is not looked for. */
#define SLOWEST_US SECONDS(3)
/* For each of the 256 product ids. A later reply is heard all the same. */
#define SWEEP_TIMEOUT_US MS(20)
/* Before a terminal counts as gone. */
#define PROOF_TIMEOUT_US MS(200)

enum {
    SLOWEST_TIMEOUTS = 15,
    EXTRA_RETRIES = 6, /* once the line has lost a frame */
    MOST_KEPT_FRAMES = 20000,
};

static void keep_frame(void *context, enum traffic traffic, const uint8_t *bytes, size_t count)
{
    struct prober *prober = context;
    if (prober->frame_count < MOST_KEPT_FRAMES && count <= FRAME_MAX_SIZE) {
        prober->frames = must_grow(prober->frames, prober->frame_count, sizeof *prober->frames);
        struct kept_frame *kept = &prober->frames[prober->frame_count++];
        *kept = (struct kept_frame){clock_now_us() - prober->began_us, traffic, count, {0}};
        memcpy(kept->bytes, bytes, count);
    }
}

void prober_init(struct prober *prober, struct host *host, uint16_t address,
                 void (*on_progress)(const char *doing))
{
    *prober = (struct prober){
        .host = host,
        .address = address,
        .on_progress = on_progress,
        .fastest_us = NEVER,
        .began_us = clock_now_us(),
    };
    host_transcribe(host, (struct transcriber){keep_frame, prober});
}

void prober_finish(struct prober *prober)
{
    host_transcribe(prober->host, (struct transcriber){0});
    free(prober->frames);
}

bool prober_heard(const struct prober *prober, size_t index, struct frame *frame)
{
    const struct kept_frame *kept = &prober->frames[index];
    return frame_decode(kept->bytes, kept->count, frame) == FRAME_VALID &&
           frame->start == FRAME_FROM_TERMINAL && frame->source == prober->address;
}

/* Asking */

struct question prober_question(const struct prober *prober, struct command command,
                                size_t reply_size)
{
    struct question question =
        host_question(prober->host, prober->address, prober->control.frame.product, command);
    question.reply_size = reply_size;
    question.takes_any_host = true;
    return question;
}

static void note_reply(struct prober *prober, const struct question *question,
                       const struct answer *answer)
{
    const struct bus_settings *settings = host_settings(prober->host);
    prober->replies++;
    if (answer->tries > 1) {
        unsigned retries = settings->retries + (prober->losses == 0 ? EXTRA_RETRIES : 0);
        host_set_patience(prober->host, settings->timeout_us, retries);
        prober->losses += answer->tries - 1;
        return; /* it may be the reply to any of the tries, so its time says nothing */
    }
    size_t bytes = 2 * FRAME_OVERHEAD + question->frame.data_size + answer->replies[0].data_size;
    int64_t turnaround_us = max64(answer->took_us - cost_of_bytes(settings, bytes), 0);
    prober->fastest_us = min64(prober->fastest_us, turnaround_us);
    prober->slowest_us = max64(prober->slowest_us, turnaround_us);
}

/* How long after the question, which is the kept frame `first`, a reply came; or 0. */
static int64_t lateness_us(const struct prober *prober, const struct question *question,
                           size_t first)
{
    for (size_t i = first; i < prober->frame_count; i++) {
        struct frame frame;
        if (prober_heard(prober, i, &frame) && frame.command == question->frame.command &&
            frame.index == question->frame.index && prober->frames[i].traffic != TRAFFIC_REPLY) {
            return prober->frames[i].at_us - prober->frames[first].at_us;
        }
    }
    return 0;
}

/* A terminal answers in order, so once it has answered this, no earlier reply is still to come. */
static bool is_still_there(struct prober *prober, struct answer *proof)
{
    struct question control = prober->control;
    control.timeout_us = max64(host_settings(prober->host)->timeout_us, PROOF_TIMEOUT_US);
    control.retries = EXTRA_RETRIES;
    prober->is_lost = !host_ask(prober->host, &control, proof);
    if (!prober->is_lost) {
        note_reply(prober, &control, proof);
    }
    return !prober->is_lost;
}

bool prober_ask(struct prober *prober, const struct question *question, struct answer *answer)
{
    struct host *host = prober->host;
    size_t first = prober->frame_count;
    if (prober->is_lost) {
        return false;
    }
    if (host_ask(host, question, answer)) {
        note_reply(prober, question, answer);
        return true;
    }
    struct answer proof;
    if (!is_still_there(prober, &proof)) {
        return false;
    }
    /* If it was slow or away, or its reply was garbled, the silence has proven nothing. */
    struct question again = *question;
    int64_t late_us = lateness_us(prober, question, first);
    again.timeout_us = max64(again.timeout_us, 2 * late_us);
    if ((late_us > 0 || proof.tries > 1 || answer->garbled) && host_ask(host, &again, answer)) {
        note_reply(prober, question, answer);
        return true;
    }
    return false;
}

static enum channel_reply read_once(struct prober *prober, const struct record *record,
                                    unsigned channel, uint8_t *data, struct answer *answer)
{
    struct question question =
        prober_question(prober, record_command(record, FORM_READ, channel), record->size);
    bool answered = prober_ask(prober, &question, answer);
    if (!answered && record->other_index >= 0) {
        question.frame.index = (uint8_t)record->other_index;
        answered = prober_ask(prober, &question, answer);
    }
    if (!answered) {
        return REPLY_NONE;
    }
    const struct frame *reply = &answer->replies[0];
    bool sound = record_reply_fits(record, FORM_READ, reply->data_size) &&
                 record_unpack(record, reply->data, reply->data_size, data);
    return sound ? REPLY_SOUND : REPLY_ODD;
}

enum channel_reply prober_read(struct prober *prober, const struct record *record, unsigned channel,
                               uint8_t data[CHANNEL_MAX_SIZE], struct answer *answer)
{
    /* The checksum is weak, so one odd reply may be damage. */
    enum channel_reply reply = read_once(prober, record, channel, data, answer);
    return reply == REPLY_ODD ? read_once(prober, record, channel, data, answer) : reply;
}

/* First contact */

/* The terminal's first reply to a read, however late it came. */
static bool first_reply(const struct prober *prober, struct frame *reply)
{
    for (size_t i = 0; i < prober->frame_count; i++) {
        if (prober_heard(prober, i, reply) &&
            catalog_only_reads(host_catalog(prober->host), reply)) {
            return true;
        }
    }
    return false;
}

/* One try, unless it has been heard already. True once there is no need for another. */
static bool knock(struct prober *prober, struct greeting greeting, int64_t timeout_us)
{
    struct frame reply;
    struct answer answer;
    if (first_reply(prober, &reply) || host_trouble(prober->host)) {
        return true;
    }
    prober->control = prober_question(prober, greeting.command, greeting.likely_size);
    prober->control.frame.product = greeting.product;
    prober->control.timeout_us = timeout_us;
    prober->control.retries = 0;
    return host_ask(prober->host, &prober->control, &answer);
}

/* The firmware may lack just the record that a greeting reads. */
static void knock_at_each_record(struct prober *prober, const struct map *map)
{
    for (size_t i = 0; i < map->record_count; i++) {
        const struct record *record = &map->records[i];
        struct command read = record->commands[FORM_READ];
        if (record_is_polled(record) && !record->optional &&
            !catalog_letter_writes(host_catalog(prober->host), read.letter)) {
            knock(prober, (struct greeting){read, map->products.ids[0], record->size},
                  host_settings(prober->host)->timeout_us);
        }
    }
}

static void knock_under_each_id(struct prober *prober, const struct greeting *greetings,
                                size_t count)
{
    int64_t timeout_us = min64(host_settings(prober->host)->timeout_us, SWEEP_TIMEOUT_US);
    for (unsigned id = 0; id <= UINT8_MAX; id++) {
        const char *doing =
            FORMATTED(NAME_SIZE, "no reply yet; trying product id %u of 256", id + 1);
        prober->on_progress(doing);
        for (size_t i = 0; i < count; i++) {
            struct greeting greeting = greetings[i];
            greeting.product = (uint8_t)id;
            bool is_repeat = false;
            for (size_t k = 0; k < i; k++) {
                is_repeat |= greetings[k].command.letter == greeting.command.letter;
            }
            if (!is_repeat && knock(prober, greeting, timeout_us)) {
                return;
            }
        }
    }
}

static bool search(struct prober *prober, int64_t slowest_us, struct frame *reply)
{
    const struct catalog *catalog = host_catalog(prober->host);
    const struct bus_settings *settings = host_settings(prober->host);
    struct greeting greetings[CATALOG_MAX_PRODUCTS];
    size_t count = survey_greetings(catalog, greetings);
    for (size_t i = 0; i < count * (settings->retries + 1); i++) {
        knock(prober, greetings[i % count], settings->timeout_us);
    }
    if (catalog->count == 1) {
        knock_at_each_record(prober, catalog->maps[0]);
    }
    if (!first_reply(prober, reply)) {
        knock_under_each_id(prober, greetings, count);
    }
    if (!first_reply(prober, reply)) {
        host_pause(prober->host, slowest_us);
    }
    return first_reply(prober, reply);
}

static unsigned frames_sent(const struct prober *prober)
{
    unsigned count = 0;
    for (size_t i = 0; i < prober->frame_count; i++) {
        count += prober->frames[i].traffic == TRAFFIC_SENT;
    }
    return count;
}

enum first_contact prober_find(struct prober *prober)
{
    struct host *host = prober->host;
    const struct bus_settings bus = *host_settings(host);
    int64_t slowest_us = min64(SLOWEST_US, SLOWEST_TIMEOUTS * bus.timeout_us);
    struct frame reply;
    if (!search(prober, slowest_us, &reply)) {
        return CONTACT_NONE;
    }
    /* That reply may be to any try. Let the others come, then ask again and wait long enough. */
    slowest_us = min64(slowest_us, clock_now_us() - prober->began_us);
    uint8_t products[] = {reply.product, prober->control.frame.product};
    if (frames_sent(prober) > 1) {
        host_pause(host, slowest_us);
    }
    prober->control =
        prober_question(prober, (struct command){reply.command, reply.index}, reply.data_size);
    prober->control.timeout_us = max64(bus.timeout_us, 2 * slowest_us);
    for (size_t i = 0; i < COUNT_OF(products); i++) {
        struct answer answer;
        prober->control.frame.product = products[i];
        if (host_ask(host, &prober->control, &answer)) {
            note_reply(prober, &prober->control, &answer);
            prober->host_address = answer.replies[0].destination;
            int64_t timeout_us = answer.tries > 1 ? 2 * answer.took_us : 2 * prober->slowest_us;
            host_set_patience(host, max64(bus.timeout_us, timeout_us),
                              host_settings(host)->retries);
            return CONTACT_MADE;
        }
    }
    return CONTACT_FITFUL;
}
