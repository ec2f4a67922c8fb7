/* An account: all that is on record for one device, whether or not the site still has it. */
#ifndef RECORDS_ACCOUNT_H
#define RECORDS_ACCOUNT_H

#include <sys/queue.h>

#include "records/journal.h"

/* Only account.c writes these four. Each stays in place for as long as the records do. */
struct kept_counter {
    STAILQ_ENTRY(kept_counter) next;
    char name[SUBJECT_SIZE];
    uint64_t origin;
    unsigned channel; /* from 1; 0 while no map has it */
    struct total total;
    uint64_t batch_start, last_batch;
    bool is_current; /* it has had a booking since the bridge started */
    bool changed;
    int64_t saved_us;
};

struct kept_source {
    STAILQ_ENTRY(kept_source) next;
    struct source_row row;
    bool changed;
};

struct kept_place {
    STAILQ_ENTRY(kept_place) next;
    struct place_row row;
    bool changed;
};

struct account {
    struct journal *journal;
    struct device_row row;
    bool changed;
    uint64_t saved_number, saved_ordinal; /* of its last event for the queue that is on disk */
    uint64_t unrecorded;      /* events for the queue that the journal had no room for */
    enum event_kind presence; /* online or offline, as last journaled */
    STAILQ_HEAD(, kept_counter) counters;
    STAILQ_HEAD(, kept_source) sources;
    STAILQ_HEAD(, kept_place) places;
};

/* Takes its own rows out of `saved`, which may be NULL. */
struct account *account_create(struct journal *journal, const struct device_row *row,
                               const struct snapshot *saved);
void account_destroy(struct account *account);

/* Whether the account's terminal is the one at this place, under whatever name. */
bool account_is_at(const struct account *account, const struct whereabouts *where);
/* If that is another terminal, its first readings gain nothing and are no events. */
void account_move(struct account *account, const struct whereabouts *where, int64_t now_us);

/* Counters. One that is missing is added. */
struct kept_counter *account_open_counter(struct account *account, const char *name,
                                          uint64_t origin, unsigned channel);
void account_close_counter(struct kept_counter *counter);
/* These do what their namesakes in records/total.h do, and see to the journal. */
struct booking account_take_count(struct account *account, struct kept_counter *counter,
                                  const struct total_rules *rules, uint64_t count, double pace,
                                  int64_t at_us, int64_t now_us);
struct booking account_take_written(struct account *account, struct kept_counter *counter,
                                    uint64_t count, int64_t at_us, int64_t now_us);
void account_doubt_count(struct kept_counter *counter);
void account_note_write(struct account *account, struct kept_counter *counter, uint64_t count,
                        bool sent, int64_t now_us);
void account_drop_unsent_write(struct kept_counter *counter);
/* Closes the batch, unless it has this number. */
void account_set_batch(struct account *account, uint64_t batch, int64_t now_us);

/* Events. NULL if the source is not on record. */
const struct source_memory *account_recall(const struct account *account, const char *name);
void account_remember(struct account *account, const char *name, const struct source_memory *memory,
                      int64_t now_us);
/* `event` has its kind, and what it needs of channel, value, detail and subject. */
void account_add_event(struct account *account, struct event_row event, int64_t now_us);
void account_note_presence(struct account *account, bool online, int64_t now_us);

/* Places. One that is missing is added, with nothing done. */
struct kept_place *account_place(struct account *account, const char *queue, const char *server);
void account_move_place(struct kept_place *place, uint64_t number, uint64_t ordinal);

/* Saving */
enum save_scope {
    SAVE_EVENTS, /* and what must be saved together with them */
    SAVE_CHANGES,
    SAVE_ALL,
};

void account_collect(struct account *account, enum save_scope scope, struct snapshot *changes,
                     int64_t now_us);
void account_note_saved(struct account *account, const struct event_row *event);
/* Once the journal has room again, says how many events it had none for. */
void account_report_unrecorded(struct account *account, int64_t now_us);

#endif
