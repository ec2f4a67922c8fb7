/* Owns the text of the site file that `scan --ini` prints. */
#include "tools/site_text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "link/adapter.h"

enum { LINE_SIZE = 2048 };

/* The site file may be saved anywhere, so its paths are absolute. Links are left as they are, since
 * a link is the name that lasts. */
static void add_path(struct text *text, const char *path)
{
    char *folder = path[0] == '/' ? NULL : getcwd(NULL, 0);
    text_add(text, "%s%s%s", folder ? folder : "", folder ? "/" : "", path);
    free(folder);
}

static void add_map_source(struct text *text, const char *source)
{
    if (strpbrk(source, "/.")) {
        add_path(text, source);
    } else {
        text_add(text, "%s", source);
    }
}

static void add_place(struct text *text, const struct link_settings *link)
{
    if (link->transport == TRANSPORT_SERIAL) {
        char port[PATH_SIZE];
        adapter_name_port("", link->serial.port, port);
        add_path(text, port);
    } else {
        text_add(text, "%s", ENDPOINT_TEXT(&link->endpoint));
    }
}

static bool is_writable(const struct text *value)
{
    return value->length < PATH_SIZE - NAME_SIZE &&
           text_is_printable(value->chars, value->length) &&
           !(strchr(value->chars, '"') && strchr(value->chars, '\''));
}

const char *site_text_unwritable_map(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->count && catalog->sources[i]; i++) {
        struct text value = TEXT_BUFFER(LINE_SIZE);
        add_map_source(&value, catalog->sources[i]);
        if (!is_writable(&value)) {
            return catalog->sources[i];
        }
    }
    return NULL;
}

const char *site_text_unwritable(const struct site_bus *bus, const struct catalog *catalog)
{
    struct text value = TEXT_BUFFER(LINE_SIZE);
    add_place(&value, &bus->link);
    if (!is_writable(&value)) {
        bool serial = bus->link.transport == TRANSPORT_SERIAL;
        return serial ? bus->link.serial.port : bus->link.endpoint.host;
    }
    return site_text_unwritable_map(catalog);
}

static void print_quoted(FILE *stream, const char *key, const char *value)
{
    static const char plain[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                "0123456789/._-:[]";
    const char *quote = !value[strspn(value, plain)] ? "" : strchr(value, '"') ? "'" : "\"";
    fprintf(stream, "%s = %s%s%s\n", key, quote, value, quote);
}

void site_text_print_map_key(FILE *stream, const char *key, const char *source)
{
    struct text value = TEXT_BUFFER(LINE_SIZE);
    add_map_source(&value, source);
    print_quoted(stream, key, value.chars);
}

/* The one to which all terminals answer, if there is one. */
static uint16_t host_address_of(const struct site_bus *bus, const struct found_terminal *findings,
                                size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (findings[i].host_address != findings[0].host_address) {
            return bus->settings.host_address;
        }
    }
    bool usable = count > 0 && findings[0].host_address != ADDRESS_ANY;
    return usable ? findings[0].host_address : bus->settings.host_address;
}

static void print_host_address(FILE *stream, uint16_t address,
                               const struct found_terminal *findings, size_t count)
{
    if (address == bus_settings_default().host_address) {
        return;
    }
    for (size_t i = 0; i < count; i++) {
        if (findings[i].address == address) {
            fprintf(stream,
                    "; A terminal has the host's address. Move it, then use this line:\n; ");
        }
    }
    fprintf(stream, "host_address = %u\n", address);
}

static void print_bus(FILE *stream, const struct site_bus *bus)
{
    const struct bus_settings usual = bus_settings_default();
    const struct serial_settings *serial = &bus->link.serial;
    bool is_serial = bus->link.transport == TRANSPORT_SERIAL;
    struct text place = TEXT_BUFFER(LINE_SIZE);
    add_place(&place, &bus->link);

    fprintf(stream, "\n[bus line1]\ntransport = %s\n", is_serial ? "serial" : "tcp");
    if (is_serial && strstr(place.chars, "/serial/by-path/")) {
        fprintf(stream, "; This name belongs to a USB socket: keep the adapter in that socket.\n");
    }
    print_quoted(stream, is_serial ? "port" : "connect", place.chars);
    fprintf(stream, "baud = %u\n", serial->baud);
    if (serial->parity != PARITY_NONE) {
        fprintf(stream, "parity = %s\n", parity_names[serial->parity]);
    }
    if (serial->stop_bits != 1) {
        fprintf(stream, "stop_bits = %u\n", serial->stop_bits);
    }
    if (serial->rs485) {
        fprintf(stream, "rs485 = yes\n");
    }
    if (bus->settings.timeout_us > usual.timeout_us) {
        fprintf(stream, "timeout = %.0fms\n", (double)bus->settings.timeout_us / MS(1));
    }
    if (bus->settings.retries > usual.retries) {
        fprintf(stream, "retries = %u\n", bus->settings.retries);
    }
}

void site_text_add_missing(struct text *text, const struct catalog *catalog,
                           const struct model_verdict *verdict)
{
    const struct map *map = catalog->maps[verdict->map];
    const char *separator = "";
    for (size_t i = 0; i < map->record_count; i++) {
        if (verdict->missing >> i & 1) {
            text_add(text, "%s%s", separator, map->records[i].name);
            separator = ", ";
        }
    }
}

static void print_device(FILE *stream, const struct catalog *catalog,
                         const struct found_terminal *finding, unsigned unit)
{
    const struct model_verdict *verdict = &finding->verdict;
    const struct map *map = catalog->maps[verdict->map];
    struct text text = TEXT_BUFFER(LINE_SIZE);
    if (verdict_is_certain(verdict)) {
        text_add(&text, "%s %s", map->model, map->title);
    } else {
        text_add(&text, "The model is not certain: ");
        verdict_describe_doubt(&text, catalog, verdict);
        text_add(&text, ". Check its label, correct the map, then remove read_only.");
    }
    fprintf(stream, "; %s\n", ESCAPED(LINE_SIZE / 4, text.chars));
    fprintf(stream, "[device terminal%u]\nunit = %u\nbus = line1\naddress = %u\n", finding->address,
            unit, finding->address);

    site_text_print_map_key(stream, "map", catalog->sources[verdict->map]);
    if (!product_is_listed(map, finding->product)) {
        fprintf(stream, "product = 0x%02X\n", finding->product);
    }
    if (verdict->missing) {
        struct text missing = TEXT_BUFFER(LINE_SIZE);
        site_text_add_missing(&missing, catalog, verdict);
        fprintf(stream, "without = %s\n", missing.chars);
    }
    if (!verdict_is_certain(verdict)) {
        fprintf(stream, "read_only = yes\n");
    }
}

static bool is_unit(unsigned number)
{
    return number >= 1 && number <= UNIT_MAX;
}

/* The lowest unit id that is still free, or 0. */
static unsigned take_unit(bool taken[UNIT_MAX + 1])
{
    for (unsigned unit = 1; unit <= UNIT_MAX; unit++) {
        if (!taken[unit]) {
            taken[unit] = true;
            return unit;
        }
    }
    return 0;
}

void site_text_print(FILE *stream, const struct site_bus *bus, const struct catalog *catalog,
                     const struct found_terminal *findings, size_t count)
{
    bool taken[UNIT_MAX + 1] = {false};
    for (size_t i = 0; i < count; i++) {
        taken[is_unit(findings[i].address) ? findings[i].address : 0] = true;
    }
    fprintf(stream, "; Made by \"sunpn-bridge scan\". Only this computer can connect until you\n"
                    "; change the two \"listen\" lines.\n\n"
                    "[bridge]\n; Totals and events are kept in this file, beside the site file.\n"
                    "; For the service, name /var/lib/sunpn-bridge/state.db instead.\n"
                    "state = sunpn-state.db\n"
                    "; With \"control\", \"status\" and --site can reach the running bridge.\n"
                    "; For the service, name /run/sunpn-bridge/control instead.\n"
                    "; control = sunpn-control\n\n"
                    "[server scada]\nprotocol = tcp\nlisten = 127.0.0.1:1502\n\n"
                    "[web]\nlisten = 127.0.0.1:8502\n");
    print_bus(stream, bus);
    print_host_address(stream, host_address_of(bus, findings, count), findings, count);
    for (const struct found_terminal *finding = findings; finding < findings + count; finding++) {
        unsigned address = finding->address;
        fprintf(stream, "\n");
        if (finding->presence != PRESENCE_STEADY) {
            fprintf(stream, "; Address %u answers too fitfully to tell its model.\n", address);
            continue;
        }
        unsigned unit = is_unit(address) ? address : take_unit(taken);
        if (unit == 0) {
            fprintf(stream, "; Address %u is left out: all unit ids are in use.\n", address);
        } else {
            print_device(stream, catalog, finding, unit);
        }
    }
}
