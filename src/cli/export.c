/* sunpn-bridge export: chooses the server, the units and the format. src/export writes it. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "export/advice.h"
#include "export/formats.h"
#include "util/parse.h"

/* A new format is a file in src/export and a row here. The first is the default. */
static const struct export_format {
    const char *name;
    export_function *write;
    const char *option; /* one that the other formats refuse, unless they name it too */
} formats[] = {
    {"markdown", export_markdown, "compact"},
    {"csv", export_csv, ""},
    {"json", export_json, "json"},
    {"node-red", export_node_red, "interval"},
    {"ignition", export_ignition, "connection"},
    {"telegraf", export_telegraf, "interval"},
    {"fuxa", export_fuxa, "interval"},
    {"kepware", export_kepware, "interval"},
};

/* NULL after a complaint. */
static const struct export_format *take_format(const struct arguments *arguments)
{
    const char *names[COUNT_OF(formats) + 1] = {NULL};
    int chosen = 0;
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        names[i] = formats[i].name;
        if (formats[i].write == export_json && option_text(arguments, "json")) {
            chosen = (int)i;
        }
    }
    if (!option_choice(arguments, "format", names, &chosen)) {
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const char *option = formats[i].option;
        if (option_text(arguments, option) && strcmp(option, formats[chosen].option) != 0) {
            command_misused(arguments, "--%s does not go with --format %s", option, names[chosen]);
            return NULL;
        }
    }
    return &formats[chosen];
}

/* Whether it has 1 to `size` - 1 characters, each a letter, a digit or one of `signs`. */
static bool is_word(const char *text, size_t size, const char *signs)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || (text[length] && strchr(signs, text[length]))) {
        length++;
    }
    return length > 0 && length < size && !text[length];
}

static bool take_options(const struct arguments *arguments, struct listing *listing)
{
    const char *connection = option_text(arguments, "connection");
    listing->connection = connection ? connection : "sunpn";
    listing->host = option_text(arguments, "host");
    listing->compact = option_text(arguments, "compact") != NULL;
    listing->interval_us = SECONDS(1);
    struct ip ip;
    if (!option_duration(arguments, "interval", &listing->interval_us)) {
        return false;
    }
    if (listing->interval_us < MS(100) || listing->interval_us > SECONDS(24 * 3600)) {
        command_misused(arguments, "--interval takes a time from 100ms to 24h");
    } else if (listing->host && !ip_parse(listing->host, &ip) &&
               !is_word(listing->host, HOST_SIZE, ".-_")) {
        command_misused(arguments, "--host takes a name or an address without a port, not \"%s\"",
                        listing->host);
    } else if (!is_word(listing->connection, NAME_SIZE, "-_ ")) {
        command_misused(arguments, "--connection takes letters, digits, spaces, - and _");
    } else {
        return true;
    }
    return false;
}

static const struct server_settings *default_server(const struct site *site)
{
    for (size_t i = 0; i < site->server_count; i++) {
        if (site->servers[i].protocol == PROTOCOL_TCP) {
            return &site->servers[i];
        }
    }
    return site->server_count == 1 ? site->servers : NULL;
}

static bool choose_server(const struct arguments *arguments, const struct site *site,
                          struct listing *listing)
{
    const char *name = option_text(arguments, "server");
    struct text known = TEXT_BUFFER(1024);
    listing->server = name ? NULL : default_server(site);
    for (size_t i = 0; i < site->server_count; i++) {
        text_add(&known, "%s%s", i ? ", " : "", site->servers[i].name);
        if (name && text_same(name, site->servers[i].name)) {
            listing->server = &site->servers[i];
        }
    }
    if (site->server_count == 0) {
        command_misused(arguments, "the site has no [server] that a client could reach");
    } else if (!listing->server && name) {
        command_misused(arguments, "the site has no server \"%s\"; it has %s", name, known.chars);
    } else if (!listing->server) {
        command_misused(arguments, "choose a server with --server; the site has %s", known.chars);
    } else if (!name && site->server_count > 1) {
        advise(listing, "this is for [server %s]; --server chooses among %s", listing->server->name,
               known.chars);
    }
    return listing->server != NULL;
}

static void choose_host(struct listing *listing)
{
    const struct server_settings *server = listing->server;
    struct ip ip;
    if (server->protocol == PROTOCOL_RTU) {
        return;
    }
    if (server->protocol == PROTOCOL_TLS) {
        advise(listing,
               "[server %s] needs TLS and a certificate; point a client that lacks "
               "them at a tunnel such as stunnel instead",
               server->name);
    }
    bool numeric = endpoint_ip(&server->listen, &ip);
    if (!listing->host) {
        listing->host = numeric && ip_is_any(&ip) ? NULL : server->listen.host;
    } else if (numeric && ip_is_loopback(&ip) && strcmp(listing->host, server->listen.host) != 0) {
        advise(listing, "[server %s] listens on %s only; other computers cannot reach it",
               server->name, server->listen.host);
    }
}

/* A device or a group of the site: first the devices, then the groups. */
struct candidate {
    const char *name;
    uint8_t unit;
    uint64_t servers;
};

static struct candidate candidate_at(const struct site *site, size_t index)
{
    if (index < site->device_count) {
        const struct device_settings *device = &site->devices[index].settings;
        return (struct candidate){device->name, device->unit, device->servers};
    }
    const struct group_head *group = &site->groups[index - site->device_count]->head;
    return (struct candidate){group->name, group->unit, group->servers};
}

/* Each says whether one item of a list stands for the candidate. */
typedef bool match_function(const char *item, struct candidate candidate);

static bool match_name(const char *item, struct candidate candidate)
{
    return text_same(item, candidate.name);
}

static bool match_units(const char *item, struct candidate candidate)
{
    int64_t first;
    int64_t last;
    return parse_range(item, &first, &last) && candidate.unit != NO_UNIT &&
           candidate.unit >= first && candidate.unit <= last;
}

/* False if the item stands for none. */
static bool mark(const struct site *site, match_function *match, const char *item, bool *chosen)
{
    bool found = false;
    for (size_t i = 0; i < site->device_count + site->group_count; i++) {
        if (match(item, candidate_at(site, i))) {
            chosen[i] = found = true;
        }
    }
    return found;
}

static bool mark_list(const struct arguments *arguments, const char *option, match_function *match,
                      const struct site *site, bool *chosen)
{
    const char *value = option_text(arguments, option);
    if (!value || mark(site, match, value, chosen)) {
        return true;
    }
    char *list = must_strdup(value);
    char *rest = list;
    const char *item = list_next(&rest);
    const char *unknown = item ? NULL : value;
    for (; item && !unknown; item = list_next(&rest)) {
        unknown = mark(site, match, item, chosen) ? NULL : item;
    }
    bool known = !unknown;
    if (!known) {
        command_misused(arguments, "the site has no %s \"%s\"; \"check\" lists the devices", option,
                        unknown);
    }
    free(list);
    return known;
}

static bool choose_units(const struct arguments *arguments, const struct site *site,
                         struct listing *listing)
{
    bool all = !option_text(arguments, "device") && !option_text(arguments, "unit");
    size_t count = site->device_count + site->group_count;
    bool *chosen = must_calloc(count, sizeof *chosen);
    bool known = mark_list(arguments, "device", match_name, site, chosen) &&
                 mark_list(arguments, "unit", match_units, site, chosen);
    for (size_t i = 0; known && i < count; i++) {
        struct candidate candidate = candidate_at(site, i);
        if (candidate.unit == NO_UNIT || !(all || chosen[i]) ||
            !servers_include(candidate.servers, listing->server->index)) {
            continue;
        }
        if (i < site->device_count) {
            listing_add_device(listing, site, &site->devices[i]);
        } else {
            listing_add_group(listing, site, site->groups[i - site->device_count]);
        }
    }
    free(chosen);
    if (known && listing->unit_count == 0) {
        command_misused(
            arguments,
            "the site has no [device] to export with a unit on [server %s], nor a [group]",
            listing->server->name);
    }
    return listing->unit_count > 0;
}

static enum exit_status run(const struct arguments *arguments)
{
    struct listing listing = {.out = stdout, .notes = stderr};
    if (arguments->count != 1) {
        return command_misused(arguments, "it takes one site file");
    }
    const struct export_format *format = take_format(arguments);
    if (!format || !take_options(arguments, &listing)) {
        return EXIT_USAGE;
    }
    struct problems *problems = problems_create();
    struct site *site = site_load(arguments->words[0], problems);
    problems_print(problems, stderr);
    problems_destroy(problems);

    bool ready =
        site && choose_server(arguments, site, &listing) && choose_units(arguments, site, &listing);
    if (ready) {
        choose_host(&listing);
        const char *refusal = format->write(&listing);
        if (refusal) {
            command_misused(arguments, "%s", refusal);
            ready = false;
        }
    }
    listing_finish(&listing);
    site_destroy(site);
    return ready ? EXIT_DONE : EXIT_USAGE;
}

static const struct command_option options[] = {
    {"format", "F",
     "markdown (default), csv, json, node-red, telegraf,\nignition, fuxa or kepware"},
    {"json", NULL, "the same as --format json"},
    {"server", "NAME", "whose address, orders and access apply\n(default: the first TCP server)"},
    {"host", "HOST", "where clients reach the bridge, if the server listens\non every address"},
    {"device", "NAMES", "only these devices and groups: press1,line1"},
    {"unit", "UNITS", "only these units: 1,4-6"},
    {"interval", "TIME", "node-red, telegraf, fuxa, kepware: between polls\n(default 1s)"},
    {"connection", "NAME", "ignition: its device connection (default sunpn)"},
    {"compact", NULL, "markdown: one row for all channels of a point"},
    {NULL, NULL, NULL},
};

const struct subcommand export_command = {
    .name = "export",
    .summary = "print the register list, or a configuration for a client",
    .usage = "SITE.ini [OPTION...]",
    .description = "Prints a site's points with their Modbus addresses: as a list, or ready to\n"
                   "import into Node-RED, Telegraf, Ignition, FUXA or Kepware. Notes on stderr\n"
                   "say what is left out, and what must be set by hand. The bridge need not be\n"
                   "running.",
    .examples = "sunpn-bridge export site.ini --format csv > registers.csv\n"
                "sunpn-bridge export site.ini --format node-red --host 192.0.2.5 > flow.json\n"
                "sunpn-bridge export site.ini --device press1 --compact",
    .options = options,
    .run = run,
};
