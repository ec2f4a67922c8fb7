/* Owns the running site, and the order in which a reload changes it. */
#include "bridge/bridge.h"

#include <stdlib.h>
#include <sys/resource.h>

#include "bridge/addresses.h"
#include "bridge/line.h"
#include "bridge/listeners.h"
#include "bridge/matching.h"
#include "bridge/recording.h"
#include "bridge/trace.h"
#include "control/control.h"
#include "engine/status.h"
#include "util/clock.h"
#include "util/name_index.h"

enum { WANTED_FDS = 65536 };

struct bridge {
    struct event_base *base;
    struct engine *engine;
    struct traffic_log *traffic_log;
    struct site *site;   /* without its devices: each running one has its settings */
    struct line **lines; /* one for each of the site's buses */
    struct listeners listeners;
    struct recording recording;
    struct control *control;
};

static void on_traffic(void *context, const struct bus *bus, const struct device *device,
                       enum traffic traffic, const uint8_t *bytes, size_t count)
{
    const struct bridge *bridge = context;
    traffic_log_add_frame(bridge->traffic_log, bus, device, traffic, bytes, count, clock_now_us());
    control_observe(bridge->control, bus, traffic, bytes, count);
    if (bridge->site->trace) {
        trace_frame(bus, device, traffic, bytes, count);
    }
}

/* Moves the lines that `site` keeps into `lines`, and closes the others. */
static void carry_lines_over(const struct bridge *bridge, const struct site *site,
                             struct line **lines)
{
    size_t *buses = match_buses(bridge->site, site);
    for (size_t i = 0; i < bridge->site->bus_count; i++) {
        if (buses[i] != NO_MATCH && line_update(bridge->lines[i], &site->buses[buses[i]])) {
            lines[buses[i]] = bridge->lines[i];
        } else {
            line_close(bridge->lines[i]);
        }
    }
    free(buses);
}

/* On a line that has become this bus of `site`, a device is known by its address. Moves those that
 * the site keeps into `devices`, under whatever name and unit, and removes the others. */
static void carry_devices_over(struct line *line, const struct site *site, size_t bus,
                               struct device **devices)
{
    struct name_index kept = {0};
    for (size_t i = 0; i < site->on_bus[bus].count; i++) {
        size_t index = site->on_bus[bus].indexes[i];
        name_index_claim(&kept, index, "%u", site->devices[index].settings.address);
    }
    for (struct device *device = bus_next_device(line_bus(line), NULL), *next; device;
         device = next) {
        next = bus_next_device(line_bus(line), device);
        size_t index = name_index_claim(&kept, NO_HOLDER, "%u", device_settings(device)->address);
        if (index != NO_HOLDER &&
            line_update_device(line, device, &site->devices[index].settings)) {
            devices[index] = device;
        } else {
            line_remove_device(line, device);
        }
    }
    name_index_finish(&kept);
}

/* Cannot fail: a link that does not come up keeps trying. Links open from the loop's next turn on,
 * so all that the old site held is closed by then. */
static void take_site(struct bridge *bridge, struct site *site)
{
    struct line **lines = must_calloc(site->bus_count, sizeof(struct line *));
    struct device **devices = must_calloc(site->device_count, sizeof(struct device *));
    engine_detach_groups(bridge->engine, clock_now_us());
    recording_pause(&bridge->recording);
    if (bridge->site) {
        carry_lines_over(bridge, site, lines);
    }
    free(bridge->lines);
    site_destroy(bridge->site);
    bridge->lines = lines;
    bridge->site = site;
    for (size_t i = 0; i < site->bus_count; i++) {
        if (lines[i]) {
            carry_devices_over(lines[i], site, i, devices);
        } else {
            lines[i] = line_open(bridge->base, bridge->engine, &site->buses[i],
                                 (struct line_events){.on_traffic = on_traffic, .context = bridge});
        }
    }
    for (size_t i = 0; i < site->device_count; i++) {
        if (!devices[i]) {
            devices[i] = line_add_device(lines[site->devices[i].bus], &site->devices[i].settings);
        }
    }
    recording_resume(&bridge->recording, site);
    engine_set_groups(bridge->engine, site->groups, site->group_count, devices, clock_now_us());
    free(devices);
    site_drop_devices(site);
}

/* The trial finds nearly every failure before anything is touched. It cannot look behind an address
 * that we hold ourselves, as when 127.0.0.1 becomes 0.0.0.0, so there is a way back as well. */
static bool move_addresses(struct bridge *bridge, const struct site *site)
{
    if (!addresses_seem_free(bridge->site, site)) {
        return false;
    }
    listeners_make_way(&bridge->listeners, site);
    if (addresses_pass_on(bridge->site, site) && listeners_apply(&bridge->listeners, site)) {
        return true;
    }
    listeners_make_way(&bridge->listeners, bridge->site);
    listeners_apply(&bridge->listeners, bridge->site);
    return false;
}

bool bridge_reload(struct bridge *bridge, struct site *site)
{
    if (!recording_prepare(&bridge->recording, site) ||
        !control_listen(bridge->control, site->control) || !move_addresses(bridge, site)) {
        recording_cancel(&bridge->recording);
        control_listen(bridge->control, bridge->site->control);
        site_destroy(site);
        return false;
    }
    take_site(bridge, site);
    return true;
}

/* Clients and buses each take one. The usual soft limit of 1024 is only there for select(), which
 * nothing here uses. */
static void raise_fd_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < WANTED_FDS) {
        limit.rlim_cur = limit.rlim_max < WANTED_FDS ? limit.rlim_max : WANTED_FDS;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

struct bridge *bridge_open(struct event_base *base, struct site *site)
{
    struct bridge *bridge = must_calloc(1, sizeof *bridge);
    raise_fd_limit();
    bridge->base = base;
    bridge->engine = engine_create(clock_now_us());
    bridge->traffic_log = traffic_log_create();
    bridge->listeners = (struct listeners){
        .base = base, .engine = bridge->engine, .traffic_log = bridge->traffic_log};
    bridge->control = control_create(base, &bridge->listeners.sources);
    bridge->recording = (struct recording){.base = base, .engine = bridge->engine};
    if (!recording_prepare(&bridge->recording, site) ||
        !control_listen(bridge->control, site->control) ||
        !listeners_apply(&bridge->listeners, site)) {
        site_destroy(site);
        bridge_close(bridge);
        return NULL;
    }
    take_site(bridge, site);
    return bridge;
}

void bridge_close(struct bridge *bridge)
{
    control_destroy(bridge->control);
    listeners_close(&bridge->listeners);
    engine_detach_groups(bridge->engine, clock_now_us());
    engine_set_groups(bridge->engine, NULL, 0, NULL, clock_now_us());
    recording_close(&bridge->recording);
    for (size_t i = 0; bridge->site && i < bridge->site->bus_count; i++) {
        line_close(bridge->lines[i]);
    }
    free(bridge->lines);
    site_destroy(bridge->site);
    traffic_log_destroy(bridge->traffic_log);
    engine_destroy(bridge->engine);
    free(bridge);
}

void bridge_stop(struct bridge *bridge)
{
    for (size_t i = 0; i < bridge->site->bus_count; i++) {
        bus_stop(line_bus(bridge->lines[i]), clock_now_us());
    }
}

bool bridge_has_stopped(const struct bridge *bridge)
{
    bool stopped = true;
    for (size_t i = 0; i < bridge->site->bus_count; i++) {
        stopped &= bus_has_stopped(line_bus(bridge->lines[i]));
    }
    return stopped;
}
