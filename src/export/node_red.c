/* A flow for node-red-contrib-modbus: the files in node-red/, completed for a site.
 *
 * The functions' code is the same for every site. The devices reach it as data, in a variable of
 * the flow's environment, so that no name can become code.
 */
#include <assert.h>
#include <cJSON.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "export/advice.h"
#include "export/block.h"
#include "export/formats.h"
#include "util/embedded.h"

/* Made by etc/export.mk. */
extern const struct embedded_file embedded_flow[];

static const char *flow_file(const char *name)
{
    const struct embedded_file *file = embedded_flow;
    while (strcmp(file->name, name) != 0) {
        file++;
        assert(file->name);
    }
    return file->bytes;
}

/* The node's settings are strings, also those that hold a number. */
static void add_setting(struct json *json, const char *key, double number)
{
    const char *digits = FORMATTED(32, "%.9g", number);
    json_string(json, key, digits);
}

/* Ends `document`, and adds it as a string. */
static void add_document(struct json *json, const char *key, struct json_text *document)
{
    char *text = json_text_end(document);
    json_exact_string(json, key, text);
    free(text);
}

/* Like units share a layout, or a large site would pass Node-RED's limit for a deployment. */
struct shared_layouts {
    size_t count;
    char *texts[UNIT_MAX];
};

/* Returns the index of the unit's layout. */
static size_t share_layout(struct shared_layouts *layouts, const struct listed_unit *unit)
{
    struct json_text document;
    struct json *json = json_text_begin(&document);
    json_begin_object(json, NULL);
    export_json_layout(json, unit);
    json_end_object(json);
    char *layout = json_text_end(&document);
    for (size_t i = 0; i < layouts->count; i++) {
        if (strcmp(layouts->texts[i], layout) == 0) {
            free(layout);
            return i;
        }
    }
    assert(layouts->count < COUNT_OF(layouts->texts));
    layouts->texts[layouts->count] = layout;
    return layouts->count++;
}

static bool is_plain_number(const struct listed_point *entry, enum state_item item)
{
    const struct point *point = entry->point;
    return point->item == item && point->type == TYPE_U32 && !point->scaled &&
           point->unit.step == 1;
}

/* The flow takes an event with one read, and writes its number back as it came. */
static bool has_usable_queue(const struct listed_unit *unit)
{
    bool number = false;
    bool done = false;
    unsigned blocks = 0;
    for (struct block block = {0}; block_next(unit, &block);) {
        blocks += block.group == READ_EVENTS;
        for (size_t i = 0; block.group == READ_EVENTS && i < block.entry_count; i++) {
            const struct listed_point *entry = &block.entries[i];
            number |= is_plain_number(entry, STATE_EVENT_NUMBER);
            done |= is_plain_number(entry, STATE_EVENT_DONE) && entry->writable;
        }
    }
    return blocks == 1 && number && done;
}

static bool has_queue(const struct listed_unit *unit)
{
    for (size_t i = 0; i < unit->entry_count; i++) {
        if (unit->entries[i].group == READ_EVENTS) {
            return true;
        }
    }
    return false;
}

static void note_queues(const struct listing *listing)
{
    const struct server_settings *server = listing->server;
    bool any = false;
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        any |= has_queue(unit);
        if (has_queue(unit) && !has_usable_queue(unit) && !server->read_only) {
            advise(listing,
                   "the flow takes no events from %s: it needs the queue's points side by side, "
                   "with event_number and event_done as plain u32",
                   unit->name);
        }
    }
    if (any && server->read_only) {
        advise(listing,
               "the flow delivers no events: [server %s] is read-only, so it could not "
               "mark them as done",
               server->name);
    } else if (any) {
        advise(listing,
               "the flow marks each event as done for all clients of [server %s]; if "
               "another client reads events too, give each a [server] of its own",
               server->name);
    }
}

static void add_unit(struct json *json, const struct listed_unit *unit, size_t layout)
{
    json_begin_object(json, NULL);
    json_string(json, "name", unit->name);
    json_unsigned(json, "unit", unit->id);
    json_unsigned(json, "layout", layout);
    json_bool(json, "events", has_usable_queue(unit));
    if (unit->plan) {
        json_bool(json, "holds", unit->plan->head.hold);
        json_begin_array(json, "members");
        for (size_t i = 0; i < unit->plan->member_count; i++) {
            json_string(json, NULL, unit->plan->members[i].name);
        }
        json_end_array(json);
    }
    json_end_object(json);
}

static void add_site(struct json *json, const struct listing *listing)
{
    struct shared_layouts layouts = {0};
    json_begin_object(json, NULL);
    json_real(json, "timeout_ms", (double)advised_timeout_us(listing) / 1e3);
    json_begin_array(json, "devices");
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        add_unit(json, unit, share_layout(&layouts, unit));
    }
    json_end_array(json);
    json_begin_array(json, "layouts");
    for (size_t i = 0; i < layouts.count; i++) {
        json_raw(json, NULL, layouts.texts[i]);
        free(layouts.texts[i]);
    }
    json_end_array(json);
    json_end_object(json);
}

static void complete_tab(struct json *json, const struct listing *listing)
{
    struct json_text site;
    add_site(json_text_begin(&site), listing);
    json_begin_array(json, "env");
    json_begin_object(json, NULL);
    json_string(json, "name", "SUNPN_SITE");
    json_string(json, "type", "json");
    add_document(json, "value", &site);
    json_end_object(json);
    json_end_array(json);
}

/* The editor wants the settings of both kinds of connection, so the unused kind gets the usual. */
static void complete_client(struct json *json, const struct listing *listing)
{
    const struct server_settings *server = listing->server;
    bool serial = server->protocol == PROTOCOL_RTU;
    add_setting(json, "clientTimeout", round((double)advised_timeout_us(listing) / 1e3));
    json_string(json, "clienttype", serial ? "serial" : "tcp");
    json_string(json, "serialPort", serial ? advised_serial_port(listing) : "/dev/ttyUSB0");
    add_setting(json, "serialBaudrate", serial ? server->serial.baud : 9600);
    add_setting(json, "serialStopbits", serial ? server->serial.stop_bits : 1);
    json_string(json, "serialParity", parity_names[serial ? server->serial.parity : PARITY_NONE]);
    json_string(json, "tcpHost", serial ? "127.0.0.1" : advised_host(listing));
    add_setting(json, "tcpPort", serial ? 502 : server->listen.port);
    /* The node's "Telnet" sends RTU frames as they are. */
    json_string(json, "tcpType", server->protocol == PROTOCOL_RTU_OVER_TCP ? "TELNET" : "DEFAULT");
}

/* What the two buttons switch: the first writable coil. Both are NULL if there is none. */
struct button_target {
    const char *device, *point;
};

static struct button_target find_button_target(const struct listing *listing)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        for (size_t j = 0; j < unit->entry_count; j++) {
            const struct point *point = unit->entries[j].point;
            if (point->table == TABLE_COIL && unit->entries[j].writable) {
                return (struct button_target){unit->name, unit->entries[j].name};
            }
        }
    }
    return (struct button_target){0};
}

static void complete_button(struct json *json, struct button_target target, bool on)
{
    struct json_text payload;
    struct json *write = json_text_begin(&payload);
    json_begin_object(write, NULL);
    json_string(write, "device", target.device);
    json_string(write, "point", target.point);
    json_bool(write, "value", on);
    json_end_object(write);
    add_document(json, "payload", &payload);

    const char *name = FORMATTED(3 * LISTED_NAME_SIZE, "switch %s %s %s", target.device,
                                 target.point, on ? "on" : "off");
    json_string(json, "name", name);
}

/* Copies a node of flow.json, and adds what depends on the site. A "func" there names a file. */
static void add_node(struct json *json, const struct listing *listing, const cJSON *node)
{
    const char *id = cJSON_GetObjectItem(node, "id")->valuestring;
    bool is_on = strcmp(id, "sunpn_on") == 0;
    bool is_button = is_on || strcmp(id, "sunpn_off") == 0;
    struct button_target target = find_button_target(listing);
    if (is_button && !target.point) {
        return;
    }
    json_begin_object(json, NULL);
    for (const cJSON *member = node->child; member; member = member->next) {
        if (strcmp(member->string, "func") == 0) {
            json_exact_string(json, "func", flow_file(member->valuestring));
        } else {
            json_tree(json, member->string, member);
        }
    }
    if (is_button) {
        complete_button(json, target, is_on);
    } else if (strcmp(id, "sunpn_tab") == 0) {
        complete_tab(json, listing);
    } else if (strcmp(id, "sunpn_client") == 0) {
        complete_client(json, listing);
    } else if (strcmp(id, "sunpn_tick") == 0) {
        add_setting(json, "repeat", (double)listing->interval_us / 1e6);
    }
    json_end_object(json);
}

const char *export_node_red(const struct listing *listing)
{
    note_queues(listing);
    cJSON *flow = must(cJSON_Parse(flow_file("flow.json")));
    struct json *json = &(struct json){.out = listing->out, .indented = true};
    json_begin_array(json, NULL);
    for (const cJSON *node = flow->child; node; node = node->next) {
        add_node(json, listing, node);
    }
    json_end_array(json);
    json_end_line(json);
    cJSON_Delete(flow);
    return NULL;
}
