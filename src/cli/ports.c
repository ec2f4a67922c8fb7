/* sunpn-bridge ports: the serial ports as a table or as JSON. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/table.h"
#include "cli/tool.h"
#include "tools/port_list.h"

static const char *or_null(const char *text)
{
    return *text ? text : NULL;
}

static void print_json(const struct port_list *list)
{
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_begin_array(json, "ports");
    for (const struct listed_port *port = list->ports; port < list->ports + list->count; port++) {
        json_begin_object(json, NULL);
        json_string(json, "port", port->path);
        json_string(json, "adapter", or_null(port->adapter.product));
        json_string(json, "driver", or_null(port->driver));
        json_string(json, "serial_number", or_null(port->adapter.serial_number));
        json_string(json, "lasting_name", or_null(port->lasting_name));
        if (port->holder_pid) {
            json_begin_object(json, "holder");
            json_string(json, "program", port->holder);
            json_unsigned(json, "pid", port->holder_pid);
            json_end_object(json);
        } else {
            json_null(json, "holder");
        }
        json_end_object(json);
    }
    json_end_array(json);
    json_bool(json, "may_miss_holders", list->may_miss_holders);
    json_end_object(json);
    json_end_line(json);
}

static void print_table(const struct port_list *list)
{
    struct text_table table = table_start("port, adapter, held by, name for the site file");
    for (const struct listed_port *port = list->ports; port < list->ports + list->count; port++) {
        const char *product = port->adapter.product;
        table_add(&table, "%s", port->path);
        if (*product && *port->driver) {
            table_add(&table, "%s (%s)", product, port->driver);
        } else {
            table_add(&table, "%s", *product ? product : *port->driver ? port->driver : "-");
        }
        if (port->holder_pid) {
            table_add(&table, "%s (process %u)", port->holder, port->holder_pid);
        } else {
            table_add(&table, "%s", list->may_miss_holders ? "?" : "nobody");
        }
        table_add(&table, "%s", *port->lasting_name ? port->lasting_name : "none that lasts");
    }
    table_print(&table);
    if (list->may_miss_holders) {
        tool_say("Run it with sudo to see the ports that other users' programs hold.");
    }
}

static enum exit_status run(const struct arguments *arguments)
{
    for (size_t i = 0; i < arguments->count; i++) {
        if (access(arguments->words[i], F_OK) < 0) {
            return command_failed(arguments, "%s: %s", arguments->words[i], strerror(errno));
        }
    }
    struct port_list list = {0};
    for (size_t i = 0; i < arguments->count; i++) {
        port_list_add(&list, "", arguments->words[i]);
    }
    if (arguments->count == 0) {
        port_list_add_all(&list, "");
    }
    port_list_find_holders(&list, "");
    if (option_text(arguments, "json")) {
        print_json(&list);
    } else if (list.count > 0) {
        print_table(&list);
    } else {
        tool_say("No serial port found. Plug the adapter in; \"sudo dmesg\" shows whether Linux "
                 "has a driver for it.");
    }
    free(list.ports);
    return EXIT_DONE;
}

const struct subcommand ports_command = {
    .name = "ports",
    .summary = "list the serial ports, and who holds them",
    .usage = "[DEV...] [OPTION...]",
    .description =
        "Lists this computer's serial ports, or those that you name. It shows each one's\n"
        "adapter, the program that holds it, and a name that stays the same after a\n"
        "restart. It opens no port.",
    .examples = "sunpn-bridge ports",
    .options =
        (const struct command_option[]){
            {"json", NULL, "print the result as JSON"},
            {0},
        },
    .run = run,
};
