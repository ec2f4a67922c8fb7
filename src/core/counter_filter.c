/* Owns struct counter_filter: what a counter's recent past makes likely. */
#include "core/counter_filter.h"

#include <math.h>

enum {
    MAX_STEP = 65535,    /* what one pulse can add */
    MAX_RATE = 10000000, /* beyond the greatest step at the shortest dead time */
    RISE_S = 2,          /* how quickly the known rate follows the true one */
    FALL_S = 15,
    BURST = 64, /* times the gains seen so far, which a counter may make all at once */
};

void counter_filter_init(struct counter_filter *filter, struct filtered_field *fields)
{
    *filter = (struct counter_filter){.fields = fields};
}

static double seconds(int64_t duration_us)
{
    return (double)max64(duration_us, MS(1)) / 1e6;
}

static double gain(const struct field *field, const uint8_t *from, const uint8_t *to)
{
    return field_real(field, to) - field_real(field, from);
}

/* Counting on from `from`, through a wrap if need be. */
static double distance(const struct field *field, const uint8_t *from, const uint8_t *to)
{
    double gained = gain(field, from, to);
    return gained < 0 ? gained + ldexp(1, 8 * field->size) : gained;
}

double counter_physical_most(int64_t duration_us)
{
    return MAX_RATE * seconds(duration_us) + MAX_STEP;
}

static bool follows_value(const struct counter_filter *filter, const struct record *record,
                          const struct cell *cell, const uint8_t *data, int64_t at_us)
{
    bool follows = cell_is_valid(cell);
    for (size_t i = 0; i < record->field_count && follows; i++) {
        follows = counter_gain_is_usual(gain(&record->fields[i], cell->data, data),
                                        filter->fields[i].rate, at_us - cell->stamp.ordered_us);
    }
    return follows;
}

/* A counter too fast for its known rate agrees by gaining at one rate twice running. */
static bool follows_doubted(const struct counter_filter *filter, const struct record *record,
                            const uint8_t *data, int64_t at_us)
{
    int64_t duration_us = at_us - filter->doubted_us;
    bool follows = filter->doubts > 0;
    for (size_t i = 0; i < record->field_count && follows; i++) {
        double gained = field_real(&record->fields[i], data) - filter->fields[i].doubted;
        double expected = filter->fields[i].doubted_rate * seconds(duration_us);
        follows = counter_gain_is_usual(gained, filter->fields[i].rate, duration_us) ||
                  (gained > expected / 2 && gained < expected * 2);
    }
    return follows;
}

/* 0 for what no counting could do. */
static double rate_of(double gained, int64_t duration_us)
{
    double rate = gained / seconds(duration_us);
    return rate < 0 || rate > MAX_RATE ? 0 : rate;
}

/* Quick to rise and slow to fall, since machines pause. A confirmed jump may be someone setting
 * the counter, so it raises what is known only by steps. */
static void learn_from_value(struct counter_filter *filter, const struct record *record,
                             const struct cell *cell, const uint8_t *data, int64_t at_us)
{
    int64_t duration_us = at_us - cell->stamp.ordered_us;
    for (size_t i = 0; i < record->field_count && cell_is_valid(cell); i++) {
        double known = filter->fields[i].rate;
        double gained = gain(&record->fields[i], cell->data, data);
        double rate = fmin(rate_of(gained, duration_us), COUNTER_HEADROOM * known + COUNTER_SLACK);
        double weight = 1 - exp(-seconds(duration_us) / (rate > known ? RISE_S : FALL_S));
        filter->fields[i].rate = (float)(known + weight * (rate - known));
        filter->repeated_gain = fmax(filter->repeated_gain, fmin(gained, filter->largest_gain));
        filter->largest_gain = fmax(filter->largest_gain, gained);
    }
}

/* 0 if no reading is in doubt. */
static double rate_since_doubted(const struct counter_filter *filter, const struct record *record,
                                 size_t field, const uint8_t *data, int64_t at_us)
{
    double gained = field_real(&record->fields[field], data) - filter->fields[field].doubted;
    return filter->doubts > 0 ? rate_of(gained, at_us - filter->doubted_us) : 0;
}

bool counter_filter_believes(struct counter_filter *filter, const struct record *record,
                             const struct cell *cell, const uint8_t *data, int64_t at_us)
{
    /* A reading from before a write or an outage confirms none from after it. */
    filter->doubts = filter->voidings == cell->voidings ? filter->doubts : 0;
    filter->saw_written &= filter->voidings == cell->voidings;
    filter->saw_written |=
        cell_is_being_written(cell) && cache_same(record, data, cell_written(cell));
    filter->voidings = cell->voidings;
    bool follows = follows_value(filter, record, cell, data, at_us);
    if (!follows && !follows_doubted(filter, record, data, at_us)) {
        for (size_t i = 0; i < record->field_count; i++) {
            filter->fields[i].doubted_rate =
                (float)rate_since_doubted(filter, record, i, data, at_us);
            filter->fields[i].doubted = field_real(&record->fields[i], data);
        }
        filter->doubted_us = at_us;
        filter->doubts++;
        return false;
    }
    learn_from_value(filter, record, cell, data, at_us);
    for (size_t i = 0; i < record->field_count && !follows; i++) {
        double rate = rate_since_doubted(filter, record, i, data, at_us);
        filter->fields[i].rate = (float)fmax(filter->fields[i].rate, rate / 2);
    }
    filter->doubts = 0;
    return true;
}

static bool can_count(const struct field *field, const uint8_t *from, const uint8_t *to,
                      int64_t duration_us)
{
    return step_is_counting(counter_change(field->size, field_get(field, from),
                                           field_get(field, to),
                                           counter_physical_most(duration_us)));
}

/* To say "it took" wrongly would be a lie, so that needs proof: no counting, however fast, leads
 * from the old count to this one. To say "it missed" wrongly repeats the write, and wipes a
 * moment's pulses; for that it is enough that neither max_rate nor this counter's past allows it.
 */
static enum write_outcome judge_field(const struct counter_filter *filter,
                                      const struct field *field, double rate, double max_rate,
                                      const struct cell *cell, const uint8_t *data, int64_t now_us)
{
    double from_new = distance(field, cell_written(cell), data);
    if (!can_count(field, cell_written(cell), data, now_us - cell->written_us)) {
        return OUTCOME_MISSED;
    }
    if (!cell->known) {
        return OUTCOME_UNSURE;
    }
    if (!can_count(field, cell->data, data, now_us - cell->stamp.ordered_us)) {
        bool usual = counter_gain_is_usual(from_new, rate, now_us - cell->written_us);
        return usual ? OUTCOME_TOOK : OUTCOME_UNSURE;
    }
    /* An acknowledgement, even a doubtful one, speaks against sending it again. */
    bool went_on =
        cell->outcome == OUTCOME_SENT && distance(field, cell->data, data) <= filter->repeated_gain;
    bool too_far = from_new > fmax(counter_most(max_rate, now_us - cell->written_us),
                                   BURST * filter->repeated_gain + COUNTER_SLACK);
    return went_on && too_far ? OUTCOME_MISSED : OUTCOME_UNSURE;
}

enum write_outcome counter_filter_judge(const struct counter_filter *filter,
                                        const struct record *record, const struct cell *cell,
                                        const uint8_t *data, double max_rate, int64_t now_us)
{
    if (cache_same(record, data, cell_written(cell))) {
        return OUTCOME_TOOK; /* however it came about, the counter stands where the client wants */
    }
    bool took = false;
    bool missed = false;
    for (size_t i = 0; i < record->field_count; i++) {
        enum write_outcome outcome = judge_field(filter, &record->fields[i], filter->fields[i].rate,
                                                 max_rate, cell, data, now_us);
        took |= outcome == OUTCOME_TOOK;
        missed |= outcome == OUTCOME_MISSED;
    }
    /* Even a reading that was not believed is a reason not to write again. */
    missed &= took || !filter->saw_written;
    return took == missed ? OUTCOME_UNSURE : took ? OUTCOME_TOOK : OUTCOME_MISSED;
}
