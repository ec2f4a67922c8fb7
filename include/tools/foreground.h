/* The event loop of a command that does one thing after another, and ends cleanly on Ctrl-C. */
#ifndef TOOLS_FOREGROUND_H
#define TOOLS_FOREGROUND_H

#include "util/clock.h"

struct foreground {
    struct event_base *base;
    struct event *timer;
    struct event *signals[2];
    bool interrupted; /* by SIGINT or SIGTERM */
};

void foreground_init(struct foreground *foreground);
void foreground_finish(struct foreground *foreground);

/* Runs the loop until something has happened, and at most until `until_us`. False if that time
 * had come already, or the command is interrupted. So:
 *
 *     while (!done && foreground_turn(foreground, deadline_us)) {
 *     }
 */
bool foreground_turn(struct foreground *foreground, int64_t until_us);
void foreground_pause(struct foreground *foreground, int64_t until_us);

#endif
