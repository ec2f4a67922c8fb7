/* /api/status and /healthz: the bridge at a glance. */
#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>

#include "engine/status.h"
#include "records/records.h"
#include "util/text.h"
#include "web/report.h"

enum { LISTED_CLIENTS = 50 };

/* A server's most recently connected clients, the newest first. */
struct newest_clients {
    size_t count;
    struct client_status clients[LISTED_CLIENTS];
};

static void add_polling(struct json *json, const struct bus_settings *settings,
                        const struct bus_status *status)
{
    json_unsigned(json, "baud", settings->baud);
    json_real(json, "load", status->load);
    json_begin_object(json, "load_for");
    for (size_t i = 0; i < PURPOSE_COUNT; i++) {
        json_real(json, purpose_names[i], status->load_for[i]);
    }
    json_end_object(json);
    json_seconds(json, "scan_seconds", status->scan_us);
}

static void add_bus(struct json *json, const struct bus *bus, int64_t now_us)
{
    const struct bus_settings *settings = bus_settings(bus);
    struct bus_status status = bus_status(bus, now_us);
    json_begin_object(json, NULL);
    json_string(json, "name", settings->name);
    json_bool(json, "up", status.up);
    json_string(json, "why", status.up ? NULL : status.why);
    if (settings->reported) {
        json_null(json, "baud");
        json_null(json, "load");
        json_null(json, "load_for");
        json_null(json, "scan_seconds");
    } else {
        add_polling(json, settings, &status);
    }
    json_seconds(json, "shortest_event_seconds", status.event_us ? status.event_us : NEVER);
    json_seconds(json, "predicted_event_seconds",
                 settings->predicted_event_us ? settings->predicted_event_us : NEVER);
    json_unsigned(json, "waiting_requests", status.waiting_jobs);
    json_begin_object(json, "frames");
    for (size_t i = 0; i < TRAFFIC_COUNT; i++) {
        json_unsigned(json, traffic_names[i], status.counters.frames[i]);
    }
    json_end_object(json);
    json_unsigned(json, "timeouts", status.counters.timeouts);
    json_unsigned(json, "noise_bytes", status.counters.noise_bytes);
    json_unsigned(json, "link_losses", status.counters.link_losses);
    json_end_object(json);
}

static void keep_if_newest(void *context, const struct client_status *status)
{
    struct newest_clients *newest = context;
    size_t rank = newest->count;
    while (rank > 0 && newest->clients[rank - 1].connected_us < status->connected_us) {
        rank--;
    }
    if (rank == LISTED_CLIENTS) {
        return;
    }
    if (newest->count < LISTED_CLIENTS) {
        newest->count++;
    }
    memmove(&newest->clients[rank + 1], &newest->clients[rank],
            (newest->count - 1 - rank) * sizeof *status);
    newest->clients[rank] = *status;
}

static void add_clients(struct json *json, const struct server *server, int64_t now_us)
{
    struct newest_clients newest = {0};
    server_each_client(server, keep_if_newest, &newest);
    json_begin_array(json, "clients");
    for (size_t i = 0; i < newest.count; i++) {
        const struct client_status *status = &newest.clients[i];
        json_begin_object(json, NULL);
        json_string(json, "name", status->client->name);
        json_seconds(json, "connected_seconds", now_us - status->connected_us);
        json_seconds(json, "idle_seconds", now_us - status->active_us);
        json_unsigned(json, "requests", status->requests);
        json_unsigned(json, "exceptions", status->exceptions);
        json_end_object(json);
    }
    json_end_array(json);
}

static void add_server(struct json *json, const struct server *server, int64_t now_us)
{
    const struct server_settings *settings = server_settings(server);
    struct server_status status = server_status(server);
    json_begin_object(json, NULL);
    json_string(json, "name", settings->name);
    json_string(json, "protocol", protocol_names[settings->protocol]);
    json_string(json, "endpoint",
                settings->protocol == PROTOCOL_RTU ? settings->serial.port
                                                   : ENDPOINT_TEXT(&settings->listen));
    json_bool(json, "read_only", settings->read_only);
    json_bool(json, "up", status.up);
    json_string(json, "why", status.up ? NULL : status.why);
    json_unsigned(json, "requests", status.requests);
    json_unsigned(json, "exceptions", status.exceptions);
    json_unsigned(json, "connections", status.connections);
    json_unsigned(json, "refused_connections", status.refused_connections);
    json_unsigned(json, "damaged_frames", status.damaged_frames);
    json_unsigned(json, "client_count", status.client_count);
    add_clients(json, server, now_us);
    json_end_object(json);
}

static void add_exception(struct json *json, const struct logged_exception *entry, int64_t now_us)
{
    json_begin_object(json, NULL);
    json_string(json, "server", entry->client.server);
    json_string(json, "client", entry->client.name);
    json_unsigned(json, "unit", entry->unit);
    json_unsigned(json, "code", entry->code);
    json_string(json, "cause", entry->what);
    json_unsigned(json, "count", entry->count);
    json_seconds(json, "age_seconds", now_us - entry->last_us);
    json_seconds(json, "first_age_seconds", now_us - entry->first_us);
    json_end_object(json);
}

/* Of the whole site, whatever is listed. */
static void add_counts(struct json *json, const struct engine *engine, int64_t now_us)
{
    size_t buses = 0, up = 0, devices = 0, online = 0;
    for (const struct bus *bus = NULL; (bus = engine_next_bus(engine, bus));) {
        buses++;
        up += bus_is_up(bus);
        for (const struct device *device = NULL; (device = bus_next_device(bus, device));) {
            devices++;
            online += device_status(device, now_us).health == HEALTH_ONLINE;
        }
    }
    json_unsigned(json, "bus_count", buses);
    json_unsigned(json, "up_buses", up);
    json_unsigned(json, "device_count", devices);
    json_unsigned(json, "online_devices", online);
}

static bool carries_any(const struct bus *bus, const struct device *const *devices, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (device_bus(devices[i]) == bus) {
            return true;
        }
    }
    return false;
}

static void add_buses_and_devices(struct json *json, const struct engine *engine,
                                  struct finder finder, int64_t now_us)
{
    const struct device **devices = engine_list_devices(engine);
    size_t all = 0, listed = 0;
    for (; devices[all]; all++) {
        if (finder_matches(&finder, devices[all], now_us) && finder_count(&finder)) {
            devices[listed++] = devices[all];
        }
    }
    json_unsigned(json, "matching_devices", finder.matches);
    json_begin_array(json, "buses");
    for (const struct bus *bus = NULL; (bus = engine_next_bus(engine, bus));) {
        if (listed == all || !bus_next_device(bus, NULL) || carries_any(bus, devices, listed)) {
            add_bus(json, bus, now_us);
        }
    }
    json_end_array(json);
    json_begin_array(json, "devices");
    for (size_t i = 0; i < listed; i++) {
        json_begin_object(json, NULL);
        report_device_summary(json, devices[i], now_us);
        json_end_object(json);
    }
    json_end_array(json);
    free(devices);
}

static void add_groups(struct json *json, const struct engine *engine, const struct finder *finder,
                       int64_t now_us)
{
    const struct group *group;
    json_begin_array(json, "groups");
    for (size_t i = 0; (group = engine_group_at(engine, i)); i++) {
        if (finder_matches_name(finder, group_plan(group)->head.name)) {
            json_begin_object(json, NULL);
            report_group_summary(json, group, now_us);
            json_end_object(json);
        }
    }
    json_end_array(json);
}

void report_status(const struct report *report, struct finder finder)
{
    const struct web_sources *sources = report->sources;
    struct json json = report_begin(report);
    add_counts(&json, sources->engine, report->now_us);
    report_records(&json, sources->engine);
    add_buses_and_devices(&json, sources->engine, finder, report->now_us);
    add_groups(&json, sources->engine, &finder, report->now_us);

    json_begin_array(&json, "servers");
    for (size_t i = 0; i < sources->server_count; i++) {
        add_server(&json, sources->servers[i], report->now_us);
    }
    json_end_array(&json);

    json_begin_array(&json, "exceptions");
    const struct logged_exception *entry;
    for (size_t i = 0; (entry = traffic_log_exception(sources->traffic_log, i)); i++) {
        add_exception(&json, entry, report->now_us);
    }
    json_end_array(&json);
    report_end(&json);
}

static void add_outage(struct evbuffer *out, const char *kind, const char *name, const char *why)
{
    struct text line = TEXT_BUFFER(1024);
    text_add(&line, "%s ", kind);
    text_add_escaped(&line, name, strlen(name));
    text_add(&line, " is down: ");
    text_add_escaped(&line, why, strlen(why));
    evbuffer_add_printf(out, "%s\n", line.chars);
}

static bool check_records(struct evbuffer *out, const struct records *records)
{
    struct records_status status = records_status(records);
    if (status.health != RECORDS_OK) {
        evbuffer_add_printf(out, "records are not being saved: %s\n",
                            ESCAPED(1024, status.trouble));
    }
    return status.health == RECORDS_OK;
}

/* Terminals do not count: machines get switched off, and restarting the bridge mends none. */
bool report_health(const struct report *report)
{
    const struct web_sources *sources = report->sources;
    const struct records *records = engine_records(sources->engine);
    bool healthy = !records || check_records(report->out, records);
    for (size_t i = 0; i < sources->server_count; i++) {
        const struct server *server = sources->servers[i];
        struct server_status status = server_status(server);
        if (!status.up) {
            add_outage(report->out, "server", server_settings(server)->name, status.why);
            healthy = false;
        }
    }
    for (const struct bus *bus = NULL; (bus = engine_next_bus(sources->engine, bus));) {
        struct bus_status status = bus_status(bus, report->now_us);
        if (!status.up) {
            add_outage(report->out, "bus", bus_settings(bus)->name, status.why);
            healthy = false;
        }
    }
    if (healthy) {
        evbuffer_add_printf(report->out, "ok\n");
    }
    return healthy;
}
