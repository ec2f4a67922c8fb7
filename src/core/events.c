/* Owns what has happened on each channel that has events: calls, cards and barcodes. */
#include "core/events.h"

#include <stdlib.h>
#include <string.h>

#include "core/device_log.h"
#include "core/health.h"
#include "core/production.h"
#include "util/text.h"

/* What people can show a reader unseen: this many, and one more each second, up to the most. A
 * greater step in the terminal's own count is someone setting it, or another terminal. */
enum { UNSEEN_EVENTS = 10, MAX_UNSEEN_EVENTS = 1000 };
/* The most after an outage, since the terminal that comes back may be a replacement. */
enum { MAX_OUTAGE_EVENTS = 30 };

struct event_source {
    int record;
    uint8_t channel;
    char name[SUBJECT_SIZE];
    struct source_memory memory;
    uint8_t last[CHANNEL_MAX_SIZE]; /* the channel when its field was last not 0 */

    int64_t seen_us[2]; /* when the field was last seen at 0, and not at 0 */
    int64_t known_us;   /* since when it has a value */
    int64_t changed_us, counted_us, own_rise_us;
    int64_t uncounted_us; /* our first event since the own count last moved, or NEVER */
    bool rise_is_later;   /* the own count has risen for an event after our last */
    bool own_count_fails; /* it has stood still for an event */
};

struct events {
    const struct device *device;
    struct log_limit log;
    struct event_source *sources[]; /* by record and channel; NULL if it has none */
};

struct events *events_create(const struct device *device)
{
    struct events *events = must_calloc(1, sizeof *events + size_by_record(device, sizeof(void *)));
    events->device = device;
    for (int i = 0; i < record_count(device); i++) {
        const struct record *record = record_at(device, i);
        if (record->field_count == 0 ||
            (record->event_field < 0 && !record_has(record, FORM_PUSH) && !record->event.kind)) {
            continue;
        }
        events->sources[i] = must_calloc(record->channels, sizeof(struct event_source));
        for (size_t channel = 0; channel < record->channels; channel++) {
            struct event_source *source = &events->sources[i][channel];
            *source = (struct event_source){.record = i,
                                            .channel = (uint8_t)channel,
                                            .seen_us = {LONG_AGO, LONG_AGO},
                                            .uncounted_us = NEVER};
            struct text name = text_start(source->name, sizeof source->name);
            record_add_name(&name, record, source->channel, -1);
        }
    }
    return events;
}

void events_destroy(struct events *events)
{
    for (int i = 0; i < record_count(events->device); i++) {
        free(events->sources[i]);
    }
    free(events);
}

static struct event_source *source_at(const struct events *events, int record, uint32_t channel)
{
    bool exists = record != NO_RECORD && events->sources[record] &&
                  channel < record_at(events->device, record)->channels;
    return exists ? &events->sources[record][channel] : NULL;
}

/* The record whose events the terminal counts in this one, or NO_RECORD. */
static int counted_record(const struct events *events, int record)
{
    for (int i = 0; i < record_count(events->device); i++) {
        if (record_at(events->device, i)->counted_by == record) {
            return i;
        }
    }
    return NO_RECORD;
}

static const struct field *event_field(const struct record *record)
{
    return &record->fields[record->event_field >= 0 ? (size_t)record->event_field
                                                    : record->field_count - 1];
}

static uint64_t event_value(const struct record *record, const uint8_t *data)
{
    return field_get(event_field(record), data);
}

/* The account */

static enum event_kind kind_of(const struct events *events, const struct event_source *source)
{
    const struct record_event *event = &record_at(events->device, source->record)->event;
    return event->channels & channel_bit(source->channel) ? event->kind : EVENT_NONE;
}

static void journal(const struct events *events, const struct event_source *source,
                    struct event_row event, int64_t now_us)
{
    struct account *account = production_account(events->device->production);
    if (account && kind_of(events, source) != EVENT_NONE) {
        event.channel = source->channel + 1U;
        text_copy(event.subject, sizeof event.subject,
                  event.kind >= EVENT_MISSED ? source->name : "");
        account_add_event(account, event, now_us);
    }
}

/* In the same save as the events that it accounts for. */
static void remember(const struct events *events, const struct event_source *source, int64_t now_us)
{
    struct account *account = production_account(events->device->production);
    if (account) {
        account_remember(account, source->name, &source->memory, now_us);
    }
}

static void bind_source(const struct events *events, struct event_source *source,
                        const struct account *account, int64_t now_us)
{
    const struct record *record = record_at(events->device, source->record);
    const struct source_memory *memory = account_recall(account, source->name);
    if (memory) {
        source->memory = *memory;
        source->memory.own_count.known &= record->counted_by != NO_RECORD;
        field_put(event_field(record), source->last, memory->last);
    }
    remember(events, source, now_us);
    if (kind_of(events, source) != EVENT_NONE || record->event_field >= 0) {
        uint32_t channels = channel_bit(source->channel);
        cache_watch(events->device->cache, source->record, channels);
        cache_watch(events->device->cache, record->counted_by, channels);
    }
}

void events_bind(struct events *events, int64_t now_us)
{
    const struct account *account = production_account(events->device->production);
    for (int i = 0; i < record_count(events->device) && account; i++) {
        EACH_CHANNEL (channel,
                      events->sources[i] ? record_all_channels(record_at(events->device, i)) : 0) {
            bind_source(events, &events->sources[i][channel], account, now_us);
        }
    }
}

/* Values */

static bool is_calling(const struct events *events, const struct event_source *source,
                       uint64_t value)
{
    return kind_of(events, source) == EVENT_CALL_RAISED &&
           (value != 0) != record_at(events->device, source->record)->event.invert;
}

static void note_call(const struct events *events, const struct event_source *source,
                      uint64_t value, bool pushed, int64_t now_us)
{
    struct count_at before = source->memory.value;
    bool stood = before.known && is_calling(events, source, before.count);
    bool stands = is_calling(events, source, value);
    if (stands && !stood && (before.known || pushed)) {
        journal(events, source, (struct event_row){.kind = EVENT_CALL_RAISED}, now_us);
    } else if (stood && !stands) {
        uint64_t seconds = (uint64_t)((now_us - before.at_us + MS(500)) / SECONDS(1));
        journal(events, source, (struct event_row){.kind = EVENT_CALL_CLEARED, .value = seconds},
                now_us);
    }
}

/* Counts `missed` events whose value was not seen, and then one with `value` unless that is 0. */
static void count_events(const struct events *events, struct event_source *source, uint64_t missed,
                         uint64_t value, int64_t now_us)
{
    enum event_kind kind = kind_of(events, source);
    uint64_t count = missed + (value != 0);
    if (missed > 0) {
        journal(events, source, (struct event_row){.kind = EVENT_MISSED, .value = missed}, now_us);
    }
    if (value != 0 && kind != EVENT_CALL_RAISED) {
        journal(events, source, (struct event_row){.kind = kind, .value = value}, now_us);
    }
    source->memory.count += count;
    /* Without the terminal's count, as after a write to it, no debt arises; but one is paid. */
    int64_t balance = source->memory.balance - (int64_t)count;
    source->memory.balance = source->memory.own_count.known ? balance : max64(balance, 0);
    source->memory.own_count_is_later = source->rise_is_later = false;
    source->counted_us = now_us;
    source->uncounted_us = source->memory.balance < 0 ? min64(source->uncounted_us, now_us) : NEVER;
}

static void set_value(struct event_source *source, const struct record *record, const uint8_t *data,
                      int64_t now_us)
{
    struct count_at *held = &source->memory.value;
    uint64_t value = event_value(record, data);
    if (value != 0) {
        memcpy(source->last, data, record->size);
        source->memory.last = value;
    }
    bool goes_on = held->known && (held->count != 0) == (value != 0);
    *held = (struct count_at){true, value, goes_on ? held->at_us : now_us};
}

static void note_value(const struct events *events, struct event_source *source,
                       const struct cell *cell, bool pushed, int64_t now_us)
{
    const struct record *record = record_at(events->device, source->record);
    const struct source_memory *memory = &source->memory;
    uint64_t value = event_value(record, cell->data);
    bool is_new = value != 0 && value != memory->value.count && (memory->value.known || pushed);
    /* Only now, so that the count never runs ahead of the "last" value. */
    uint64_t unseen = memory->balance > 0 && cell->stamp.safe_us >= source->own_rise_us
                          ? (uint64_t)memory->balance
                          : 0;
    /* The same card again, unless the count rose for one that came before ours. */
    bool is_seen = is_new || (value != 0 && unseen > 0 && source->rise_is_later);
    if (is_seen || unseen > 0) {
        count_events(events, source, unseen - (is_seen && unseen > 0), is_seen ? value : 0, now_us);
    }
    note_call(events, source, value, pushed, now_us);
    source->known_us = memory->value.known ? source->known_us : now_us;
    source->changed_us = value == memory->value.count ? source->changed_us : now_us;
    source->seen_us[value != 0] = now_us;
    set_value(source, record, cell->data, now_us);
}

/* The terminal's own count */

static uint64_t most_unseen(const struct events *events, struct count_at before, int64_t at_us)
{
    int64_t unseen_s = max64((at_us - before.at_us) / SECONDS(1), 0);
    if (before.at_us >= events->device->health->since_us) {
        return (uint64_t)min64(UNSEEN_EVENTS + unseen_s, MAX_UNSEEN_EVENTS);
    }
    /* Where events are recorded, it is worse to keep quiet about those that were missed. */
    return (uint64_t)(production_account(events->device->production)
                          ? MAX_OUTAGE_EVENTS + unseen_s
                          : min64(UNSEEN_EVENTS + unseen_s, MAX_OUTAGE_EVENTS));
}

/* It reveals the same card twice, and cards that came and went unseen. */
static void note_own_count(const struct events *events, struct event_source *source, uint64_t count,
                           struct stamp stamp, int64_t now_us)
{
    struct source_memory *memory = &source->memory;
    struct count_at before = memory->own_count;
    /* A terminal may read 0 while it boots, and then go on from where it was. */
    if (before.count > 0) {
        memory->count_before_zero = before.count;
    } else if (count >= memory->count_before_zero) {
        before.count = memory->count_before_zero;
    }
    if (before.known && count > before.count &&
        count - before.count <= most_unseen(events, before, stamp.ordered_us)) {
        memory->balance += (int64_t)(count - before.count);
        source->own_rise_us = stamp.ordered_us;
        source->rise_is_later |= memory->own_count_is_later;
    } else if (before.known && count != before.count) {
        struct event_row event = {
            .kind = count ? EVENT_PRESET : EVENT_RESET, .value = count, .detail = before.count};
        journal(events, source, event, now_us);
    }
    source->uncounted_us = before.known && count == before.count ? source->uncounted_us : NEVER;
    /* Events may follow each other so closely that no reading is surely later than the last. */
    if (memory->balance < 0 && stamp.safe_us >= min64(source->counted_us, source->uncounted_us)) {
        /* The terminal has not counted what we did, and never will, unless it is booting. */
        memory->balance = count == 0 && memory->count_before_zero > 0 ? memory->balance : 0;
        source->own_count_fails = true;
    }
    memory->own_count = (struct count_at){true, count, stamp.ordered_us};
    memory->own_count_is_later |= stamp.safe_us >= source->counted_us;
}

/* While the terminal's own count can be relied on, the value need be read only when that moves. */
static void update_cover(struct events *events, int record, uint32_t channel, int64_t now_us)
{
    const struct device *device = events->device;
    const struct event_source *source = source_at(events, record, channel);
    int count = record_at(device, record)->counted_by;
    bool reliable = source->memory.own_count.known && !source->own_count_fails &&
                    layout_has_record(&device->settings.layout, count) &&
                    now_us <= source->memory.own_count.at_us + device->settings.max_age_us &&
                    device->settings.poll_us[count] <= device->settings.poll_us[record];
    if (!reliable && source->own_count_fails &&
        cache_cell(device->cache, record, channel)->cover == COVER_COUNT) {
        device_log(device, &events->log, now_us, LOG_LEVEL_WARNING,
                   "its %s has not counted a new %s, so from now on both are polled",
                   record_at(device, count)->name, record_at(device, record)->name);
    }
    cache_set_cover(device->cache, record, channel, reliable ? COVER_COUNT : COVER_NONE);
}

void events_note(struct events *events, int record, uint32_t channel, bool pushed, int64_t now_us)
{
    const struct record *kind = record_at(events->device, record);
    struct cache *cache = events->device->cache;
    const struct cell *cell = cache_cell(cache, record, channel);
    struct event_source *source = source_at(events, record, channel);
    if (source) {
        uint64_t before = source->memory.count;
        note_value(events, source, cell, pushed, now_us);
        remember(events, source, now_us);
        if (source->memory.own_count.known) {
            update_cover(events, record, channel, now_us);
        }
        /* The count is read again, so that a card and its count belong together. */
        if (source->memory.own_count.known && source->memory.count != before) {
            cache_set_urgent(cache, kind->counted_by, channel, true);
        }
    }
    int counted = counted_record(events, record);
    source = source_at(events, counted, channel);
    if (source) {
        note_own_count(events, source, field_get(&kind->fields[0], cell->data), cell->stamp,
                       now_us);
        remember(events, source, now_us);
        update_cover(events, counted, channel, now_us);
        if (source->memory.balance > 0) {
            cache_set_urgent(cache, counted, channel, true);
        }
    }
}

void events_note_late(struct events *events, const struct channel_value *value, int64_t asked_us,
                      int64_t now_us)
{
    const struct record *record = record_at(events->device, value->record);
    struct event_source *source = source_at(events, value->record, value->channel);
    /* What a reader held before its first reading is no event, just as that reading is none. */
    if (!source || !source->memory.value.known || asked_us < source->known_us ||
        record->kind != KIND_READER) {
        return;
    }
    uint64_t number = event_value(record, value->data);
    bool may_be_known =
        number == source->memory.value.count || source->counted_us >= asked_us ||
        (number == event_value(record, source->last) && source->changed_us >= asked_us);
    if (number != 0 && !may_be_known) {
        count_events(events, source, 0, number, now_us);
        set_value(source, record, value->data, now_us);
        remember(events, source, now_us);
    }
}

void events_note_write(struct events *events, int record, uint32_t channel, int64_t now_us)
{
    struct event_source *counted = source_at(events, counted_record(events, record), channel);
    if (counted) {
        counted->memory.own_count = (struct count_at){0};
        counted->memory.count_before_zero = 0;
        remember(events, counted, now_us);
    }
}

bool events_saw(const struct events *events, const struct channel_value *value, int64_t since_us)
{
    const struct event_source *source = source_at(events, value->record, value->channel);
    const struct record *record = record_at(events->device, value->record);
    return source && source->seen_us[event_value(record, value->data) != 0] >= since_us;
}

uint16_t events_count(const struct events *events, int record, uint32_t channel)
{
    return (uint16_t)events->sources[record][channel].memory.count;
}

const uint8_t *events_last(const struct events *events, int record, uint32_t channel)
{
    return events->sources[record][channel].last;
}

bool events_standing_call(const struct events *events, size_t index, struct standing_call *call)
{
    for (int i = 0; i < record_count(events->device); i++) {
        EACH_CHANNEL (channel,
                      events->sources[i] ? record_all_channels(record_at(events->device, i)) : 0) {
            const struct event_source *source = &events->sources[i][channel];
            struct count_at value = source->memory.value;
            if (value.known && is_calling(events, source, value.count) && index-- == 0) {
                *call = (struct standing_call){i, source->channel, value.at_us};
                return true;
            }
        }
    }
    return false;
}
