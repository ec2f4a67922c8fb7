/* What the records keep, row by row, and their way to wherever it is kept. They have no I/O and no
 * clock of their own: records/recorder.h gives them a file, and the tests give them memory.
 */
#ifndef RECORDS_STORE_H
#define RECORDS_STORE_H

#include "map/record.h"
#include "records/total.h"

enum { SUBJECT_SIZE = 2 * LABEL_SIZE + 8, LINK_TEXT_SIZE = 256, TROUBLE_SIZE = 256 };

/* Where a device's terminal is, by which it is recognised under a new name. */
struct whereabouts {
    char name[NAME_SIZE];
    char model[NAME_SIZE];
    char bus[NAME_SIZE];
    char link[LINK_TEXT_SIZE];
    uint64_t address;
};

struct device_row {
    uint64_t id; /* from 1 */
    struct whereabouts is;
    uint64_t batch;
    uint64_t newest_number, newest_ordinal; /* of its last event for the queue */
};

struct counter_row {
    uint64_t device;
    char name[SUBJECT_SIZE]; /* "counter_1", "pair_in" */
    uint64_t origin;         /* changes if a map reads something else under this name */
    struct books books;
    uint64_t batch_start; /* the sum when the batch began */
    uint64_t last_batch;
};

/* What must outlive a restart of one channel with events, so that each comes exactly once. */
struct source_memory {
    uint64_t count, last;
    struct count_at value;      /* since when it has been that */
    struct count_at own_count;  /* the terminal's, and when it was read */
    int64_t balance;            /* events in that count but not in ours; below 0, the reverse */
    bool own_count_is_later;    /* it was read after our last event */
    uint64_t count_before_zero; /* the last own count other than 0 */
};

struct source_row {
    uint64_t device;
    char name[SUBJECT_SIZE]; /* "card", "call_3" */
    struct source_memory memory;
};

/* How far one server has got with one device's events, in one queue. */
struct place_row {
    uint64_t device;
    char queue[NAME_SIZE]; /* a group's name; empty for the device's own */
    char server[NAME_SIZE];
    uint64_t done_number, done_ordinal;
};

struct event_row {
    uint64_t number;
    int64_t time;     /* Unix seconds */
    uint64_t device;  /* 0: the bridge */
    uint64_t kind;    /* an enum event_kind */
    uint64_t ordinal; /* counts its device's events for the queue, from 1; else 0 */
    uint64_t channel; /* from 1; 0: none */
    uint64_t value;
    uint64_t detail;            /* the count before a reset or preset; a batch's number */
    char subject[SUBJECT_SIZE]; /* the counter, or what was missed; else empty */
};

enum row_kind { ROW_DEVICE, ROW_COUNTER, ROW_SOURCE, ROW_PLACE, ROW_EVENT, ROW_KINDS };

/* All that a store holds but its events, or all that has changed at one instant. */
struct snapshot {
    struct row_list {
        size_t count;
        void *items;
    } rows[ROW_KINDS];
    int64_t wall_offset_us; /* added to a time in a row, it gives Unix time */
    uint64_t next_number;
    int64_t newest_time; /* of the last event that a store holds, in Unix seconds; or 0 */
};

size_t row_size(enum row_kind kind);
/* Appends a copy of the row, or with NULL a zeroed one, and returns it. */
void *snapshot_add(struct snapshot *snapshot, enum row_kind kind, const void *row);
void snapshot_finish(struct snapshot *snapshot);

enum store_outcome {
    STORE_DONE,
    STORE_FAILED,  /* it may work later */
    STORE_DAMAGED, /* nothing more may be written */
};

/* One transaction. Saving it twice does no harm. */
struct save {
    struct snapshot changes;
    int64_t time, drop_before; /* Unix seconds */
    int64_t drop_slack;        /* events may stay this much longer */
    uint64_t most_events;

    /* Set by the store. */
    enum store_outcome outcome;
    char trouble[TROUBLE_SIZE];
    uint64_t first_kept; /* the events below this number are gone */
    bool more_to_drop;
};

struct journal_query {
    uint64_t after, before; /* numbers, neither included. 0: no limit */
    int64_t since;          /* Unix seconds; 0: no limit. Its cost grows with the journal */
    uint64_t device;        /* 0: all */
    uint32_t kinds;         /* a bit for each enum event_kind; 0: all */
    bool newest_first;
    bool with_gap; /* for one device's queue: the first entry may stand for dropped events */
    size_t limit;
};

struct journal_entry {
    struct event_row event;
    char device[NAME_SIZE]; /* its present name; empty for the bridge */
    bool is_gap;            /* the number, time and ordinal are those of the last dropped event */
};

/* A part of the journal. Whoever asks for it owns it, and must keep it until `done`. */
struct journal_page {
    struct journal_query query;
    void (*done)(struct journal_page *page, int64_t now_us);
    void *context;

    /* Set by the store. The owner frees `entries`. */
    enum store_outcome outcome;
    char trouble[TROUBLE_SIZE];
    size_t count;
    struct journal_entry *entries;
};

/* None of these may call the records, or wait. */
struct store {
    /* What to add to the time that the records are given, to get Unix time now. */
    int64_t (*wall_offset_us)(void *context);
    /* records_run() is due at this time, in place of any time given before. */
    void (*wake)(void *context, int64_t at_us);
    /* One at a time. records_saved() follows. */
    void (*save)(void *context, struct save *save);
    /* The page's `done` follows, at the latest before the records are destroyed. */
    void (*fetch)(void *context, struct journal_page *page);
    void *context;
};

#endif
