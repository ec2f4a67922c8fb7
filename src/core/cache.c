/* Owns the cells. A value that may be served always has the time of its sampling with it. */
#include "core/cache.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* After a reading that came too soon after a lost reply to be of use, the next would be so too. */
#define USELESS_PAUSE_US MS(100)

struct cache {
    const struct device *device;
    uint8_t *bytes; /* of each cell's value and last write */
    uint64_t kept_records;
    struct cell cells[];
};

static struct cell *cell_at(struct cache *cache, int record, uint32_t channel)
{
    assert(channel < record_at(cache->device, record)->channels);
    return &cache->cells[slot_of(cache->device, record, channel)];
}

struct cache *cache_create(const struct device *device)
{
    struct cache *cache = must_calloc(1, sizeof *cache + device->slot_count * sizeof(struct cell));
    size_t size = 1;
    for (int i = 0; i < record_count(device); i++) {
        size += 2U * record_at(device, i)->size * record_at(device, i)->channels;
    }
    cache->device = device;
    cache->bytes = must_calloc(size, 1);
    uint8_t *next = cache->bytes;
    for (int i = 0; i < record_count(device); i++) {
        const struct record *record = record_at(device, i);
        for (uint32_t channel = 0; channel < record->channels; channel++) {
            *cell_at(cache, i, channel) = (struct cell){
                .data = next,
                .size = record->size,
                .stamp = stamp_at(LONG_AGO),
                .floor_us = LONG_AGO,
                .written_us = LONG_AGO,
                .paused_until_us = LONG_AGO,
            };
            next += 2U * record->size;
        }
    }
    return cache;
}

void cache_destroy(struct cache *cache)
{
    free(cache->bytes);
    free(cache);
}

const struct cell *cache_cell(const struct cache *cache, int record, uint32_t channel)
{
    return &cache->cells[slot_of(cache->device, record, channel)];
}

int64_t cache_max_age_us(const struct cache *cache, int record)
{
    const struct device *device = cache->device;
    int64_t setting_age_us = device->settings.on_demand ? 0 : device->bus->driver->setting_age_us;
    bool lasts = setting_age_us > 0 && record_at(device, record)->refresh == REFRESH_SETTING;
    return lasts ? setting_age_us : device->settings.max_age_us;
}

int64_t cache_overtake_us(const struct cache *cache)
{
    /* Values count as up to this much older, so it must stay well below max_age. */
    return min64(cache->device->settings.max_age_us / 2, SECONDS(2));
}

int64_t cache_lag_until_us(const struct cache *cache, const struct cell *cell)
{
    const struct device *device = cache->device;
    bool lags = device->bus->driver->relayed && cell->written_us > LONG_AGO;
    return lags ? cell->written_us + device->settings.max_age_us : LONG_AGO;
}

bool cache_same(const struct record *record, const uint8_t *a, const uint8_t *b)
{
    size_t size = record_wire_size(record, a);
    return size == record_wire_size(record, b) && memcmp(a, b, size) == 0;
}

void cache_void(struct cache *cache, int record, uint32_t channel, int64_t floor_us)
{
    struct cell *cell = cell_at(cache, record, channel);
    cell->stamp.safe_us = LONG_AGO;
    cell->floor_us = max64(cell->floor_us, floor_us);
    cell->voidings++;
}

void cache_drop(struct cache *cache)
{
    for (int i = 0; i < record_count(cache->device); i++) {
        EACH_CHANNEL (channel, record_all_channels(record_at(cache->device, i))) {
            struct cell *cell = cell_at(cache, i, channel);
            cache_void(cache, i, channel, LONG_AGO); /* a reply on its way is as good as any */
            cell->known = false;
            cell->outcome = OUTCOME_NONE;
            cell->cover = COVER_NONE; /* what comes back may be another terminal */
        }
    }
}

/* A value read under one range must not be scaled by another. */
static void void_scaled(struct cache *cache, int range, uint32_t channel, int64_t now_us)
{
    const struct map *map = cache->device->settings.layout.map;
    for (size_t i = 0; i < map->point_count && map->records[range].scale_count > 0; i++) {
        const struct point *point = &map->points[i];
        if (point->range_record == range && point->channel == channel) {
            struct cell *cell = cell_at(cache, point->record, channel);
            cache_void(cache, point->record, channel, now_us);
            cell->known = false;
            cell->rescaled = true;
        }
    }
}

static bool is_flash(const struct record *record, const uint8_t *data)
{
    return record->kind == KIND_OUTPUT && field_get(record->fields, data) > 1;
}

void cache_store(struct cache *cache, const struct channel_value *value, struct stamp stamp,
                 int64_t now_us)
{
    const struct record *record = record_at(cache->device, value->record);
    struct cell *cell = cell_at(cache, value->record, value->channel);
    assert(stamp.safe_us <= stamp.ordered_us && stamp.ordered_us <= now_us);
    if (cell->known && !cache_same(record, cell->data, value->data)) {
        void_scaled(cache, value->record, value->channel, now_us);
    }
    memcpy(cell->data, value->data, record->size);
    cell->known = true;
    cell->has_flashed |= is_flash(record, value->data);
    cell->stamp = stamp;
}

void cache_store_older(struct cache *cache, const struct channel_value *value, struct stamp stamp,
                       int64_t now_us)
{
    const struct record *record = record_at(cache->device, value->record);
    struct cell *cell = cell_at(cache, value->record, value->channel);
    if (!cell->known || cell_is_being_written(cell) ||
        !cache_same(record, cell->data, value->data)) {
        cell->paused_until_us = max64(cell->paused_until_us, now_us + USELESS_PAUSE_US);
        return;
    }
    if (cell->outcome == OUTCOME_TOOK) {
        cell->stamp.safe_us = max64(cell->stamp.safe_us, cell->written_us);
    }
    cell->stamp.ordered_us = max64(cell->stamp.ordered_us, stamp.ordered_us);
}

void cache_note_write(struct cache *cache, const struct channel_value *value, int64_t first_try_us,
                      int64_t now_us)
{
    const struct device *device = cache->device;
    const struct record *record = record_at(device, value->record);
    struct cell *cell = cell_at(cache, value->record, value->channel);
    if (first_try_us == now_us) {
        bool same =
            cell->outcome == OUTCOME_TOOK && cache_same(record, cell_written(cell), value->data);
        unsigned before = same ? cell->repeats : 0;
        cell->repeats = (before + (before < 3)) & 3U;
    }
    /* Behind a gateway, reads go on showing what it reports. */
    if (!device->bus->driver->relayed) {
        /* An earlier write that may have happened leaves even the last value unknown. */
        cell->known &= !cell_is_being_written(cell);
        cache_void(cache, value->record, value->channel, now_us);
        void_scaled(cache, value->record, value->channel, now_us);
    }
    memcpy(cell->data + cell->size, value->data, record->size);
    cell->has_flashed |= is_flash(record, value->data);
    cell->written_us = first_try_us;
    cell->outcome = OUTCOME_SENT;
    cell->contested = false;
}

void cache_set_outcome(struct cache *cache, int record, uint32_t channel,
                       enum write_outcome outcome)
{
    struct cell *cell = cell_at(cache, record, channel);
    cell->outcome = outcome;
    cell->ever_written |= outcome == OUTCOME_TOOK;
}

void cache_set_contested(struct cache *cache, int record, uint32_t channel, bool contested)
{
    cell_at(cache, record, channel)->contested = contested;
}

void cache_set_urgent(struct cache *cache, int record, uint32_t channel, bool urgent)
{
    cell_at(cache, record, channel)->urgent = urgent;
}

void cache_pause(struct cache *cache, int record, uint32_t channel, int64_t until_us)
{
    cell_at(cache, record, channel)->paused_until_us = until_us;
}

void cache_set_cover(struct cache *cache, int record, uint32_t channel, enum cover cover)
{
    cell_at(cache, record, channel)->cover = cover;
}

uint64_t cache_kept_records(const struct cache *cache)
{
    return cache->kept_records;
}

void cache_want(struct cache *cache, int record, uint32_t channels, enum want want,
                int64_t until_us)
{
    if (!layout_has_record(&cache->device->settings.layout, record)) {
        return;
    }
    cache->kept_records |= (uint64_t)(want == WANT_KEPT) << record;
    struct cell *cells = cell_at(cache, record, 0);
    int64_t until_s = min64(until_us / SECONDS(1) + 1, INT32_MAX);
    EACH_CHANNEL (channel, channels & record_all_channels(record_at(cache->device, record))) {
        int32_t *wanted_until_s = &cells[channel].wanted_until_s[want];
        *wanted_until_s = (int32_t)max64(*wanted_until_s, until_s);
    }
}

void cache_watch(struct cache *cache, int record, uint32_t channels)
{
    if (!layout_has_record(&cache->device->settings.layout, record)) {
        return;
    }
    EACH_CHANNEL (channel, channels & record_all_channels(record_at(cache->device, record))) {
        cell_at(cache, record, channel)->watched = true;
    }
}
