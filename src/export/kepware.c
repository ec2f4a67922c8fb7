/* The tags of one device of Kepware's Modbus drivers, as a CSV file to import. */
#include <inttypes.h>

#include "export/advice.h"
#include "export/formats.h"
#include "export/tag_names.h"
#include "util/csv.h"

/* A bit in a register is a Word: to write a Boolean there, Kepware would first read it. */
static const char *const types[] = {
    [TYPE_BIT] = "Word",  [TYPE_U8] = "Word",  [TYPE_U16] = "Word",  [TYPE_I16] = "Short",
    [TYPE_U32] = "DWord", [TYPE_I32] = "Long", [TYPE_F32] = "Float", [TYPE_TEXT] = "String",
};

/* NULL if Kepware can read it. */
static const char *obstacle(const struct listing *listing, const struct listed_point *entry)
{
    if (entry->point->type == TYPE_U64) {
        return "Kepware's Modbus addresses have no 64-bit integer; read it as text";
    }
    bool own_bytes = entry->point->type != TYPE_TEXT && entry_has_own_byte_order(listing, entry);
    if (own_bytes || entry_has_own_word_order(listing, entry)) {
        return "its order is not the server's, and Kepware has one for all numbers";
    }
    return NULL;
}

static void print_address_and_type(FILE *out, const struct listed_point *entry)
{
    static const char digits[] = {
        [TABLE_COIL] = '0', [TABLE_DISCRETE] = '1', [TABLE_HOLDING] = '4'};
    const struct point *point = entry->point;
    fprintf(out, "%c%05u", digits[point->table], point->address + 1U);
    if (point->type == TYPE_TEXT) {
        fprintf(out, ".%u%c", 2U * point->width, entry->bytes_swapped ? 'L' : 'H');
    }
    fprintf(out, ",%s,1,", point->table == TABLE_HOLDING ? types[point->type] : "Boolean");
}

static void print_scaling(FILE *out, const struct point *point)
{
    const double span = 1000; /* any two points give the line: nothing is clamped */
    if (point->unit.step == 1) {
        fputs(",,,,,,,,", out);
    } else {
        fprintf(out, "Linear,0,%g,0,%.12g,Double,0,0,", span, span * point->unit.step);
    }
}

static void print_row(const struct listing *listing, const char *name,
                      const struct listed_point *entry)
{
    FILE *out = listing->out;
    struct point_description description = entry_describe(entry);
    bool slow = entry->group == READ_SETTINGS || entry->group == READ_WRITE_ONLY;
    fprintf(out, "\"%s\",", name); /* it has no quote, and begins with a letter or a digit */
    print_address_and_type(out, entry);
    fprintf(out, "%s,%" PRId64 ",", entry->writable ? "R/W" : "RO",
            (slow ? SETTINGS_INTERVAL_US : listing->interval_us) / 1000);
    print_scaling(out, entry->point);
    csv_text(out, description.unit, ",");
    csv_text(out, description.legal_values, entry->point->unit.step == 1 ? ",\r\n" : ",0\r\n");
}

/* The file cannot hold the device's properties. */
static void note_device(const struct listing *listing, const struct listed_unit *unit)
{
    const struct server_settings *server = listing->server;
    struct text target = TEXT_BUFFER(2 * HOST_SIZE);
    advice_add_target(&target, listing);
    advise(listing, "this export is untested against Kepware itself; compare a few values");
    advise(listing,
           "in Kepware, create a %s device with ID %u, connected %s%s; set Request Timeout to "
           "%" PRId64 " ms, Zero-Based Addressing on, Modbus Byte Order %s and First Word Low %s",
           server->protocol == PROTOCOL_RTU || server->protocol == PROTOCOL_RTU_OVER_TCP
               ? "Modbus RTU Serial"
               : "Modbus TCP/IP Ethernet",
           unit->id, target.chars,
           server->protocol == PROTOCOL_RTU_OVER_TCP ? " by Ethernet Encapsulation" : "",
           advised_timeout_us(listing) / 1000, server->byte_order == LOW_WORD_FIRST ? "off" : "on",
           server->word_order == LOW_WORD_FIRST ? "on" : "off");
}

const char *export_kepware(const struct listing *listing)
{
    if (listing->unit_count > 1) {
        return "Kepware imports a file for each device or group; choose one with --device or "
               "--unit";
    }
    const struct listed_unit *unit = listing->units;
    note_device(listing, unit);
    advise_on_padding(listing, "Kepware");
    advise_on_quality(listing, "Kepware");
    fputs("Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,"
          "Raw High,Scaled Low,Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,"
          "Description,Negate Value\r\n",
          listing->out);
    /* A dot puts the tag in a tag group. */
    struct tag_names names = {
        .listing = listing, .client = "Kepware", .separator = '.', .letter_first = true};
    for (size_t i = 0; i < unit->entry_count; i++) {
        const struct listed_point *entry = &unit->entries[i];
        const char *reason = obstacle(listing, entry);
        if (reason) {
            advise_left_out(listing, unit, entry, reason);
        } else {
            print_row(listing, tag_names_for_point(&names, entry), entry);
        }
    }
    tag_names_finish(&names);
    return NULL;
}
