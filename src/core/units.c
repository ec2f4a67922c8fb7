/* Owns struct units. */
#include "core/units.h"

#include <assert.h>
#include <stdlib.h>

void units_finish(struct units *units)
{
    for (size_t i = 0; i < MAX_SERVERS; i++) {
        free(units->on_server[i]);
    }
}

/* The entries of the lowest server in the mask. */
static struct unit_entry *own_entries(struct units *units, uint64_t servers)
{
    struct unit_entry **entries = &units->on_server[__builtin_ctzll(servers)];
    if (!*entries) {
        *entries = must_calloc(UNIT_MAX + 1, sizeof **entries);
    }
    return *entries;
}

void units_enter(struct units *units, uint64_t servers, uint8_t id, const struct unit_kind *kind,
                 void *owner)
{
    assert(id <= UNIT_MAX);
    if (servers == 0) {
        units->everywhere[id] = (struct unit_entry){kind, owner};
    }
    for (; servers; servers &= servers - 1) {
        own_entries(units, servers)[id] = (struct unit_entry){kind, owner};
    }
}

static void vacate(struct unit_entry *entry, const void *owner)
{
    if (entry->owner == owner) {
        *entry = (struct unit_entry){0};
    }
}

void units_leave(struct units *units, uint64_t servers, uint8_t id, const void *owner)
{
    vacate(&units->everywhere[id], owner);
    for (; servers; servers &= servers - 1) {
        vacate(&own_entries(units, servers)[id], owner);
    }
}

/* NULL if nothing answers there. */
static const struct unit_entry *entry_at(const struct units *units, unsigned server, unsigned id)
{
    assert(server < MAX_SERVERS);
    if (id > UNIT_MAX) {
        return NULL;
    }
    const struct unit_entry *entry = &units->everywhere[id];
    if (!entry->kind && units->on_server[server]) {
        entry = &units->on_server[server][id];
    }
    return entry->kind ? entry : NULL;
}

void *units_find(const struct units *units, unsigned server, unsigned id,
                 const struct unit_kind *kind)
{
    const struct unit_entry *entry = entry_at(units, server, id);
    return entry && entry->kind == kind ? entry->owner : NULL;
}

enum result units_submit(const struct units *units, struct job *job, int64_t now_us)
{
    const struct unit_entry *entry = entry_at(units, job->request.server, job->request.unit);
    if (!entry) {
        return job_refuse(job, RESULT_NO_PATH, "no device has unit %u", job->request.unit);
    }
    job->unit_kind = entry->kind;
    return job_conclude(job, entry->kind->submit(entry->owner, job, now_us));
}
