/* Owns struct slow_store: the save and the pages that are on their way. */
#include "slow_store.h"

#include <string.h>

#include "unit.h"
#include "util/text.h"

/* --- What the records ask --- */

static int64_t wall_offset_us(void *context)
{
    return ((struct slow_store *)context)->wall_offset_us;
}

static void wake(void *context, int64_t at_us)
{
    ((struct slow_store *)context)->wake_us = at_us;
}

static void start_save(void *context, struct save *save)
{
    struct slow_store *store = context;
    assert_null(store->save);
    store->save = save;
    store->saved_us = store->world->now_us + store->save_us;
}

static void start_fetch(void *context, struct journal_page *page)
{
    struct slow_store *store = context;
    assert_true(store->page_count < SLOW_STORE_MAX_PAGES);
    /* At once, so that what it brings may be out of date when it comes. */
    store->medium.fetch(store->medium.context, page);
    store->pages[store->page_count].page = page;
    store->pages[store->page_count++].ready_us = store->world->now_us + store->fetch_us;
}

/* --- Time --- */

static void end_save(struct slow_store *store, enum store_outcome outcome)
{
    struct save *save = store->save;
    store->save = NULL;
    save->outcome = outcome;
    world_tell(store->world, "store   a save %s", outcome == STORE_DONE ? "is done" : "fails");
    if (outcome == STORE_DONE) {
        store->medium.save(store->medium.context, save);
    } else {
        text_copy(save->trouble, sizeof save->trouble, "the disk is full");
    }
    records_saved(store->records, store->world->now_us);
}

static void end_fetch(struct slow_store *store)
{
    struct journal_page *page = store->pages[0].page;
    memmove(store->pages, store->pages + 1, --store->page_count * sizeof store->pages[0]);
    page->done(page, store->world->now_us);
}

static int64_t next_us(void *context)
{
    const struct slow_store *store = context;
    return min64(min64(store->wake_us, store->save ? store->saved_us : NEVER),
                 store->page_count ? store->pages[0].ready_us : NEVER);
}

static void run(void *context)
{
    struct slow_store *store = context;
    int64_t now_us = store->world->now_us;
    if (store->save && now_us >= store->saved_us) {
        end_save(store, store->outcome);
    } else if (store->page_count && now_us >= store->pages[0].ready_us) {
        end_fetch(store);
    } else {
        store->wake_us = NEVER;
        records_run(store->records, now_us);
    }
}

/* --- Beginning and ending --- */

void slow_store_start(struct slow_store *store, const struct snapshot *saved)
{
    struct store calls = {wall_offset_us, wake, start_save, start_fetch, store};
    store->records = records_create(calls, saved, store->world->now_us);
    store->world->guest = (struct world_guest){next_us, run, store};
}

void slow_store_end(struct slow_store *store, enum store_end how)
{
    while (store->page_count > 0) {
        end_fetch(store);
    }
    if (store->save) {
        end_save(store, how == STORE_KILL ? STORE_FAILED : store->outcome);
    }
    if (how == STORE_STOP && records_flush(store->records, store->world->now_us) && store->save) {
        end_save(store, store->outcome);
    }
    records_destroy(store->records);
    store->records = NULL;
    store->world->guest = (struct world_guest){0};
}
