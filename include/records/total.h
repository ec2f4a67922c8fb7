/* One counter's total. It never goes back, and where a step can be explained in two ways, it takes
 * the smaller gain.
 *
 * A usual step is booked at once. Any other is on trial until further readings agree, because a
 * booking cannot be taken back, and the count may be a late reply's or a second terminal's.
 */
#ifndef RECORDS_TOTAL_H
#define RECORDS_TOTAL_H

#include "records/count.h"

struct count_at {
    bool known;
    uint64_t count;
    int64_t at_us;
};

/* The part that is saved. The sum and the count that it includes always go together. */
struct books {
    bool started;
    uint64_t sum;
    struct count_at booked;  /* unknown after a change of terminal */
    struct count_at left;    /* before the last odd step: the counter may come back to it */
    struct count_at written; /* by a write whose outcome is open */
    double pace;             /* counts a second, of late */
};

struct booking {
    bool made;                /* false: the reading is on trial */
    enum count_change change; /* as it looks to someone who watches the counter */
    uint64_t from, to;
    uint64_t gain;
    bool by_write; /* a write of ours explains the change */
};

/* Only total.c writes this. Start zeroed. */
struct total {
    struct books books;
    bool write_is_unsent;
    struct count_trial {
        bool open;
        unsigned agreed, restarts;
        struct booking first;
        struct books books; /* as they will be if it passes */
    } trial;
};

struct total_rules {
    size_t size;       /* of the counter, in bytes */
    double max_rate;   /* counts a second */
    unsigned readings; /* that must agree with an odd step */
    int64_t write_us;  /* how late a write may still show */
    bool suspect;      /* this may be another terminal, so an odd step gains nothing */
};

/* Takes a reading. `pace` is the counter's recent rate. */
struct booking total_take(struct total *total, const struct total_rules *rules, uint64_t count,
                          double pace, int64_t at_us);
/* A reading has come that disagrees, so a trial starts counting anew. */
void total_doubt(struct total *total);
/* The next reading is of another counter, and gains nothing. */
void total_forget_count(struct total *total);

/* A write is about to go out, or has. From then on a reading may follow from either count. */
void total_note_write(struct total *total, uint64_t count, bool sent, int64_t now_us);
/* It will not go out after all. Once saved, it would pass for one that has. */
void total_drop_unsent_write(struct total *total);
/* The terminal has acknowledged a write. */
struct booking total_take_written(struct total *total, uint64_t count, int64_t at_us);

#endif
