/* Owns a link's retry timer, and what its owner has been told of its state. */
#include "link/reconnect.h"

#include <event2/event.h>
#include <string.h>

#include "util/clock.h"
#include "util/text.h"

#define FIRST_PAUSE_US MS(50)
#define HELD_US        SECONDS(2)

static void tell_down(struct reconnect *reconnect)
{
    bool news = reconnect->untold_why[0] &&
                (reconnect->told_up || strcmp(reconnect->untold_why, reconnect->told_why) != 0);
    if (news) {
        reconnect->told_up = false;
        text_copy(reconnect->told_why, LINK_WHY_SIZE, reconnect->untold_why);
    }
    reconnect->untold_why[0] = '\0';
    if (news) {
        reconnect->events.on_state(reconnect->events.owner, false, reconnect->told_why);
    }
}

static void on_notice(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    tell_down(context);
}

static void on_retry(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct reconnect *reconnect = context;
    reconnect->events.attempt(reconnect->events.link);
}

void reconnect_init(struct reconnect *reconnect, struct event_base *base,
                    struct reconnect_events events, int64_t longest_pause_us)
{
    *reconnect = (struct reconnect){
        .events = events,
        .longest_pause_us = longest_pause_us,
        .retry = must(evtimer_new(base, on_retry, reconnect)),
        .notice = must(evtimer_new(base, on_notice, reconnect)),
        .pause_us = FIRST_PAUSE_US,
        .up_since_us = NEVER,
    };
    timer_set(reconnect->retry, LONG_AGO);
}

void reconnect_finish(struct reconnect *reconnect)
{
    event_free(reconnect->retry);
    event_free(reconnect->notice);
}

void reconnect_up(struct reconnect *reconnect)
{
    /* The owner must hear of a break, however short: it drops its cache. */
    tell_down(reconnect);
    reconnect->up_since_us = clock_now_us();
    if (!reconnect->told_up) {
        reconnect->told_up = true;
        reconnect->events.on_state(reconnect->events.owner, true, "");
    }
}

void reconnect_down(struct reconnect *reconnect, const char *format, ...)
{
    struct text why = text_start(reconnect->untold_why, LINK_WHY_SIZE);
    TEXT_ADD_ARGUMENTS(&why, format);
    event_active(reconnect->notice, EV_TIMEOUT, 0);
}

void reconnect_retry(struct reconnect *reconnect)
{
    int64_t now_us = clock_now_us();
    if (now_us - reconnect->up_since_us >= HELD_US) {
        reconnect->pause_us = FIRST_PAUSE_US;
    }
    reconnect->up_since_us = NEVER;
    timer_set(reconnect->retry, now_us + reconnect->pause_us);
    reconnect->pause_us = min64(2 * reconnect->pause_us, reconnect->longest_pause_us);
}

void reconnect_at(struct reconnect *reconnect, int64_t at_us)
{
    timer_set(reconnect->retry, at_us);
}
