/* sunpn-bridge status: asks a running bridge for its overview, and prints it as tables. */
#include <cJSON.h>
#include <errno.h>
#include <event2/buffer.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/table.h"
#include "cli/tool_site.h"
#include "control/message.h"

enum { PATIENCE_MS = 10000, SHOWN_EXCEPTIONS = 5 };

/* The caller frees the line. NULL if none came. */
static char *fetch_overview(int fd)
{
    struct evbuffer *buffer = must(evbuffer_new());
    message_put(buffer, &(struct control_message){.kind = MESSAGE_STATUS});
    bool open = evbuffer_write(buffer, fd) > 0;
    char *line = NULL;
    while (open && !(line = evbuffer_readln(buffer, NULL, EVBUFFER_EOL_LF))) {
        open = poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, PATIENCE_MS) > 0 &&
               evbuffer_read(buffer, fd, -1) > 0;
    }
    evbuffer_free(buffer);
    return line;
}

static const char *text_of(const cJSON *object, const char *key)
{
    const char *text = cJSON_GetStringValue(cJSON_GetObjectItem(object, key));
    return text ? text : "";
}

/* NaN if there is none. */
static double number_of(const cJSON *object, const char *key)
{
    return cJSON_GetNumberValue(cJSON_GetObjectItem(object, key));
}

static void add_number(struct text_table *table, double number, const char *unit)
{
    if (isnan(number)) {
        table_add(table, "-");
    } else {
        table_add(table, "%.0f%s", number, unit);
    }
}

static void add_state(struct text_table *table, const cJSON *object, const char *state)
{
    const char *why = text_of(object, "why");
    table_add(table, "%s%s%s", state, *why ? ": " : "", why);
}

static const char *up_or_down(const cJSON *object)
{
    return cJSON_IsTrue(cJSON_GetObjectItem(object, "up")) ? "up" : "down";
}

static void add_bus(struct text_table *table, const cJSON *bus)
{
    table_add(table, "%s", text_of(bus, "name"));
    add_number(table, 100 * number_of(bus, "load"), " %");
    add_number(table, 1000 * number_of(bus, "scan_seconds"), " ms");
    add_number(table, number_of(bus, "timeouts"), "");
    add_state(table, bus, up_or_down(bus));
}

static void add_device(struct text_table *table, const cJSON *device)
{
    table_add(table, "%s", text_of(device, "name"));
    add_number(table, number_of(device, "unit"), "");
    table_add(table, "%s", text_of(device, "bus"));
    add_number(table, number_of(device, "address"), "");
    table_add(table, "%s", text_of(device, "map"));
    add_number(table, number_of(device, "timeouts"), "");
    add_state(table, device, text_of(device, "state"));
}

static void add_server(struct text_table *table, const cJSON *server)
{
    table_add(table, "%s", text_of(server, "name"));
    table_add(table, "%s %s", text_of(server, "protocol"), text_of(server, "endpoint"));
    add_number(table, number_of(server, "client_count"), "");
    add_number(table, number_of(server, "requests"), "");
    add_number(table, number_of(server, "exceptions"), "");
    add_state(table, server, up_or_down(server));
}

static void add_exception(struct text_table *table, const cJSON *exception)
{
    table_add(table, "%02X", (unsigned)fmax(number_of(exception, "code"), 0));
    add_number(table, number_of(exception, "age_seconds"), " s ago");
    table_add(table, "%s", text_of(exception, "client"));
    add_number(table, number_of(exception, "unit"), "");
    table_add(table, "%s", text_of(exception, "cause"));
}

static void print_overview(const cJSON *overview)
{
    static const struct overview_part {
        const char *key;
        const char *heads;
        void (*add_row)(struct text_table *table, const cJSON *item);
        int most;
    } parts[] = {
        {"buses", "bus, load, scan, timeouts, state", add_bus, INT16_MAX},
        {"devices", "device, unit, bus, address, map, timeouts, state", add_device, INT16_MAX},
        {"servers", "server, place, clients, requests, exceptions, state", add_server, INT16_MAX},
        {"exceptions", "exception, last, client, unit, cause", add_exception, SHOWN_EXCEPTIONS},
    };
    unsigned minutes = (unsigned)fmax(number_of(overview, "uptime_seconds") / 60, 0);
    printf("sunpn-bridge %s, running for %u h %u min\n", text_of(overview, "version"), minutes / 60,
           minutes % 60);
    for (const struct overview_part *part = parts; part < parts + COUNT_OF(parts); part++) {
        const cJSON *items = cJSON_GetObjectItem(overview, part->key);
        int count = (int)min64(cJSON_GetArraySize(items), part->most);
        if (count == 0) {
            continue;
        }
        struct text_table table = table_start(part->heads);
        for (int i = 0; i < count; i++) {
            part->add_row(&table, cJSON_GetArrayItem(items, i));
        }
        printf("\n");
        table_print(&table);
    }
}

static enum exit_status show(const struct arguments *arguments, const struct site *site)
{
    const char *path = site->control;
    int fd = socket_file_connect(path);
    if (fd < 0 && !socket_file_is_unused(errno)) {
        return command_failed(arguments, "cannot reach the bridge at %s: %s", path,
                              socket_file_explain(errno));
    }
    if (fd < 0) {
        return tool_site_runs_unreachable(site, arguments)
                   ? EXIT_FAILED
                   : command_failed(arguments, "no bridge is running: nothing listens on %s", path);
    }
    char *line = fetch_overview(fd);
    close(fd);
    cJSON *overview = line ? cJSON_Parse(line) : NULL;
    enum exit_status status = EXIT_DONE;
    if (!overview) {
        status = command_failed(arguments, "the bridge at %s does not answer", path);
    } else if (option_text(arguments, "json")) {
        printf("%s\n", line);
    } else {
        print_overview(overview);
    }
    cJSON_Delete(overview);
    free(line);
    return status;
}

static enum exit_status run(const struct arguments *arguments)
{
    if (arguments->count != 1) {
        return command_misused(arguments, "give one site file");
    }
    struct site *site = tool_site_load(arguments->words[0]);
    if (!site) {
        return EXIT_USAGE;
    }
    enum exit_status status =
        site->control[0] ? show(arguments, site)
                         : command_misused(arguments, "the site has no control socket; add "
                                                      "\"control = PATH\" to [bridge], and reload");
    site_destroy(site);
    return status;
}

const struct subcommand status_command = {
    .name = "status",
    .summary = "show the state of a running bridge",
    .usage = "SITE.ini [OPTION...]",
    .description =
        "Shows the buses, devices, servers and latest exceptions of the bridge that runs\n"
        "this site. The site file needs \"control\" in [bridge].",
    .examples = "sudo sunpn-bridge status /etc/sunpn-bridge/site.ini",
    .options =
        (const struct command_option[]){
            {"json", NULL, "print the JSON of /api/status"},
            {0},
        },
    .run = run,
};
