/* Reads [bus NAME] into its settings. The transport decides which keys apply. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "site/draft.h"
#include "util/parse.h"

enum { MQTT_PORT = 1883, MQTT_TLS_PORT = 8883, MOST_RETRIES = 10 };

static const char *const volt_unit_names[] = {"raw", "mV", "V", NULL};

/* Every key but "transport" itself is for some transports only. */
static const char *const transport_keys[] = {
    "port",
    "connect",
    "listen",
    "allow",
    "registration",
    "baud",
    "parity",
    "stop_bits",
    "rs485",
    "host_address",
    "retries",
    "timeout",
    "gap",
    "turnaround",
    "user",
    "password",
    "password_file",
    "ca_file",
    "uplink_prefix",
    "uplink_suffix",
    "downlink_prefix",
    "downlink_suffix",
    "json_node",
    "volt_unit",
    NULL,
};

static void read_connect(struct section *section, uint16_t default_port, struct endpoint *endpoint)
{
    const char *example = default_port ? "192.0.2.7:1883" : "192.0.2.7:4001";
    section_require(section, "connect", example);
    const struct ini_entry *entry = section_value(section, "connect");
    if (entry && !endpoint_parse(entry->value, default_port, endpoint)) {
        /* Not quoted: a broker's URL may hold its password. */
        entry_error(entry,
                    "connect is no HOST:PORT; write it like %s, without a scheme or "
                    "leading zeros, and an IPv6 address in [ ]",
                    example);
    }
}

static void read_wire(struct section *section, struct site_bus *bus)
{
    struct bus_settings *settings = &bus->settings;
    unsigned host_address = settings->host_address;
    if (!section_number(section, "host_address", 0, ADDRESS_ANY - 1, &host_address) &&
        !section_lacks(section, "host_address")) {
        host_address = ADDRESS_ANY; /* faulty, so that no device is said to have it too */
    }
    settings->host_address = (uint16_t)host_address;
    section_number(section, "retries", 0, MOST_RETRIES, &settings->retries);
    section_duration(section, "timeout", MS(1), SECONDS(60), &settings->timeout_us);
    section_duration(section, "gap", 0, SECONDS(10), &settings->gap_us);
    section_duration(section, "turnaround", 0, SECONDS(10), &settings->turnaround_us);
    settings->baud = bus->link.serial.baud;
    settings->character_bits = serial_character_bits(&bus->link.serial);
}

/* Never quoted in a message: it is all that a modem needs to be let in. */
static void read_registration(struct section *section, struct registration *registration)
{
    static const char hex[] = "hex:";
    char text[INI_LONGEST_LINE + 1];
    uint8_t decoded[INI_LONGEST_LINE / 2];
    const struct ini_entry *entry = section_text(section, "registration", text, sizeof text);
    if (!entry || !entry_is_plain(entry)) {
        return;
    }
    bool is_hex = strncasecmp(text, hex, strlen(hex)) == 0;
    size_t size =
        is_hex ? parse_hex(text + strlen(hex), " :-", decoded, sizeof decoded) : strlen(text);
    if (size == 0) {
        entry_error(entry, "registration is no row of bytes; write two digits for each, as in "
                           "hex:01 A2 FF");
    } else if (size > REGISTRATION_MAX_SIZE) {
        entry_error(entry, "registration is longer than the limit of %d bytes; shorten it",
                    REGISTRATION_MAX_SIZE);
    } else {
        memcpy(registration->bytes, is_hex ? (const void *)decoded : text, size);
        registration->size = size;
    }
}

static void read_topic_part(struct section *section, const char *key, char text[MQTT_TEXT_SIZE])
{
    const struct ini_entry *entry = section_text(section, key, text, MQTT_TEXT_SIZE);
    if (entry && strpbrk(text, "+#")) {
        entry_error(entry, "%s holds a wildcard; write the gateway's own setting, without + or #",
                    key);
    }
}

static void read_password_file(const struct site_draft *draft, struct section *section,
                               char password[MQTT_TEXT_SIZE])
{
    char path[PATH_SIZE];
    struct file file;
    const struct ini_entry *entry =
        section_file(section, "password_file", draft->read, path, sizeof path, &file);
    if (!entry) {
        return;
    }
    bool is_text = file_decode(&file);
    size_t length = strcspn(file.bytes, "\r\n");
    const char *rest = file.bytes + length;
    if (!is_text || length == 0 || length >= MQTT_TEXT_SIZE || rest[strspn(rest, "\r\n \t")]) {
        entry_error(entry,
                    "\"%s\" is no password file; put just the password in it, on one line "
                    "of up to %d bytes",
                    path, MQTT_TEXT_SIZE - 1);
    } else {
        memcpy(password, file.bytes, length);
    }
    free(file.bytes);
}

static void read_login(const struct site_draft *draft, struct section *section,
                       struct mqtt_settings *mqtt)
{
    const struct ini_entry *from_file = section_find(section, "password_file");
    section_text(section, "user", mqtt->user, sizeof mqtt->user);
    if (section_text(section, "password", mqtt->password, sizeof mqtt->password) && from_file) {
        section_take(section, "password_file");
        entry_error(from_file, "both password and password_file are given; keep one");
    } else {
        read_password_file(draft, section, mqtt->password);
    }
    if (mqtt->password[0]) {
        section_require(section, "user", "bridge");
    }
}

static void read_mqtt(const struct site_draft *draft, struct section *section, struct site_bus *bus)
{
    struct mqtt_settings *mqtt = &bus->mqtt;
    struct file authorities;
    bus->settings.reported = true;
    if (section_file(section, "ca_file", draft->read, mqtt->ca_file, PATH_SIZE, &authorities)) {
        free(authorities.bytes);
    }
    read_connect(section, mqtt->ca_file[0] ? MQTT_TLS_PORT : MQTT_PORT, &bus->link.endpoint);
    read_login(draft, section, mqtt);
    read_topic_part(section, "uplink_prefix", mqtt->uplink_prefix);
    read_topic_part(section, "uplink_suffix", mqtt->uplink_suffix);
    read_topic_part(section, "downlink_prefix", mqtt->downlink_prefix);
    read_topic_part(section, "downlink_suffix", mqtt->downlink_suffix);
    text_copy(mqtt->json_node, sizeof mqtt->json_node, "reported");
    section_text(section, "json_node", mqtt->json_node, sizeof mqtt->json_node);
    mqtt->volt_unit =
        (enum volt_unit)section_choice(section, "volt_unit", volt_unit_names, VOLT_RAW);
}

static void read_transport_keys(const struct site_draft *draft, struct section *section,
                                struct site_bus *bus)
{
    struct link_settings *link = &bus->link;
    switch (link->transport) {
    case TRANSPORT_SERIAL:
        ports_read_serial(draft->ports, section, &link->serial);
        break;
    case TRANSPORT_TCP:
        read_connect(section, 0, &link->endpoint);
        ports_read_framing(section, &link->serial);
        break;
    case TRANSPORT_TCP_LISTEN:
        section_require(section, "listen", "0.0.0.0:4001");
        read_registration(section, &link->registration);
        ports_read_listen(draft->ports, section, &link->endpoint, &link->registration);
        ports_read_allow(section, "allow", &link->allow);
        ports_read_framing(section, &link->serial);
        break;
    case TRANSPORT_MQTT:
        read_mqtt(draft, section, bus);
        break;
    }
    if (link->transport != TRANSPORT_MQTT) {
        read_wire(section, bus);
    }
}

/* Two masters on one line garble each other's frames. */
static void warn_of_shared_server(const struct site_draft *draft, size_t index)
{
    const struct link_settings *link = &draft->site->buses[index].link;
    if (link->transport != TRANSPORT_TCP || !link->endpoint.port) {
        return;
    }
    size_t first = name_index_claim(draft->names, index, "connect %s %u", link->endpoint.host,
                                    link->endpoint.port);
    if (first != NO_HOLDER) {
        problems_warning(draft->problems, section_place(draft->buses[index], "connect"),
                         "%s connects there too; put the terminals of one line on one bus",
                         draft->buses[first]->title);
    }
}

/* Returns -1 if an error leaves it unknown. */
static int read_transport(struct section *section)
{
    int transport = section_mode(section, "transport", transport_names);
    const struct ini_entry *connect = section_find(section, "connect");
    const struct ini_entry *network = connect ? connect : section_find(section, "listen");
    if (transport < 0 || !network || section_find(section, "transport") ||
        section_find(section, "port")) {
        return transport;
    }
    entry_error(network, "a bus is serial unless it says otherwise; add \"transport = %s\"%s",
                connect ? "tcp" : "tcp-listen", connect ? " or \"transport = mqtt\"" : "");
    return -1;
}

bool site_read_bus(const struct site_draft *draft, size_t index)
{
    struct section *section = draft->buses[index];
    struct site_bus *bus = &draft->site->buses[index];
    bus->settings = bus_settings_default();
    bus->link.serial.baud = bus->settings.baud;
    bus->link.serial.stop_bits = 1;
    text_copy(bus->settings.name, sizeof bus->settings.name, section->name);
    int transport = read_transport(section);
    if (transport < 0) {
        section_pass_over(section, transport_keys);
    } else {
        const char *what =
            FORMATTED(NAME_SIZE, "a bus with transport = %s", transport_names[transport]);
        bus->link.transport = (enum transport)transport;
        read_transport_keys(draft, section, bus);
        section_refuse(section, transport_keys, what);
        warn_of_shared_server(draft, index);
    }
    section_check_keys(section);
    return transport >= 0;
}
