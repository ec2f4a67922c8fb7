/* check's tables, for people. */
#include <string.h>

#include "cli/check_report.h"
#include "cli/table.h"
#include "map/display.h"
#include "site/forecast.h"

enum { CELL_SIZE = 2 * PATH_SIZE };

/* A table that has only its heads is left out. */
static void print_section(struct text_table *table)
{
    if (table->cell_count > table->column_count) {
        table_print(table);
        printf("\n");
    } else {
        table_discard(table);
    }
}

static void add_duration(struct text_table *table, bool exists, int64_t duration_us)
{
    table_add(table, "%s", exists ? DURATION_TEXT(duration_us) : "-");
}

static void add_place(struct text *text, bool is_port, const struct serial_settings *serial,
                      const struct endpoint *endpoint)
{
    const char *place = is_port ? serial->port : ENDPOINT_TEXT(endpoint);
    text_add_escaped(text, place, strlen(place));
}

static void add_framing(struct text *text, const struct serial_settings *serial)
{
    text_add(text, " %u 8%c%u", serial->baud, serial_parity_letter(serial), serial->stop_bits);
}

void check_describe_server(struct text *text, const struct server_settings *server)
{
    add_place(text, server->protocol == PROTOCOL_RTU, &server->serial, &server->listen);
    if (server->protocol == PROTOCOL_RTU) {
        add_framing(text, &server->serial);
    }
}

void check_describe_bus(struct text *text, const struct site_bus *bus)
{
    const struct link_settings *link = &bus->link;
    add_place(text, link->transport == TRANSPORT_SERIAL, &link->serial, &link->endpoint);
    if (!bus->settings.reported) {
        add_framing(text, &link->serial);
    }
}

static void print_servers(const struct site *site)
{
    struct text_table table = table_start("server, protocol, at, word order, writes");
    for (size_t i = 0; i < site->server_count; i++) {
        const struct server_settings *server = &site->servers[i];
        struct text place = TEXT_BUFFER(CELL_SIZE);
        check_describe_server(&place, server);
        table_add(&table, "%s", server->name);
        table_add(&table, "%s", protocol_names[server->protocol]);
        table_add(&table, "%s", place.chars);
        table_add(&table, "%s", word_order_names[server->word_order]);
        table_add(&table, "%s",
                  server->read_only                                        ? "none"
                  : server->allow_write.count || server->write_roles.count ? "listed clients"
                                                                           : "every client");
    }
    print_section(&table);
}

/* The span of the records' poll times. */
static void add_polls(struct text_table *table, const struct device_settings *device, bool reported)
{
    int64_t shortest_us = NEVER;
    int64_t longest_us = forecast_longest_poll(device);
    for (int i = 0; i < (int)device->layout.map->record_count && !reported; i++) {
        shortest_us = min64(shortest_us, forecast_polls(device, i) ? device->poll_us[i] : NEVER);
    }
    if (shortest_us < longest_us) {
        table_add(table, "%s to %s", DURATION_TEXT(shortest_us), DURATION_TEXT(longest_us));
    } else {
        add_duration(table, shortest_us != NEVER, longest_us);
    }
}

/* Says nothing of what every server offers. */
static void add_servers(struct text *text, const struct site *site, uint64_t servers)
{
    const char *before = text->length > 0 ? ", on " : "on ";
    for (size_t i = 0; i < site->server_count; i++) {
        if (servers >> i & 1) {
            text_add(text, "%s%s", before, site->servers[i].name);
            before = " and ";
        }
    }
}

static void add_remarks(struct text_table *table, const struct site *site,
                        const struct device_settings *device)
{
    struct text remarks = TEXT_BUFFER(CELL_SIZE);
    if (device->watchdog.timeout_us > 0) {
        text_add(&remarks, "watchdog ");
        text_add_duration(&remarks, device->watchdog.timeout_us);
    }
    if (device->read_only) {
        text_add(&remarks, "%sread-only", remarks.length ? ", " : "");
    }
    add_servers(&remarks, site, device->servers);
    table_add(table, "%s", remarks.chars);
}

static void print_devices(const struct site *site)
{
    struct text_table table = table_start("unit, device, model, bus, address, poll, max_age, ");
    for (size_t i = 0; i < site->device_count; i++) {
        const struct device_settings *device = &site->devices[i].settings;
        const struct bus_settings *bus = &site->buses[site->devices[i].bus].settings;
        table_add(&table, device->unit == NO_UNIT ? "-" : "%u", device->unit);
        table_add(&table, "%s", device->name);
        table_add(&table, "%s", device->layout.map->model);
        table_add(&table, "%s", bus->name);
        table_add(&table, "%u", device->address);
        add_polls(&table, device, bus->reported);
        add_duration(&table, true, device->max_age_us);
        add_remarks(&table, site, device);
    }
    print_section(&table);
}

static void print_buses(const struct site *site)
{
    struct text_table table =
        table_start("bus, transport, at, devices, scan, load, shortest event seen");
    for (size_t i = 0; i < site->bus_count; i++) {
        const struct site_bus *bus = &site->buses[i];
        struct forecast forecast = forecast_bus(site, i);
        struct text place = TEXT_BUFFER(CELL_SIZE);
        check_describe_bus(&place, bus);
        table_add(&table, "%s", bus->settings.name);
        table_add(&table, "%s", transport_names[bus->link.transport]);
        table_add(&table, "%s", place.chars);
        table_add(&table, "%zu", forecast.device_count);
        add_duration(&table, !bus->settings.reported, forecast.scan_us);
        if (bus->settings.reported) {
            table_add(&table, "-");
        } else {
            table_add(&table, "%.0f%%", forecast.load * 100);
        }
        add_duration(&table, forecast.event_us > 0, forecast.event_us);
    }
    print_section(&table);
}

static const char point_heads[] = "table, address, point, type, unit, access";

/* `device` is empty outside a group. */
static void add_point(struct text_table *table, const struct map *map, const char *device,
                      const struct point *point)
{
    table_add(table, "%s", table_names[point->table]);
    table_add(table, point->width > 1 ? "%u-%u" : "%u", point->address,
              point->address + point->width - 1U);
    table_add(table, "%s%s%s", device, *device ? "." : "", point->name);
    table_add(table, "%s", type_names[point->type]);
    struct text unit = TEXT_BUFFER(CELL_SIZE);
    if (point->unit.step != 1) {
        text_add(&unit, "%g ", point->unit.step);
    }
    display_unit(&unit, map, point);
    table_add(table, "%s", unit.chars);
    table_add(table, "%s", point->read_only ? "read" : "read, write");
}

static void print_group(const struct site *site, const struct group_plan *plan)
{
    struct text title = TEXT_BUFFER(CELL_SIZE);
    text_add(&title, "Group %s: unit %u", plan->head.name, plan->head.unit);
    add_servers(&title, site, plan->head.servers);
    text_add(&title, ", %zu device%s", plan->member_count, plan->member_count == 1 ? "" : "s");
    if (plan->head.block > 0) {
        text_add(&title, ", blocks of %u registers", plan->head.block);
    }
    printf("%s. A value that is not fresh %s.\n", title.chars,
           plan->head.hold ? "is held, and its quality says so" : "gives exception 0B");

    struct text_table table = table_start(point_heads);
    for (size_t i = 0; i < plan->layout.map->point_count; i++) {
        const struct point *point = &plan->layout.map->points[i];
        const struct group_member *member = plan_member(plan, point->member);
        add_point(&table, member->layout.map, member->name, point);
    }
    print_section(&table);
}

void check_print_site(const struct site *site)
{
    print_servers(site);
    print_devices(site);
    print_buses(site);
    for (size_t i = 0; i < site->group_count; i++) {
        print_group(site, site->groups[i]);
    }
    if (site->has_web) {
        printf("Status page: http://%s/\n", ENDPOINT_TEXT(&site->web.listen));
    }
    printf("The site file is valid.\n");
}

void check_print_map(const struct map *map)
{
    struct text_table table = table_start(point_heads);
    for (size_t i = 0; i < map->point_count; i++) {
        const struct point *point = &map->points[i];
        add_point(&table, map, "", point);
    }
    print_section(&table);
    printf("The map %s is valid: %s%s%s, %zu records, %zu points.\n", map->name, map->model,
           *map->title ? " " : "", map->title, map->record_count, map->point_count);
}
