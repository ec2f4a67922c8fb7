/* Owns struct total. */
#include "records/total.h"

#include <assert.h>

/* How long a counter may take to come back to the count that it left. */
#define BOOTING_US  SECONDS(120)
#define STRAYING_US SECONDS(10)

/* A counter that outruns max_rate would otherwise be on trial for ever. */
enum { MAX_RESTARTS = 3 };

enum count_base { BASE_BOOKED, BASE_LEFT, BASE_WRITTEN };

/* One way in which a reading may have come about. */
struct explanation {
    enum count_base base;
    struct count_step step;
    bool usual;
    uint64_t apart; /* the two counts, whichever is greater */
};

static uint64_t apart(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

static struct explanation explain_from(const struct books *books, const struct total_rules *rules,
                                       enum count_base base, struct count_at reading)
{
    const struct count_at bases[] = {books->booked, books->left, books->written};
    struct count_at from = bases[base];
    int64_t duration_us = reading.at_us - from.at_us;
    struct count_step step = counter_change(rules->size, from.count, reading.count,
                                            counter_most(rules->max_rate, duration_us));
    bool usual = step_is_counting(step) &&
                 counter_gain_is_usual((double)step.gain, books->pace, duration_us);
    /* A booting terminal, or a narrow counter that was reset, would pass for a wrap in a rush. */
    if (step.change == COUNT_WRAPPED && !usual && reading.count == 0) {
        step = (struct count_step){COUNT_RESET, 0};
    } else if (step.change == COUNT_WRAPPED && !usual && rules->size < sizeof(uint32_t)) {
        step = (struct count_step){COUNT_FELL, 0};
    }
    return (struct explanation){base, step, usual, apart(from.count, reading.count)};
}

static struct explanation safer(struct explanation a, struct explanation b)
{
    if (step_is_counting(a.step) && step_is_counting(b.step)) {
        return b.step.gain < a.step.gain ? b : a;
    }
    if (a.usual || b.usual) {
        return a.usual ? a : b;
    }
    return b.apart < a.apart ? b : a;
}

static struct explanation explain(const struct total *total, const struct books *books,
                                  const struct total_rules *rules, struct count_at reading)
{
    struct explanation best = explain_from(books, rules, BASE_BOOKED, reading);
    /* A 0 is a reset or a booting terminal, even where the count it left was about to wrap. */
    if (books->left.known && reading.count != 0) {
        struct explanation back = explain_from(books, rules, BASE_LEFT, reading);
        bool may_be_booting = books->booked.count == 0;
        /* A wrap from there may be in the books already, with a reset after it. */
        bool has_strayed = back.usual && !best.usual && back.step.change != COUNT_WRAPPED;
        best = may_be_booting || has_strayed ? safer(best, back) : best;
    }
    if (books->written.known && !total->write_is_unsent) {
        best = safer(best, explain_from(books, rules, BASE_WRITTEN, reading));
    }
    return best;
}

/* For a count that was put there, and not counted. */
static enum count_change change_by_setting(uint64_t from, uint64_t to)
{
    return to == from ? COUNT_ROSE : to == 0 ? COUNT_RESET : to < from ? COUNT_FELL : COUNT_JUMPED;
}

static void forget_old_counts(struct books *books, const struct total_rules *rules)
{
    int64_t at_us = books->booked.at_us;
    int64_t memory_us = books->booked.count == 0 ? BOOTING_US : STRAYING_US;
    books->left.known &= at_us <= books->left.at_us + memory_us;
    books->written.known &= at_us <= books->written.at_us + rules->write_us;
}

static struct booking book(struct books *books, const struct total_rules *rules,
                           struct explanation how, struct count_at reading)
{
    uint64_t from = books->booked.count;
    bool by_write = how.base == BASE_WRITTEN && step_is_counting(how.step);
    struct booking booking = {true, how.step.change, from, reading.count, how.step.gain, by_write};
    if (how.base == BASE_WRITTEN) {
        booking.change = change_by_setting(from, books->written.count);
        books->written.known = false;
        /* A 0 may be that of a booting terminal, which has missed the write. */
        books->left = (struct count_at){reading.count == 0 && from != 0, from, reading.at_us};
    } else if (how.base == BASE_LEFT || !how.usual) {
        /* From a count close by, plain counting will soon pass the old one. */
        bool is_far = reading.count == 0 || apart(from, reading.count) > 2 * COUNTER_SLACK;
        books->left = (struct count_at){is_far && from != 0, from, reading.at_us};
    }
    if (how.base == BASE_LEFT) {
        booking.change = change_by_setting(from, reading.count);
    }
    books->sum += booking.gain;
    books->booked = reading;
    forget_old_counts(books, rules);
    return booking;
}

static struct booking begin(struct total *total, struct count_at reading)
{
    struct books *books = &total->books;
    uint64_t from = books->started ? books->booked.count : reading.count;
    *books = (struct books){
        .started = true, .sum = books->started ? books->sum : reading.count, .booked = reading};
    return (struct booking){true, change_by_setting(from, reading.count), from, reading.count, 0,
                            false};
}

/* It is open where the counter stands, so any count may be behind a booting terminal's 0. */
static void lose_track(struct total *total, int64_t at_us)
{
    total_forget_count(total);
    total->books.left = (struct count_at){true, 0, at_us};
}

static struct booking begin_with_reading(struct total *total, struct count_at reading)
{
    struct count_at lost = total->books.left;
    struct booking booking = begin(total, reading);
    if (reading.count == 0 && lost.known && reading.at_us <= lost.at_us + BOOTING_US) {
        lose_track(total, lost.at_us);
    }
    return booking;
}

static struct booking pass_trial(struct total *total, const struct total_rules *rules)
{
    struct count_trial *trial = &total->trial;
    struct booking booking = trial->first;
    if (rules->suspect && booking.gain > 0) {
        trial->books.sum -= booking.gain;
        booking.change = change_by_setting(booking.from, booking.to);
    }
    booking.gain = trial->books.sum - total->books.sum;
    total->books = trial->books;
    return booking;
}

static struct booking try_out(struct total *total, const struct total_rules *rules,
                              struct explanation how, struct count_at reading)
{
    struct count_trial *trial = &total->trial;
    if (trial->open) {
        struct explanation next = explain(total, &trial->books, rules, reading);
        if (next.base == BASE_BOOKED && step_is_counting(next.step)) {
            next.usual = true; /* so that the count which it left is kept */
            book(&trial->books, rules, next, reading);
            return ++trial->agreed < rules->readings ? (struct booking){0}
                                                     : pass_trial(total, rules);
        }
    }
    bool was_set = trial->first.change == COUNT_FELL || trial->first.change == COUNT_JUMPED;
    if (trial->open && (trial->restarts == MAX_RESTARTS || (was_set && reading.count == 0))) {
        lose_track(total, reading.at_us);
        return begin_with_reading(total, reading);
    }
    *trial = (struct count_trial){
        .open = true, .restarts = trial->open ? trial->restarts + 1 : 0, .books = total->books};
    trial->first = book(&trial->books, rules, how, reading);
    return rules->readings > 0 ? (struct booking){0} : pass_trial(total, rules);
}

struct booking total_take(struct total *total, const struct total_rules *rules, uint64_t count,
                          double pace, int64_t at_us)
{
    struct count_at reading = {true, count, at_us};
    uint64_t sum_before = total->books.sum;
    struct booking booking;
    if (total->books.booked.known) {
        struct explanation how = explain(total, &total->books, rules, reading);
        booking = how.usual && how.base != BASE_LEFT ? book(&total->books, rules, how, reading)
                                                     : try_out(total, rules, how, reading);
    } else {
        booking = begin_with_reading(total, reading);
    }
    if (booking.made) {
        total->trial.open = false;
        total->books.pace = pace;
    }
    assert(total->books.sum >= sum_before);
    return booking;
}

void total_doubt(struct total *total)
{
    total->trial.agreed = 0;
}

void total_forget_count(struct total *total)
{
    total->books.booked.known = total->books.left.known = false;
    total->trial.open = false;
}

void total_note_write(struct total *total, uint64_t count, bool sent, int64_t now_us)
{
    /* After two writes with no booking between them, a reading may follow from either, or none. */
    struct count_at before = total->books.written;
    if (sent && before.known && !total->write_is_unsent && before.count != count &&
        before.at_us > total->books.booked.at_us && total->books.started) {
        lose_track(total, now_us);
    }
    /* One that has gone out matters more than one that may never. */
    if (sent || !total->books.written.known || total->write_is_unsent) {
        total->books.written = total->trial.books.written = (struct count_at){true, count, now_us};
        total->write_is_unsent = !sent;
    }
}

void total_drop_unsent_write(struct total *total)
{
    if (total->write_is_unsent) {
        total->books.written.known = total->trial.books.written.known = false;
        total->write_is_unsent = false;
    }
}

struct booking total_take_written(struct total *total, uint64_t count, int64_t at_us)
{
    double pace = total->books.pace;
    uint64_t gain = 0;
    /* The write could not wait for the whole trial, so the readings that have agreed must do. */
    if (total->trial.open && total->trial.agreed > 0) {
        gain = total->trial.books.sum - total->books.sum;
        total->books = total->trial.books;
    }
    total_forget_count(total);
    struct booking booking = begin(total, (struct count_at){true, count, at_us});
    total->books.pace = pace;
    booking.gain = gain;
    return booking;
}
