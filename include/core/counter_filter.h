/* Whether a counter's reading can be believed, and what it says of a write. The checksum misses one
 * corruption in 256, and a wrong count is booked as production.
 */
#ifndef CORE_COUNTER_FILTER_H
#define CORE_COUNTER_FILTER_H

#include "core/cache.h"
#include "records/count.h"

/* One channel's. Only counter_filter.c writes this. */
struct counter_filter {
    double largest_gain;  /* between two readings, so far */
    double repeated_gain; /* the largest that it has made twice, since once may be a preset */
    int64_t doubted_us;   /* the last reading that was not believed */
    unsigned doubts;      /* such readings in a row */
    uint8_t voidings;     /* the cell's, at the last of them */
    bool saw_written;     /* one reading since the last write has shown its count */
    struct filtered_field {
        float rate, doubted_rate; /* counts a second: lately, and up to the doubted reading */
        double doubted;
    } * fields;
};

/* `fields` is zeroed room for each of the record's fields, and must outlive the filter. */
void counter_filter_init(struct counter_filter *filter, struct filtered_field *fields);

/* The most that any terminal can count in this time. */
double counter_physical_most(int64_t duration_us);

/* True if `data` follows from the cell's value, or from the reading doubted just before. */
bool counter_filter_believes(struct counter_filter *filter, const struct record *record,
                             const struct cell *cell, const uint8_t *data, int64_t at_us);
/* What a reading says of the cell's unacknowledged write: it took, it missed, or is unsure. */
enum write_outcome counter_filter_judge(const struct counter_filter *filter,
                                        const struct record *record, const struct cell *cell,
                                        const uint8_t *data, double max_rate, int64_t now_us);

#endif
