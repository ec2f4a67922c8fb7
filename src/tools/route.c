/* Owns struct tool_route: a tool's engine, the choice of a line or a relay, and its state. */
#include "tools/route.h"

#include "tools/relay.h"

/* How long a link may take to open. */
#define LINK_PATIENCE_US SECONDS(10)

static void note_state(void *context, bool up, const char *why)
{
    struct tool_route *route = context;
    route->has_reported = true;
    route->up = up;
    text_copy(route->why, sizeof route->why, why);
}

static void pass_traffic(void *context, const struct bus *bus, const struct device *device,
                         enum traffic traffic, const uint8_t *bytes, size_t count)
{
    (void)bus, (void)device;
    const struct tool_route *route = context;
    route->on_traffic(route->context, traffic, bytes, count);
}

void route_open(struct tool_route *route, struct foreground *foreground,
                const struct route_settings *settings, bool reopens, traffic_handler *on_traffic,
                void *context)
{
    struct line_events events = {note_state, pass_traffic, route};
    *route = (struct tool_route){
        .engine = engine_create(clock_now_us()),
        .why = "the connection is not answered",
        .on_traffic = on_traffic,
        .context = context,
    };
    if (settings->control) {
        route->relay = relay_open(foreground->base, route->engine, settings, events);
    } else {
        route->line = line_open(foreground->base, route->engine, &settings->bus, events);
    }
    route->bus = route->relay ? relay_bus(route->relay) : line_bus(route->line);

    int64_t deadline_us = clock_now_us() + LINK_PATIENCE_US;
    while (!route->up && (!route->has_reported || reopens) && !route_has_ended(route) &&
           foreground_turn(foreground, deadline_us)) {
    }
}

void route_close(struct tool_route *route)
{
    if (route->relay) {
        relay_close(route->relay);
    } else {
        line_close(route->line);
    }
    engine_destroy(route->engine);
}

const char *route_trouble(const struct tool_route *route)
{
    return route->up ? NULL : route->why;
}

int64_t route_now_us(const struct tool_route *route)
{
    return route->relay ? relay_now_us(route->relay) : clock_now_us();
}

bool route_has_ended(const struct tool_route *route)
{
    return route->relay && relay_has_ended(route->relay);
}

bool route_was_refused(const struct tool_route *route)
{
    return route->relay && relay_was_refused(route->relay);
}
