/* The records' store on a world's clock: saves and fetches take time, and can fail or be cut off.
 * What keeps the rows is its user's business: see disk.h and memory_store.h. */
#ifndef TESTS_SLOW_STORE_H
#define TESTS_SLOW_STORE_H

#include "records/records.h"
#include "world.h"

enum { SLOW_STORE_MAX_PAGES = 256 };

/* Both act at once. */
struct store_medium {
    void (*save)(void *context, struct save *save);
    void (*fetch)(void *context, struct journal_page *page);
    void *context;
};

struct slow_store {
    /* Its user's. */
    struct world *world;
    struct store_medium medium;
    int64_t save_us, fetch_us;  /* how long each takes */
    enum store_outcome outcome; /* of the saves to come */
    int64_t wall_offset_us;

    struct records *records; /* those of the bridge that runs now, or NULL */
    int64_t wake_us, saved_us;
    struct save *save;
    size_t page_count;
    struct {
        struct journal_page *page;
        int64_t ready_us;
    } pages[SLOW_STORE_MAX_PAGES];
};

enum store_end {
    STORE_STOP,       /* cleanly, with a last save */
    STORE_KILL,       /* a save on its way is lost */
    STORE_KILL_AFTER, /* it has just arrived */
};

/* Makes `records` from what was saved. */
void slow_store_start(struct slow_store *store, const struct snapshot *saved);
/* Ends them. No device may be using them. */
void slow_store_end(struct slow_store *store, enum store_end how);

#endif
