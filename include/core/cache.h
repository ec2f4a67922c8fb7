/* What the bridge holds of each channel of a terminal: its value, its age, and its last write.
 * core/samples.h decides what gets in.
 */
#ifndef CORE_CACHE_H
#define CORE_CACHE_H

#include "core/device.h"

/* How old a reading may be. All three are the time of its request, unless the reply may be that of
 * an earlier request: see driver/polled/unanswered.h. */
struct stamp {
    int64_t ordered_us;  /* if the terminal's replies keep their order */
    int64_t safe_us;     /* even if one overtakes another; max_age counts from this */
    int64_t earliest_us; /* whatever has happened */
};

static inline struct stamp stamp_at(int64_t at_us)
{
    return (struct stamp){at_us, at_us, at_us};
}

/* What is known of the last write to a channel. */
enum write_outcome {
    OUTCOME_NONE,
    OUTCOME_SENT,    /* no acknowledgement */
    OUTCOME_ACKED,   /* but perhaps by an earlier write's acknowledgement, come late */
    OUTCOME_RELAYED, /* a broker has it, and the gateway has not reported since */
    OUTCOME_TOOK,    /* acknowledged, or seen by reading back */
    OUTCOME_MISSED,  /* reading back shows that it did not happen */
    OUTCOME_UNSURE,  /* reading back fits either */
};

/* Why someone cares for a channel, which decides how it is polled. */
enum want {
    WANT_VALUE, /* a client reads it */
    WANT_FRESH, /* it only has to stay within max_age */
    WANT_KEPT,  /* the same, for one that is not polled otherwise */
    WANT_COUNT,
};

/* What shows a channel's changes, besides reading it. */
enum cover { COVER_NONE, COVER_PUSHES, COVER_COUNT };

/* One channel of one record. Only cache.c writes this. A plant has 100,000 of them, so the small
 * members stand together at the end. */
struct cell {
    uint8_t *data;                      /* followed by what was last written: see cell_written() */
    struct stamp stamp;                 /* safe_us is LONG_AGO unless `data` may be served */
    int64_t floor_us;                   /* readings from before this are void */
    int64_t written_us;                 /* the first try */
    int64_t paused_until_us;            /* a reading before this would be of no use */
    int32_t wanted_until_s[WANT_COUNT]; /* see cell_is_wanted() */

    uint8_t voidings;     /* changes whenever its value is voided */
    uint8_t size;         /* of `data` */
    unsigned repeats : 2; /* how often in a row the same has been written, up to 3 */
    enum write_outcome outcome : 3;
    enum cover cover : 2;
    bool known : 1;    /* `data` was true once, since the terminal came online */
    bool rescaled : 1; /* its range has changed at `floor_us`, or before */
    bool ever_written : 1;
    bool has_flashed : 1; /* an output that has ever been more than off or on */
    bool contested : 1;   /* the last reading contradicted the write */
    bool urgent : 1;      /* a doubt waits for the next reading */
    bool watched : 1;     /* no change of it may be missed, from now on */
};

struct cache;

struct cache *cache_create(const struct device *device);
void cache_destroy(struct cache *cache);

/* A record's cells follow each other. */
const struct cell *cache_cell(const struct cache *cache, int record, uint32_t channel);
/* How old a value of this record may be when it is served. */
int64_t cache_max_age_us(const struct cache *cache, int record);
/* How late a reply may be that others have overtaken. */
int64_t cache_overtake_us(const struct cache *cache);
/* Till then a gateway's reports may not show the cell's last write yet. */
int64_t cache_lag_until_us(const struct cache *cache, const struct cell *cell);
/* Whether two channels' bytes are the same on the wire. */
bool cache_same(const struct record *record, const uint8_t *a, const uint8_t *b);

static inline const uint8_t *cell_written(const struct cell *cell)
{
    return cell->data + cell->size;
}

static inline bool cell_is_valid(const struct cell *cell)
{
    return cell->stamp.safe_us > LONG_AGO;
}

static inline bool cell_is_wanted(const struct cell *cell, enum want want, int64_t now_us)
{
    return now_us < SECONDS(cell->wanted_until_s[want]);
}

/* Whether it is still open what became of the last write. */
static inline bool cell_is_being_written(const struct cell *cell)
{
    return cell->outcome == OUTCOME_SENT || cell->outcome == OUTCOME_ACKED;
}

void cache_store(struct cache *cache, const struct channel_value *value, struct stamp stamp,
                 int64_t now_us);
/* A reading that may be older than what the cell holds can only repeat it. */
void cache_store_older(struct cache *cache, const struct channel_value *value, struct stamp stamp,
                       int64_t now_us);
/* The channel has no value until a reading from `floor_us` or later comes. */
void cache_void(struct cache *cache, int record, uint32_t channel, int64_t floor_us);
/* Forgets every reading. What was last written stays. */
void cache_drop(struct cache *cache);

/* `first_try_us` is `now_us` unless this repeats a frame of the same write. */
void cache_note_write(struct cache *cache, const struct channel_value *value, int64_t first_try_us,
                      int64_t now_us);
void cache_set_outcome(struct cache *cache, int record, uint32_t channel,
                       enum write_outcome outcome);
void cache_set_contested(struct cache *cache, int record, uint32_t channel, bool contested);

void cache_set_urgent(struct cache *cache, int record, uint32_t channel, bool urgent);
void cache_pause(struct cache *cache, int record, uint32_t channel, int64_t until_us);
void cache_set_cover(struct cache *cache, int record, uint32_t channel, enum cover cover);
/* A bit for each record that has ever had WANT_KEPT. */
uint64_t cache_kept_records(const struct cache *cache);
/* These two ignore channels that the device lacks. */
void cache_want(struct cache *cache, int record, uint32_t channels, enum want want,
                int64_t until_us);
void cache_watch(struct cache *cache, int record, uint32_t channels);

#endif
