/* What all links share: trying again with growing pauses, and telling the owner of changes. */
#ifndef LINK_RECONNECT_H
#define LINK_RECONNECT_H

#include "util/base.h"

/* Bytes for a cause and what to check. */
enum { LINK_WHY_SIZE = 512 };

struct event;
struct event_base;

struct reconnect_events {
    void (*attempt)(void *link);
    void *link;
    void (*on_state)(void *owner, bool up, const char *why);
    void *owner;
};

/* Only reconnect.c writes this. */
struct reconnect {
    struct reconnect_events events;
    int64_t longest_pause_us;

    struct event *retry, *notice;
    int64_t pause_us;
    int64_t up_since_us; /* NEVER after reconnect_retry() */
    bool told_up;
    char told_why[LINK_WHY_SIZE];
    char untold_why[LINK_WHY_SIZE];
};

/* The first attempt comes in the loop's next turn. */
void reconnect_init(struct reconnect *reconnect, struct event_base *base,
                    struct reconnect_events events, int64_t longest_pause_us);
void reconnect_finish(struct reconnect *reconnect);

/* Tells the owner at once, so call it from the loop only. */
void reconnect_up(struct reconnect *reconnect);
/* Tells the owner from the loop, so it is safe inside the owner's own calls. */
void reconnect_down(struct reconnect *reconnect, const char *format, ...) PRINTF_LIKE(2, 3);
/* Plans the next attempt. The pauses start short again once a link has held for a while. */
void reconnect_retry(struct reconnect *reconnect);
/* Plans the next attempt for a time of the link's own choosing. */
void reconnect_at(struct reconnect *reconnect, int64_t at_us);

#endif
