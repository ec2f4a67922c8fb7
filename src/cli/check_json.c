/* check --json. docs/site-file.md lists the fields. */
#include <math.h>

#include "cli/check_report.h"
#include "map/display.h"
#include "site/forecast.h"

static void add_number_if(struct json *json, const char *key, bool exists, double value)
{
    json_real(json, key, exists ? value : NAN);
}

static double in_ms(int64_t duration_us)
{
    return (double)duration_us / 1000;
}

static void add_problems(struct json *json, const char *key, const struct problems *problems,
                         bool errors)
{
    json_begin_array(json, key);
    const struct problem *problem;
    for (size_t i = 0; (problem = problems_at(problems, i)); i++) {
        if ((problem->severity == SEVERITY_ERROR) == errors) {
            json_begin_object(json, NULL);
            json_string(json, "file", problem->file);
            add_number_if(json, "line", problem->line > 0, problem->line);
            json_string(json, "message", problem->message);
            json_end_object(json);
        }
    }
    json_end_array(json);
}

void check_add_problems(struct json *json, const struct problems *problems)
{
    add_problems(json, "errors", problems, true);
    add_problems(json, "warnings", problems, false);
}

static void add_server(struct json *json, const struct server_settings *server)
{
    struct text text = TEXT_BUFFER(2 * PATH_SIZE);
    check_describe_server(&text, server);
    json_begin_object(json, NULL);
    json_string(json, "name", server->name);
    json_string(json, "protocol", protocol_names[server->protocol]);
    json_string(json, "at", text.chars);
    json_string(json, "word_order", word_order_names[server->word_order]);
    json_string(json, "byte_order", word_order_names[server->byte_order]);
    json_string(json, "text_order", word_order_names[server->text_order]);
    json_bool(json, "read_only", server->read_only);
    json_end_object(json);
}

static void add_bus(struct json *json, const struct site_bus *bus, struct forecast forecast)
{
    bool polled = !bus->settings.reported;
    struct text text = TEXT_BUFFER(2 * PATH_SIZE);
    check_describe_bus(&text, bus);
    json_begin_object(json, NULL);
    json_string(json, "name", bus->settings.name);
    json_string(json, "transport", transport_names[bus->link.transport]);
    json_string(json, "at", text.chars);
    json_unsigned(json, "devices", forecast.device_count);
    add_number_if(json, "scan_ms", polled, in_ms(forecast.scan_us));
    add_number_if(json, "load", polled, round(forecast.load * 1000) / 1000);
    add_number_if(json, "demand", polled, round(forecast.demand * 1000) / 1000);
    add_number_if(json, "shortest_event_ms", forecast.event_us > 0, in_ms(forecast.event_us));
    json_end_object(json);
}

static void add_offering_servers(struct json *json, const struct site *site, uint64_t servers)
{
    json_begin_array(json, "servers");
    for (unsigned i = 0; i < site->server_count; i++) {
        if (servers_include(servers, i)) {
            json_string(json, NULL, site->servers[i].name);
        }
    }
    json_end_array(json);
}

static void add_device(struct json *json, const struct site *site,
                       const struct device_settings *device, const struct bus_settings *bus)
{
    const struct map *map = device->layout.map;
    json_begin_object(json, NULL);
    json_positive(json, "unit", device->unit);
    json_string(json, "name", device->name);
    add_offering_servers(json, site, device->servers);
    json_string(json, "map", map->name);
    json_string(json, "model", map->model);
    json_string(json, "bus", bus->name);
    json_unsigned(json, "address", device->address);
    json_begin_object(json, "poll_ms");
    for (int i = 0; i < (int)map->record_count && !bus->reported; i++) {
        if (forecast_polls(device, i)) {
            json_real(json, map->records[i].name, in_ms(device->poll_us[i]));
        }
    }
    json_end_object(json);
    json_real(json, "max_age_ms", in_ms(device->max_age_us));
    json_bool(json, "read_only", device->read_only);
    int64_t watchdog_us = device->watchdog.timeout_us;
    add_number_if(json, "watchdog_ms", watchdog_us > 0, in_ms(watchdog_us));
    json_end_object(json);
}

/* `device` is NULL outside a group. */
static void add_point(struct json *json, const struct map *map, const char *device,
                      const struct point *point)
{
    struct text text = TEXT_BUFFER(MAX_CHOICES * LABEL_SIZE);
    display_unit(&text, map, point);
    json_begin_object(json, NULL);
    if (device) {
        json_string(json, "device", device);
    }
    json_string(json, "name", point->name);
    json_string(json, "table", table_names[point->table]);
    json_unsigned(json, "address", point->address);
    json_unsigned(json, "width", point->width);
    json_string(json, "type", type_names[point->type]);
    json_real(json, "step", point->unit.step);
    json_string(json, "unit", text.chars);
    json_bool(json, "writable", !point->read_only);
    json_end_object(json);
}

static void add_group(struct json *json, const struct site *site, const struct group_plan *plan)
{
    json_begin_object(json, NULL);
    json_unsigned(json, "unit", plan->head.unit);
    json_string(json, "name", plan->head.name);
    add_offering_servers(json, site, plan->head.servers);
    json_positive(json, "block", plan->head.block);
    json_string(json, "offline", plan->head.hold ? "hold" : "fail");
    json_begin_array(json, "devices");
    for (size_t i = 0; i < plan->member_count; i++) {
        json_string(json, NULL, plan->members[i].name);
    }
    json_end_array(json);
    json_begin_array(json, "points");
    for (size_t i = 0; i < plan->layout.map->point_count; i++) {
        const struct point *point = &plan->layout.map->points[i];
        const struct group_member *member = plan_member(plan, point->member);
        add_point(json, member->layout.map, member->name, point);
    }
    json_end_array(json);
    json_end_object(json);
}

void check_add_site(struct json *json, const struct site *site)
{
    json_begin_array(json, "servers");
    for (size_t i = 0; i < site->server_count; i++) {
        add_server(json, &site->servers[i]);
    }
    json_end_array(json);
    json_begin_array(json, "buses");
    for (size_t i = 0; i < site->bus_count; i++) {
        add_bus(json, &site->buses[i], forecast_bus(site, i));
    }
    json_end_array(json);
    json_begin_array(json, "devices");
    for (size_t i = 0; i < site->device_count; i++) {
        const struct site_device *device = &site->devices[i];
        add_device(json, site, &device->settings, &site->buses[device->bus].settings);
    }
    json_end_array(json);
    json_begin_array(json, "groups");
    for (size_t i = 0; i < site->group_count; i++) {
        add_group(json, site, site->groups[i]);
    }
    json_end_array(json);
    json_string(json, "web", site->has_web ? ENDPOINT_TEXT(&site->web.listen) : NULL);
}

void check_add_map(struct json *json, const struct map *map)
{
    json_string(json, "map", map->name);
    json_string(json, "model", map->model);
    json_string(json, "title", map->title);
    json_begin_array(json, "records");
    for (size_t i = 0; i < map->record_count; i++) {
        json_begin_object(json, NULL);
        json_string(json, "name", map->records[i].name);
        json_unsigned(json, "channels", map->records[i].channels);
        json_end_object(json);
    }
    json_end_array(json);
    json_begin_array(json, "points");
    for (size_t i = 0; i < map->point_count; i++) {
        add_point(json, map, NULL, &map->points[i]);
    }
    json_end_array(json);
}
