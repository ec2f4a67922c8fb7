/* A device's part in the production records: what its counters' readings mean for totals and rates,
 * and its way to its account and its queue. Without `state` it has rates and idle times only.
 */
#ifndef CORE_PRODUCTION_H
#define CORE_PRODUCTION_H

#include "core/cache.h"
#include "core/counter_filter.h"
#include "core/state_points.h"

struct production;

struct production *production_create(const struct device *device);
void production_destroy(struct production *production);
/* Takes the account of the device's name. `records` may be NULL. */
void production_bind(struct production *production, struct records *records, int64_t now_us);
/* Notes whether the terminal is there. */
void production_run(struct production *production, int64_t now_us);

/* The cell of a counter has a new reading. `filter` knows its recent rate. */
void production_note_reading(struct production *production, int record, uint32_t channel,
                             const struct counter_filter *filter, int64_t now_us);
/* A reading of it has not been believed. */
void production_note_doubt(struct production *production, int record, uint32_t channel);
/* A write to it is about to go out, or has; and later has been acknowledged. */
void production_note_write(struct production *production, const struct channel_value *value,
                           bool sent, int64_t now_us);
void production_note_written(struct production *production, int record, uint32_t channel,
                             int64_t now_us);
/* The device's write has ended, so what has not gone out never will. */
void production_drop_unsent_writes(struct production *production);

/* Whether this record has totals that are kept. */
bool production_keeps(const struct production *production, int record);
/* Whether further readings must confirm the channel's last step. NO_RECORD stands for any. */
bool production_is_on_trial(const struct production *production, int record, uint32_t channel);
/* Whether those readings should go ahead of all other polls. */
bool production_is_pressing(const struct production *production, int record, uint32_t channel);
/* Whether a job should wait for them, so that a total is as new as its counter. It never waits for
 * all of its time, and never for a gateway. */
bool production_delays(const struct production *production, const struct job *job, int record,
                       uint32_t channel, int64_t now_us);
/* Whether its figures include a reading since the terminal was last away. */
bool production_is_current(const struct production *production, int record, uint32_t channel);

/* NULL while the device has no account, or the records are unusable. */
struct account *production_account(const struct production *production);
/* What the device's `batch` and queue show to this server, which may be NULL. */
struct state_source production_state(const struct production *production, const char *server);

struct production_figures {
    char name[SUBJECT_SIZE]; /* "counter_1", "pair_in" */
    int record;
    uint8_t channel, field;
    bool has_total; /* and with it the batch's counts */
    uint64_t total, batch_count, last_batch_count;
    double rate; /* counts a minute, or NaN */
    int64_t idle_us;
};

/* The last known figures of the device's counters, from 0. False past the last. */
bool production_figures(const struct production *production, size_t index,
                        struct production_figures *figures);
/* Those behind a point of a counter's view, without the name. */
struct production_figures production_figures_of(const struct production *production,
                                                const struct point *point);

#endif
