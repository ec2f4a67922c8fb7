/* Tags for Ignition's Modbus driver, a folder per device and group. */
#include "export/advice.h"
#include "export/formats.h"
#include "export/tag_names.h"

/* Ignition's integers are signed, so an unsigned register takes the next wider one. */
static const struct {
    const char *designator, *data_type;
} types[] = {
    [TYPE_BIT] = {"HRUS", "Boolean"}, [TYPE_U8] = {"HRUS", "Int4"},
    [TYPE_U16] = {"HRUS", "Int4"},    [TYPE_I16] = {"HR", "Int2"},
    [TYPE_U32] = {"HRUI", "Int8"},    [TYPE_I32] = {"HRI", "Int4"},
    [TYPE_U64] = {"HRUI_64", "Int8"}, [TYPE_F32] = {"HRF", "Float4"},
    [TYPE_TEXT] = {"HRS", "String"},
};

static void begin_node(struct json *json, const char *name, const char *tag_type)
{
    json_begin_object(json, NULL);
    json_string(json, "name", name);
    json_string(json, "tagType", tag_type);
}

static void add_path(struct json *json, const char *connection, unsigned unit,
                     const struct point *point)
{
    const char *const designators[] = {[TABLE_COIL] = "C",
                                       [TABLE_DISCRETE] = "DI",
                                       [TABLE_HOLDING] = types[point->type].designator};
    struct text path = TEXT_BUFFER(2 * NAME_SIZE);
    text_add(&path, "ns=1;s=[%s]%u.%s%u", connection, unit, designators[point->table],
             point->address + 1U);
    if (point->type == TYPE_TEXT) {
        text_add(&path, ":%u", 2U * point->width);
    }
    json_string(json, "valueSource", "opc");
    json_string(json, "opcServer", "Ignition OPC UA Server");
    json_string(json, "opcItemPath", path.chars);
}

static void add_type(struct json *json, const struct point *point)
{
    if (point->unit.step == 1) {
        json_string(json, "dataType", types[point->type].data_type);
        return;
    }
    const double span = 1000; /* any two points give the line: nothing is clamped */
    json_string(json, "dataType", "Float8");
    json_string(json, "scaleMode", "Linear");
    json_real(json, "rawLow", 0);
    json_real(json, "rawHigh", span);
    json_real(json, "scaledLow", 0);
    json_real(json, "scaledHigh", span * point->unit.step);
}

static void add_tag(struct json *json, const struct listing *listing, struct tag_names *taken,
                    const struct listed_unit *unit, const struct listed_point *entry)
{
    const struct point *point = entry->point;
    struct point_description description = entry_describe(entry);
    if (entry_has_own_word_order(listing, entry) || entry_has_own_byte_order(listing, entry)) {
        advise_left_out(listing, unit, entry,
                        "its order is not the server's, and Ignition has one for all tags");
        return;
    }
    begin_node(json, tag_names_for_point(taken, entry), "AtomicTag");
    add_path(json, listing->connection, unit->id, point);
    add_type(json, point);
    json_bool(json, "readOnly", !entry->writable);
    if (entry->group == READ_SETTINGS || entry->group == READ_WRITE_ONLY) {
        json_bool(json, "enabled", false);
    }
    if (*description.unit) {
        json_string(json, "engUnit", description.unit);
    }
    if (*description.legal_values) {
        json_string(json, "documentation", description.legal_values);
    }
    json_end_object(json);
}

/* A tag file cannot hold the connection. */
static void note_connection(const struct listing *listing)
{
    static const char *const drivers[] = {[PROTOCOL_TCP] = "Modbus TCP",
                                          [PROTOCOL_TLS] = "Modbus TCP",
                                          [PROTOCOL_RTU] = "Modbus RTU",
                                          [PROTOCOL_RTU_OVER_TCP] = "Modbus RTU over TCP"};
    const struct server_settings *server = listing->server;
    struct text target = TEXT_BUFFER(2 * HOST_SIZE);
    advice_add_target(&target, listing);
    advise(listing,
           "in Ignition, create a %s connection \"%s\" %s, with Span Gaps off, Zero-based "
           "Addressing off (in 7.9: One-based Addressing on), Reverse Word Order %s and Reverse "
           "String Byte Order %s",
           drivers[server->protocol], listing->connection, target.chars,
           server->word_order == LOW_WORD_FIRST ? "on" : "off",
           server->text_order == LOW_WORD_FIRST ? "on" : "off");
}

static void add_folder(struct json *json, const struct listing *listing, struct tag_names *folders,
                       const struct listed_unit *unit)
{
    struct tag_names tags = {.listing = listing, .client = "Ignition", .separator = '_'};
    begin_node(json, tag_names_for_unit(folders, unit), "Folder");
    json_begin_array(json, "tags");
    for (size_t i = 0; i < unit->entry_count; i++) {
        add_tag(json, listing, &tags, unit, &unit->entries[i]);
    }
    json_end_array(json);
    json_end_object(json);
    tag_names_finish(&tags);
}

const char *export_ignition(const struct listing *listing)
{
    if (listing->server->byte_order == LOW_WORD_FIRST) {
        return "Ignition cannot swap the bytes of a number; choose a server without \"byte_order = "
               "low-first\"";
    }
    note_connection(listing);
    advise_on_padding(listing, "Ignition");
    advise_on_quality(listing, "Ignition");
    struct tag_names folders = {.listing = listing, .client = "Ignition"};
    struct json *json = &(struct json){.out = listing->out, .indented = true};
    json_begin_object(json, NULL);
    json_begin_array(json, "tags");
    for (size_t i = 0; i < listing->unit_count; i++) {
        add_folder(json, listing, &folders, &listing->units[i]);
    }
    json_end_array(json);
    json_end_object(json);
    json_end_line(json);
    tag_names_finish(&folders);
    return NULL;
}
