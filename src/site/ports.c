/* Owns the list of ports in use, and reads the keys that name and set up a port. */
#include "site/ports.h"

#include <stdlib.h>
#include <string.h>

#include "ini/value.h"
#include "util/parse.h"

/* A serial port or a listening address, and the section that has it. */
struct port_use {
    const struct section *section;
    char *port; /* its real path; NULL for an address */
    struct ip ip;
    uint16_t tcp_port;
    const struct registration *registration; /* of a bus; those that differ may share an address */
};

void ports_finish(struct site_ports *ports)
{
    for (size_t i = 0; i < ports->count; i++) {
        free(ports->uses[i].port);
    }
    free(ports->uses);
}

/* 0.0.0.0 takes the port on every IPv4 address, and [::] on every address. */
static bool covers(const struct ip *wide, const struct ip *narrow)
{
    struct ip any_ipv6 = {{0}};
    size_t telling_bytes = !ip_is_any(wide)                             ? sizeof *wide
                           : memcmp(wide, &any_ipv6, sizeof *wide) != 0 ? sizeof *wide - 4
                                                                        : 0;
    return memcmp(wide, narrow, telling_bytes) == 0;
}

static bool collide(const struct port_use *a, const struct port_use *b)
{
    if (a->port || b->port) {
        return a->port && b->port && strcmp(a->port, b->port) == 0;
    }
    return a->tcp_port == b->tcp_port && (covers(&a->ip, &b->ip) || covers(&b->ip, &a->ip));
}

/* Modems that dial one address are told apart by their first bytes alone. */
static bool check_registrations(const struct port_use *own, const struct port_use *other,
                                const char *shown)
{
    struct problems *problems = own->section->problems;
    if (section_lacks(own->section, "registration") ||
        section_lacks(other->section, "registration")) {
        return problems_error(
            problems, section_place(own->section, "listen"),
            "%s is taken by %s on line %u; give each its own port, or each its own "
            "registration",
            shown, other->section->title, section_place(other->section, "listen").line);
    }
    const struct registration *a = own->registration;
    const struct registration *b = other->registration;
    size_t common = a->size < b->size ? a->size : b->size;
    /* An empty one is faulty or misspelt, and has its own error. */
    if (common == 0 || memcmp(a->bytes, b->bytes, common) != 0) {
        return true;
    }
    return problems_error(
        problems, section_place(own->section, "registration"),
        "%s on line %u has %s, so their modems cannot be told apart on %s; change one",
        other->section->title, section_place(other->section, "registration").line,
        a->size == b->size  ? "the same registration"
        : a->size < b->size ? "a registration that begins with this one"
                            : "a registration that this one begins with",
        shown);
}

static bool check_pair(const struct port_use *own, const struct port_use *other, const char *key,
                       const char *shown)
{
    if (!collide(own, other)) {
        return true;
    }
    bool both_buses = own->registration && other->registration;
    if (both_buses && memcmp(&own->ip, &other->ip, sizeof own->ip) == 0) {
        return check_registrations(own, other, shown);
    }
    return problems_error(own->section->problems, section_place(own->section, key),
                          "%s is taken by %s on line %u; give each its own port%s", shown,
                          other->section->title, section_place(other->section, key).line,
                          both_buses ? ", or both the same address and each its own registration"
                                     : "");
}

static void claim(struct site_ports *ports, struct port_use use, const char *key, const char *shown)
{
    for (size_t i = 0; i < ports->count; i++) {
        if (!check_pair(&use, &ports->uses[i], key, shown)) {
            break;
        }
    }
    ports->uses = must_grow(ports->uses, ports->count, sizeof use);
    ports->uses[ports->count++] = use;
}

void ports_read_listen(struct site_ports *ports, struct section *section, struct endpoint *endpoint,
                       const struct registration *registration)
{
    const struct ini_entry *entry = section_value(section, "listen");
    struct port_use use = {.section = section, .registration = registration};
    bool parsed = entry ? endpoint_parse(entry->value, endpoint->port, endpoint)
                        : section_lacks(section, "listen");
    if (parsed && endpoint_ip(endpoint, &use.ip)) {
        use.tcp_port = endpoint->port;
        claim(ports, use, "listen", ENDPOINT_TEXT(endpoint));
    } else if (entry) {
        entry_refuse(entry,
                     "write an IP address of this machine and a port, "
                     "as in 127.0.0.1:1502, or 0.0.0.0:1502 or [::]:1502 for all its addresses");
    }
}

void ports_read_allow(struct section *section, const char *key, struct allow_list *list)
{
    struct ini_entry *entry = section_value(section, key);
    if (!entry) {
        return;
    }
    for (char *rest = entry->value, *item; (item = list_next(&rest));) {
        if (list->count == ALLOW_MAX) {
            entry_error(entry, "%s has more than the limit of %d items; list whole networks", key,
                        ALLOW_MAX);
            return;
        }
        if (!allow_list_add(list, item)) {
            entry_error(entry,
                        "\"%.60s\" is no IP address or network; write a list like "
                        "\"192.0.2.10, 192.0.2.128/25\", without leading zeros",
                        item);
            return;
        }
    }
    /* An empty list would let everyone in. */
    if (list->count == 0) {
        entry_error(entry, "%s lists nobody; write an address, or remove the line", key);
    }
}

static bool is_usual_baud(unsigned baud)
{
    static const unsigned usual[] = {300,   600,   1200,  2400,   4800,   9600,   14400,
                                     19200, 38400, 57600, 115200, 230400, 460800, 921600};
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (baud == usual[i]) {
            return true;
        }
    }
    return false;
}

void ports_read_framing(struct section *section, struct serial_settings *serial)
{
    section_number(section, "baud", LEAST_BAUD, GREATEST_BAUD, &serial->baud);
    serial->parity =
        (enum parity)section_choice(section, "parity", parity_names, (int)serial->parity);
    section_number(section, "stop_bits", 1, 2, &serial->stop_bits);
}

void ports_read_serial(struct site_ports *ports, struct section *section,
                       struct serial_settings *serial)
{
    section_require(section, "port", "/dev/ttyUSB0");
    const struct ini_entry *entry =
        section_path(section, "port", serial->port, sizeof serial->port);
    if (entry && !strchr(entry->value, '/')) {
        entry_refuse(entry, "write the port's path, such as /dev/ttyUSB0");
    } else if (entry) {
        char *real = realpath(serial->port, NULL);
        struct port_use use = {.section = section, .port = real ? real : must_strdup(serial->port)};
        claim(ports, use, "port", serial->port);
    }
    ports_read_framing(section, serial);
    section_bool(section, "rs485", &serial->rs485);
    if (!is_usual_baud(serial->baud)) {
        problems_warning(section->problems, section_place(section, "baud"),
                         "%u is an unusual baud rate; check it against 9600, 19200 or 115200",
                         serial->baud);
    }
}

static bool begins_with(const char *text, const char *start)
{
    return text && strncmp(text, start, strlen(start)) == 0;
}

/* Another port that may be an adapter of this family, under whatever name. */
static const struct port_use *find_rival(const struct site_ports *ports, const struct port_use *own,
                                         const char *family)
{
    for (size_t i = 0; i < ports->count; i++) {
        const struct port_use *other = &ports->uses[i];
        if (other != own &&
            (begins_with(other->port, family) || begins_with(other->port, "/dev/serial/"))) {
            return other;
        }
    }
    return NULL;
}

/* The kernel numbers the USB adapters of each family in the order in which it finds them. */
void ports_warn_of_swaps(const struct site_ports *ports)
{
    static const char *const families[] = {"/dev/ttyUSB", "/dev/ttyACM", "/dev/ttyCH341USB",
                                           "/dev/ttyCH343USB", "/dev/ttyXRUSB"};
    for (size_t i = 0; i < ports->count; i++) {
        const struct port_use *own = &ports->uses[i];
        const struct ini_entry *port = section_find(own->section, "port");
        for (size_t j = 0; port && j < COUNT_OF(families); j++) {
            const struct port_use *rival =
                begins_with(port->value, families[j]) ? find_rival(ports, own, families[j]) : NULL;
            if (rival) {
                problems_warning(
                    port->problems, port->place,
                    "%s can swap with the adapter of %s at boot, and the wrong line is "
                    "then read and switched; use its name in /dev/serial/by-id, or in "
                    "/dev/serial/by-path for a CH340 or PL2303, which has no serial "
                    "number",
                    port->value, rival->section->title);
            }
        }
    }
}
