/* The guard against late replies.
 *
 * Frames carry no transaction id, so the reply to an unanswered request can pass for that of any
 * later request of the same kind. The request is therefore remembered, and replies of its kind
 * count as being as old as it. A reply to a later request of another kind is a fence: a terminal
 * answers in order, so the missing reply is lost. A radio link may reorder, so even then the
 * request stays a suspect for a moment, and is remembered for ten seconds.
 */
#ifndef DRIVER_POLLED_UNANSWERED_H
#define DRIVER_POLLED_UNANSWERED_H

#include "core/cache.h"

/* A run of unanswered requests of one kind. */
struct unanswered_run {
    struct operation operation;
    bool fenced;
    struct stamp first; /* the earliest of them that a reply can still be for */
    int64_t last_us;
};

/* One terminal's. Only unanswered.c writes this. */
struct unanswered {
    const struct device *device;
    size_t count;
    struct unanswered_run *runs; /* as many as have ever been remembered at once */
};

void unanswered_init(struct unanswered *unanswered, const struct device *device);
void unanswered_finish(struct unanswered *unanswered);

/* The run of this kind that is still remembered, or NULL. */
const struct unanswered_run *unanswered_find(const struct unanswered *unanswered,
                                             struct operation operation, int64_t now_us);
/* From then on, replies count as being of their own request's age again. */
int64_t unanswered_fades_us(const struct unanswered *unanswered, const struct unanswered_run *run);

/* The request sent at `sent_us` got no reply. */
void unanswered_add(struct unanswered *unanswered, struct operation operation, int64_t sent_us);
/* The request sent at `sent_us` got a reply: returns its age, and fences what went before. */
struct stamp unanswered_stamp(struct unanswered *unanswered, struct operation operation,
                              int64_t sent_us);

/* Whether a reply to `probe` would fence `run`. */
bool unanswered_is_fenced_by(const struct unanswered *unanswered, const struct unanswered_run *run,
                             struct operation probe, int64_t now_us);
/* For a terminal that has no other request to fence with. */
void unanswered_waive_fence(struct unanswered *unanswered, struct operation operation,
                            int64_t now_us);

#endif
