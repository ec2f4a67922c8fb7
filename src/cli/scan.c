/* sunpn-bridge scan: its options, and its findings as a table, JSON or a site file. */
#include <stdlib.h>

#include "cli/tool.h"
#include "tools/site_text.h"
#include "util/parse.h"

#define DEFAULT_ADDRESSES "1-32"
#define QUICK_TIMEOUT_US  MS(50)

/* The likeliest first. */
static const unsigned usual_bauds[] = {9600, 19200, 115200, 38400, 57600, 4800, 2400, 1200};

static bool parse_addresses(const struct tool *tool, struct sweep *sweep)
{
    if (tool->site.device) {
        sweep->addresses[sweep->address_count++] = tool->site.device->settings.address;
        return true;
    }
    const struct arguments *arguments = tool->arguments;
    const char *given = option_text(arguments, "addresses");
    char *copy = must_strdup(given ? given : DEFAULT_ADDRESSES);
    char *rest = copy;
    bool *listed = must_calloc(ADDRESS_ANY, sizeof *listed);
    const char *item;
    int64_t first;
    int64_t last;
    while ((item = list_next(&rest)) && parse_range(item, &first, &last) && first >= 0 &&
           last < ADDRESS_ANY) {
        for (int64_t address = first; address <= last; address++) {
            if (!listed[address]) {
                listed[address] = true;
                sweep->addresses[sweep->address_count++] = (uint16_t)address;
            }
        }
    }
    bool parsed = !item && sweep->address_count > 0;
    if (!parsed) {
        command_misused(arguments, "--addresses takes a list such as 1-32,100 up to %d, not \"%s\"",
                        ADDRESS_ANY - 1, given);
    }
    free(listed);
    free(copy);
    return parsed;
}

static void show_progress(const struct sweep *sweep, uint16_t address, bool identifying)
{
    tool_show_progress("%3zu%%  %zu found  %s address %u",
                       100 * sweep->asked_count / sweep->address_count, sweep->finding_count,
                       identifying ? "identifying" : "trying", address);
}

static void run_sweep(const struct tool *tool, struct sweep *sweep, struct host *host)
{
    const struct arguments *arguments = tool->arguments;
    const struct bus_settings *settings = &tool->route.bus.settings;
    sweep->timeout_us = option_text(arguments, "timeout") ? settings->timeout_us : QUICK_TIMEOUT_US;
    sweep->retries = option_text(arguments, "retries") ? settings->retries : 0;
    sweep->on_progress = tool->trace ? NULL : show_progress;

    int64_t silence_us = sweep_silence_us(sweep, host);
    tool_say("Scanning %zu address%s. A silent one takes %s, so about %s; a terminal adds a few "
             "seconds.",
             sweep->address_count, sweep->address_count == 1 ? "" : "es", DURATION_TEXT(silence_us),
             DURATION_TEXT(silence_us * (int64_t)sweep->address_count));
    if (tool->route.control) {
        tool_say("The running bridge goes first, so a busy bus takes about four times as long.");
    }
    sweep_run(sweep, host);
    tool_erase_progress();
}

static bool is_certain(const struct found_terminal *finding)
{
    return finding->presence == PRESENCE_STEADY && verdict_is_certain(&finding->verdict);
}

/* What the user should know beyond the model. Adds nothing if all is as expected. */
static void add_notes(struct text *text, const struct tool *tool,
                      const struct found_terminal *finding)
{
    if (finding->presence != PRESENCE_STEADY) {
        text_add(text, "cannot tell the model: it answers only fitfully; try a longer --timeout, "
                       "and check that no other terminal has this address");
    } else if (!is_certain(finding)) {
        text_add(text, "cannot tell the model: ");
        verdict_describe_doubt(text, &tool->catalog, &finding->verdict);
    }
    if (finding->host_address != tool->route.bus.settings.host_address) {
        text_add(text, "%sit answers to host address %u", text->length ? "; " : "",
                 finding->host_address);
    }
}

static void print_row(const struct tool *tool, const struct found_terminal *finding)
{
    const struct map *map = tool->catalog.maps[finding->verdict.map];
    struct text notes = TEXT_BUFFER(1024);
    add_notes(&notes, tool, finding);
    printf("%7u  0x%02X     %-10s  ", finding->address, finding->product,
           is_certain(finding) ? map->name : "?");
    if (is_certain(finding)) {
        printf("%s %s%s", map->model, map->title, notes.length ? "; " : "");
    }
    if (is_certain(finding) && finding->verdict.missing) {
        text_add(&notes, "; without ");
        site_text_add_missing(&notes, &tool->catalog, &finding->verdict);
    }
    printf("%s\n", notes.chars);
}

static void add_finding(struct json *json, const struct tool *tool,
                        const struct found_terminal *finding)
{
    const struct model_verdict *verdict = &finding->verdict;
    const struct map *map = tool->catalog.maps[verdict->map];
    json_begin_object(json, NULL);
    json_unsigned(json, "address", finding->address);
    json_unsigned(json, "product", finding->product);
    json_string(json, "map", is_certain(finding) ? map->name : NULL);
    json_string(json, "model", is_certain(finding) ? map->model : NULL);
    json_begin_array(json, "candidates");
    for (size_t i = 0; i < tool->catalog.count && finding->presence == PRESENCE_STEADY; i++) {
        if (i == verdict->map || (verdict->rivals >> i & 1)) {
            json_string(json, NULL, tool->catalog.maps[i]->name);
        }
    }
    json_end_array(json);
    json_begin_array(json, "without");
    for (size_t i = 0; i < map->record_count; i++) {
        if (verdict->missing >> i & 1) {
            json_string(json, NULL, map->records[i].name);
        }
    }
    json_end_array(json);
    struct text notes = TEXT_BUFFER(1024);
    add_notes(&notes, tool, finding);
    json_string(json, "note", notes.chars);
    json_end_object(json);
}

static void print_json(const struct tool *tool, const struct sweep *sweep, bool complete)
{
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_bool(json, "complete", complete);
    json_unsigned(json, "baud", tool->route.bus.settings.baud);
    json_begin_array(json, "terminals");
    for (size_t i = 0; i < sweep->finding_count; i++) {
        add_finding(json, tool, &sweep->findings[i]);
    }
    json_end_array(json);
    json_end_object(json);
    json_end_line(json);
}

static void print_table(const struct tool *tool, const struct sweep *sweep)
{
    printf("address  product  map         model\n");
    for (size_t i = 0; i < sweep->finding_count; i++) {
        print_row(tool, &sweep->findings[i]);
    }
}

/* The notes go to stderr as well, since the file is usually redirected and unseen. */
static enum exit_status print_site(const struct tool *tool, const struct sweep *sweep)
{
    size_t devices = 0;
    for (size_t i = 0; i < sweep->finding_count; i++) {
        struct text notes = TEXT_BUFFER(1024);
        add_notes(&notes, tool, &sweep->findings[i]);
        if (notes.length > 0) {
            tool_say("Address %u: %s.", sweep->findings[i].address, notes.chars);
        }
        devices += sweep->findings[i].presence == PRESENCE_STEADY;
    }
    if (devices == 0) {
        return command_failed(tool->arguments, "no terminal answers well enough for a site file");
    }
    site_text_print(stdout, &tool->route.bus, &tool->catalog, sweep->findings,
                    sweep->finding_count);
    return EXIT_DONE;
}

/* What came in place of terminals says where to look. */
static enum exit_status explain_failure(const struct tool *tool, struct host_noise noise)
{
    struct text why = TEXT_BUFFER(512);
    if (!tool_explain_noise(&why, noise)) {
        text_add(
            &why, "; %s, then try more --addresses or a longer --timeout. %s", tool_silence_advice,
            tool->route.control ? "Nothing answered the running bridge" : "The line was silent");
    }
    return command_failed(tool->arguments, "no terminal found%s", why.chars);
}

static enum exit_status conclude(const struct tool *tool, const struct sweep *sweep,
                                 const struct host *host, struct host_noise noise)
{
    if (host_trouble(host)) {
        return command_failed(tool->arguments, "stopped after %zu of %zu addresses: %s",
                              sweep->asked_count, sweep->address_count, host_trouble(host));
    }
    if (sweep->finding_count == 0) {
        return explain_failure(tool, noise);
    }
    tool_say("Found %zu terminal%s.", sweep->finding_count, sweep->finding_count == 1 ? "" : "s");
    if (tool_seeks_baud(tool->arguments)) {
        tool_say("The bus runs at %u baud.", tool->route.bus.settings.baud);
    }
    return EXIT_DONE;
}

/* Sweeps once, or with --baud auto at each rate until one finds something. Returns the last host,
 * or NULL if the link did not open. */
static struct host *search(struct tool *tool, struct sweep *sweep, struct host_noise *noise)
{
    bool seeks = tool_seeks_baud(tool->arguments);
    for (size_t i = 0;; i++) {
        if (seeks) {
            tool->route.bus.settings.baud = tool->route.bus.link.serial.baud = usual_bauds[i];
            tool_say("Trying %u baud.", usual_bauds[i]);
        }
        struct host *host = tool_open_host(tool);
        if (!host) {
            return NULL;
        }
        run_sweep(tool, sweep, host);
        noise->bytes += host_noise(host).bytes;
        noise->echoes += host_noise(host).echoes;
        noise->other_requests += host_noise(host).other_requests;
        if (!seeks || sweep->finding_count > 0 || host_trouble(host) ||
            i + 1 == COUNT_OF(usual_bauds)) {
            return host;
        }
        host_close(host);
    }
}

static enum exit_status scan_addresses(struct tool *tool, struct sweep *sweep, bool ini)
{
    struct host_noise noise = {0};
    struct host *host = search(tool, sweep, &noise);
    if (!host) {
        return EXIT_FAILED;
    }
    enum exit_status status = EXIT_DONE;
    if (tool->json) {
        print_json(tool, sweep, !host_trouble(host));
    } else if (sweep->finding_count > 0 && ini) {
        status = print_site(tool, sweep);
    } else if (sweep->finding_count > 0) {
        print_table(tool, sweep);
    }
    status = status == EXIT_DONE ? conclude(tool, sweep, host, noise) : status;
    host_close(host);
    return status;
}

static enum exit_status scan(struct tool *tool)
{
    const struct arguments *arguments = tool->arguments;
    bool ini = option_text(arguments, "ini") != NULL;
    const char *unwritable = ini ? site_text_unwritable(&tool->route.bus, &tool->catalog) : NULL;
    if (arguments->count > 0) {
        return command_misused(arguments, "unexpected \"%s\"; addresses go after --addresses",
                               arguments->words[0]);
    }
    if (ini && tool->json) {
        return command_misused(arguments, "give either --ini or --json");
    }
    if (tool_seeks_baud(arguments) && tool->route.bus.link.transport != TRANSPORT_SERIAL) {
        return command_misused(arguments, "--baud auto is for --port; set a serial server's rate "
                                          "on the server");
    }
    if (unwritable) {
        return command_misused(arguments, "a site file cannot hold \"%s\"; use a plainer name",
                               unwritable);
    }
    struct sweep *sweep = must_calloc(1, sizeof *sweep);
    enum exit_status status =
        parse_addresses(tool, sweep) ? scan_addresses(tool, sweep, ini) : EXIT_USAGE;
    free(sweep->findings);
    free(sweep);
    return status;
}

const struct subcommand scan_command = {
    .name = "scan",
    .summary = "find the terminals on a bus, and their models",
    .usage = "--port DEV [--addresses LIST] [OPTION...]",
    .description = "Finds terminals, and tells each one's model and readers by the reads that it\n"
                   "answers. It never writes. Until an address has answered, it tries once and\n"
                   "waits 50 ms, so a silent address takes a quarter of a second at 9600 baud.\n"
                   "Over radio or a slow network, give --timeout and --retries.\n\n"
                   "--baud auto tries the usual rates until it finds a terminal.",
    .examples = "sunpn-bridge scan --port /dev/ttyUSB0 --addresses 1-32\n"
                "sunpn-bridge scan --port /dev/ttyUSB0 --addresses 1-4 --baud auto\n"
                "sunpn-bridge scan --site site.ini --bus line1\n"
                "sunpn-bridge scan --connect 192.0.2.7:4001 --ini > site.ini",
    .options =
        (const struct command_option[]){
            {"addresses", "LIST", "such as 1-8,100; default " DEFAULT_ADDRESSES},
            {"ini", NULL, "print a site file for what is found"},
            {"map", "MAP,...", "the models to look for; default: all shipped maps"},
            {0},
        },
    .shared = tool_options,
    .run = tool_run,
    .work = scan,
};
