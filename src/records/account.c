/* Owns struct account and what it keeps. It knows what has changed since the last save. */
#include "records/account.h"

#include <stdlib.h>
#include <string.h>

#include "util/text.h"

/* The time of a count's last reading bounds what it can gain while the bridge is down, so it is
 * saved this often even if the count stands still. */
#define STILL_SAVE_US SECONDS(300)

static struct kept_counter *add_counter(struct account *account, const struct counter_row *row)
{
    struct kept_counter *counter = must_calloc(1, sizeof *counter);
    *counter = (struct kept_counter){
        .origin = row->origin,
        .total.books = row->books,
        .batch_start = row->batch_start,
        .last_batch = row->last_batch,
        .saved_us = row->books.booked.at_us,
    };
    text_copy(counter->name, sizeof counter->name, row->name);
    STAILQ_INSERT_TAIL(&account->counters, counter, next);
    return counter;
}

static struct kept_source *add_source(struct account *account, const struct source_row *row)
{
    struct kept_source *source = must_calloc(1, sizeof *source);
    source->row = *row;
    STAILQ_INSERT_TAIL(&account->sources, source, next);
    return source;
}

static struct kept_place *add_place(struct account *account, const struct place_row *row)
{
    struct kept_place *place = must_calloc(1, sizeof *place);
    place->row = *row;
    STAILQ_INSERT_TAIL(&account->places, place, next);
    return place;
}

static void take_rows(struct account *account, const struct snapshot *saved)
{
    const struct counter_row *counters = saved->rows[ROW_COUNTER].items;
    const struct source_row *sources = saved->rows[ROW_SOURCE].items;
    const struct place_row *places = saved->rows[ROW_PLACE].items;
    for (size_t i = 0; i < saved->rows[ROW_COUNTER].count; i++) {
        if (counters[i].device == account->row.id) {
            add_counter(account, &counters[i]);
        }
    }
    for (size_t i = 0; i < saved->rows[ROW_SOURCE].count; i++) {
        if (sources[i].device == account->row.id) {
            add_source(account, &sources[i]);
        }
    }
    for (size_t i = 0; i < saved->rows[ROW_PLACE].count; i++) {
        if (places[i].device == account->row.id) {
            add_place(account, &places[i]);
        }
    }
}

struct account *account_create(struct journal *journal, const struct device_row *row,
                               const struct snapshot *saved)
{
    struct account *account = must_calloc(1, sizeof *account);
    *account = (struct account){
        .journal = journal,
        .row = *row,
        .changed = !saved,
        .saved_number = row->newest_number,
        .saved_ordinal = row->newest_ordinal,
    };
    STAILQ_INIT(&account->counters);
    STAILQ_INIT(&account->sources);
    STAILQ_INIT(&account->places);
    if (saved) {
        take_rows(account, saved);
    }
    return account;
}

void account_destroy(struct account *account)
{
    for (struct kept_counter *counter; (counter = STAILQ_FIRST(&account->counters));) {
        STAILQ_REMOVE_HEAD(&account->counters, next);
        free(counter);
    }
    for (struct kept_source *source; (source = STAILQ_FIRST(&account->sources));) {
        STAILQ_REMOVE_HEAD(&account->sources, next);
        free(source);
    }
    for (struct kept_place *place; (place = STAILQ_FIRST(&account->places));) {
        STAILQ_REMOVE_HEAD(&account->places, next);
        free(place);
    }
    free(account);
}

/* Its terminal */

bool account_is_at(const struct account *account, const struct whereabouts *where)
{
    const struct whereabouts *own = &account->row.is;
    return own->address == where->address &&
           (text_same(own->bus, where->bus) || (*own->link && strcmp(own->link, where->link) == 0));
}

static void forget_count(struct kept_counter *counter)
{
    total_forget_count(&counter->total);
    counter->is_current = false;
    counter->changed = true;
}

static void forget_terminal(struct account *account)
{
    struct kept_counter *counter;
    STAILQ_FOREACH (counter, &account->counters, next) {
        forget_count(counter);
    }
    struct kept_source *source;
    STAILQ_FOREACH (source, &account->sources, next) {
        struct source_memory *memory = &source->row.memory;
        *memory = (struct source_memory){.count = memory->count, .last = memory->last};
        source->changed = true;
    }
}

void account_move(struct account *account, const struct whereabouts *where, int64_t now_us)
{
    if (!account_is_at(account, where) || !text_same(account->row.is.model, where->model)) {
        forget_terminal(account);
    }
    account->row.is = *where;
    account->changed = true;
    journal_ask_save(account->journal, true, now_us + JOURNAL_GATHER_US);
}

/* Counters and batches */

struct kept_counter *account_open_counter(struct account *account, const char *name,
                                          uint64_t origin, unsigned channel)
{
    struct kept_counter *counter = STAILQ_FIRST(&account->counters);
    while (counter && !text_same(counter->name, name)) {
        counter = STAILQ_NEXT(counter, next);
    }
    if (!counter) {
        struct counter_row row = {0};
        text_copy(row.name, sizeof row.name, name);
        counter = add_counter(account, &row);
    }
    if (counter->origin != origin) {
        forget_count(counter);
    }
    counter->origin = origin;
    counter->channel = channel;
    return counter;
}

void account_close_counter(struct kept_counter *counter)
{
    counter->channel = 0;
}

static void add_counter_event(struct account *account, const struct kept_counter *counter,
                              struct event_row event, int64_t now_us)
{
    event.channel = counter->channel;
    text_copy(event.subject, sizeof event.subject, counter->name);
    account_add_event(account, event, now_us);
}

static void note_booking(struct account *account, struct kept_counter *counter,
                         const struct books *before, struct booking booking, int64_t now_us)
{
    const struct books *books = &counter->total.books;
    if (!booking.made) {
        return;
    }
    counter->is_current = true;
    counter->batch_start = before->started ? counter->batch_start : books->sum;
    counter->changed |= !before->booked.known || books->booked.count != before->booked.count ||
                        books->written.known != before->written.known ||
                        books->left.known != before->left.known ||
                        books->booked.at_us > counter->saved_us + STILL_SAVE_US;
    bool was_set = booking.change != COUNT_ROSE && booking.change != COUNT_WRAPPED;
    if (was_set) {
        struct event_row event = {
            .kind = booking.change == COUNT_RESET ? EVENT_RESET : EVENT_PRESET,
            .value = booking.to,
            .detail = booking.from,
        };
        add_counter_event(account, counter, event, now_us);
    }
    /* After either, the saved count could no longer lead to this total. */
    if (was_set || !before->booked.known) {
        journal_ask_save(account->journal, true, now_us);
    }
}

struct booking account_take_count(struct account *account, struct kept_counter *counter,
                                  const struct total_rules *rules, uint64_t count, double pace,
                                  int64_t at_us, int64_t now_us)
{
    struct books before = counter->total.books;
    struct booking booking = total_take(&counter->total, rules, count, pace, at_us);
    note_booking(account, counter, &before, booking, now_us);
    return booking;
}

struct booking account_take_written(struct account *account, struct kept_counter *counter,
                                    uint64_t count, int64_t at_us, int64_t now_us)
{
    struct books before = counter->total.books;
    struct booking booking = total_take_written(&counter->total, count, at_us);
    note_booking(account, counter, &before, booking, now_us);
    return booking;
}

void account_drop_unsent_write(struct kept_counter *counter)
{
    counter->changed |= counter->total.write_is_unsent;
    total_drop_unsent_write(&counter->total);
}

void account_doubt_count(struct kept_counter *counter)
{
    total_doubt(&counter->total);
}

void account_note_write(struct account *account, struct kept_counter *counter, uint64_t count,
                        bool sent, int64_t now_us)
{
    total_note_write(&counter->total, count, sent, now_us);
    /* If the bridge dies now, the step to this count must not pass for production. */
    if (count != counter->total.books.booked.count) {
        counter->changed = true;
        journal_ask_save(account->journal, true, now_us);
    }
}

void account_set_batch(struct account *account, uint64_t batch, int64_t now_us)
{
    if (batch == account->row.batch) {
        return;
    }
    struct kept_counter *counter;
    STAILQ_FOREACH (counter, &account->counters, next) {
        counter->last_batch = counter->total.books.sum - counter->batch_start;
        counter->batch_start = counter->total.books.sum;
        counter->changed = true;
        if (counter->channel > 0 || counter->last_batch > 0) {
            struct event_row event = {
                .kind = EVENT_BATCH, .value = counter->last_batch, .detail = account->row.batch};
            add_counter_event(account, counter, event, now_us);
        }
    }
    account->row.batch = batch;
    account->changed = true;
    journal_ask_save(account->journal, true, now_us);
}

/* Events */

static struct kept_source *find_source(const struct account *account, const char *name)
{
    struct kept_source *source = STAILQ_FIRST(&account->sources);
    while (source && !text_same(source->row.name, name)) {
        source = STAILQ_NEXT(source, next);
    }
    return source;
}

const struct source_memory *account_recall(const struct account *account, const char *name)
{
    const struct kept_source *source = find_source(account, name);
    return source ? &source->row.memory : NULL;
}

static bool same_count(struct count_at a, struct count_at b)
{
    return a.known == b.known && a.count == b.count;
}

static bool same_memory(const struct source_memory *a, const struct source_memory *b)
{
    return a->count == b->count && a->last == b->last && same_count(a->value, b->value) &&
           same_count(a->own_count, b->own_count) && a->balance == b->balance &&
           a->own_count_is_later == b->own_count_is_later &&
           a->count_before_zero == b->count_before_zero;
}

void account_remember(struct account *account, const char *name, const struct source_memory *memory,
                      int64_t now_us)
{
    struct kept_source *source = find_source(account, name);
    if (!source) {
        struct source_row row = {.device = account->row.id};
        text_copy(row.name, sizeof row.name, name);
        source = add_source(account, &row);
    }
    if (!same_memory(&source->row.memory, memory)) {
        source->changed = true;
        journal_ask_save(account->journal, false, now_us + JOURNAL_GATHER_US);
    }
    source->row.memory = *memory;
}

void account_add_event(struct account *account, struct event_row event, int64_t now_us)
{
    bool queued = EVENT_QUEUE_KINDS >> event.kind & 1;
    if (!journal_has_room(account->journal)) {
        account->unrecorded += event.kind == EVENT_MISSED ? event.value : queued;
        return;
    }
    event.device = account->row.id;
    event.ordinal = queued ? ++account->row.newest_ordinal : 0;
    uint64_t number = journal_add(account->journal, event, now_us);
    if (queued) {
        account->row.newest_number = number;
        account->changed = true;
    }
}

void account_note_presence(struct account *account, bool online, int64_t now_us)
{
    enum event_kind kind = online ? EVENT_ONLINE : EVENT_OFFLINE;
    if (kind != account->presence) {
        account->presence = kind;
        account_add_event(account, (struct event_row){.kind = kind}, now_us);
    }
}

void account_report_unrecorded(struct account *account, int64_t now_us)
{
    struct event_row event = {.kind = EVENT_MISSED, .value = account->unrecorded};
    account->unrecorded = 0;
    if (event.value > 0) {
        account_add_event(account, event, now_us);
    }
}

/* Places */

struct kept_place *account_place(struct account *account, const char *queue, const char *server)
{
    struct kept_place *place;
    STAILQ_FOREACH (place, &account->places, next) {
        if (text_same(place->row.queue, queue) && text_same(place->row.server, server)) {
            return place;
        }
    }
    struct place_row row = {.device = account->row.id};
    text_copy(row.queue, sizeof row.queue, queue);
    text_copy(row.server, sizeof row.server, server);
    return add_place(account, &row);
}

void account_move_place(struct kept_place *place, uint64_t number, uint64_t ordinal)
{
    place->changed |= number != place->row.done_number || ordinal != place->row.done_ordinal;
    place->row.done_number = number;
    place->row.done_ordinal = ordinal;
}

/* Saving */

static bool take_change(bool *changed, enum save_scope scope)
{
    bool wanted = *changed || scope == SAVE_ALL;
    *changed = false;
    return wanted;
}

static void collect_counter(const struct account *account, struct kept_counter *counter,
                            struct snapshot *changes, int64_t now_us)
{
    struct counter_row row = {
        .device = account->row.id,
        .origin = counter->origin,
        .books = counter->total.books,
        .batch_start = counter->batch_start,
        .last_batch = counter->last_batch,
    };
    text_copy(row.name, sizeof row.name, counter->name);
    snapshot_add(changes, ROW_COUNTER, &row);
    counter->saved_us = now_us;
}

void account_collect(struct account *account, enum save_scope scope, struct snapshot *changes,
                     int64_t now_us)
{
    if (take_change(&account->changed, scope)) {
        snapshot_add(changes, ROW_DEVICE, &account->row);
    }
    struct kept_source *source;
    STAILQ_FOREACH (source, &account->sources, next) {
        if (take_change(&source->changed, scope)) {
            snapshot_add(changes, ROW_SOURCE, &source->row);
        }
    }
    if (scope == SAVE_EVENTS) {
        return;
    }
    struct kept_counter *counter;
    STAILQ_FOREACH (counter, &account->counters, next) {
        if (take_change(&counter->changed, scope) && counter->total.books.started) {
            collect_counter(account, counter, changes, now_us);
        }
    }
    struct kept_place *place;
    STAILQ_FOREACH (place, &account->places, next) {
        if (take_change(&place->changed, scope) && place->row.done_number > 0) {
            snapshot_add(changes, ROW_PLACE, &place->row);
        }
    }
}

void account_note_saved(struct account *account, const struct event_row *event)
{
    account->saved_number = event->number;
    account->saved_ordinal = event->ordinal;
}
