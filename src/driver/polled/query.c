/* Owns struct query: chooses the frame that gets something done, and spells it out. */
#include "driver/polled/query.h"

#include <string.h>

#include "core/health.h"
#include "core/reading.h"
#include "core/write.h"

uint32_t query_channels(const struct device *device, struct operation operation)
{
    return form_is_all(operation.form) ? record_all_channels(record_at(device, operation.record))
                                       : channel_bit(operation.channel);
}

static bool goes_as_all(const struct station *station, int record, enum form form,
                        uint32_t channels, int64_t now_us)
{
    struct bus_settings settings = timing_settings(station->timing);
    return firmware_takes_all(&station->firmware, &settings, record, form, channels, now_us);
}

/* If an earlier request of the query's kind is unanswered and has no fence, replaces the query,
 * even a write, by a read that will be one. */
static void fence_first(struct query *query, int64_t now_us)
{
    struct station *station = query->station;
    const struct unanswered_run *run =
        unanswered_find(&station->unanswered, query->operation, now_us);
    struct operation fence;
    if (!run || run->fenced) {
        return;
    }
    if (liveness_fence(&station->liveness, &station->unanswered, run, now_us, &fence)) {
        *query = (struct query){.station = station, .operation = fence};
    } else {
        unanswered_waive_fence(&station->unanswered, query->operation, now_us);
    }
}

/* Reads */

/* On a saturated bus every channel is due, so taking the lowest would starve the others. */
static uint8_t longest_due(const struct station *station, int record, uint32_t channels)
{
    const struct device *device = station->device;
    uint8_t chosen = first_channel(channels);
    int64_t earliest_us = NEVER;
    EACH_CHANNEL (channel, channels) {
        int64_t due_us = cache_cell(device->cache, record, channel)->urgent
                             ? LONG_AGO
                             : station->due.at_us[slot_of(device, record, channel)];
        if (due_us < earliest_us) {
            earliest_us = due_us;
            chosen = (uint8_t)channel;
        }
    }
    return chosen;
}

int64_t query_plan_read(struct query *query, struct station *station, int record, uint32_t channels,
                        int64_t now_us)
{
    int64_t ready_us = NEVER;
    EACH_CHANNEL (channel, channels) {
        int64_t paused_until_us =
            cache_cell(station->device->cache, record, channel)->paused_until_us;
        ready_us = min64(ready_us, paused_until_us);
        channels &= now_us < paused_until_us ? ~channel_bit(channel) : UINT32_MAX;
    }
    if (channels == 0) {
        return ready_us;
    }
    struct operation read = {record, FORM_READ_ALL, 0};
    if (!goes_as_all(station, record, FORM_READ_ALL, channels, now_us)) {
        read = (struct operation){record, FORM_READ, longest_due(station, record, channels)};
    }
    *query = (struct query){.station = station, .operation = read};
    /* A retry needs no fence: any reply to it will do. */
    if (station->device->health->misses == 0) {
        fence_first(query, now_us);
    }
    return now_us;
}

int64_t query_plan_probe(struct query *query, struct station *station, int64_t now_us)
{
    *query = (struct query){.station = station};
    return liveness_probe(&station->liveness, &query->operation) ? now_us : NEVER;
}

int64_t query_plan_job(struct query *query, const struct job *job, int64_t now_us)
{
    struct station *station = station_of(job->progress.device);
    if (station->liveness.checks_left > 0) {
        return query_plan_probe(query, station, now_us);
    }
    if (job->progress.writing) {
        return query_plan_write(query, station, now_us);
    }
    uint32_t missing[MAP_MAX_RECORDS] = {0};
    reading_list_missing(job, missing, now_us);
    int64_t ready_us = NEVER;
    for (int i = 0; i < record_count(station->device) && ready_us > now_us; i++) {
        ready_us = min64(ready_us, query_plan_read(query, station, i, missing[i], now_us));
    }
    return ready_us;
}

/* Writes */

int64_t query_write_time_us(const struct station *station, int record, uint32_t channels,
                            int64_t now_us)
{
    bool all = goes_as_all(station, record, FORM_WRITE_ALL, channels, now_us);
    return (all ? 1 : __builtin_popcount(channels)) *
           timing_frame_us(station->timing, &station->turnaround,
                           record_at(station->device, record), all ? FORM_WRITE_ALL : FORM_WRITE);
}

/* The write's time was counted on its frames following each other, and a counter loses the pulses
 * between its reading and its write. */
static bool is_pressing(const struct write *write, struct operation operation)
{
    bool builds_on_count = record_at(write->device, operation.record)->kind == KIND_COUNTER &&
                           (write->device->settings.layout.has_state ||
                            write_edit(write, operation.record, operation.channel).partial);
    return (write->job && write->begun) || builds_on_count;
}

static int64_t plan_write_frame(struct query *query, struct station *station, int64_t now_us)
{
    const struct write *write = station->device->write;
    struct operation operation = write_next(write);
    uint32_t channels = write_channels_at(write, operation.record, STEP_WRITE, now_us);
    if (goes_as_all(station, operation.record, FORM_WRITE_ALL, channels, now_us)) {
        operation = (struct operation){operation.record, FORM_WRITE_ALL, 0};
    }
    *query = (struct query){station, operation, is_pressing(write, operation), false};

    /* An acknowledgement of this write's own earlier try is as good as any. */
    const struct unanswered_run *run = unanswered_find(&station->unanswered, operation, now_us);
    if (!run || (write->tries > 0 && run->first.earliest_us >= write->first_try_us)) {
        return now_us;
    }
    query->doubtful = true;
    if (write->tries == 0) {
        fence_first(query, now_us);
    }
    if (query->doubtful && !record_is_read(station->device, operation.record)) {
        /* No reading could tell its acknowledgement from the earlier write's, so it waits. */
        query->doubtful = false;
        return write->tries > 0 ? now_us : unanswered_fades_us(&station->unanswered, run);
    }
    return now_us;
}

int64_t query_plan_write(struct query *query, struct station *station, int64_t now_us)
{
    const struct write *write = station->device->write;
    if (!write_is_waiting(write)) {
        return NEVER;
    }
    for (int i = 0; i < record_count(station->device); i++) {
        uint32_t unread = write_channels_at(write, i, STEP_READ, now_us);
        if (unread) {
            return query_plan_read(query, station, i, unread, now_us);
        }
    }
    return plan_write_frame(query, station, now_us);
}

/* Sending */

static struct frame frame_of(const struct query *query)
{
    const struct device *device = query->station->device;
    const struct firmware *firmware = &query->station->firmware;
    struct operation operation = query->operation;
    const struct record *record = record_at(device, operation.record);
    const struct firmware_record *known = &firmware->records[operation.record];
    struct frame frame = {
        .start = FRAME_FROM_HOST,
        .destination = device->settings.address,
        .source = device->bus->settings.host_address,
        .product = firmware_product(firmware, operation.form),
        .command = record->commands[operation.form].letter,
        .index = (uint8_t)(record->commands[operation.form].index + operation.channel),
    };
    if (operation.form == FORM_READ) {
        frame.resend = firmware_channel(firmware, operation.record, operation.channel)->misses;
        bool other = record->other_index >= 0 && known->use_other_index;
        frame.index = other ? (uint8_t)record->other_index : frame.index;
    } else {
        frame.resend =
            operation.form == FORM_READ_ALL ? known->all_misses : (uint8_t)device->write->tries;
    }
    return frame;
}

/* Fills in the frame's data, and tells the write that it is out. Returns the data's size. */
static size_t commit_write(const struct query *query, uint8_t *data, int64_t now_us)
{
    const struct device *device = query->station->device;
    const struct record *record = record_at(device, query->operation.record);
    struct channel_value values[RECORD_MAX_CHANNELS];
    size_t count = 0;
    size_t size = 0;
    EACH_CHANNEL (channel, query_channels(device, query->operation)) {
        values[count] = write_edit(device->write, query->operation.record, channel).value;
        memcpy(data + size, values[count].data, record->size);
        size += record_wire_size(record, values[count++].data);
    }
    bool last_try =
        device->write->tries + 1 >= firmware_tries(&query->station->firmware, query->operation);
    write_note_sent(device->write, values, count, last_try, now_us);
    return size;
}

static size_t longest_reply(const struct record *record, enum form form)
{
    size_t channels = form == FORM_READ;
    for (size_t i = 0; i < record->width_count && form == FORM_READ_ALL; i++) {
        channels = record->widths[i] > channels ? record->widths[i] : channels;
    }
    return channels * record->size;
}

void query_send(const struct query *query, struct transaction *transaction, int64_t now_us)
{
    const struct device *device = query->station->device;
    uint8_t data[FRAME_MAX_DATA];
    struct frame frame = frame_of(query);
    frame.data = data;
    frame.data_size = form_is_write(query->operation.form) ? commit_write(query, data, now_us) : 0;
    uint8_t bytes[FRAME_MAX_SIZE];
    size_t reply_size =
        longest_reply(record_at(device, query->operation.record), query->operation.form);
    transaction_begin(transaction, device, bytes, frame_encode(&frame, bytes), reply_size,
                      device->bus->settings.timeout_us, now_us);
}
