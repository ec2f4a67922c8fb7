/* Devices to import into FUXA, one for each device and group.
 *
 * FUXA polls every tag all the time, in blocks of 100 addresses. So settings are left out.
 */
#include <string.h>

#include "export/advice.h"
#include "export/formats.h"
#include "export/tag_names.h"

#define FUXA_TIMEOUT_US SECONDS(2)

/* Its Bool reads the high byte of a register, so a bit there is a number. */
static const char *const types[] = {
    [TYPE_BIT] = "UInt16", [TYPE_U8] = "UInt16", [TYPE_U16] = "UInt16", [TYPE_I16] = "Int16",
    [TYPE_U32] = "UInt32", [TYPE_I32] = "Int32", [TYPE_U64] = "Int64",  [TYPE_F32] = "Float32",
};

/* What follows the type's name for the entry's order. NULL if FUXA has no such type. */
static const char *order_suffix(const struct listed_point *entry)
{
    if (entry->bytes_swapped) {
        return entry->words_swapped || entry->point->width == 1 ? "LE" : NULL;
    }
    if (entry->words_swapped) {
        return entry->point->width == 2 ? "MLE" : NULL;
    }
    return "";
}

/* NULL if FUXA can read it. */
static const char *obstacle(const struct listed_point *entry)
{
    if (entry->point->type == TYPE_TEXT) {
        return "FUXA reads no text over Modbus";
    }
    return order_suffix(entry) ? NULL : "FUXA has no type with its word and byte order";
}

/* With a divisor FUXA would cut a written value off, and send 114 for 1.15 / 0.01. */
static void add_scale(struct json *json, const struct listed_point *entry)
{
    double step = entry->point->unit.step;
    if (!entry->writable || entry->point->type == TYPE_F32) {
        json_real(json, "divisor", 1 / step);
        return;
    }
    json_begin_object(json, "scale");
    json_string(json, "mode", "expression");
    json_string(json, "readExpression", FORMATTED(NAME_SIZE, "this / %.12g", 1 / step));
    json_string(json, "writeExpression",
                FORMATTED(NAME_SIZE, "Math.round(this * %.12g)", 1 / step));
    json_end_object(json);
}

static void add_tag(struct json *json, const struct listed_unit *unit, const char *name,
                    const struct listed_point *entry)
{
    static const char *const areas[] = {
        [TABLE_COIL] = "000000", [TABLE_DISCRETE] = "100000", [TABLE_HOLDING] = "400000"};
    const struct point *point = entry->point;
    /* Views refer to a tag by this, so it must be the same in the next export. */
    const char *id = FORMATTED(NAME_SIZE, "t_sunpn_%u_%s_%u", unit->id, table_names[point->table],
                               point->address);
    json_begin_object(json, id);
    json_string(json, "id", id);
    json_string(json, "name", name);
    json_string(json, "type",
                FORMATTED(NAME_SIZE, "%s%s",
                          point->table == TABLE_HOLDING ? types[point->type] : "Bool",
                          order_suffix(entry)));
    json_string(json, "memaddress", areas[point->table]);
    json_string(json, "address", FORMATTED(NAME_SIZE, "%u", point->address + 1U));
    if (point->unit.step != 1) {
        add_scale(json, entry);
    }
    json_string(json, "description", entry_describe(entry).unit);
    json_begin_object(json, "daq");
    json_bool(json, "enabled", false);
    json_bool(json, "changed", false);
    json_unsigned(json, "interval", 60);
    json_end_object(json);
    json_end_object(json);
}

static void add_tags(struct json *json, const struct listing *listing,
                     const struct listed_unit *unit)
{
    struct tag_names names = {.listing = listing, .client = "FUXA", .separator = '.'};
    json_begin_object(json, "tags");
    for (size_t i = 0; i < unit->entry_count; i++) {
        const struct listed_point *entry = &unit->entries[i];
        if (entry->group == READ_SETTINGS || entry->group == READ_WRITE_ONLY) {
            continue;
        }
        if (obstacle(entry)) {
            advise_left_out(listing, unit, entry, obstacle(entry));
        } else {
            add_tag(json, unit, tag_names_for_point(&names, entry), entry);
        }
    }
    json_end_object(json);
    tag_names_finish(&names);
}

static void add_device(struct json *json, const struct listing *listing, const char *host,
                       const char *name, const struct listed_unit *unit)
{
    const struct server_settings *server = listing->server;
    json_begin_object(json, NULL);
    json_string(json, "id", FORMATTED(NAME_SIZE, "d_sunpn_%u", unit->id));
    json_string(json, "name", name);
    json_string(json, "type", "ModbusTCP");
    json_bool(json, "enabled", true);
    json_real(json, "polling", (double)listing->interval_us / 1e3);
    json_begin_object(json, "property");
    json_string(json, "address", FORMATTED(2 * HOST_SIZE, "%s:%u", host, server->listen.port));
    json_string(json, "slaveid", FORMATTED(NAME_SIZE, "%u", unit->id));
    /* Its "Telnet" sends RTU frames as they are. */
    json_string(json, "connectionOption",
                server->protocol == PROTOCOL_RTU_OVER_TCP ? "TelnetPort" : "TcpPort");
    json_end_object(json);
    add_tags(json, listing, unit);
    json_end_object(json);
}

static void note_limits(const struct listing *listing)
{
    const struct server_settings *server = listing->server;
    advise(listing, "FUXA goes on showing the last values of a terminal that is offline; use them "
                    "only while the device's \"online\" is 1, or in a group bit 0 of its quality");
    advise(listing,
           "settings and write-only points are left out, because FUXA would poll them all "
           "the time; it also rounds numbers of more than 15 digits, such as long barcodes");
    if (listing->unit_count > server->max_clients) {
        advise(listing,
               "FUXA opens a connection for each of these %zu units; raise \"max_clients\" in "
               "[server %s], or export a group",
               listing->unit_count, server->name);
    }
    if (server->deadline_us >= FUXA_TIMEOUT_US) {
        advise(listing, "FUXA waits only 2 s for a reply; lower \"deadline\" in [server %s]",
               server->name);
    }
}

const char *export_fuxa(const struct listing *listing)
{
    if (listing->server->protocol == PROTOCOL_RTU) {
        return "the export for FUXA needs a server on the network; choose one with --server";
    }
    const char *host = advised_host(listing);
    if (strchr(host, ':')) {
        return "FUXA cannot take an IPv6 address; give --host a name or an IPv4 address";
    }
    note_limits(listing);
    struct tag_names names = {.listing = listing, .client = "FUXA"};
    struct json *json = &(struct json){.out = listing->out, .indented = true};
    json_begin_array(json, NULL);
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        add_device(json, listing, host, tag_names_for_unit(&names, unit), unit);
    }
    json_end_array(json);
    json_end_line(json);
    tag_names_finish(&names);
    return NULL;
}
