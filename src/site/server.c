/* Reads [server NAME] into its settings. The protocol decides which keys apply. */
#include "site/draft.h"
#include "util/parse.h"

enum { MODBUS_PORT = 502, MODBUS_TLS_PORT = 802, MOST_CLIENTS = 65535 };

static const char *const padding_names[] = {"space", "nul", NULL};

/* Those that only some protocols take. */
static const char *const protocol_keys[] = {
    "listen",       "allow", "allow_write", "max_clients", "idle_timeout",
    "default_unit", "port",  "baud",        "parity",      "stop_bits",
    "rs485",        "echo",  "broadcast",   "certificate", "key",
    "client_ca",    "crl",   "write_roles", NULL};

static void read_network(const struct site_draft *draft, struct section *section,
                         struct server_settings *server)
{
    unsigned unit = UNIT_BRIDGE;
    ports_read_listen(draft->ports, section, &server->listen, NULL);
    ports_read_allow(section, "allow", &server->allow);
    ports_read_allow(section, "allow_write", &server->allow_write);
    section_number(section, "max_clients", 1, MOST_CLIENTS, &server->max_clients);
    section_duration(section, "idle_timeout", 0, LONGEST_TIME_US, &server->idle_timeout_us);
    section_number(section, "default_unit", UNIT_BRIDGE, UNIT_MAX, &unit);
    server->default_unit = (uint8_t)unit;
}

static void read_echo(struct section *section, struct server_settings *server)
{
    const struct ini_entry *entry = section_value(section, "echo");
    bool echoes;
    if (entry && parse_bool(entry->value, &echoes)) {
        server->echo = echoes ? ECHO_YES : ECHO_NO;
    } else if (entry && !text_same(entry->value, "auto")) {
        entry_refuse(entry, "write auto, yes or no");
    }
}

static void read_protocol_keys(const struct site_draft *draft, struct section *section,
                               struct server_settings *server)
{
    if (server->protocol == PROTOCOL_TLS) {
        server->listen.port = MODBUS_TLS_PORT;
        site_read_tls(draft, section, server);
    }
    if (server->protocol == PROTOCOL_RTU) {
        ports_read_serial(draft->ports, section, &server->serial);
        read_echo(section, server);
    } else {
        read_network(draft, section, server);
    }
    if (server->protocol == PROTOCOL_RTU || server->protocol == PROTOCOL_RTU_OVER_TCP) {
        section_bool(section, "broadcast", &server->broadcast);
    }
    const char *what =
        FORMATTED(NAME_SIZE, "a server with protocol = %s", protocol_names[server->protocol]);
    section_refuse(section, protocol_keys, what);
}

static enum word_order read_order(struct section *section, const char *key)
{
    return (enum word_order)section_choice(section, key, word_order_names, HIGH_WORD_FIRST);
}

static void warn_of_open_writes(const struct section *section, const struct server_settings *server)
{
    if (server_is_open_to_all_writers(server)) {
        problems_add(section->problems, SEVERITY_PREVIEW, section_place(section, "listen"),
                     "anyone who can reach %s may write outputs and counters, as Modbus has no "
                     "authentication; set allow, allow_write or read_only",
                     section->title);
    }
}

void site_read_server(const struct site_draft *draft, size_t index)
{
    struct section *section = draft->servers[index];
    struct server_settings *server = &draft->site->servers[index];
    size_t earlier_errors = problems_error_count(draft->problems);
    *server = (struct server_settings){
        .index = (uint8_t)index,
        .deadline_us = MS(900),
        .listen = {"127.0.0.1", MODBUS_PORT},
        .max_clients = 1024,
        .serial = {.baud = 19200, .parity = PARITY_EVEN, .stop_bits = 1},
        .echo = ECHO_AUTO,
    };
    text_copy(server->name, sizeof server->name, section->name);
    int protocol = section_mode(section, "protocol", protocol_names);
    if (protocol < 0) {
        section_pass_over(section, protocol_keys);
    } else {
        server->protocol = (enum protocol)protocol;
        read_protocol_keys(draft, section, server);
    }
    section_bool(section, "read_only", &server->read_only);
    server->word_order = read_order(section, "word_order");
    server->byte_order = read_order(section, "byte_order");
    server->text_order = read_order(section, "text_order");
    server->nul_padding = section_choice(section, "text_padding", padding_names, 0) == 1;
    section_duration(section, "deadline", MS(10), SECONDS(60), &server->deadline_us);
    section_check_keys(section);
    if (problems_error_count(draft->problems) == earlier_errors) {
        warn_of_open_writes(section, server);
    }
}
