/* Owns how often each output has been written the same value. */
#include "core/repeats.h"

#include <stdlib.h>
#include <string.h>

#include "core/cache.h"
#include "core/edit.h"
#include "core/health.h"

/* Writes further apart than this are no scan. The time that clients spent waiting for their writes
 * does not count, up to the second limit: else a long scan would never get quick. */
#define SCAN_US         SECONDS(2)
#define LONGEST_SCAN_US SECONDS(10)

enum { WRITES_TO_SEND = 3 };

struct repeat {
    unsigned count;
    int64_t scan_us, at_us; /* of the last one */
    uint8_t data[CHANNEL_MAX_SIZE];
};

struct repeats {
    const struct device *device;
    struct repeat *outputs[]; /* by record and channel; NULL for other kinds */
};

struct repeats *repeats_create(const struct device *device)
{
    struct repeats *repeats =
        must_calloc(1, sizeof *repeats + size_by_record(device, sizeof(void *)));
    repeats->device = device;
    for (int i = 0; i < record_count(device); i++) {
        const struct record *record = record_at(device, i);
        if (record->kind == KIND_OUTPUT && record->size > 0 && record_is_read(device, i)) {
            repeats->outputs[i] = must_calloc(record->channels, sizeof(struct repeat));
        }
    }
    return repeats;
}

void repeats_destroy(struct repeats *repeats)
{
    for (int i = 0; i < record_count(repeats->device); i++) {
        free(repeats->outputs[i]);
    }
    free(repeats);
}

/* The latest acknowledgement or reading. */
static const uint8_t *latest(const struct cell *cell)
{
    return cell->outcome == OUTCOME_RELAYED ? cell_written(cell) : cell->data;
}

/* Whether that can be relied on. A terminal that has missed a request since may have lost power. */
static bool is_current(const struct device *device, int record, const struct cell *cell,
                       int64_t now_us)
{
    int64_t at_us = cell->outcome == OUTCOME_RELAYED ? cell->written_us : cell->stamp.safe_us;
    bool settled = !cell_is_being_written(cell) && !cell->urgent;
    /* A report that differs from a recent write may only be older than it. */
    bool lags = now_us < cache_lag_until_us(device->cache, cell) &&
                !cache_same(record_at(device, record), latest(cell), cell_written(cell));
    return settled && !lags && at_us >= now_us - device->settings.max_age_us &&
           at_us > device->health->missed_us;
}

static bool follows(const struct repeat *repeat, const struct job *job, int64_t now_us)
{
    return job->progress.scan_us <= repeat->scan_us + SCAN_US &&
           now_us <= repeat->at_us + LONGEST_SCAN_US;
}

static bool are_running(const struct repeats *repeats, const struct job *job, int record,
                        uint32_t channel, int64_t now_us)
{
    const struct device *device = repeats->device;
    const struct repeat *outputs = repeats->outputs[record];
    return outputs && !device->settings.send_repeats && outputs[channel].count >= WRITES_TO_SEND &&
           follows(&outputs[channel], job, now_us) &&
           is_current(device, record, cache_cell(device->cache, record, channel), now_us);
}

bool repeats_cover(const struct repeats *repeats, const struct job *job, int record,
                   uint32_t channel, int64_t now_us)
{
    if (!are_running(repeats, job, record, channel, now_us)) {
        return false;
    }
    const struct device *device = repeats->device;
    const struct record *kind = record_at(device, record);
    const uint8_t *held = latest(cache_cell(device->cache, record, channel));
    struct edit edit = edit_channel(device, &job->request, record, channel, held);
    return edit.legal && cache_same(kind, edit.value.data, held) &&
           cache_same(kind, held, repeats->outputs[record][channel].data);
}

bool repeats_are_changed(const struct repeats *repeats, const struct job *job, int record,
                         uint32_t channel, int64_t now_us)
{
    if (!are_running(repeats, job, record, channel, now_us)) {
        return false;
    }
    const struct device *device = repeats->device;
    const uint8_t *repeated = repeats->outputs[record][channel].data;
    struct edit edit = edit_channel(device, &job->request, record, channel, repeated);
    return !cache_same(record_at(device, record), edit.value.data, repeated);
}

bool repeats_cover_job(const struct repeats *repeats, const struct job *job, int64_t now_us)
{
    uint32_t addressed[MAP_MAX_RECORDS] = {0};
    edit_list(repeats->device, &job->request, addressed);
    for (int i = 0; i < record_count(repeats->device); i++) {
        EACH_CHANNEL (channel, addressed[i]) {
            if (!repeats_cover(repeats, job, i, channel, now_us)) {
                return false;
            }
        }
    }
    return true;
}

static void note_channel(struct repeats *repeats, const struct job *job, int record,
                         uint32_t channel, int64_t now_us)
{
    const struct device *device = repeats->device;
    const struct record *kind = record_at(device, record);
    struct repeat *repeat = &repeats->outputs[record][channel];
    const uint8_t *held = latest(cache_cell(device->cache, record, channel));
    struct edit edit = edit_channel(device, &job->request, record, channel, held);
    bool again = follows(repeat, job, now_us) && cache_same(kind, repeat->data, edit.value.data);
    repeat->count = again ? (unsigned)min64(repeat->count + 1, WRITES_TO_SEND) : 1;
    repeat->scan_us = job->progress.scan_us;
    repeat->at_us = now_us;
    memcpy(repeat->data, edit.value.data, kind->size);
    /* A reading must show it if the terminal loses the value, so that the next repeat mends it. */
    if (repeat->count == WRITES_TO_SEND && !device->settings.send_repeats) {
        cache_want(device->cache, record, channel_bit(channel), WANT_FRESH,
                   now_us + LONGEST_SCAN_US);
    }
}

void repeats_note(struct repeats *repeats, const struct job *job, int64_t now_us)
{
    uint32_t addressed[MAP_MAX_RECORDS] = {0};
    edit_list(repeats->device, &job->request, addressed);
    for (int i = 0; i < record_count(repeats->device); i++) {
        EACH_CHANNEL (channel, repeats->outputs[i] ? addressed[i] : 0) {
            note_channel(repeats, job, i, channel, now_us);
        }
    }
}
