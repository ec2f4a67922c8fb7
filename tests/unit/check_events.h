/* The promises about events and their queues. */
#ifndef TESTS_CHECK_EVENTS_H
#define TESTS_CHECK_EVENTS_H

#include "evidence.h"

enum { CHECKED_SOURCES = 12, QUEUE_SERVERS = 2 };

extern const char *const queue_servers[QUEUE_SERVERS];

/* A reader or a call. Cards and barcodes are numbered as they come, so their values are the list.
 */
struct true_events {
    char name[SUBJECT_SIZE];
    int record;
    uint8_t channel;
    enum event_kind kind;
    uint64_t happened;
    uint64_t journaled;  /* with those that it gave as missed */
    uint64_t last_saved; /* a card's place in the list, from 1 */
    bool call_stands, has_call;
    bool has_count;
    uint64_t hidden; /* the terminal's count at the start, if the bridge first read it as 0 */

    uint64_t first_owed; /* before it, a card may have been the bridge's first reading; 0: all */
    uint64_t newest_counted; /* a late reply can bring a card that the cache never holds */
    size_t seen_count, settled_count;
    uint64_t *seen; /* the cards that the bridge has held, in that order */

    struct idle_count {
        uint64_t value;
        int64_t since_us;
        unsigned cards;
    } count; /* the terminal's own, as the bridge holds it, and the cards that it has not counted */
};

struct event_check {
    const struct evidence *evidence;
    size_t counts[EVIDENCE_MAX_UNITS + 1];
    struct true_events truths[EVIDENCE_MAX_UNITS + 1][CHECKED_SOURCES];
    uint64_t done[EVIDENCE_MAX_UNITS + 1][QUEUE_SERVERS];
    uint64_t checked, delivered;
};

/* Without this call, the check does nothing. */
void events_check_start(struct event_check *check, const struct evidence *evidence);
void events_check_finish(struct event_check *check);

/* The number of the card or barcode that this reader is now shown. */
uint64_t events_next_card(struct event_check *check, unsigned unit, int record);
/* Call this before the terminal takes the value. */
void events_note_change(struct event_check *check, unsigned unit,
                        const struct channel_value *value);
/* The bridge has ended. `lossy` unless it could save everything first. */
void events_note_restart(struct event_check *check, bool lossy);
void events_note_done(struct event_check *check, unsigned unit, size_t server, uint64_t number);

void events_audit(struct event_check *check);
void events_check_saved(struct event_check *check, const struct snapshot *changes);
/* `words` are holding 9000 and on. */
void events_check_head(struct event_check *check, unsigned unit, size_t server,
                       const uint16_t *words);

#endif
