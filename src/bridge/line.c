/* Owns a bus's link and timer, and passes calls between them and the engine, adding the time. */
#include "bridge/line.h"

#include <event2/event.h>
#include <stdlib.h>

#include "engine/status.h"
#include "util/clock.h"

struct line {
    struct event_base *base;
    struct site_bus settings;
    struct line_events events;
    struct bus *bus;
    struct link *link; /* one of these two */
    struct mqtt *mqtt;
    struct event *timer;
    int64_t timer_us;
    struct log_limit log;
};

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct line *line = context;
    (void)fd;
    (void)what;
    line->timer_us = NEVER;
    bus_run(line->bus, clock_now_us());
}

static void port_wake(void *context, int64_t at_us)
{
    struct line *line = context;
    if (at_us != line->timer_us) {
        line->timer_us = at_us;
        timer_set(line->timer, at_us);
    }
}

static void port_send(void *context, const uint8_t *bytes, size_t count)
{
    const struct line *line = context;
    link_send(line->link, bytes, count);
}

static void port_discard(void *context)
{
    const struct line *line = context;
    if (line->mqtt) {
        mqtt_discard(line->mqtt);
    } else {
        link_discard(line->link);
    }
}

static void port_recycle(void *context)
{
    const struct line *line = context;
    link_recycle(line->link);
}

static int port_publish(void *context, const struct device *device,
                        const struct channel_value *values, size_t count, int64_t deadline_us)
{
    const struct line *line = context;
    return mqtt_publish(line->mqtt, device, values, count, deadline_us - clock_now_us());
}

static void port_observe(void *context, enum traffic traffic, const struct device *device,
                         const uint8_t *bytes, size_t count)
{
    const struct line *line = context;
    if (line->events.on_traffic) {
        line->events.on_traffic(line->events.context, line->bus, device, traffic, bytes, count);
    }
}

static void log_state(struct line *line, bool up, const char *why)
{
    struct text link = TEXT_BUFFER(PATH_SIZE);
    link_describe(&link, &line->settings.link);
    log_limited(&line->log, clock_now_us(), up ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
                "bus %s is %s: %s", line->settings.settings.name, up ? "up" : "down",
                up ? link.chars : why);
}

static void on_state(void *context, bool up, const char *why)
{
    struct line *line = context;
    if (line->events.on_state) {
        line->events.on_state(line->events.context, up, why);
    } else {
        log_state(line, up, why);
    }
    bus_link_changed(line->bus, up, why, clock_now_us());
}

static void on_bytes(void *context, const uint8_t *bytes, size_t count)
{
    const struct line *line = context;
    bus_receive(line->bus, bytes, count, clock_now_us());
}

static void on_report(void *device, const struct channel_value *values, size_t count)
{
    device_report(device, values, count, clock_now_us());
}

static void on_broken(void *device)
{
    device_report_broken(device);
}

static void on_published(void *context, int ticket, bool accepted)
{
    const struct line *line = context;
    bus_published(line->bus, ticket, accepted, clock_now_us());
}

static void follow(const struct line *line, struct device *device)
{
    const struct device_settings *settings = device_settings(device);
    if (line->mqtt) {
        mqtt_follow(line->mqtt, settings->layout.map, settings->address, device);
    }
}

static void open_link(struct line *line)
{
    const struct site_bus *settings = &line->settings;
    if (settings->link.transport != TRANSPORT_MQTT) {
        line->link = link_open(line->base, settings->settings.name, &settings->link,
                               (struct stream_events){on_state, on_bytes, line});
        return;
    }
    line->mqtt =
        mqtt_open(line->base, settings->settings.name, &settings->link.endpoint, &settings->mqtt,
                  (struct mqtt_events){on_state, on_report, on_broken, on_published, line});
    for (struct device *device = NULL; (device = bus_next_device(line->bus, device));) {
        follow(line, device);
    }
}

static void close_link(const struct line *line)
{
    mqtt_close(line->mqtt);
    link_close(line->link);
}

struct line *line_open(struct event_base *base, struct engine *engine,
                       const struct site_bus *settings, struct line_events events)
{
    struct line *line = must_calloc(1, sizeof *line);
    line->base = base;
    line->settings = *settings;
    line->events = events;
    line->timer = must(evtimer_new(base, on_timer, line));
    line->timer_us = NEVER;
    struct bus_port port = {port_wake,    port_send,    port_discard, port_recycle,
                            port_publish, port_observe, line};
    line->bus = bus_create(engine, &settings->settings, port, clock_now_us());
    open_link(line);
    return line;
}

void line_close(struct line *line)
{
    bus_destroy(line->bus);
    close_link(line);
    event_free(line->timer);
    free(line);
}

bool line_update(struct line *line, const struct site_bus *settings)
{
    if (settings->settings.reported != line->settings.settings.reported) {
        return false;
    }
    bool same_link = link_settings_equal(&settings->link, &line->settings.link) &&
                     mqtt_settings_equal(&settings->mqtt, &line->settings.mqtt);
    line->settings = *settings;
    bus_update(line->bus, &settings->settings);
    if (!same_link) {
        bus_link_changed(line->bus, false, "its settings were changed", clock_now_us());
        close_link(line);
        open_link(line);
    }
    return true;
}

struct bus *line_bus(const struct line *line)
{
    return line->bus;
}

struct device *line_add_device(struct line *line, const struct device_settings *settings)
{
    struct device *device = device_create(line->bus, settings, clock_now_us());
    follow(line, device);
    return device;
}

bool line_update_device(struct line *line, struct device *device,
                        const struct device_settings *settings)
{
    bool same_map = device_settings(device)->layout.map->digest == settings->layout.map->digest;
    if (!device_update(device, settings, clock_now_us())) {
        return false;
    }
    /* The topics, the keys and the records' numbers all come from the map. */
    if (line->mqtt && !same_map) {
        mqtt_forget(line->mqtt, device);
        follow(line, device);
    }
    return true;
}

void line_remove_device(struct line *line, struct device *device)
{
    if (line->mqtt) {
        mqtt_forget(line->mqtt, device);
    }
    device_destroy(device);
}
