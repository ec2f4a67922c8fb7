/* A line: one of the engine's buses, joined to its link and to the clock. */
#ifndef BRIDGE_LINE_H
#define BRIDGE_LINE_H

#include "engine/engine.h"
#include "site/site.h"

/* Each is optional. Without on_state, changes of state are logged. */
struct line_events {
    void (*on_state)(void *context, bool up, const char *why);
    void (*on_traffic)(void *context, const struct bus *bus, const struct device *device,
                       enum traffic traffic, const uint8_t *bytes, size_t count);
    void *context;
};

struct line;

struct line *line_open(struct event_base *base, struct engine *engine,
                       const struct site_bus *settings, struct line_events events);
/* Removes its devices too. */
void line_close(struct line *line);
/* Keeps the devices. The link is reopened only if its own settings changed. False, changing
 * nothing, for a change to or from MQTT. */
bool line_update(struct line *line, const struct site_bus *settings);

struct bus *line_bus(const struct line *line);
struct device *line_add_device(struct line *line, const struct device_settings *settings);
/* As device_update(). */
bool line_update_device(struct line *line, struct device *device,
                        const struct device_settings *settings);
void line_remove_device(struct line *line, struct device *device);

#endif
