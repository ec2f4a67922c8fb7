/* The records' store in memory, on a world's clock. It lags and fails like disk.h, but has no SQL
 * behind it, and so is quick enough for the seeded simulation. It drops no old events.
 */
#ifndef TESTS_MEMORY_STORE_H
#define TESTS_MEMORY_STORE_H

#include "slow_store.h"

struct memory_store {
    struct slow_store slow;
    struct snapshot held; /* event number N is at index N - 1 */
    /* Called with what is about to be added to `held`. */
    void (*on_save)(void *context, const struct snapshot *changes);
    void *context;
};

struct memory_store *memory_store_create(struct world *world);
/* After slow_store_end(). */
void memory_store_destroy(struct memory_store *store);

/* The row that is held under the same key as this one, or NULL. */
void *memory_store_find(const struct memory_store *store, enum row_kind kind, const void *row);
/* A device's first event for the queue after this number, or NULL. */
const struct event_row *memory_store_next_event(const struct memory_store *store, uint64_t device,
                                                uint64_t after);

#endif
