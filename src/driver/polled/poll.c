/* Owns the choice among the polls that are due. It keeps no state. */
#include "driver/polled/poll.h"

#include "core/health.h"

#define HEARTBEAT_MIN_US MS(500)

/* In the order of their claim on the bus. Of the first two, the one that is longer due goes first.
 */
enum poll_kind { POLL_WANTED, POLL_FRESH, POLL_OTHER, POLL_YIELDING, POLL_PROBE, POLL_KINDS };

struct poll_candidate {
    struct station *station; /* NULL: none */
    int record;              /* NO_RECORD: a probe of the terminal */
    uint32_t channels;
    int64_t due_us;
};

struct poll_search {
    struct poll_turns turns;
    int64_t now_us;
    int64_t next_us; /* of those that are not due yet */
    struct poll_candidate best[POLL_KINDS];
};

static void offer(struct poll_search *search, enum poll_kind kind, struct poll_candidate candidate)
{
    struct poll_candidate *best = &search->best[kind];
    if (candidate.due_us > search->now_us) {
        search->next_us = min64(search->next_us, candidate.due_us);
    } else if (!best->station || candidate.due_us < best->due_us) {
        *best = candidate;
    }
}

/* The kinds that a station's polls count as at present. */
struct poll_kinds {
    enum poll_kind wanted, fresh, other;
};

/* A channel's kind of poll, and when it is due. */
struct poll_need {
    enum poll_kind kind;
    int64_t due_us;
};

/* A call stands until someone clears it, but a card only until the next. So where both are
 * recorded, a call makes do with spare time until nearly the "shortest event seen" has passed. */
static bool call_can_wait(const struct station *station, int record, const struct cell *cell,
                          int64_t now_us)
{
    const struct device *device = station->device;
    if (!device->settings.layout.has_state || record_at(device, record)->kind != KIND_CALL) {
        return false;
    }
    int64_t patience_us =
        min64(device->bus->settings.predicted_event_us * 7 / 8, due_lazy_period_us(&station->due));
    return now_us < cell->stamp.safe_us + patience_us;
}

static struct poll_need need_of(const struct station *station, int record, const struct cell *cell,
                                int64_t due_us, struct poll_kinds kinds, int64_t now_us)
{
    if (cell->urgent) {
        return (struct poll_need){kinds.wanted, LONG_AGO};
    }
    bool value = cell_is_wanted(cell, WANT_VALUE, now_us);
    bool events = cell->watched;
    bool fresh = cell_is_wanted(cell, WANT_FRESH, now_us);
    /* Pushes show each new value. A count shows only that there is one, which is then read. */
    bool covered = cell_is_valid(cell) && (cell->cover == COVER_PUSHES ||
                                           (cell->cover == COVER_COUNT && events && !value));
    if (covered) {
        int64_t lazy_us = due_lazily_us(&station->due, record, cell->stamp.ordered_us);
        return (struct poll_need){value || events || fresh ? kinds.fresh : kinds.other,
                                  max64(due_us, lazy_us)};
    }
    if (!value && call_can_wait(station, record, cell, now_us)) {
        return (struct poll_need){kinds.other, due_us};
    }
    if (value || events) {
        return (struct poll_need){kinds.wanted, due_us};
    }
    /* What only has to stay fresh makes do with spare time, for as long as that is enough. */
    int64_t last_us = fresh ? cell->stamp.safe_us + due_lazy_period_us(&station->due) : NEVER;
    return now_us >= last_us ? (struct poll_need){kinds.fresh, max64(due_us, last_us)}
                             : (struct poll_need){kinds.other, due_us};
}

/* For a record whose poll time would let it grow old. A third of its age is left for its turn. */
static int64_t kept_due_us(const struct device *device, int record, const struct cell *cell)
{
    return cell->stamp.safe_us + cache_max_age_us(device->cache, record) * 2 / 3;
}

static void offer_record(struct poll_search *search, struct station *station, int record,
                         struct poll_kinds kinds)
{
    const struct device *device = station->device;
    const struct cell *cells = cache_cell(device->cache, record, 0);
    const struct firmware_channel *known = firmware_channel(&station->firmware, record, 0);
    const int64_t *dues_us = &station->due.at_us[slot_of(device, record, 0)];
    struct poll_candidate own[POLL_KINDS];
    unsigned found = 0;
    bool polled = due_period_us(&station->due, record) != NEVER;
    for (uint32_t i = 0; i < record_at(device, record)->channels; i++) {
        struct poll_need need = {kinds.other, NEVER};
        if (polled) {
            need = need_of(station, record, &cells[i], dues_us[i], kinds, search->now_us);
        }
        if (cell_is_wanted(&cells[i], WANT_KEPT, search->now_us)) {
            struct poll_need kept = {kinds.fresh, kept_due_us(device, record, &cells[i])};
            need = kept.due_us < need.due_us ? kept : need;
        }
        int64_t due_us = max64(need.due_us, cells[i].paused_until_us);
        enum poll_kind kind = known[i].silent ? POLL_PROBE : need.kind;
        if (due_us > search->now_us) {
            search->next_us = min64(search->next_us, due_us);
        } else if (found >> kind & 1) {
            own[kind].due_us = min64(own[kind].due_us, due_us);
            own[kind].channels |= channel_bit(i);
        } else {
            own[kind] = (struct poll_candidate){station, record, channel_bit(i), due_us};
            found |= 1U << kind;
        }
    }
    for (; found; found &= found - 1) {
        enum poll_kind kind = (enum poll_kind)__builtin_ctz(found);
        offer(search, kind, own[kind]);
    }
}

static void offer_station(struct poll_search *search, struct station *station)
{
    const struct device *device = station->device;
    const struct device_health *health = device->health;
    struct poll_candidate probe = {station, NO_RECORD, 0, station->liveness.probe_due_us};
    enum poll_kind wanted =
        search->turns.yielding && health->misses > 0 ? POLL_YIELDING : POLL_WANTED;
    if (!station->liveness.has_probe) {
        return;
    }
    if (health->state == HEALTH_OFFLINE) {
        offer(search, POLL_PROBE, probe);
        return;
    }
    if (device->settings.on_demand) {
        return;
    }
    if (station->liveness.checks_left > 0) {
        probe.due_us = LONG_AGO;
        offer(search, wanted, probe);
        return;
    }
    /* The online bit must stay true to life, however busy the bus is with other terminals. */
    int64_t heartbeat_us =
        health->heard_us + max64(device->settings.max_age_us / 2, HEARTBEAT_MIN_US);
    bool must_speak = health->misses > 0 || search->now_us >= heartbeat_us;
    struct poll_kinds kinds = {wanted, wanted == POLL_WANTED ? POLL_FRESH : wanted,
                               must_speak ? wanted : POLL_OTHER};
    uint64_t kept = cache_kept_records(device->cache) & device->settings.layout.present;
    for (int i = 0; i < record_count(device); i++) {
        if (due_period_us(&station->due, i) != NEVER || (kept >> i & 1)) {
            offer_record(search, station, i, kinds);
        }
    }
    probe.due_us = health->misses > 0 ? min64(health->troubled_us, heartbeat_us) : heartbeat_us;
    offer(search, wanted, probe);
}

static enum poll_kind whose_turn(const struct poll_search *search)
{
    if (search->best[POLL_PROBE].station && search->turns.probes) {
        return POLL_PROBE;
    }
    if (search->best[POLL_OTHER].station && search->turns.others) {
        return POLL_OTHER;
    }
    const struct poll_candidate *fresh = &search->best[POLL_FRESH];
    if (fresh->station && fresh->due_us < search->best[POLL_WANTED].due_us) {
        return POLL_FRESH;
    }
    enum poll_kind kind = POLL_WANTED;
    while (kind < POLL_KINDS && !search->best[kind].station) {
        kind++;
    }
    return kind;
}

int64_t poll_plan(struct query *query, enum purpose *purpose, const struct bus *bus,
                  struct poll_turns turns, int64_t now_us)
{
    static const enum purpose purposes[] = {[POLL_WANTED] = FOR_WANTED_POLL,
                                            [POLL_FRESH] = FOR_FRESH_POLL,
                                            [POLL_OTHER] = FOR_OTHER_POLL,
                                            [POLL_YIELDING] = FOR_WANTED_POLL,
                                            [POLL_PROBE] = FOR_PROBE};
    struct poll_search search = {.turns = turns, .now_us = now_us, .next_us = NEVER};
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        offer_station(&search, station_of(device));
    }
    enum poll_kind kind = whose_turn(&search);
    if (kind == POLL_KINDS) {
        return search.next_us;
    }
    *purpose = purposes[kind];
    struct poll_candidate chosen = search.best[kind];
    if (chosen.record == NO_RECORD) {
        return query_plan_probe(query, chosen.station, now_us);
    }
    /* The rest of the record would be next anyway, and may fit in the same frame. */
    const struct poll_candidate *other = &search.best[POLL_OTHER];
    if (kind == POLL_WANTED && other->station == chosen.station && other->record == chosen.record &&
        due_period_us(&chosen.station->due, chosen.record) > 0) {
        chosen.channels |= other->channels;
    }
    return query_plan_read(query, chosen.station, chosen.record, chosen.channels, now_us);
}
