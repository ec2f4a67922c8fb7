/* Owns struct engine, and is the only way into it. Each call that can change what is due ends with
 * a turn of the bus, or asks for one; the parts below only tell their deadlines.
 */
#include "engine/engine.h"

#include <assert.h>
#include <stdlib.h>

#include "core/queue.h"
#include "core/watched_clients.h"
#include "driver/mqtt.h"
#include "driver/polled/driver.h"
#include "engine/device_unit.h"
#include "engine/group_units.h"
#include "engine/own_unit.h"
#include "engine/status.h"
#include "records/records.h"

struct engine {
    struct bus_list buses;
    struct units units;
    struct own_unit own_unit;
    struct records *records;
    struct group_units groups;
    struct watched_clients watched_clients;
};

void bus_run(struct bus *bus, int64_t now_us)
{
    bus->port.wake(bus->port.context, bus_take_turn(bus, now_us));
}

/* Jobs */

void engine_note_request(struct engine *engine, const struct client *client, int64_t now_us)
{
    watched_clients_hear(&engine->watched_clients, client, now_us);
}

enum result engine_submit(struct engine *engine, struct job *job, int64_t now_us)
{
    engine_note_request(engine, job->client, now_us);
    return units_submit(&engine->units, job, now_us);
}

void engine_cancel(struct job *job)
{
    job->unit_kind->cancel(job);
}

bool engine_has_begun(const struct job *job)
{
    return job->unit_kind->begun(job) != BEGUN_NOWHERE;
}

bool engine_has_begun_everywhere(const struct job *job)
{
    return job->unit_kind->begun(job) == BEGUN_EVERYWHERE;
}

/* The engine */

struct engine *engine_create(int64_t now_us)
{
    struct engine *engine = must_calloc(1, sizeof *engine);
    TAILQ_INIT(&engine->buses);
    engine->own_unit = (struct own_unit){&engine->units, &engine->buses, now_us};
    units_enter(&engine->units, 0, UNIT_BRIDGE, &own_unit_kind, &engine->own_unit);
    return engine;
}

void engine_destroy(struct engine *engine)
{
    assert(TAILQ_EMPTY(&engine->buses) && engine->groups.count == 0);
    units_finish(&engine->units);
    free(engine);
}

struct device *engine_find_on(const struct engine *engine, unsigned server, unsigned unit)
{
    return units_find(&engine->units, server, unit, &device_unit_kind);
}

struct device *engine_find(const struct engine *engine, unsigned unit)
{
    struct device *found = NULL;
    for (unsigned server = 0; server < MAX_SERVERS; server++) {
        struct device *device = engine_find_on(engine, server, unit);
        if (device && device->settings.servers == 0) {
            return device;
        }
        if (device && found && device != found) {
            return NULL;
        }
        found = device ? device : found;
    }
    return found;
}

struct bus *engine_next_bus(const struct engine *engine, const struct bus *bus)
{
    return bus ? TAILQ_NEXT(bus, siblings) : TAILQ_FIRST(&engine->buses);
}

int64_t engine_uptime_us(const struct engine *engine, int64_t now_us)
{
    return now_us - engine->own_unit.started_us;
}

/* Groups */

void engine_detach_groups(struct engine *engine, int64_t now_us)
{
    group_units_detach(&engine->groups, &engine->units, now_us);
}

void engine_set_groups(struct engine *engine, struct group_plan *const *plans, size_t count,
                       struct device *const *devices, int64_t now_us)
{
    group_units_set(&engine->groups, &engine->units, plans, count, devices, engine->records,
                    now_us);
}

struct group *engine_find_group(const struct engine *engine, unsigned server, unsigned unit)
{
    return group_units_find(&engine->units, server, unit);
}

struct group *engine_group_at(const struct engine *engine, size_t index)
{
    return index < engine->groups.count ? engine->groups.items[index].group : NULL;
}

/* Records */

static void run_all_soon(void *context)
{
    const struct engine *engine = context;
    const struct bus *bus;
    TAILQ_FOREACH (bus, &engine->buses, siblings) {
        bus_run_soon(bus);
    }
}

void engine_set_records(struct engine *engine, struct records *records, int64_t now_us)
{
    if (engine->records) {
        records_watch(engine->records, NULL, NULL);
    }
    engine->records = records;
    if (records) {
        records_watch(records, run_all_soon, engine);
    }
    const struct bus *bus;
    TAILQ_FOREACH (bus, &engine->buses, siblings) {
        struct device *device;
        TAILQ_FOREACH (device, &bus->devices, siblings) {
            device_bind(device, records, now_us);
        }
    }
    run_all_soon(engine);
}

struct records *engine_records(const struct engine *engine)
{
    return engine->records;
}

/* Buses */

struct bus *bus_create(struct engine *engine, const struct bus_settings *settings,
                       struct bus_port port, int64_t now_us)
{
    struct bus *bus = must_calloc(1, sizeof *bus);
    bus_init(bus, engine, settings->reported ? &mqtt_driver : &polled_driver, settings, port,
             now_us);
    TAILQ_INSERT_TAIL(&engine->buses, bus, siblings);
    return bus;
}

void bus_destroy(struct bus *bus)
{
    for (struct device *device = TAILQ_FIRST(&bus->devices), *next; device; device = next) {
        next = TAILQ_NEXT(device, siblings);
        device_destroy(device);
    }
    bus_set_link(bus, false, "it was removed", LONG_AGO); /* ends its raw requests */
    TAILQ_REMOVE(&bus->engine->buses, bus, siblings);
    bus_finish(bus);
    free(bus);
}

void bus_update(struct bus *bus, const struct bus_settings *settings)
{
    bus_configure(bus, settings);
    bus_run_soon(bus);
}

void bus_link_changed(struct bus *bus, bool up, const char *why, int64_t now_us)
{
    if (bus_set_link(bus, up, why, now_us)) {
        bus_run(bus, now_us);
    }
}

void bus_stop(struct bus *bus, int64_t now_us)
{
    bus_begin_stopping(bus);
    bus_run(bus, now_us);
}

bool bus_has_stopped(const struct bus *bus)
{
    return bus->stopping && !bus->driver->is_busy(bus) && queue_length(bus->queue) == 0;
}

/* Polled buses */

void bus_receive(struct bus *bus, const uint8_t *bytes, size_t count, int64_t now_us)
{
    if (polled_receive(bus, bytes, count, now_us)) {
        bus_run(bus, now_us);
    }
}

void bus_submit_raw(struct bus *bus, struct raw_request *request)
{
    assert(bus->driver == &polled_driver);
    polled_submit_raw(bus, request);
    bus_run_soon(bus);
}

void bus_cancel_raw(struct bus *bus, struct raw_request *request)
{
    polled_cancel_raw(bus, request);
    bus_run_soon(bus);
}

/* MQTT buses */

void bus_published(struct bus *bus, int ticket, bool accepted, int64_t now_us)
{
    mqtt_driver_take_answer(bus, ticket, accepted, now_us);
    bus_run_soon(bus);
}

void device_report(struct device *device, const struct channel_value *values, size_t count,
                   int64_t now_us)
{
    mqtt_driver_take_report(device, values, count, now_us);
    bus_run_soon(device->bus);
}

void device_report_broken(struct device *device)
{
    mqtt_driver_take_broken(device);
}

/* Devices */

static void enter_unit(struct device *device)
{
    const struct device_settings *settings = &device->settings;
    if (settings->unit != NO_UNIT) {
        units_enter(&device->bus->engine->units, settings->servers, settings->unit,
                    &device_unit_kind, device);
    }
}

static void leave_unit(const struct device *device)
{
    const struct device_settings *settings = &device->settings;
    units_leave(&device->bus->engine->units, settings->servers, settings->unit, device);
}

struct device *device_create(struct bus *bus, const struct device_settings *settings,
                             int64_t now_us)
{
    struct device *device = must_calloc(1, sizeof *device);
    device_init(device, bus, &bus->engine->watched_clients, settings, now_us);
    device_bind(device, bus->engine->records, now_us);
    bus_add(bus, device);
    enter_unit(device);
    bus_run_soon(bus);
    return device;
}

void device_destroy(struct device *device)
{
    struct bus *bus = device->bus;
    leave_unit(device);
    bus_remove(bus, device);
    device_finish(device);
    free(device);
    bus_run_soon(bus);
}

bool device_update(struct device *device, const struct device_settings *settings, int64_t now_us)
{
    if (settings->address != device->settings.address) {
        return false;
    }
    leave_unit(device);
    device_configure(device, settings, now_us);
    device_bind(device, device->bus->engine->records, now_us);
    enter_unit(device);
    bus_run_soon(device->bus);
    return true;
}
