/* Owns the true list of each source's events, and holds the journal and the queues against it. */
#include "check_events.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/cache.h"
#include "core/events.h"
#include "unit.h"
#include "util/text.h"

const char *const queue_servers[QUEUE_SERVERS] = {"mes", "historian"};

/* The cards of a source are numbered from a multiple of this. */
#define CARD_BLOCK UINT64_C(10000000)
enum { UNCOUNTED_CARDS = 4, OVERTAKEN_S = 10 };

#define EACH_TRUTH(truth, check, unit)                                                             \
    for (struct true_events * (truth) = (check)->truths[unit];                                     \
         (truth) < (check)->truths[unit] + (check)->counts[unit]; (truth)++)

static const struct record *record_of(const struct event_check *check, unsigned unit,
                                      const struct true_events *truth)
{
    return &evidence_map(check->evidence, unit)->records[truth->record];
}

static uint64_t value_in(const struct record *record, const uint8_t *data)
{
    size_t field = record->event_field >= 0 ? (size_t)record->event_field : record->field_count - 1;
    return field_get(&record->fields[field], data);
}

static bool is_calling(const struct record *record, const uint8_t *data)
{
    return (value_in(record, data) != 0) != record->event.invert;
}

static uint64_t card_block(unsigned unit, int record)
{
    return CARD_BLOCK * (unit * HISTORY_MAX_RECORDS + (unsigned)record);
}

static void add_truths(struct event_check *check, unsigned unit, int index)
{
    const struct record *record = &evidence_map(check->evidence, unit)->records[index];
    uint32_t channels = record->event.kind == EVENT_NONE ? 0 : record->event.channels;
    EACH_CHANNEL (channel, channels & record_all_channels(record)) {
        assert_true(check->counts[unit] < CHECKED_SOURCES);
        struct true_events *truth = &check->truths[unit][check->counts[unit]++];
        *truth = (struct true_events){
            .record = index, .channel = (uint8_t)channel, .kind = record->event.kind};
        /* What a terminal starts with may pass for an event if it is pushed. */
        truth->happened = truth->kind == EVENT_CALL_RAISED && is_calling(record, record->example);
        struct text name = text_start(truth->name, sizeof truth->name);
        record_add_name(&name, record, channel, -1);
    }
}

void events_check_start(struct event_check *check, const struct evidence *evidence)
{
    check->evidence = evidence;
    for (unsigned unit = 1; unit <= evidence->world->unit_count; unit++) {
        for (int i = 0; i < (int)evidence_map(evidence, unit)->record_count; i++) {
            add_truths(check, unit, i);
        }
    }
}

void events_check_finish(struct event_check *check)
{
    for (unsigned unit = 1; unit <= EVIDENCE_MAX_UNITS; unit++) {
        EACH_TRUTH (truth, check, unit) {
            free(truth->seen);
        }
    }
}

/* A damaged frame that has passed the checksum can stay in the records for good. */
static void breach(const struct event_check *check, unsigned unit, const char *promise,
                   const char *subject)
{
    if (check->evidence->forged_until_us[unit] == 0) {
        evidence_breach(check->evidence, unit, promise, subject);
    }
}

/* --- The truth --- */

uint64_t events_next_card(struct event_check *check, unsigned unit, int record)
{
    uint64_t place = 0;
    EACH_TRUTH (truth, check, unit) {
        place = truth->record == record ? ++truth->happened : place;
    }
    return card_block(unit, record) + place;
}

void events_note_change(struct event_check *check, unsigned unit, const struct channel_value *value)
{
    EACH_TRUTH (truth, check, unit) {
        if (truth->kind == EVENT_CALL_RAISED && truth->record == value->record &&
            truth->channel == value->channel) {
            const struct terminal *terminal = &check->evidence->world->terminals[unit];
            const struct record *record = record_of(check, unit, truth);
            truth->happened +=
                is_calling(record, value->data) &&
                !is_calling(record, terminal->records[value->record].channels[value->channel]);
        }
    }
}

/* --- What the bridge sees --- */

/* The bridge must stop relying on a terminal's own count that stands still for new cards. */
static void audit_count(const struct event_check *check, unsigned unit, struct true_events *truth,
                        const struct device *device, bool is_new)
{
    int index = record_of(check, unit, truth)->counted_by;
    const struct cell *count = cache_cell(device->cache, index, 0);
    uint64_t value = field_get(record_at(device, index)->fields, count->data);
    int64_t now_us = check->evidence->world->now_us;
    if (!cell_is_valid(count) || value != truth->count.value ||
        count->written_us >= truth->count.since_us ||
        cache_cell(device->cache, truth->record, 0)->cover != COVER_COUNT) {
        truth->count = (struct idle_count){value, now_us, 0};
    } else if (is_new && count->stamp.safe_us > truth->count.since_us) {
        truth->count.since_us = now_us;
        if (++truth->count.cards == UNCOUNTED_CARDS) {
            breach(check, unit, "a count that stands still is not relied on", truth->name);
        }
    }
}

/* If the only count that the bridge knows is a booting terminal's 0, the true one looks like cards.
 */
static void note_hidden_count(const struct event_check *check, unsigned unit,
                              struct true_events *truth, const struct device *device)
{
    int index = record_of(check, unit, truth)->counted_by;
    const struct field *field = record_at(device, index)->fields;
    const struct cell *count = cache_cell(device->cache, index, 0);
    if (cell_is_valid(count) && !truth->has_count) {
        truth->has_count = true;
        truth->hidden = field_get(field, count->data) == 0
                            ? field_get(field, record_at(device, index)->example)
                            : 0;
    }
}

static void audit_reader(const struct event_check *check, unsigned unit, struct true_events *truth,
                         const struct device *device)
{
    const struct record *record = record_of(check, unit, truth);
    const struct cell *cell = cache_cell(device->cache, truth->record, 0);
    uint64_t place = value_in(record, cell->data) - card_block(unit, truth->record);
    uint64_t latest = truth->seen_count ? truth->seen[truth->seen_count - 1] : 0;
    bool is_new = cell_is_valid(cell) && place > latest && place <= truth->happened &&
                  place >= truth->newest_counted;
    uint64_t counted = value_in(record, events_last(device->events, truth->record, 0)) -
                       card_block(unit, truth->record);
    if (counted > truth->newest_counted && counted <= truth->happened) {
        truth->newest_counted = counted;
    }
    if (is_new) {
        truth->seen = must_grow(truth->seen, truth->seen_count, sizeof *truth->seen);
        truth->seen[truth->seen_count++] = place;
        if (!truth->first_owed || place < truth->first_owed || place <= truth->last_saved) {
            truth->settled_count = truth->seen_count;
        }
    }
    if (record->counted_by != NO_RECORD) {
        audit_count(check, unit, truth, device, is_new);
        note_hidden_count(check, unit, truth, device);
    }
}

void events_audit(struct event_check *check)
{
    for (unsigned unit = 1; unit <= EVIDENCE_MAX_UNITS; unit++) {
        const struct device *device =
            check->counts[unit] ? world_device(check->evidence->world, unit) : NULL;
        EACH_TRUTH (truth, check, unit) {
            if (device && truth->kind != EVENT_CALL_RAISED) {
                audit_reader(check, unit, truth, device);
            }
        }
    }
}

/* --- The journal --- */

/* An overtaken reply cannot be told from an earlier card that is shown again, and the true card
 * then counts again too. See "Late replies" in docs/faults.md. */
static bool follows_overtaken_reply(const struct event_check *check, const struct event_row *event)
{
    const struct evidence *evidence = check->evidence;
    int64_t at_s = event->time - evidence->store->held.wall_offset_us / SECONDS(1);
    for (int64_t second = at_s - OVERTAKEN_S; second <= at_s; second++) {
        if (evidence->world->overtaken_s[second % WORLD_LOG_SIZE] == second) {
            return true;
        }
    }
    return false;
}

static void check_card(const struct event_check *check, unsigned unit, struct true_events *truth,
                       const struct event_row *event)
{
    uint64_t place = event->value - card_block(unit, truth->record);
    if (place == 0 || place > truth->happened) {
        breach(check, unit, "no event is invented", truth->name);
        return;
    }
    if (place <= truth->last_saved) {
        if (!follows_overtaken_reply(check, event)) {
            breach(check, unit, "events come once, and in order", truth->name);
        }
        truth->journaled--;
        return;
    }
    for (; truth->settled_count < truth->seen_count && truth->seen[truth->settled_count] <= place;
         truth->settled_count++) {
        if (truth->seen[truth->settled_count] != place) {
            breach(check, unit, "no event that the bridge saw is lost", truth->name);
        }
    }
    truth->last_saved = place;
}

static void check_call(const struct event_check *check, unsigned unit, struct true_events *truth,
                       bool stands)
{
    if (truth->has_call && truth->call_stands == stands) {
        breach(check, unit, "events come once, and in order", truth->name);
    }
    truth->has_call = true;
    truth->call_stands = stands;
}

static bool is_from(const struct event_row *event, const struct true_events *truth)
{
    if (event->kind == EVENT_MISSED) {
        return strcmp(event->subject, truth->name) == 0;
    }
    uint64_t kind = event->kind == EVENT_CALL_CLEARED ? EVENT_CALL_RAISED : event->kind;
    return kind == truth->kind && event->channel == truth->channel + 1U;
}

static void check_event(struct event_check *check, const struct event_row *event)
{
    unsigned unit = (unsigned)event->device;
    EACH_TRUTH (truth, check, unit) {
        if (!is_from(event, truth)) {
            continue;
        }
        check->checked++;
        if (truth->kind == EVENT_CALL_RAISED) {
            check_call(check, unit, truth, event->kind == EVENT_CALL_RAISED);
        } else if (event->kind != EVENT_MISSED) {
            check_card(check, unit, truth, event);
        }
        truth->journaled +=
            event->kind == EVENT_MISSED ? event->value : event->kind != EVENT_CALL_CLEARED;
        if (truth->journaled > truth->happened + truth->hidden) {
            breach(check, unit, "no event is invented", truth->name);
        }
    }
}

static void note_saved_source(struct event_check *check, const struct source_row *row)
{
    EACH_TRUTH (truth, check, row->device) {
        if (!truth->first_owed && row->memory.value.known && strcmp(row->name, truth->name) == 0) {
            truth->first_owed = truth->happened + 1;
        }
    }
}

void events_check_saved(struct event_check *check, const struct snapshot *changes)
{
    const struct event_row *events = changes->rows[ROW_EVENT].items;
    const struct source_row *sources = changes->rows[ROW_SOURCE].items;
    for (size_t i = 0; i < changes->rows[ROW_EVENT].count; i++) {
        world_tell(check->evidence->world,
                   "journal %" PRIu64 ": terminal %" PRIu64 ", %s %s %" PRIu64 " = %" PRIu64
                   " (%" PRIu64 ")",
                   events[i].number, events[i].device, event_kind_name(events[i].kind),
                   events[i].subject, events[i].channel, events[i].value, events[i].detail);
        if (events[i].number != check->evidence->store->held.next_number + i) {
            evidence_breach(check->evidence, 0, "each event has the next number", "the journal");
        }
        check_event(check, &events[i]);
    }
    for (size_t i = 0; i < changes->rows[ROW_SOURCE].count; i++) {
        note_saved_source(check, &sources[i]);
    }
}

/* --- Queues --- */

void events_note_done(struct event_check *check, unsigned unit, size_t server, uint64_t number)
{
    check->done[unit][server] = number;
}

static uint64_t number_in(const uint16_t *words, size_t count)
{
    uint64_t number = 0;
    for (size_t i = 0; i < count; i++) {
        number = number << 16 | words[i];
    }
    return number;
}

void events_check_head(struct event_check *check, unsigned unit, size_t server,
                       const uint16_t *words)
{
    static const struct event_row none;
    const struct event_row *next =
        memory_store_next_event(check->evidence->store, unit, check->done[unit][server]);
    next = next ? next : &none;
    if (number_in(words, 2) != next->number || words[2] != next->kind ||
        words[3] != next->channel || number_in(words + 8, 4) != next->value) {
        evidence_breach(check->evidence, unit, "a queue shows the oldest saved event not yet done",
                        queue_servers[server]);
    }
    check->delivered += next->number > 0;
}

/* After a crash an event may come again, but none may be passed over. */
static void fall_back(struct event_check *check, unsigned unit, size_t server)
{
    struct place_row key = {.device = unit};
    text_copy(key.server, sizeof key.server, queue_servers[server]);
    const struct place_row *row = memory_store_find(check->evidence->store, ROW_PLACE, &key);
    uint64_t saved = row ? row->done_number : 0;
    check->done[unit][server] =
        saved < check->done[unit][server] ? saved : check->done[unit][server];
}

void events_note_restart(struct event_check *check, bool lossy)
{
    for (unsigned unit = 1; unit <= EVIDENCE_MAX_UNITS; unit++) {
        EACH_TRUTH (truth, check, unit) {
            if (!lossy && truth->settled_count < truth->seen_count) {
                breach(check, unit, "no event that the bridge saw is lost", truth->name);
            }
            truth->settled_count = truth->seen_count;
        }
        for (size_t server = 0; server < QUEUE_SERVERS && lossy; server++) {
            fall_back(check, unit, server);
        }
    }
}
