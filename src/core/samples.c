/* Owns the rules for changing the bridge's mind about a value, and each counter's recent past. */
#include "core/samples.h"

#include <stdlib.h>
#include <string.h>

#include "core/counter_filter.h"
#include "core/device_log.h"
#include "core/events.h"
#include "core/health.h"
#include "core/production.h"
#include "core/twins.h"

/* Pushes are resent about every 200 ms. This leaves room for a slow one. */
#define PUSH_RESEND_US MS(300)
/* A push is already this old when it has waited for the line and crossed it. */
#define PUSH_TRAVEL_US MS(200)
/* Writes to a counter that follow each other this closely come from a PLC's scan. */
#define REWRITE_US SECONDS(2)

enum {
    MAX_URGENT_DOUBTS = 4, /* readings taken back to back before the rest of the bus gets a turn */
    TWIN_READINGS = 8,     /* likewise, to confirm a sign of two terminals */
    REWRITES_TO_WARN = 5,
};

enum sample_source { FROM_READING, FROM_PUSH, FROM_WRITE };

/* What is kept for a channel of a counter. */
struct counter {
    struct counter_filter filter;
    struct twins twins;
    unsigned rewrites;
    uint8_t twin_readings; /* still to be taken */
    bool has_count;        /* the cell holds its last count, however old, and no write followed */
};

struct samples {
    const struct device *device;
    struct twin_signs rivals;
    struct log_limit log;
    struct counter *counters[]; /* by record and channel; NULL for other kinds */
};

/* In one block, with the room for their filters' fields behind them. */
static struct counter *create_counters(const struct record *record)
{
    size_t size = sizeof(struct counter) + record->field_count * sizeof(struct filtered_field);
    struct counter *counters = must_calloc(record->channels, size);
    struct filtered_field *fields = (struct filtered_field *)(counters + record->channels);
    for (size_t i = 0; i < record->channels; i++) {
        counter_filter_init(&counters[i].filter, fields + i * record->field_count);
    }
    return counters;
}

struct samples *samples_create(const struct device *device)
{
    struct samples *samples =
        must_calloc(1, sizeof *samples + size_by_record(device, sizeof(void *)));
    samples->device = device;
    for (int i = 0; i < record_count(device); i++) {
        if (record_at(device, i)->kind == KIND_COUNTER) {
            samples->counters[i] = create_counters(record_at(device, i));
        }
    }
    return samples;
}

void samples_destroy(struct samples *samples)
{
    for (int i = 0; i < record_count(samples->device); i++) {
        free(samples->counters[i]);
    }
    free(samples);
}

static struct counter *counter_of(const struct samples *samples, const struct channel_value *value)
{
    struct counter *counters = samples->counters[value->record];
    return counters ? &counters[value->channel] : NULL;
}

static const struct cell *cell_of(const struct samples *samples, const struct channel_value *value)
{
    return cache_cell(samples->device->cache, value->record, value->channel);
}

static void set_urgent(const struct samples *samples, const struct channel_value *value,
                       bool urgent)
{
    cache_set_urgent(samples->device->cache, value->record, value->channel, urgent);
}

/* Two terminals at one address */

/* How long a sign of them counts: for some readings, however rarely those come. */
static int64_t twin_patience_us(const struct samples *samples)
{
    return max64(SECONDS(10), 3 * samples->device->settings.max_age_us);
}

static void heed(const struct samples *samples, enum twin_verdict verdict, int64_t now_us)
{
    if (verdict == TWINS_LIKELY) {
        health_set_shared(samples->device->health, now_us + twin_patience_us(samples), now_us);
    }
}

void samples_note_rival(struct samples *samples, int64_t now_us)
{
    heed(samples, twins_add_sign(&samples->rivals, 1, twin_patience_us(samples), now_us), now_us);
}

static enum twin_verdict judge_twins(const struct samples *samples, struct counter *counter,
                                     double count, int64_t now_us)
{
    const struct device_health *health = samples->device->health;
    bool is_refused = health->shared_until_us != 0;
    /* A terminal that has been away may have lost power or been reset, so signs start anew. */
    if (counter->twins.present.at_us < health->since_us && !is_refused) {
        counter->twins = (struct twins){0};
    }
    bool rose = count > counter->twins.present.count;
    enum twin_verdict verdict = twins_note(&counter->twins, count, counter->filter.fields[0].rate,
                                           3 * twin_patience_us(samples), now_us);
    /* One terminal that has fallen once may well rise by a burst to where it was. */
    return verdict == TWINS_LIKELY && rose && !is_refused ? TWINS_POSSIBLE : verdict;
}

/* True while no value can be told to be this device's. */
static bool address_is_shared(const struct samples *samples, const struct channel_value *value,
                              int64_t now_us)
{
    struct counter *counter = counter_of(samples, value);
    if (counter) {
        double count = field_real(record_at(samples->device, value->record)->fields, value->data);
        enum twin_verdict verdict = judge_twins(samples, counter, count, now_us);
        if (verdict != TWINS_UNLIKELY) {
            counter->twin_readings = verdict == TWINS_POSSIBLE ? TWIN_READINGS : 0;
        } else if (counter->twin_readings > 0 && --counter->twin_readings == 0) {
            /* Steady readings have refuted the signs. */
            counter->twins = (struct twins){.present = counter->twins.present};
        }
        heed(samples, verdict, now_us);
    }
    return samples->device->health->shared_until_us != 0;
}

/* Accepting a value */

static void log_count_change(struct samples *samples, const struct channel_value *value,
                             int64_t now_us)
{
    const struct record *record = record_at(samples->device, value->record);
    const struct cell *cell = cell_of(samples, value);
    const struct device_settings *settings = &samples->device->settings;
    int64_t duration_us = now_us - cell->stamp.ordered_us;
    /* A site that keeps no totals has had no reason to set max_rate. */
    double most = settings->layout.has_state ? counter_most(settings->max_rate, duration_us)
                                             : counter_physical_most(duration_us);
    for (const struct field *field = record->fields; field < record->fields + record->field_count;
         field++) {
        struct count_step step = counter_change(field->size, field_get(field, cell->data),
                                                field_get(field, value->data), most);
        bool jumped = step.change == COUNT_JUMPED;
        if (!step_is_counting(step)) {
            char name[CHANNEL_NAME_SIZE];
            device_log(samples->device, &samples->log, now_us, LOG_LEVEL_WARNING,
                       "%s %s from %.0f to %.0f, and no client wrote that; it was reset or set at "
                       "the terminal, or the terminal lost power%s",
                       channel_name(record, value->channel, name), jumped ? "jumped" : "fell",
                       field_real(field, cell->data), field_real(field, value->data),
                       jumped && settings->layout.has_state
                           ? "; if it counts that fast, raise max_rate"
                           : "");
        }
    }
}

/* A terminal that has pushed is relied on to push, until a poll finds a change that it kept quiet.
 */
static void note_cover(const struct samples *samples, const struct channel_value *value,
                       enum sample_source source)
{
    const struct record *record = record_at(samples->device, value->record);
    const struct cell *cell = cell_of(samples, value);
    bool unpushed = source == FROM_READING && cell->cover == COVER_PUSHES &&
                    !cache_same(record, cell->data, value->data);
    /* One setting turns pushes on for all of its channels. */
    EACH_CHANNEL (channel, source == FROM_PUSH || unpushed ? record_all_channels(record) : 0) {
        cache_set_cover(samples->device->cache, value->record, channel,
                        unpushed ? COVER_NONE : COVER_PUSHES);
    }
}

static void note_production(const struct samples *samples, const struct channel_value *value,
                            enum sample_source source, int64_t now_us)
{
    struct production *production = samples->device->production;
    if (source == FROM_WRITE) {
        production_note_written(production, value->record, value->channel, now_us);
        return;
    }
    production_note_reading(production, value->record, value->channel,
                            &counter_of(samples, value)->filter, now_us);
    if (production_is_pressing(production, value->record, value->channel)) {
        set_urgent(samples, value, true);
    }
}

/* Every value that clients may be served passes this function. */
static void accept_value(struct samples *samples, const struct channel_value *value,
                         struct stamp stamp, enum sample_source source, int64_t now_us)
{
    struct counter *counter = counter_of(samples, value);
    if (counter) {
        if (counter->has_count) {
            log_count_change(samples, value, now_us);
        }
        counter->has_count = true;
    }
    note_cover(samples, value, source);
    cache_store(samples->device->cache, value, stamp, now_us);
    if (counter) {
        note_production(samples, value, source, now_us);
    }
    events_note(samples->device->events, value->record, value->channel, source == FROM_PUSH,
                now_us);
}

/* Replies */

static bool believes_count(struct samples *samples, const struct channel_value *value,
                           int64_t at_us, int64_t now_us)
{
    const struct record *record = record_at(samples->device, value->record);
    struct counter *counter = counter_of(samples, value);
    bool believed = counter_filter_believes(&counter->filter, record, cell_of(samples, value),
                                            value->data, at_us);
    unsigned doubts = counter->filter.doubts;
    bool again = (!believed && doubts <= MAX_URGENT_DOUBTS) || counter->twin_readings > 0;
    set_urgent(samples, value, again);
    if (!believed) {
        production_note_doubt(samples->device->production, value->record, value->channel);
    }
    if (doubts > MAX_URGENT_DOUBTS) {
        char name[CHANNEL_NAME_SIZE];
        health_note_trouble(samples->device->health, now_us);
        device_log(samples->device, &samples->log, now_us,
                   doubts == MAX_URGENT_DOUBTS + 1 ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG,
                   "readings of %s do not agree with each other, so none is served; check for "
                   "noise on the bus and for a second terminal at this address",
                   channel_name(record, value->channel, name));
    }
    return believed;
}

/* A reading against the last write may be a stray from before it, so it takes two in a row. */
static bool believes_value(const struct samples *samples, const struct channel_value *value)
{
    const struct cell *cell = cell_of(samples, value);
    bool contests =
        (cell->outcome == OUTCOME_TOOK || cell_is_being_written(cell)) &&
        !cache_same(record_at(samples->device, value->record), cell_written(cell), value->data);
    bool believed = !contests || cell->contested;
    cache_set_contested(samples->device->cache, value->record, value->channel, contests);
    set_urgent(samples, value, !believed);
    return believed;
}

static enum write_outcome judge_write(const struct samples *samples,
                                      const struct channel_value *value, int64_t now_us)
{
    const struct record *record = record_at(samples->device, value->record);
    const struct counter *counter = counter_of(samples, value);
    const struct cell *cell = cell_of(samples, value);
    if (counter) {
        enum write_outcome outcome =
            counter_filter_judge(&counter->filter, record, cell, value->data,
                                 samples->device->settings.max_rate, now_us);
        /* A count older than max_age proves nothing: the counter may have fallen since. */
        bool old = cell->stamp.ordered_us < cell->written_us - samples->device->settings.max_age_us;
        bool proven = !old || cache_same(record, cell_written(cell), value->data);
        return outcome == OUTCOME_TOOK && !proven ? OUTCOME_UNSURE : outcome;
    }
    /* Without any acknowledgement it is repeated until it gets one, which does no harm here. */
    bool took =
        cell->outcome != OUTCOME_SENT && cache_same(record, cell_written(cell), value->data);
    return took ? OUTCOME_TOOK : OUTCOME_MISSED;
}

void samples_take_reply(struct samples *samples, const struct channel_value *value,
                        struct stamp stamp, int64_t now_us)
{
    struct cache *cache = samples->device->cache;
    const struct cell *cell = cell_of(samples, value);
    /* After a lost reply, each late one that passes for the next leaves that one to come late in
     * turn. So for as long as the loss is remembered, a reading may be that much older. */
    struct stamp aged = stamp;
    aged.safe_us =
        min64(stamp.safe_us, max64(stamp.earliest_us, now_us - cache_overtake_us(cache)));

    if (stamp.safe_us < max64(cell->stamp.safe_us, cell->floor_us) ||
        (cell->rescaled && aged.safe_us < cell->floor_us)) {
        cache_store_older(cache, value, stamp, now_us);
        set_urgent(samples, value, false);
        health_note_trouble(samples->device->health, now_us);
    } else if (address_is_shared(samples, value, now_us)) {
        set_urgent(samples, value, false);
    } else if (counter_of(samples, value) ? believes_count(samples, value, stamp.ordered_us, now_us)
                                          : believes_value(samples, value)) {
        if (cell_is_being_written(cell)) {
            cache_set_outcome(cache, value->record, value->channel,
                              judge_write(samples, value, now_us));
        }
        accept_value(samples, value, aged, FROM_READING, now_us);
    }
}

/* What terminals send by themselves */

void samples_take_push(struct samples *samples, const struct channel_value *value, unsigned resend,
                       int64_t now_us)
{
    const struct device *device = samples->device;
    if (address_is_shared(samples, value, now_us)) {
        return;
    }
    int64_t changed_us = now_us - resend * PUSH_RESEND_US;
    /* A resend tells of the past, so let a poll say whether it still holds. */
    if (resend > 0 &&
        !cache_same(record_at(device, value->record), cell_of(samples, value)->data, value->data)) {
        set_urgent(samples, value, true);
    }
    if (resend == 0 || !events_saw(device->events, value, changed_us)) {
        int64_t safe_us = changed_us - PUSH_TRAVEL_US;
        cache_void(device->cache, value->record, value->channel, now_us);
        accept_value(samples, value, (struct stamp){changed_us, safe_us, safe_us}, FROM_PUSH,
                     now_us);
    }
}

void samples_take_report(struct samples *samples, const struct channel_value *value, int64_t now_us)
{
    struct cache *cache = samples->device->cache;
    const struct cell *cell = cell_of(samples, value);
    if (value->spoiled) {
        cache_void(cache, value->record, value->channel, now_us);
    } else if (!address_is_shared(samples, value, now_us)) {
        if (cell->outcome == OUTCOME_RELAYED || cell->outcome == OUTCOME_MISSED) {
            cache_set_outcome(cache, value->record, value->channel,
                              judge_write(samples, value, now_us));
        }
        accept_value(samples, value, stamp_at(now_us), FROM_READING, now_us);
    }
}

/* Writes */

static void note_counter_write(struct samples *samples, const struct channel_value *value,
                               int64_t now_us)
{
    const struct record *record = record_at(samples->device, value->record);
    struct counter *counter = counter_of(samples, value);
    bool quick = now_us < cell_of(samples, value)->written_us + REWRITE_US;
    counter->rewrites = quick ? counter->rewrites + 1 : 1;
    if (counter->rewrites == REWRITES_TO_WARN) {
        char name[CHANNEL_NAME_SIZE];
        device_log(samples->device, &samples->log, now_us, LOG_LEVEL_WARNING,
                   "a client rewrites %s again and again, and each write wipes the pulses since "
                   "the last; write a counter once, not on every scan",
                   channel_name(record, value->channel, name));
    }
}

void samples_note_write(struct samples *samples, const struct channel_value *value,
                        int64_t first_try_us, int64_t now_us)
{
    struct counter *counter = counter_of(samples, value);
    if (counter) {
        if (first_try_us == now_us) {
            note_counter_write(samples, value, now_us);
        }
        production_note_write(samples->device->production, value, true, now_us);
        counter->has_count = false;
        counter->twins = (struct twins){0};
    }
    cache_note_write(samples->device->cache, value, first_try_us, now_us);
    events_note_write(samples->device->events, value->record, value->channel, now_us);
}

void samples_take_acknowledgement(struct samples *samples, int record, uint32_t channel)
{
    struct cache *cache = samples->device->cache;
    const struct record *kind = record_at(samples->device, record);
    const struct cell *cell = cache_cell(cache, record, channel);
    struct channel_value value = {.record = record, .channel = (uint8_t)channel};
    memcpy(value.data, cell_written(cell), kind->size);
    /* Any of its tries may be the one that took. */
    int64_t last_try_us = cell->floor_us;
    struct stamp stamp = {last_try_us, cell->written_us, cell->written_us};
    cache_set_outcome(cache, record, channel, OUTCOME_TOOK);
    accept_value(samples, &value, stamp, FROM_WRITE, last_try_us);
    /* A terminal may acknowledge a setting and keep another. That must not stand for a minute. */
    if (kind->refresh == REFRESH_SETTING) {
        cache_void(cache, record, channel, last_try_us);
        set_urgent(samples, &value, true);
    }
}
