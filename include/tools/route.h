/* A tool's way to a bus: a link of its own, or the running bridge that holds the link. Either way
 * the tool has a bus in an engine of its own. */
#ifndef TOOLS_ROUTE_H
#define TOOLS_ROUTE_H

#include "bridge/line.h"
#include "tools/foreground.h"

struct route_settings {
    struct site_bus bus;
    const char *control; /* the running bridge's socket; NULL: open the link */
    bool writes_back;    /* the bridge is to refuse a write that would change a value */
};

/* Sees every frame, both ways, damaged ones too. */
typedef void traffic_handler(void *context, enum traffic traffic, const uint8_t *bytes,
                             size_t count);

/* Only route.c writes this. */
struct tool_route {
    struct engine *engine;
    struct bus *bus;
    struct line *line; /* one of these two */
    struct relay *relay;

    bool has_reported, up;
    char why[512]; /* unless it is up */
    traffic_handler *on_traffic;
    void *context;
};

/* Waits until the link is up or has failed. If it `reopens`, it was open just now, and a serial
 * server may need a moment: then a failure does not end the wait. `settings` must outlive it. */
void route_open(struct tool_route *route, struct foreground *foreground,
                const struct route_settings *settings, bool reopens, traffic_handler *on_traffic,
                void *context);
void route_close(struct tool_route *route);

/* The time for every call to its engine. */
int64_t route_now_us(const struct tool_route *route);
/* Why the link is down, or NULL. */
const char *route_trouble(const struct tool_route *route);
/* The bridge has ended it, and it will not come back. */
bool route_has_ended(const struct tool_route *route);
/* It ended because the last frame was refused, which therefore did not go out. */
bool route_was_refused(const struct tool_route *route);

#endif
