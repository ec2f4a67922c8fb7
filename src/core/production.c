/* Owns struct production: one tracker for each field of each channel of a device's counters. */
#include "core/production.h"

#include <assert.h>
#include <stdlib.h>

#include "core/health.h"
#include "records/rate.h"
#include "records/rate_only.h"
#include "util/text.h"

/* A frame that has not shown by then, and max_age on top, never will. */
#define LATE_WRITE_US SECONDS(10)

/* Taken back to back after an odd step. Enough for core/twins.c to notice a second terminal. */
enum { TRIAL_READINGS = 8 };

struct counter_tracker {
    int record;
    uint8_t channel, field;
    bool is_behind; /* nothing has been booked since the terminal was last away */
    bool is_suspect;
    struct kept_counter *counter; /* the account's. If NULL, `rate_only` stands in */
    struct rate_only_counter rate_only;
    struct rate rate;
};

struct production {
    const struct device *device;
    struct records *records;
    struct account *account;
    struct event_queue *queue;
    bool was_online;
    size_t count;
    struct counter_tracker *trackers;
    size_t firsts[]; /* where each record's trackers begin, and where the last one's end */
};

struct tracker_span {
    struct counter_tracker *first, *end;
};

static struct tracker_span trackers_of(const struct production *production, int record,
                                       uint32_t channel)
{
    if (record == NO_RECORD) {
        return (struct tracker_span){production->trackers,
                                     production->trackers + production->count};
    }
    bool has_any = production->firsts[record + 1] > production->firsts[record];
    size_t fields = has_any ? record_at(production->device, record)->field_count : 0;
    struct counter_tracker *first =
        production->trackers + production->firsts[record] + channel * fields;
    return (struct tracker_span){first, first + fields};
}

static const struct field *field_of(const struct production *production,
                                    const struct counter_tracker *tracker)
{
    return &record_at(production->device, tracker->record)->fields[tracker->field];
}

static void name_tracker(const struct production *production, const struct counter_tracker *tracker,
                         char name[SUBJECT_SIZE])
{
    struct text text = text_start(name, SUBJECT_SIZE);
    record_add_name(&text, record_at(production->device, tracker->record), tracker->channel,
                    tracker->field);
}

struct production *production_create(const struct device *device)
{
    struct production *production = must_calloc(
        1, sizeof *production + size_by_record(device, sizeof(size_t)) + sizeof(size_t));
    const struct map *map = device->settings.layout.map;
    production->device = device;
    for (int i = 0; i < record_count(device); i++) {
        const struct record *record = record_at(device, i);
        production->count += map_has_totals(map, i) ? record->channels * record->field_count : 0;
        production->firsts[i + 1] = production->count;
    }
    production->trackers = must_calloc(production->count, sizeof *production->trackers);
    for (int i = 0; i < record_count(device); i++) {
        size_t fields = record_at(device, i)->field_count;
        for (size_t k = 0; k < production->firsts[i + 1] - production->firsts[i]; k++) {
            struct counter_tracker *tracker = &production->trackers[production->firsts[i] + k];
            *tracker = (struct counter_tracker){.record = i,
                                                .channel = (uint8_t)(k / fields),
                                                .field = (uint8_t)(k % fields),
                                                .is_behind = true};
        }
    }
    return production;
}

void production_destroy(struct production *production)
{
    production_bind(production, NULL, 0);
    free(production->trackers);
    free(production);
}

/* Readings and writes */

static bool is_on_trial(const struct counter_tracker *tracker)
{
    return tracker->counter && tracker->counter->total.trial.open;
}

static void doubt(struct counter_tracker *tracker)
{
    if (tracker->counter) {
        account_doubt_count(tracker->counter);
    }
}

/* After an outage, only its other counters can show that a terminal has been replaced. */
static bool others_are_unread(const struct production *production)
{
    const struct device_settings *settings = &production->device->settings;
    for (size_t i = 0; i < production->count; i++) {
        const struct counter_tracker *tracker = &production->trackers[i];
        if (tracker->is_behind && tracker->counter && !is_on_trial(tracker) &&
            settings->poll_us[tracker->record] != NEVER) {
            return true;
        }
    }
    return false;
}

static struct total_rules rules_of(const struct production *production,
                                   const struct counter_tracker *tracker)
{
    const struct device *device = production->device;
    /* A gateway cannot be asked, and its next report is a long way off. */
    unsigned readings = device->bus->driver->relayed ? 1 : TRIAL_READINGS;
    if (readings > 1 && tracker->is_behind && others_are_unread(production)) {
        readings *= 3; /* and no more, as one may never answer */
    }
    return (struct total_rules){
        .size = field_of(production, tracker)->size,
        .max_rate = device->settings.max_rate,
        .readings = tracker->counter ? readings : 0,
        .write_us = LATE_WRITE_US + device->settings.max_age_us,
        .suspect = tracker->is_suspect,
    };
}

static void suspect_those_behind(struct production *production)
{
    for (size_t i = 0; i < production->count; i++) {
        production->trackers[i].is_suspect |= production->trackers[i].is_behind;
    }
}

static void note_booking(const struct production *production, struct counter_tracker *tracker,
                         struct booking booking, int64_t at_us)
{
    if (booking.made) {
        rate_note(&tracker->rate, booking.gain, booking.gain > 0 || booking.change == COUNT_JUMPED,
                  production->device->settings.rate_window_us, at_us);
        tracker->is_behind = tracker->is_suspect = false;
    }
}

static void take_reading(struct production *production, struct counter_tracker *tracker,
                         double pace, int64_t now_us)
{
    const struct cell *cell =
        cache_cell(production->device->cache, tracker->record, tracker->channel);
    struct total_rules rules = rules_of(production, tracker);
    uint64_t count = field_get(field_of(production, tracker), cell->data);
    int64_t at_us = cell->stamp.ordered_us;
    struct booking booking = tracker->counter
                                 ? account_take_count(production->account, tracker->counter, &rules,
                                                      count, pace, at_us, now_us)
                                 : rate_only_take(&tracker->rate_only, &rules, count, pace, at_us);
    /* A terminal that comes back with one count that nothing explains may be another. */
    struct booking first = is_on_trial(tracker) ? tracker->counter->total.trial.first : booking;
    if (tracker->is_behind && !first.by_write &&
        (first.change == COUNT_FELL || first.change == COUNT_JUMPED)) {
        suspect_those_behind(production);
    }
    note_booking(production, tracker, booking, at_us);
}

void production_note_reading(struct production *production, int record, uint32_t channel,
                             const struct counter_filter *filter, int64_t now_us)
{
    production_run(production, now_us);
    struct tracker_span span = trackers_of(production, record, channel);
    for (struct counter_tracker *tracker = span.first; tracker < span.end; tracker++) {
        take_reading(production, tracker, filter->fields[tracker->field].rate, now_us);
    }
}

void production_note_doubt(struct production *production, int record, uint32_t channel)
{
    struct tracker_span span = trackers_of(production, record, channel);
    for (struct counter_tracker *tracker = span.first; tracker < span.end; tracker++) {
        doubt(tracker);
    }
}

void production_note_write(struct production *production, const struct channel_value *value,
                           bool sent, int64_t now_us)
{
    struct tracker_span span = trackers_of(production, value->record, value->channel);
    for (struct counter_tracker *tracker = span.first; tracker < span.end; tracker++) {
        uint64_t count = field_get(field_of(production, tracker), value->data);
        if (tracker->counter) {
            account_note_write(production->account, tracker->counter, count, sent, now_us);
        } else {
            rate_only_note_write(&tracker->rate_only, count, sent, now_us);
        }
    }
}

void production_drop_unsent_writes(struct production *production)
{
    for (size_t i = 0; i < production->count; i++) {
        if (production->trackers[i].counter) {
            account_drop_unsent_write(production->trackers[i].counter);
        }
    }
}

void production_note_written(struct production *production, int record, uint32_t channel,
                             int64_t now_us)
{
    const struct cell *cell = cache_cell(production->device->cache, record, channel);
    struct tracker_span span = trackers_of(production, record, channel);
    for (struct counter_tracker *tracker = span.first; tracker < span.end; tracker++) {
        uint64_t count = field_get(field_of(production, tracker), cell->data);
        int64_t at_us = cell->stamp.ordered_us;
        struct booking booking =
            tracker->counter
                ? account_take_written(production->account, tracker->counter, count, at_us, now_us)
                : rate_only_take_written(&tracker->rate_only, count, at_us);
        booking.change = COUNT_ROSE; /* the machine has not moved */
        note_booking(production, tracker, booking, at_us);
    }
}

void production_run(struct production *production, int64_t now_us)
{
    const struct device *device = production->device;
    bool is_down = !device->bus->up && device->bus->tried;
    enum health health = is_down ? HEALTH_OFFLINE : health_shown(device->health);
    if (production->was_online && health != HEALTH_ONLINE) {
        for (size_t i = 0; i < production->count; i++) {
            production->trackers[i].is_behind = true;
            doubt(&production->trackers[i]);
        }
    }
    if (device->health->shared_until_us) {
        suspect_those_behind(production);
    }
    production->was_online = health == HEALTH_ONLINE;
    if (production->account && health != HEALTH_UNKNOWN) {
        account_note_presence(production->account, health == HEALTH_ONLINE, now_us);
    }
}

/* The account */

/* Differs between two maps if they read different things under the tracker's name. */
static uint64_t origin_of(const struct production *production,
                          const struct counter_tracker *tracker)
{
    const struct command *read =
        &record_at(production->device, tracker->record)->commands[FORM_READ];
    const struct field *field = field_of(production, tracker);
    uint8_t parts[] = {read->letter, (uint8_t)(read->index + tracker->channel), field->offset,
                       field->size};
    return get_be(parts, sizeof parts);
}

static void bind_tracker(struct production *production, struct counter_tracker *tracker,
                         int64_t now_us)
{
    const struct device *device = production->device;
    const struct cell *cell = cache_cell(device->cache, tracker->record, tracker->channel);
    char name[SUBJECT_SIZE];
    name_tracker(production, tracker, name);
    tracker->counter =
        account_open_counter(production->account, name, origin_of(production, tracker),
                             (unsigned)(tracker - production->trackers) + 1);
    cache_want(device->cache, tracker->record, channel_bit(tracker->channel), WANT_FRESH, NEVER);
    if (!tracker->counter->is_current) {
        tracker->is_behind = true;
        tracker->rate = (struct rate){0};
    }
    if (!tracker->counter->total.books.booked.known && cell_is_valid(cell)) {
        take_reading(production, tracker, 0, now_us);
    }
}

static void unbind(struct production *production)
{
    for (struct counter_tracker *tracker = production->trackers;
         tracker < production->trackers + production->count; tracker++) {
        if (tracker->counter) {
            rate_only_take_over(&tracker->rate_only,
                                &tracker->counter->total); /* for the rate to go on */
            account_close_counter(tracker->counter);
            tracker->counter = NULL;
        }
    }
    event_queue_close(production->queue);
    production->queue = NULL;
}

void production_bind(struct production *production, struct records *records, int64_t now_us)
{
    const struct device_settings *settings = &production->device->settings;
    unbind(production);
    production->records = records;
    production->account =
        records && settings->layout.has_state ? records_account(records, settings->name) : NULL;
    if (!production->account) {
        return;
    }
    production->queue = event_queue_open(records_queues(records), "", &production->account, 1);
    for (size_t i = 0; i < production->count; i++) {
        if (layout_has_record(&settings->layout, production->trackers[i].record)) {
            bind_tracker(production, &production->trackers[i], now_us);
        }
    }
}

struct account *production_account(const struct production *production)
{
    bool usable =
        production->records && records_status(production->records).health != RECORDS_UNUSABLE;
    return usable ? production->account : NULL;
}

struct state_source production_state(const struct production *production, const char *server)
{
    struct account *account = production_account(production);
    const char *trouble = production->records ? records_status(production->records).trouble : "";
    return (struct state_source){
        .account = account,
        .queue = account ? production->queue : NULL,
        .trouble = *trouble ? trouble : "no state file is open",
        .server = server,
        .first_device = production->device->settings.unit,
    };
}

/* What is known */

bool production_keeps(const struct production *production, int record)
{
    return production->account && production->firsts[record + 1] > production->firsts[record];
}

bool production_is_on_trial(const struct production *production, int record, uint32_t channel)
{
    struct tracker_span span = trackers_of(production, record, channel);
    while (span.first < span.end && !is_on_trial(span.first)) {
        span.first++;
    }
    return span.first < span.end;
}

bool production_is_pressing(const struct production *production, int record, uint32_t channel)
{
    return production_is_on_trial(production, record, channel) &&
           (production_is_current(production, record, channel) || !others_are_unread(production));
}

bool production_delays(const struct production *production, const struct job *job, int record,
                       uint32_t channel, int64_t now_us)
{
    const struct device *device = production->device;
    int64_t half_us = job_halfway_us(job) - job->progress.arrived_us;
    return now_us < job->progress.arrived_us + half_us * 3 / 2 && !device->bus->driver->relayed &&
           production_is_on_trial(production, record, channel) &&
           health_check(device->health, NULL) == RESULT_OK;
}

bool production_is_current(const struct production *production, int record, uint32_t channel)
{
    struct tracker_span span = trackers_of(production, record, channel);
    while (span.first < span.end && !span.first->is_behind) {
        span.first++;
    }
    return span.first == span.end;
}

static struct production_figures figures_of(const struct production *production,
                                            const struct counter_tracker *tracker)
{
    struct production_figures figures = {
        .record = tracker->record,
        .channel = tracker->channel,
        .field = tracker->field,
        .rate = rate_per_minute(&tracker->rate, production->device->settings.rate_window_us),
        .idle_us = rate_idle_us(&tracker->rate),
    };
    const struct kept_counter *counter = tracker->counter;
    if (counter) {
        figures.has_total = counter->total.books.started;
        figures.total = counter->total.books.sum;
        figures.batch_count = figures.total - counter->batch_start;
        figures.last_batch_count = counter->last_batch;
    }
    return figures;
}

bool production_figures(const struct production *production, size_t index,
                        struct production_figures *figures)
{
    const struct layout *layout = &production->device->settings.layout;
    for (size_t i = 0; i < production->count; i++) {
        if (layout_has_record(layout, production->trackers[i].record) && index-- == 0) {
            *figures = figures_of(production, &production->trackers[i]);
            name_tracker(production, &production->trackers[i], figures->name);
            return true;
        }
    }
    return false;
}

struct production_figures production_figures_of(const struct production *production,
                                                const struct point *point)
{
    struct tracker_span span = trackers_of(production, point->record, point->channel);
    assert(span.first + point->field < span.end);
    return figures_of(production, span.first + point->field);
}
