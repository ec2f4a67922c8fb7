/* Owns struct memory_store. */
#include "memory_store.h"

#include <stdlib.h>
#include <string.h>

#include "unit.h"

#define WALL_OFFSET_US SECONDS(1800000000)

static bool same_device(const void *a, const void *b)
{
    return ((const struct device_row *)a)->id == ((const struct device_row *)b)->id;
}

static bool same_counter(const void *a, const void *b)
{
    const struct counter_row *rows[] = {a, b};
    return rows[0]->device == rows[1]->device && strcmp(rows[0]->name, rows[1]->name) == 0;
}

static bool same_source(const void *a, const void *b)
{
    const struct source_row *rows[] = {a, b};
    return rows[0]->device == rows[1]->device && strcmp(rows[0]->name, rows[1]->name) == 0;
}

static bool same_place(const void *a, const void *b)
{
    const struct place_row *rows[] = {a, b};
    return rows[0]->device == rows[1]->device && strcmp(rows[0]->queue, rows[1]->queue) == 0 &&
           strcmp(rows[0]->server, rows[1]->server) == 0;
}

static void *row_at(const struct snapshot *snapshot, enum row_kind kind, size_t index)
{
    return (char *)snapshot->rows[kind].items + index * row_size(kind);
}

void *memory_store_find(const struct memory_store *store, enum row_kind kind, const void *row)
{
    static bool (*const same_key[])(const void *, const void *) = {[ROW_DEVICE] = same_device,
                                                                   [ROW_COUNTER] = same_counter,
                                                                   [ROW_SOURCE] = same_source,
                                                                   [ROW_PLACE] = same_place};
    for (size_t i = 0; kind != ROW_EVENT && i < store->held.rows[kind].count; i++) {
        if (same_key[kind](row_at(&store->held, kind, i), row)) {
            return row_at(&store->held, kind, i);
        }
    }
    return NULL;
}

const struct event_row *memory_store_next_event(const struct memory_store *store, uint64_t device,
                                                uint64_t after)
{
    const struct event_row *events = store->held.rows[ROW_EVENT].items;
    for (uint64_t i = after; i < store->held.rows[ROW_EVENT].count; i++) {
        if (events[i].device == device && (EVENT_QUEUE_KINDS >> events[i].kind & 1)) {
            return &events[i];
        }
    }
    return NULL;
}

static void keep(void *context, struct save *save)
{
    struct memory_store *store = context;
    const struct snapshot *changes = &save->changes;
    store->on_save(store->context, changes);
    for (enum row_kind kind = 0; kind < ROW_KINDS; kind++) {
        for (size_t i = 0; i < changes->rows[kind].count; i++) {
            const void *row = row_at(changes, kind, i);
            void *held = memory_store_find(store, kind, row);
            memcpy(held ? held : snapshot_add(&store->held, kind, NULL), row, row_size(kind));
        }
    }
    store->held.next_number = changes->next_number;
}

/* Only queues fetch here. */
static void fetch(void *context, struct journal_page *page)
{
    struct memory_store *store = context;
    const struct journal_query *query = &page->query;
    assert_true(query->kinds == EVENT_QUEUE_KINDS);
    const struct event_row *event = memory_store_next_event(store, query->device, query->after);
    while (event && event->number < query->before && page->count < query->limit) {
        page->entries = must_grow(page->entries, page->count, sizeof *page->entries);
        page->entries[page->count++].event = *event;
        event = memory_store_next_event(store, query->device, event->number);
    }
}

struct memory_store *memory_store_create(struct world *world)
{
    struct memory_store *store = must_calloc(1, sizeof *store);
    store->slow = (struct slow_store){
        .world = world, .medium = {keep, fetch, store}, .wall_offset_us = WALL_OFFSET_US};
    store->held = (struct snapshot){.wall_offset_us = WALL_OFFSET_US, .next_number = 1};
    return store;
}

void memory_store_destroy(struct memory_store *store)
{
    snapshot_finish(&store->held);
    free(store);
}
