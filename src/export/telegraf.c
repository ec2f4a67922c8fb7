/* A configuration for Telegraf's modbus input.
 *
 * When one request to a unit fails, an input drops all it read from that unit. So each read group
 * has an input of its own. The queue of events is left out: Telegraf could not move it on.
 */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "export/advice.h"
#include "export/block.h"
#include "export/formats.h"

static const char *const types[] = {
    [TYPE_BIT] = "UINT16", [TYPE_U8] = "UINT16",   [TYPE_U16] = "UINT16",
    [TYPE_I16] = "INT16",  [TYPE_U32] = "UINT32",  [TYPE_I32] = "INT32",
    [TYPE_U64] = "UINT64", [TYPE_F32] = "FLOAT32", [TYPE_TEXT] = "STRING",
};

/* Telegraf cuts comments and expands $NAME before it parses the TOML. */
static void print_string(FILE *out, const char *text)
{
    fputc('"', out);
    for (; *text; text++) {
        if (strchr("\"'\\$#", *text) || iscntrl((unsigned char)*text)) {
            fprintf(out, "\\u%04X", (unsigned)*text);
        } else {
            fputc(*text, out);
        }
    }
    fputc('"', out);
}

static void print_field(FILE *out, const struct listed_point *entry)
{
    const struct point *point = entry->point;
    fprintf(out, "      { address = %u, name = ", point->address);
    print_string(out, entry->name);
    if (point->table == TABLE_HOLDING) {
        fprintf(out, ", type = \"%s\"", types[point->type]);
    }
    if (point->type == TYPE_TEXT) {
        fprintf(out, ", length = %u", point->width);
    } else if (point->table == TABLE_HOLDING && point->unit.step != 1) {
        const char *scale = FORMATTED(32, "%.12g", point->unit.step);
        fprintf(out, ", scale = %s%s", scale, strpbrk(scale, ".e") ? "" : ".0");
    }
    fputs(" },\n", out);
}

static const char *const orders[] = {"ABCD", "CDAB", "BADC", "DCBA"};

/* A request has one of the `orders`. What has no word order goes with the server's. */
static size_t order_of(const struct listing *listing, const struct listed_point *entry)
{
    bool low_word_first =
        (listing->server->word_order == LOW_WORD_FIRST) != entry_has_own_word_order(listing, entry);
    return (low_word_first ? 1U : 0U) + (entry->bytes_swapped ? 2U : 0U);
}

static void print_request_head(FILE *out, unsigned unit, enum table table, size_t order)
{
    fprintf(out,
            "\n  [[inputs.modbus.request]]\n"
            "    slave_id = %u\n"
            "    register = \"%s\"\n"
            "    byte_order = \"%s\"\n"
            "    measurement = \"sunpn\"\n"
            "    optimization = \"max_insert\"\n"
            "    optimization_max_register_fill = 125\n"
            "    fields = [\n",
            unit, table_names[table], orders[order]);
}

/* Telegraf adds a field's length to its address in 16 bits, and refuses to start on overflow. */
static bool reaches_last_address(const struct point *point)
{
    return point->address + point->width > UINT16_MAX;
}

/* Prints those of the block's points that have this order, if any. */
static void print_request(const struct listing *listing, const struct listed_unit *unit,
                          const struct block *block, size_t order)
{
    size_t printed = 0;
    for (size_t i = 0; i < block->entry_count; i++) {
        const struct listed_point *entry = &block->entries[i];
        if (order_of(listing, entry) != order || reaches_last_address(entry->point)) {
            continue;
        }
        if (printed++ == 0) {
            print_request_head(listing->out, unit->id, block->table, order);
        }
        print_field(listing->out, entry);
    }
    if (printed > 0) {
        fputs("    ]\n    [inputs.modbus.request.tags]\n      device = ", listing->out);
        print_string(listing->out, unit->name);
        fputc('\n', listing->out);
    }
}

static void print_requests(const struct listing *listing, enum read_group group)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        for (struct block block = {0}; block_next(unit, &block);) {
            for (size_t order = 0; block.group == group && order < COUNT_OF(orders); order++) {
                print_request(listing, unit, &block, order);
            }
        }
    }
}

static bool has_group(const struct listing *listing, enum read_group group)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        for (size_t j = 0; j < listing->units[i].entry_count; j++) {
            const struct listed_point *entry = &listing->units[i].entries[j];
            if (entry->group == group && !reaches_last_address(entry->point)) {
                return true;
            }
        }
    }
    return false;
}

static void print_input_head(const struct listing *listing, enum read_group group)
{
    int64_t interval_us = group == READ_SETTINGS ? SETTINGS_INTERVAL_US : listing->interval_us;
    fprintf(listing->out,
            "\n[[inputs.modbus]]\n"
            "  name = \"%s\"\n"
            "  configuration_type = \"request\"\n"
            "  interval = \"%" PRId64 "ms\"\n"
            "  timeout = \"%" PRId64 "ms\"\n",
            read_group_names[group], interval_us / 1000, advised_timeout_us(listing) / 1000);
}

/* Inputs cannot share a serial port, so there is only one. */
static void print_serial_input(const struct listing *listing)
{
    const struct serial_settings *serial = &listing->server->serial;
    advise(listing, "only the live values are exported: on a serial port Telegraf cannot "
                    "read status, readers and settings apart from them");
    print_input_head(listing, READ_LIVE);
    fprintf(listing->out,
            "  controller = \"file://%s\"\n"
            "  transmission_mode = \"RTU\"\n"
            "  baud_rate = %u\n"
            "  data_bits = 8\n"
            "  parity = \"%c\"\n"
            "  stop_bits = %u\n",
            advised_serial_port(listing), serial->baud, serial_parity_letter(serial),
            serial->stop_bits);
    print_requests(listing, READ_LIVE);
    print_requests(listing, READ_RECORDS);
}

static void print_network_inputs(const struct listing *listing)
{
    struct endpoint endpoint = {.port = listing->server->listen.port};
    text_copy(endpoint.host, sizeof endpoint.host, advised_host(listing));
    const char *address = ENDPOINT_TEXT(&endpoint);
    /* It takes the brackets off, and then cannot tell the port from the address. */
    if (strchr(endpoint.host, ':')) {
        advise(listing,
               "Telegraf 1.40 cannot connect to an IPv6 address (\"too many colons\"); give "
               "--host a name that resolves to %s, or an IPv4 address of the bridge",
               endpoint.host);
    }
    for (enum read_group group = READ_LIVE; group <= READ_SETTINGS; group++) {
        if (has_group(listing, group)) {
            print_input_head(listing, group);
            fprintf(listing->out, "  controller = \"tcp://%s\"\n  transmission_mode = \"%s\"\n",
                    address,
                    listing->server->protocol == PROTOCOL_RTU_OVER_TCP ? "RTUoverTCP" : "TCP");
            print_requests(listing, group);
        }
    }
}

static void note_losses(const struct listing *listing)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct listed_unit *unit = &listing->units[i];
        for (size_t j = 0; j < unit->entry_count; j++) {
            if (reaches_last_address(unit->entries[j].point)) {
                advise_left_out(listing, unit, &unit->entries[j],
                                "Telegraf cannot read address 65535; move the point in the map");
            }
        }
        if (unit->plan && !unit->plan->head.hold) {
            advise(
                listing,
                "Telegraf drops all values of %s while one of its devices is offline; export the "
                "devices themselves, or set \"offline = hold\"",
                unit->name);
        }
    }
}

const char *export_telegraf(const struct listing *listing)
{
    note_losses(listing);
    advise_on_padding(listing, "Telegraf");
    advise_on_quality(listing, "Telegraf");
    fputs("# Made by sunpn-bridge export.\n", listing->out);
    if (listing->server->protocol == PROTOCOL_RTU) {
        print_serial_input(listing);
    } else {
        print_network_inputs(listing);
    }
    return NULL;
}
