/* Owns struct write. It succeeds only when each of its channels is known to hold the value. */
#include "core/write.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "core/cache.h"
#include "core/device_log.h"
#include "core/health.h"
#include "core/production.h"
#include "core/repeats.h"
#include "core/samples.h"

/* A broadcast has no deadline, but must not keep other writes from the terminal for ever. */
#define LONGEST_WRITE_US SECONDS(60)
/* What cannot be read back may have been forgotten in a power cut too short to notice. */
#define BLIND_REFRESH_US SECONDS(600)
enum { BLIND_REPEATS = 3 };

struct write *write_create(const struct device *device)
{
    struct write *write =
        must_calloc(1, sizeof *write + 2 * size_by_record(device, sizeof(uint32_t)));
    write->device = device;
    write->unwritten = (uint32_t *)(write + 1);
    write->sent = write->unwritten + record_count(device);
    return write;
}

void write_destroy(struct write *write)
{
    assert(write->writer == WRITER_NONE);
    free(write);
}

static const struct cell *cell_of(const struct write *write, int record, uint32_t channel)
{
    return cache_cell(write->device->cache, record, channel);
}

/* Beginning and ending */

static void begin(struct write *write, enum writer writer, int64_t deadline_us, int64_t now_us)
{
    assert(write->writer == WRITER_NONE);
    *write = (struct write){.device = write->device,
                            .unwritten = write->unwritten,
                            .sent = write->sent,
                            .writer = writer,
                            .since_us = now_us,
                            .deadline_us = deadline_us};
    memset(write->unwritten, 0, 2 * size_by_record(write->device, sizeof(uint32_t)));
}

void write_begin_job(struct write *write, struct job *job, int64_t now_us)
{
    begin(write, WRITER_CLIENT, min64(job->deadline_us, now_us + LONGEST_WRITE_US), now_us);
    write->job = job;
    edit_list(write->device, &job->request, write->unwritten);
    /* Early, so that it is on disk by the time the frame goes out. */
    for (int i = 0; i < record_count(write->device); i++) {
        EACH_CHANNEL (channel,
                      production_keeps(write->device->production, i) ? write->unwritten[i] : 0) {
            struct edit edit = write_edit(write, i, channel);
            production_note_write(write->device->production, &edit.value, false, now_us);
        }
    }
}

void write_begin_watchdog(struct write *write, uint32_t channels, int64_t deadline_us,
                          int64_t now_us)
{
    begin(write, WRITER_WATCHDOG, deadline_us, now_us);
    write->unwritten[write->device->settings.watchdog.record] = channels;
}

static void recall(const struct write *write)
{
    const struct bus_port *port = &write->device->bus->port;
    port->discard(port->context);
}

void write_end(struct write *write)
{
    if (write->in_flight) {
        recall(write);
    }
    production_drop_unsent_writes(write->device->production);
    write->writer = WRITER_NONE;
    write->job = NULL;
    write->in_flight = false;
}

void write_abandon(struct write *write)
{
    production_drop_unsent_writes(write->device->production);
    write->writer = write->in_flight ? WRITER_GONE : WRITER_NONE;
    write->job = NULL;
}

void write_run(struct write *write, int64_t now_us)
{
    if (write->writer == WRITER_GONE && (!write->in_flight || now_us >= write->deadline_us)) {
        write_end(write);
    }
}

int64_t write_deadline_us(const struct write *write)
{
    if (write->writer == WRITER_NONE) {
        return NEVER;
    }
    return write->failure == RESULT_OK ? write->deadline_us : LONG_AGO;
}

/* What each channel needs */

/* A gateway's report may be from before the last write, so neither alone shows what it holds.
 * Nor do both, if that write may have failed and an earlier one is still on its way. */
static bool is_lagging(const struct write *write, int record, const struct cell *cell)
{
    return write->since_us < cache_lag_until_us(write->device->cache, cell) &&
           (cell->outcome == OUTCOME_SENT ||
            !cache_same(record_at(write->device, record), cell->data, cell_written(cell)));
}

struct edit write_edit(const struct write *write, int record, uint32_t channel)
{
    const struct device *device = write->device;
    if (!write->job) {
        struct edit edit = {.value = {.record = record, .channel = (uint8_t)channel},
                            .legal = true};
        field_put(&record_at(device, record)->fields[0], edit.value.data,
                  device->settings.watchdog.states[channel]);
        return edit;
    }
    const struct request *request = &write->job->request;
    const struct cell *cell = cell_of(write, record, channel);
    struct edit edit = edit_channel(device, request, record, channel, cell->data);
    /* Built on a reading, a word's repeat could send its "flash" for the client's "on". */
    bool repeat =
        (write->sent[record] & channel_bit(channel)) && (!cell_is_valid(cell) || edit.only_changes);
    return repeat || is_lagging(write, record, cell)
               ? edit_channel(device, request, record, channel, cell_written(cell))
               : edit;
}

static bool can_read(const struct write *write, int record, uint32_t channels, struct job *job,
                     int64_t now_us)
{
    const struct device *device = write->device;
    return device->bus->driver->can_fetch(device, record, channels, job, now_us) == RESULT_OK;
}

/* Whether a terminal still has what it cannot show: only while nothing hints at a power cut. */
static bool surely_remembers(const struct write *write, const struct cell *cell, int64_t now_us)
{
    return cell->outcome == OUTCOME_TOOK && cell->repeats >= BLIND_REPEATS &&
           now_us < cell->written_us + BLIND_REFRESH_US &&
           write->device->health->missed_us < cell->written_us;
}

/* A terminal keeps its settings in flash memory, which wears. */
static enum write_step setting_step(const struct write *write, const struct channel_value *value,
                                    int64_t now_us)
{
    const struct device *device = write->device;
    const struct record *record = record_at(device, value->record);
    const struct cell *cell = cell_of(write, value->record, value->channel);
    bool same =
        cache_same(record, cell->data, value->data) && !is_lagging(write, value->record, cell);
    if (record->size == 0 || (record->always_write_once && !cell->ever_written)) {
        return STEP_WRITE;
    }
    if (record_is_read(device, value->record)) {
        if (cell->stamp.safe_us >= min64(now_us - device->settings.max_age_us, write->since_us)) {
            return same ? STEP_NOTHING : STEP_WRITE;
        }
        if (can_read(write, value->record, channel_bit(value->channel), NULL, now_us)) {
            return STEP_READ;
        }
    }
    return same && surely_remembers(write, cell, now_us) ? STEP_NOTHING : STEP_WRITE;
}

/* For an edit that depends on what the channel holds. A reading that may be older than the write,
 * being perhaps a late reply, can cause a frame, but neither spares one nor lends it a value. */
static enum write_step partial_step(const struct write *write, const struct edit *edit,
                                    int64_t now_us)
{
    const struct device *device = write->device;
    const struct channel_value *value = &edit->value;
    const struct cell *cell = cell_of(write, value->record, value->channel);
    /* A gateway cannot be asked, so its last report has to do. */
    int64_t since_us =
        device->bus->driver->relayed ? now_us - device->settings.max_age_us : write->since_us;
    if (!cell_is_valid(cell) || cell->stamp.ordered_us < since_us) {
        return STEP_READ;
    }
    if (cell->stamp.earliest_us < since_us) {
        /* A word's 1 would stop a flashing that the reading is too old to show. */
        bool may_flash = cell->has_flashed && edit->only_changes &&
                         field_get(record_at(device, value->record)->fields, value->data) != 0;
        return edit->borrows || may_flash ? STEP_NO_BASE : STEP_WRITE;
    }
    bool changes = is_lagging(write, value->record, cell) ||
                   !cache_same(record_at(device, value->record), cell->data, value->data);
    return changes || !edit->only_changes ? STEP_WRITE : STEP_NOTHING;
}

/* A counter is read just before it is written, or its total would miss the latest pulses. */
static bool awaits_last_count(const struct write *write, int record, uint32_t channel,
                              int64_t now_us)
{
    const struct device *device = write->device;
    const struct cell *cell = cell_of(write, record, channel);
    return write->job && !write->begun && production_keeps(device->production, record) &&
           now_us < job_halfway_us(write->job) &&
           (cell->stamp.ordered_us < write->since_us ||
            production_is_on_trial(device->production, record, channel)) &&
           can_read(write, record, channel_bit(channel), NULL, now_us);
}

/* For a channel that no frame has been sent for. */
static enum write_step first_step(const struct write *write, int record, uint32_t channel,
                                  int64_t now_us)
{
    const struct repeats *repeats = write->device->repeats;
    struct edit edit = write_edit(write, record, channel);
    if (write->job && repeats_cover(repeats, write->job, record, channel, now_us)) {
        return STEP_NOTHING;
    }
    if (write->job && repeats_are_changed(repeats, write->job, record, channel, now_us)) {
        /* What a scan's repeats have built on is good enough for the scan's change. */
        edit.partial &= edit.borrows;
    }
    enum write_step step =
        edit.legal && awaits_last_count(write, record, channel, now_us) ? STEP_READ : STEP_WRITE;
    if (write->job && edit.legal && record_at(write->device, record)->refresh == REFRESH_SETTING) {
        step = setting_step(write, &edit.value, now_us);
    }
    if (step == STEP_WRITE && edit.partial && record_is_read(write->device, record)) {
        step = partial_step(write, &edit, now_us);
    }
    return step == STEP_WRITE && !edit.legal ? STEP_BAD_VALUE : step;
}

/* For a channel of the frame last sent. */
static enum write_step repeat_step(const struct write *write, int record, uint32_t channel)
{
    switch (cell_of(write, record, channel)->outcome) {
    case OUTCOME_TOOK:
        return STEP_NOTHING;
    case OUTCOME_ACKED:
        return STEP_READ;
    case OUTCOME_SENT:
        /* A blind repeat would wipe out a counter's new pulses. */
        if (record_at(write->device, record)->kind == KIND_COUNTER) {
            return record_is_read(write->device, record) ? STEP_READ : STEP_UNSURE;
        }
        return STEP_WRITE;
    case OUTCOME_MISSED:
        return STEP_WRITE;
    default:
        return STEP_UNSURE;
    }
}

/* A record's open channels, by what they need next. */
struct write_needs {
    uint32_t channels[STEP_COUNT];
};

static struct write_needs needs_of(const struct write *write, int record, int64_t now_us)
{
    struct write_needs needs = {0};
    EACH_CHANNEL (channel, write->tries > 0 ? write->sent[record] : write->unwritten[record]) {
        enum write_step step = write->tries > 0 ? repeat_step(write, record, channel)
                                                : first_step(write, record, channel, now_us);
        needs.channels[step] |= channel_bit(channel);
    }
    return needs;
}

uint32_t write_channels_at(const struct write *write, int record, enum write_step step,
                           int64_t now_us)
{
    return needs_of(write, record, now_us).channels[step];
}

struct operation write_next(const struct write *write)
{
    const uint32_t *open = write->tries > 0 ? write->sent : write->unwritten;
    if (write->job) {
        return edit_first(write->device, &write->job->request, open);
    }
    int record = write->device->settings.watchdog.record;
    return (struct operation){record, FORM_WRITE, first_channel(open[record])};
}

/* Taking stock */

static int64_t time_for_us(const struct write *write, const uint32_t unsent[MAP_MAX_RECORDS],
                           int64_t now_us)
{
    const struct device *device = write->device;
    /* Half a write is worse than none, so a client's needs time for all of its frames to begin. */
    bool whole = write->job && !write->begun;
    int64_t needed_us = 0;
    for (int i = 0; i < record_count(device) && (whole || needed_us == 0); i++) {
        if (unsent[i]) {
            uint32_t channels = whole ? unsent[i] : channel_bit(first_channel(unsent[i]));
            needed_us += device->bus->driver->write_time_us(device, i, channels, now_us);
        }
    }
    return whole ? needed_us + needed_us / 16 : needed_us;
}

int64_t write_needed_us(const struct write *write, int64_t now_us)
{
    uint32_t unsent[MAP_MAX_RECORDS] = {0};
    for (int i = 0; i < record_count(write->device); i++) {
        unsent[i] = write_channels_at(write, i, STEP_WRITE, now_us);
    }
    return time_for_us(write, unsent, now_us);
}

/* RESULT_OK unless one of the record's channels makes the write fail. */
static enum result check_record(const struct write *write, int record,
                                const struct write_needs *needs, int64_t now_us)
{
    const struct record *kind = record_at(write->device, record);
    uint32_t unread = needs->channels[STEP_READ];
    uint32_t unsent = needs->channels[STEP_WRITE];
    if (needs->channels[STEP_BAD_VALUE]) {
        return job_refuse(write->job, RESULT_BAD_VALUE, "%s does not take that value", kind->name);
    }
    if (needs->channels[STEP_NO_BASE]) {
        return job_refuse(write->job, RESULT_NO_REPLY,
                          "it builds on a reading of %s, and none is sure for 10 s after a lost "
                          "reply; a write of the whole channel needs none",
                          kind->name);
    }
    if (needs->channels[STEP_UNSURE]) {
        return job_refuse(write->job, RESULT_NO_REPLY,
                          "no acknowledgement, and reading %s back does not tell", kind->name);
    }
    if (unread && !can_read(write, record, unread, write->job, now_us)) {
        return RESULT_NO_REPLY;
    }
    if (unsent && write->out_of_tries) {
        char name[CHANNEL_NAME_SIZE];
        return job_refuse(write->job, RESULT_NO_REPLY, "the terminal did not acknowledge %s",
                          channel_name(kind, first_channel(unsent), name));
    }
    return RESULT_OK;
}

/* Strikes the finished channels off, from the frame last sent or else from all that are left.
 * Lists those that need a frame. */
static enum result strike_finished(struct write *write, uint32_t unsent[MAP_MAX_RECORDS],
                                   int64_t now_us)
{
    const uint32_t *open = write->tries > 0 ? write->sent : write->unwritten;
    enum result result = RESULT_OK;
    for (int i = 0; i < record_count(write->device); i++) {
        if (open[i] == 0) {
            continue;
        }
        struct write_needs needs = needs_of(write, i, now_us);
        enum result failure = check_record(write, i, &needs, now_us);
        if (failure != RESULT_OK) {
            return failure;
        }
        write->unwritten[i] &= ~needs.channels[STEP_NOTHING];
        write->sent[i] &= ~needs.channels[STEP_NOTHING];
        unsent[i] = needs.channels[STEP_WRITE];
        result = open[i] ? RESULT_PENDING : result;
    }
    return result;
}

static enum result check_terminal(const struct write *write)
{
    if (write->failure != RESULT_OK) {
        return write->failure;
    }
    /* What a broker has been given stands or falls with the broker, whatever the gateway does. */
    const struct bus *bus = write->device->bus;
    if (write->begun && bus->driver->relayed && bus->up) {
        return RESULT_OK;
    }
    /* The watchdog tries wherever there is a chance. A client is told what is known. */
    if (!write->job) {
        return health_may_hear(write->device->health) ? RESULT_OK : RESULT_NO_REPLY;
    }
    return health_check(write->device->health, write->job);
}

enum result write_advance(struct write *write, int64_t now_us)
{
    enum result result = check_terminal(write);
    if (result != RESULT_OK || write->in_flight) {
        return result != RESULT_OK ? result : RESULT_PENDING;
    }
    uint32_t unsent[MAP_MAX_RECORDS] = {0};
    if (write->tries > 0) {
        result = strike_finished(write, unsent, now_us);
    }
    if (result == RESULT_OK) {
        write->tries = 0;
        write->out_of_tries = false;
        result = strike_finished(write, unsent, now_us);
    }
    if (result == RESULT_PENDING &&
        now_us + time_for_us(write, unsent, now_us) > write->deadline_us) {
        return job_refuse(write->job, write->device->health->misses ? RESULT_NO_REPLY : RESULT_BUSY,
                          "the bus cannot finish it before the deadline%s",
                          write->begun ? "; some or all of it may be written" : "");
    }
    return result;
}

/* What the driver reports */

bool write_is_waiting(const struct write *write)
{
    return (write->writer == WRITER_CLIENT || write->writer == WRITER_WATCHDOG) &&
           !write->in_flight && write->failure == RESULT_OK;
}

void write_note_sent(struct write *write, const struct channel_value *values, size_t count,
                     bool last_try, int64_t now_us)
{
    assert(write_is_waiting(write) && now_us <= write->deadline_us);
    if (write->tries++ == 0) {
        write->first_try_us = now_us;
    }
    write->begun = write->in_flight = true;
    write->out_of_tries = last_try;
    memset(write->sent, 0, size_by_record(write->device, sizeof(uint32_t)));
    for (const struct channel_value *value = values; value < values + count; value++) {
        write->sent[value->record] |= channel_bit(value->channel);
        samples_note_write(write->device->samples, value, write->first_try_us, now_us);
    }
}

static void acknowledge(struct write *write, int record, enum acknowledgement acknowledgement)
{
    const struct device *device = write->device;
    EACH_CHANNEL (channel, write->sent[record]) {
        if (acknowledgement == ACK_SURE) {
            samples_take_acknowledgement(device->samples, record, channel);
        } else {
            cache_set_outcome(device->cache, record, channel,
                              acknowledgement == ACK_RELAYED ? OUTCOME_RELAYED : OUTCOME_ACKED);
        }
    }
    /* A gateway acknowledges nothing, so this is as done as it gets. */
    if (acknowledgement == ACK_RELAYED) {
        write->unwritten[record] &= ~write->sent[record];
        write->sent[record] = 0;
    }
}

void write_note_answer(struct write *write, enum acknowledgement acknowledgement)
{
    bool answered = acknowledgement != ACK_NONE;
    /* After a retry, the acknowledgement may be the first try's, with the second still unsent. */
    if (write->in_flight && (!answered || write->tries > 1)) {
        recall(write);
    }
    /* A write that has ended meanwhile has left its channels to the next reading. */
    for (int i = 0; i < record_count(write->device) && answered && write->in_flight; i++) {
        acknowledge(write, i, acknowledgement);
    }
    write->in_flight = false;
}

void write_fail(struct write *write, enum result result, const char *cause)
{
    write->failure = job_refuse(write->job, result, "%s", cause);
    write->in_flight = false;
}

void write_lose_link(struct write *write)
{
    write->in_flight = false;
}
