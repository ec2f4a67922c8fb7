/* Owns what the commissioning commands share: the bus options, the maps, and telling a model. */
#include "cli/tool.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "tools/discover.h"

const struct command_option tool_options[] = {
    {"port", "DEV", "the bus's serial port, such as /dev/ttyUSB0"},
    {"connect", "HOST:PORT", "or a transparent serial server"},
    {"site", "SITE.ini", "or a bus of this site, through its bridge if that runs"},
    {"bus", "NAME", "which of the site's buses"},
    {"device", "NAME", "or which of its devices: its bus, address and map"},
    {"baud", "N", "default 9600"},
    {"parity", "P", "none (default), even or odd"},
    {"stop-bits", "N", "1 (default) or 2"},
    {"rs485", NULL, "let the kernel switch the RS-485 driver"},
    {"host-address", "N", "this computer's address on the bus; default 2"},
    {"timeout", "TIME", "how long a terminal may take; default 200ms"},
    {"retries", "N", "after an unanswered request; default 2"},
    {"trace", NULL, "show every frame, on stderr"},
    {"json", NULL, "print the result as JSON"},
    {0},
};

static bool shows_progress; /* stderr's last line is one of progress */

const char tool_silence_advice[] =
    "check the terminal's power, the wiring (try A and B swapped) and the baud rate";

bool tool_explain_noise(struct text *text, struct host_noise noise)
{
    if (noise.other_requests > 0) {
        text_add(text, ", but another host sends requests on this bus; stop it, since a bus can "
                       "have only one");
    } else if (noise.bytes >= FRAME_OVERHEAD) {
        text_add(text,
                 ", but %" PRIu64 " bytes came that are no frames; check the baud rate (try scan "
                 "--baud auto) and parity. Such garbage also comes from A and B swapped, or from "
                 "two terminals with the same address",
                 noise.bytes);
    } else if (noise.echoes > 0) {
        text_add(text,
                 "; only the echo of each request came back. So the adapter sends, but hears "
                 "itself or has its TX joined to RX; %s, and that the address is right",
                 tool_silence_advice);
    } else {
        return false;
    }
    return true;
}

void tool_explain_no_reply(struct text *text, uint16_t address, const struct host *host)
{
    text_add(text, "no reply from address %u", address);
    if (!tool_explain_noise(text, host_noise(host))) {
        text_add(text, "; %s, or look for it with \"scan\"", tool_silence_advice);
    }
}

bool tool_seeks_baud(const struct arguments *arguments)
{
    const char *baud = option_text(arguments, "baud");
    return baud && text_same(baud, "auto") && option_is_offered(arguments, "addresses");
}

static bool parse_place(const struct arguments *arguments, struct link_settings *link)
{
    const char *port = option_text(arguments, "port");
    const char *server = option_text(arguments, "connect");
    link->transport = port ? TRANSPORT_SERIAL : TRANSPORT_TCP;
    if (!port == !server) {
        command_misused(arguments,
                        "give either --port DEV or --connect HOST:PORT, or --site SITE.ini");
    } else if (port && (!*port || !text_copy(link->serial.port, PATH_SIZE, port))) {
        command_misused(arguments, "--port takes a path such as /dev/ttyUSB0");
    } else if (server && !endpoint_parse(server, 0, &link->endpoint)) {
        command_misused(arguments, "--connect takes HOST:PORT such as 192.0.2.7:4001, not \"%s\"",
                        server);
    } else if (server && link->serial.rs485) {
        command_misused(arguments, "--rs485 is for --port; a serial server switches by itself");
    } else {
        return true;
    }
    return false;
}

static bool parse_link(const struct arguments *arguments, struct site_bus *bus)
{
    struct bus_settings *settings = &bus->settings;
    *settings = bus_settings_default();
    int64_t baud = settings->baud;
    int64_t stop_bits = 1;
    int parity = PARITY_NONE;
    if ((!tool_seeks_baud(arguments) &&
         !option_number(arguments, "baud", LEAST_BAUD, GREATEST_BAUD, &baud)) ||
        !option_choice(arguments, "parity", parity_names, &parity) ||
        !option_number(arguments, "stop-bits", 1, 2, &stop_bits)) {
        return false;
    }
    bus->link.serial = (struct serial_settings){
        .baud = (unsigned)baud,
        .parity = (enum parity)parity,
        .stop_bits = (unsigned)stop_bits,
        .rs485 = option_text(arguments, "rs485") != NULL,
    };
    text_copy(settings->name, sizeof settings->name, "line1");
    settings->baud = (unsigned)baud;
    settings->character_bits = serial_character_bits(&bus->link.serial);
    return parse_place(arguments, &bus->link);
}

/* These go on top of a site's settings too. */
static bool parse_manners(const struct arguments *arguments, struct bus_settings *settings)
{
    int64_t host_address = settings->host_address;
    int64_t retries = settings->retries;
    if (!option_number(arguments, "host-address", 0, ADDRESS_ANY - 1, &host_address) ||
        !option_number(arguments, "retries", 0, 10, &retries) ||
        !option_duration(arguments, "timeout", &settings->timeout_us)) {
        return false;
    }
    if (option_text(arguments, "timeout") &&
        (settings->timeout_us < MS(1) || settings->timeout_us > SECONDS(10))) {
        return command_refuse(arguments, "--timeout takes a time from 1ms to 10s");
    }
    settings->host_address = (uint16_t)host_address;
    settings->retries = (unsigned)retries;
    return true;
}

static bool parse_bus(struct tool *tool)
{
    return tool_site_choose(&tool->site, tool->arguments, &tool->route) &&
           (tool->site.site || parse_link(tool->arguments, &tool->route.bus)) &&
           parse_manners(tool->arguments, &tool->route.bus.settings);
}

/* A site's device has its map already, and perhaps product ids of its own. */
static void adopt_device_map(struct tool *tool)
{
    if (tool->site.device && !option_text(tool->arguments, "map") &&
        option_is_offered(tool->arguments, "address")) {
        const struct device_settings *device = &tool->site.device->settings;
        device->layout.map->products = device->products;
        device->layout.map->products_all = device->products_all;
        catalog_adopt(&tool->catalog, device->layout.map);
    }
}

struct map *tool_load_map(const char *name)
{
    struct problems *problems = problems_create();
    struct map *map = map_load(name, problems);
    problems_print(problems, stderr);
    problems_destroy(problems);
    return map;
}

bool tool_load_maps(const struct arguments *arguments, struct catalog *catalog)
{
    const char *names = option_text(arguments, "map");
    struct problems *problems = problems_create();
    bool loaded = catalog_load(catalog, names, problems);
    problems_print(problems, stderr);
    problems_destroy(problems);
    if (!loaded) {
        command_misused(arguments, "cannot use --map \"%s\"", names);
    }
    return loaded;
}

enum exit_status tool_run(const struct arguments *arguments)
{
    struct tool tool = {
        .arguments = arguments,
        .trace = option_text(arguments, "trace") != NULL,
        .json = option_text(arguments, "json") != NULL,
    };
    /* The engine's log speaks of site files. The commands report for themselves. */
    log_set_level(tool.trace ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR);
    enum exit_status status = EXIT_USAGE;
    if (parse_bus(&tool) && tool_load_maps(arguments, &tool.catalog)) {
        adopt_device_map(&tool);
        foreground_init(&tool.foreground);
        status = arguments->command->work(&tool);
        foreground_finish(&tool.foreground);
    }
    catalog_finish(&tool.catalog);
    site_destroy(tool.site.site);
    return status;
}

bool tool_names_terminal(const struct tool *tool)
{
    return tool->site.device || option_text(tool->arguments, "address");
}

bool tool_may_write(const struct tool *tool, uint16_t address)
{
    const struct site_device *device = tool_site_read_only(&tool->site, address);
    if (device) {
        command_failed(tool->arguments, "nothing was written: device %s is read_only",
                       device->settings.name);
    }
    return !device;
}

bool tool_address(const struct tool *tool, uint16_t greatest, uint16_t *address)
{
    int64_t number = tool->site.device ? tool->site.device->settings.address : 0;
    if (!tool_names_terminal(tool)) {
        return command_refuse(tool->arguments, "give the terminal's --address; \"scan\" finds it");
    }
    bool valid = option_number(tool->arguments, "address", 0, greatest, &number);
    *address = (uint16_t)number;
    return valid;
}

static void report_no_link(const struct tool *tool, const char *why)
{
    const char *hint = "";
    if (tool->site.site && !tool->site.site->control[0]) {
        hint = ". If the bridge has the link, add \"control = PATH\" to [bridge] and reload it";
    } else if (!tool->site.site && strstr(why, "in use")) {
        hint = ". If it is the bridge, leave it running, and give --site SITE.ini instead";
    }
    command_failed(tool->arguments, "%s%s", why, hint);
}

/* A serial server may let us in beside the bridge, or drop the bridge for us. */
static bool would_disturb_bridge(const struct tool *tool)
{
    return tool->site.site && !tool->route.control &&
           tool_site_runs_unreachable(tool->site.site, tool->arguments);
}

struct host *tool_open_host(struct tool *tool)
{
    if (would_disturb_bridge(tool)) {
        return NULL;
    }
    struct host *host = host_open(&tool->foreground, &tool->route, &tool->catalog, tool->trace);
    if (host_trouble(host)) {
        report_no_link(tool, host_trouble(host));
        host_close(host);
        return NULL;
    }
    return host;
}

/* Says why the finding cannot be used, if so. */
static enum exit_status judge_finding(const struct tool *tool, const struct host *host,
                                      const struct found_terminal *finding)
{
    const struct arguments *arguments = tool->arguments;
    if (host_trouble(host)) {
        return command_failed(arguments, "%s", host_trouble(host));
    }
    if (finding->presence == PRESENCE_NONE) {
        struct text why = TEXT_BUFFER(512);
        tool_explain_no_reply(&why, finding->address, host);
        return command_failed(arguments, "%s", why.chars);
    }
    if (finding->presence == PRESENCE_FITFUL) {
        return command_failed(arguments,
                              "address %u answers too fitfully to tell its model; try a longer "
                              "--timeout, and check that no other terminal has this address",
                              finding->address);
    }
    if (!verdict_is_certain(&finding->verdict)) {
        struct text doubt = TEXT_BUFFER(512);
        verdict_describe_doubt(&doubt, &tool->catalog, &finding->verdict);
        return command_failed(arguments, "cannot tell the model at address %u: %s; give --map",
                              finding->address, doubt.chars);
    }
    if (finding->host_address != tool->route.bus.settings.host_address) {
        return command_failed(arguments,
                              "address %u answers to another host; give --host-address %u",
                              finding->address, finding->host_address);
    }
    return EXIT_DONE;
}

static enum exit_status identify(struct tool *tool, struct point_io_settings *settings)
{
    struct host *host = tool_open_host(tool);
    if (!host) {
        return EXIT_FAILED;
    }
    struct found_terminal finding = discover_model(host, settings->address);
    enum exit_status status = judge_finding(tool, host, &finding);
    host_close(host);
    if (status == EXIT_DONE) {
        catalog_narrow(&tool->catalog, finding.verdict.map);
        const struct map *map = tool->catalog.maps[0];
        tool_say("Address %u: %s %s. Give \"--map %s\" to skip this check.", settings->address,
                 map->model, map->title, map->name);
        settings->product = finding.product;
        settings->reopens = true;
    }
    return status;
}

enum exit_status tool_choose_map(struct tool *tool, struct point_io_settings *settings)
{
    *settings = (struct point_io_settings){
        .route = &tool->route,
        .catalog = &tool->catalog,
        .product = PRODUCT_ANY,
        .trace = tool->trace,
    };
    if (!tool_address(tool, ADDRESS_ANY - 1, &settings->address)) {
        return EXIT_USAGE;
    }
    enum exit_status status = tool->catalog.count == 1 ? EXIT_DONE : identify(tool, settings);
    if (status == EXIT_DONE) {
        map_expose_actions(tool->catalog.maps[0]);
    }
    return status;
}

struct point_io *tool_open_point_io(struct tool *tool, struct point_io_settings settings)
{
    if (would_disturb_bridge(tool)) {
        return NULL;
    }
    struct point_io *io = point_io_open(&tool->foreground, settings);
    if (point_io_trouble(io)) {
        report_no_link(tool, point_io_trouble(io));
        point_io_close(io);
        return NULL;
    }
    return io;
}

void tool_erase_progress(void)
{
    if (shows_progress) {
        fputs("\r\033[K", stderr);
    }
    shows_progress = false;
}

void tool_show_progress(const char *format, ...)
{
    tool_erase_progress();
    shows_progress = isatty(STDERR_FILENO);
    if (shows_progress) {
        va_list arguments;
        va_start(arguments, format);
        vfprintf(stderr, format, arguments);
        va_end(arguments);
    }
}

void tool_say(const char *format, ...)
{
    struct text message = TEXT_BUFFER(PRINTED_LINE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    fflush(stdout);
    tool_erase_progress();
    text_print_line(stderr, &message);
}
