/* The promises about totals and batches. */
#ifndef TESTS_CHECK_TOTALS_H
#define TESTS_CHECK_TOTALS_H

#include "evidence.h"

enum { CHECKED_TOTALS = 12 };

/* One field of one channel of a counter. */
struct true_count {
    char name[SUBJECT_SIZE];
    int record;
    uint8_t channel, field;
    const struct kept_counter *kept; /* NULL until this bridge has one */

    /* The total when the bridge was last level with the terminal, plus all pulses since. */
    uint64_t ceiling;
    bool has_ceiling;
    uint64_t passed_over; /* true pulses that the ceiling no longer has room for */
    int64_t disturbed_us; /* when the count last changed other than by counting */
    int64_t ceiling_since_us;
    uint64_t served;
    bool is_recovering; /* from a crash: it has not been served since */
    bool may_go_back;
    uint64_t batch_start; /* as the saved batches have it */
    bool has_batch_start;
};

struct total_check {
    const struct evidence *evidence;
    size_t counts[EVIDENCE_MAX_UNITS + 1];
    struct true_count truths[EVIDENCE_MAX_UNITS + 1][CHECKED_TOTALS];
    uint64_t checked, batches;
};

/* What has happened to a count, other than counting. */
enum count_upset {
    UPSET_PLAIN,      /* no reading after it can pass for pulses */
    UPSET_WRITTEN,    /* plain, unless the bridge was killed with this write on the wire */
    UPSET_MISLEADING, /* nobody could tell it from counting, or from a reset and counting */
};

/* Without this call, the check does nothing. */
void totals_start(struct total_check *check, const struct evidence *evidence);
void totals_note_pulses(struct total_check *check, unsigned unit, const struct channel_value *value,
                        size_t field, uint64_t pulses);
void totals_note_upset(struct total_check *check, unsigned unit, int record, unsigned channel,
                       enum count_upset upset);
/* The bridge has ended. `lossy` unless it could save everything first. */
void totals_note_restart(struct total_check *check, bool lossy);

void totals_audit(struct total_check *check);
/* Judges the totals in the reply to a read. */
void totals_check_served(struct total_check *check, unsigned unit, const struct job *job);
void totals_check_saved(struct total_check *check, const struct snapshot *changes);

#endif
