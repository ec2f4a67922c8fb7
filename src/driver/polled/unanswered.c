/* Owns struct unanswered: the requests whose replies may still come. */
#include "driver/polled/unanswered.h"

#include <stdlib.h>

/* A stalled connection can hold replies for this long, and then deliver them all. */
#define UNFENCED_US SECONDS(120)
/* After a fence, replies are still checked for rivals and acknowledgements by reading back. */
#define FENCED_US SECONDS(10)

enum { MAX_RUNS = 16 };

void unanswered_init(struct unanswered *unanswered, const struct device *device)
{
    *unanswered = (struct unanswered){.device = device};
}

void unanswered_finish(struct unanswered *unanswered)
{
    free(unanswered->runs);
}

static int64_t end_us(const struct unanswered_run *run)
{
    return run->last_us + (run->fenced ? FENCED_US : UNFENCED_US);
}

int64_t unanswered_fades_us(const struct unanswered *unanswered, const struct unanswered_run *run)
{
    return run->fenced ? run->last_us + cache_overtake_us(unanswered->device->cache) : end_us(run);
}

static struct unanswered_run *find(const struct unanswered *unanswered, struct operation operation,
                                   int64_t now_us)
{
    for (size_t i = 0; i < unanswered->count; i++) {
        struct unanswered_run *run = &unanswered->runs[i];
        if (same_operation(run->operation, operation) && now_us < end_us(run)) {
            return run;
        }
    }
    return NULL;
}

const struct unanswered_run *unanswered_find(const struct unanswered *unanswered,
                                             struct operation operation, int64_t now_us)
{
    return find(unanswered, operation, now_us);
}

/* That of a run that has ended, or a new one, or else that of the first to end. */
static struct unanswered_run *free_place(struct unanswered *unanswered, int64_t now_us)
{
    struct unanswered_run *first = unanswered->runs;
    for (size_t i = 1; i < unanswered->count; i++) {
        if (end_us(&unanswered->runs[i]) < end_us(first)) {
            first = &unanswered->runs[i];
        }
    }
    if (first && (end_us(first) <= now_us || unanswered->count == MAX_RUNS)) {
        return first;
    }
    unanswered->runs = must_grow(unanswered->runs, unanswered->count, sizeof *unanswered->runs);
    return &unanswered->runs[unanswered->count++];
}

/* The earliest request that the reply to one sent at `sent_us` can really be for. */
static struct stamp origin(const struct unanswered *unanswered, const struct unanswered_run *run,
                           int64_t sent_us)
{
    struct stamp stamp = {sent_us, sent_us, run->first.earliest_us};
    if (sent_us < unanswered_fades_us(unanswered, run)) {
        int64_t overtaken_us =
            max64(run->first.safe_us, sent_us - cache_overtake_us(unanswered->device->cache));
        stamp.ordered_us = run->fenced ? sent_us : run->first.ordered_us;
        stamp.safe_us = min64(stamp.ordered_us, overtaken_us);
    }
    return stamp;
}

void unanswered_add(struct unanswered *unanswered, struct operation operation, int64_t sent_us)
{
    struct unanswered_run *run = find(unanswered, operation, sent_us);
    struct stamp first = run ? origin(unanswered, run, sent_us) : stamp_at(sent_us);
    run = run ? run : free_place(unanswered, sent_us);
    *run = (struct unanswered_run){operation, false, first, sent_us};
}

struct stamp unanswered_stamp(struct unanswered *unanswered, struct operation operation,
                              int64_t sent_us)
{
    struct stamp stamp = stamp_at(sent_us);
    struct unanswered_run *run = find(unanswered, operation, sent_us);
    if (run) {
        stamp = origin(unanswered, run, sent_us);
        if (!run->fenced) {
            /* If this was the earlier request's reply, then this request's is still to come. */
            run->last_us = sent_us;
        }
    }
    for (size_t i = 0; i < unanswered->count; i++) {
        unanswered->runs[i].fenced |= unanswered->runs[i].last_us < stamp.ordered_us;
    }
    return stamp;
}

bool unanswered_is_fenced_by(const struct unanswered *unanswered, const struct unanswered_run *run,
                             struct operation probe, int64_t now_us)
{
    const struct unanswered_run *own = unanswered_find(unanswered, probe, now_us);
    return !own || own->fenced || own->first.ordered_us > run->last_us;
}

void unanswered_waive_fence(struct unanswered *unanswered, struct operation operation,
                            int64_t now_us)
{
    struct unanswered_run *run = find(unanswered, operation, now_us);
    if (run) {
        run->fenced = true;
    }
}
