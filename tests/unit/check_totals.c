/* Owns a true count for each total: no total exceeds it or goes back, and the batches add up. */
#include "check_totals.h"

#include <inttypes.h>
#include <string.h>

#include "unit.h"
#include "util/text.h"

/* A reply may show a count from before an upset for this long: the longest stall, and max_age. */
#define AFTERMATH_US SECONDS(45)

#define EACH_TRUTH(truth, check, unit)                                                             \
    for (struct true_count * (truth) = (check)->truths[unit];                                      \
         (truth) < (check)->truths[unit] + (check)->counts[unit]; (truth)++)

static void add_truths(struct total_check *check, unsigned unit, int index)
{
    const struct record *record = &evidence_map(check->evidence, unit)->records[index];
    for (uint8_t channel = 0; channel < record->channels; channel++) {
        for (size_t field = 0; field < record->field_count; field++) {
            assert_true(check->counts[unit] < CHECKED_TOTALS);
            struct true_count *truth = &check->truths[unit][check->counts[unit]++];
            *truth =
                (struct true_count){.record = index, .channel = channel, .field = (uint8_t)field};
            struct text name = text_start(truth->name, sizeof truth->name);
            record_add_name(&name, record, channel, (int)field);
        }
    }
}

void totals_start(struct total_check *check, const struct evidence *evidence)
{
    check->evidence = evidence;
    for (unsigned unit = 1; unit <= evidence->world->unit_count; unit++) {
        for (int i = 0; i < (int)evidence_map(evidence, unit)->record_count; i++) {
            if (map_has_totals(evidence_map(evidence, unit), i)) {
                add_truths(check, unit, i);
            }
        }
    }
}

/* --- The truth --- */

static uint64_t count_of(const struct total_check *check, unsigned unit,
                         const struct true_count *truth)
{
    const struct terminal *terminal = &check->evidence->world->terminals[unit];
    const struct field *field = &terminal->map->records[truth->record].fields[truth->field];
    return field_get(field, terminal->records[truth->record].channels[truth->channel]);
}

void totals_note_pulses(struct total_check *check, unsigned unit, const struct channel_value *value,
                        size_t field, uint64_t pulses)
{
    EACH_TRUTH (truth, check, unit) {
        if (truth->record == value->record && truth->channel == value->channel &&
            truth->field == field) {
            truth->ceiling += pulses;
        }
    }
}

/* A terminal that comes back from a crash with one odd count may be another terminal, so none of
 * its totals need gain the pulses that were not saved. */
static void allow_going_back(struct total_check *check, unsigned unit)
{
    EACH_TRUTH (truth, check, unit) {
        truth->may_go_back |= truth->is_recovering;
    }
}

void totals_note_upset(struct total_check *check, unsigned unit, int record, unsigned channel,
                       enum count_upset upset)
{
    EACH_TRUTH (truth, check, unit) {
        if (truth->record == record && truth->channel == channel) {
            const struct world *world = check->evidence->world;
            truth->disturbed_us = max64(world->now_us, world->terminals[unit].booted_at_us);
            /* Near the wrap, a 0 looks like counting on. */
            uint64_t count =
                truth->kept ? truth->kept->total.books.booked.count : count_of(check, unit, truth);
            bool may_wrap = count > INT32_MAX;
            bool is_forgotten = upset == UPSET_WRITTEN && truth->is_recovering && !truth->kept;
            truth->has_ceiling &= upset != UPSET_MISLEADING && !is_forgotten && !may_wrap;
            allow_going_back(check, unit);
        }
    }
}

static bool is_upset_saved(const struct total_check *check, unsigned unit,
                           const struct true_count *truth)
{
    struct counter_row key = {.device = unit};
    text_copy(key.name, sizeof key.name, truth->name);
    const struct counter_row *row = memory_store_find(check->evidence->store, ROW_COUNTER, &key);
    /* While an earlier or a written count may yet come back, the smaller gain is right. */
    /* Nor is it known how many true pulses were passed over before there was a ceiling. */
    return row && !row->books.left.known && !row->books.written.known &&
           row->books.booked.at_us >= truth->ceiling_since_us &&
           row->books.booked.at_us >= truth->disturbed_us + AFTERMATH_US;
}

/* What was not saved of an upset is lost with the bridge, and the count alone does not tell. */
static void note_crash(struct total_check *check, unsigned unit)
{
    EACH_TRUTH (truth, check, unit) {
        truth->is_recovering = true;
        /* From the saved count, it may now book pulses that it had passed over. */
        truth->ceiling += truth->passed_over;
        truth->passed_over = 0;
    }
    EACH_TRUTH (truth, check, unit) {
        if (!is_upset_saved(check, unit, truth)) {
            truth->has_ceiling = false;
            allow_going_back(check, unit);
        }
    }
}

void totals_note_restart(struct total_check *check, bool lossy)
{
    for (unsigned unit = 1; unit <= EVIDENCE_MAX_UNITS; unit++) {
        EACH_TRUTH (truth, check, unit) {
            truth->kept = NULL;
        }
        if (lossy) {
            note_crash(check, unit);
        }
    }
}

/* --- The bridge --- */

static const struct books *books_of(const struct total_check *check, unsigned unit,
                                    struct true_count *truth)
{
    const struct device *device = truth->kept ? NULL : world_device(check->evidence->world, unit);
    if (device) {
        const struct kept_counter *kept = STAILQ_FIRST(&device_account(device)->counters);
        while (kept && strcmp(kept->name, truth->name) != 0) {
            kept = STAILQ_NEXT(kept, next);
        }
        truth->kept = kept;
    }
    return truth->kept ? &truth->kept->total.books : NULL;
}

static bool is_level(const struct total_check *check, unsigned unit, const struct true_count *truth,
                     const struct books *books)
{
    return truth->kept->is_current && books->booked.known &&
           books->booked.at_us > truth->disturbed_us &&
           books->booked.count == count_of(check, unit, truth);
}

static void tell_total(const struct total_check *check, unsigned unit,
                       const struct true_count *truth, const struct books *books)
{
    world_tell(check->evidence->world,
               "total   terminal %u: %s holds %" PRIu64 ", booked %" PRIu64 ", total %" PRIu64
               " of at most %" PRIu64 ", served %" PRIu64,
               unit, truth->name, count_of(check, unit, truth), books->booked.count, books->sum,
               truth->has_ceiling ? truth->ceiling : 0, truth->served);
}

static void audit_total(struct total_check *check, unsigned unit, struct true_count *truth)
{
    const struct books *books = books_of(check, unit, truth);
    if (!books || evidence_is_forged(check->evidence, unit)) {
        truth->has_ceiling &= !books;
        return;
    }
    tell_total(check, unit, truth, books);
    if (truth->has_ceiling && books->sum > truth->ceiling) {
        evidence_breach(check->evidence, unit, "no total exceeds the truth", truth->name);
    }
    check->checked += truth->has_ceiling;
    /* From here on, no pulse that was missed can make room for one that is invented. */
    if (is_level(check, unit, truth, books)) {
        truth->passed_over += truth->has_ceiling ? truth->ceiling - books->sum : 0;
        truth->ceiling_since_us =
            truth->has_ceiling ? truth->ceiling_since_us : books->booked.at_us;
        truth->ceiling = books->sum;
        truth->has_ceiling = true;
    }
}

void totals_audit(struct total_check *check)
{
    for (unsigned unit = 1; unit <= EVIDENCE_MAX_UNITS; unit++) {
        EACH_TRUTH (truth, check, unit) {
            audit_total(check, unit, truth);
        }
    }
}

static void check_served(struct total_check *check, unsigned unit, struct true_count *truth,
                         const uint16_t *words)
{
    const struct books *books = books_of(check, unit, truth);
    if (((uint32_t)words[0] << 16 | words[1]) != (uint32_t)books->sum) {
        evidence_breach(check->evidence, unit, "a total is served as it is kept", truth->name);
    }
    if (books->sum < truth->served && !truth->may_go_back &&
        !evidence_is_forged(check->evidence, unit)) {
        evidence_breach(check->evidence, unit, "no total goes back", truth->name);
    }
    truth->served = books->sum;
    truth->may_go_back = truth->is_recovering = false;
}

void totals_check_served(struct total_check *check, unsigned unit, const struct job *job)
{
    struct span span = job->request.read;
    struct walk walk = layout_walk(&evidence_settings(check->evidence, unit)->layout, span.table,
                                   span.address, span.count);
    for (const struct point *point; (point = walk_next(&walk));) {
        EACH_TRUTH (truth, check, unit) {
            if (point->view == VIEW_TOTAL && point->record == truth->record &&
                point->channel == truth->channel && point->field == truth->field) {
                check_served(check, unit, truth, job->reply + point->address - span.address);
            }
        }
    }
}

/* --- Batches --- */

static struct true_count *truth_named(struct total_check *check, uint64_t unit, const char *name)
{
    struct true_count *truth = check->truths[unit];
    while (strcmp(truth->name, name) != 0) {
        assert_true(++truth < check->truths[unit] + check->counts[unit]);
    }
    return truth;
}

/* Each batch begins where the one before has ended, so together they are the total's gain. */
void totals_check_saved(struct total_check *check, const struct snapshot *changes)
{
    const struct event_row *events = changes->rows[ROW_EVENT].items;
    const struct counter_row *rows = changes->rows[ROW_COUNTER].items;
    for (size_t i = 0; i < changes->rows[ROW_EVENT].count; i++) {
        if (events[i].kind == EVENT_BATCH) {
            truth_named(check, events[i].device, events[i].subject)->batch_start += events[i].value;
            check->batches++;
        }
    }
    for (size_t i = 0; i < changes->rows[ROW_COUNTER].count; i++) {
        struct true_count *truth = truth_named(check, rows[i].device, rows[i].name);
        if (rows[i].batch_start > rows[i].books.sum ||
            (truth->has_batch_start && rows[i].batch_start != truth->batch_start)) {
            evidence_breach(check->evidence, (unsigned)rows[i].device, "the batches add up",
                            truth->name);
        }
        truth->batch_start = rows[i].batch_start;
        truth->has_batch_start = true;
    }
}
