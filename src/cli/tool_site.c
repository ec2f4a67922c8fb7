/* Owns struct tool_site, and finds out whether the site's bridge is running. */
#include "cli/tool_site.h"

#include <errno.h>
#include <unistd.h>

#include "util/parse.h"

struct site *tool_site_load(const char *path)
{
    struct problems *problems = problems_create();
    struct site *site = site_load(path, problems);
    if (!site) {
        problems_print(problems, stderr);
    }
    problems_destroy(problems);
    return site;
}

static const char *first_given(const struct arguments *arguments, const char *const *names)
{
    while (*names && !option_text(arguments, *names)) {
        names++;
    }
    return *names;
}

static bool choose_device(struct tool_site *choice, const struct arguments *arguments)
{
    const struct site *site = choice->site;
    const char *name = option_text(arguments, "device");
    const char *rival =
        first_given(arguments, (const char *[]){"bus", "address", "addresses", NULL});
    if (rival) {
        return command_refuse(arguments, "give either --device or --%s", rival);
    }
    struct text known = TEXT_BUFFER(512);
    for (size_t i = 0; i < site->device_count; i++) {
        if (text_same(site->devices[i].settings.name, name)) {
            choice->device = &site->devices[i];
            choice->bus = site->devices[i].bus;
            return true;
        }
        text_add(&known, "%s%s", i ? ", " : "; it has ", site->devices[i].settings.name);
    }
    return command_refuse(arguments, "the site has no device \"%s\"%s", name, known.chars);
}

static bool choose_bus(struct tool_site *choice, const struct arguments *arguments)
{
    const struct site *site = choice->site;
    const char *name = option_text(arguments, "bus");
    struct text known = TEXT_BUFFER(512);
    for (size_t i = 0; i < site->bus_count; i++) {
        if (name ? text_same(site->buses[i].settings.name, name) : site->bus_count == 1) {
            choice->bus = i;
            return true;
        }
        text_add(&known, "%s%s", i ? ", " : "; the site has ", site->buses[i].settings.name);
    }
    if (name) {
        return command_refuse(arguments, "there is no bus \"%s\"%s", name, known.chars);
    }
    return command_refuse(arguments, "give --bus NAME or --device NAME%s", known.chars);
}

/* A faulty --address is reported later, by the command that needs it. */
static void find_device_by_address(struct tool_site *choice, const struct arguments *arguments)
{
    const char *text = option_text(arguments, "address");
    uint64_t address;
    for (size_t i = 0; text && parse_unsigned(text, &address) && i < choice->site->device_count;
         i++) {
        const struct site_device *device = &choice->site->devices[i];
        if (device->bus == choice->bus && device->settings.address == address) {
            choice->device = device;
        }
    }
}

/* If in doubt it does, so that we never talk over it. */
static bool bridge_is_running(const struct site *site)
{
    if (!site->control[0]) {
        return false;
    }
    int fd = socket_file_connect(site->control);
    if (fd < 0) {
        return !socket_file_is_unused(errno);
    }
    close(fd);
    return true;
}

static const struct endpoint *first_taken_address(const struct site *site)
{
    for (size_t i = 0; i < site->server_count; i++) {
        if (site->servers[i].protocol != PROTOCOL_RTU && net_is_taken(&site->servers[i].listen)) {
            return &site->servers[i].listen;
        }
    }
    return site->has_web && net_is_taken(&site->web.listen) ? &site->web.listen : NULL;
}

bool tool_site_runs_unreachable(const struct site *site, const struct arguments *arguments)
{
    const struct endpoint *taken = first_taken_address(site);
    if (taken) {
        command_failed(arguments,
                       "the site's bridge seems to be running, since %s is in use, but it has no "
                       "control socket; %s",
                       ENDPOINT_TEXT(taken),
                       site->control[0] ? "reload it, and look at its log"
                                        : "add \"control = PATH\" to [bridge], and reload it");
    }
    return taken != NULL;
}

bool tool_site_choose(struct tool_site *choice, const struct arguments *arguments,
                      struct route_settings *route)
{
    static const char *const site_options[] = {"bus", "device", NULL};
    static const char *const link_options[] = {"port",      "connect", "baud", "parity",
                                               "stop-bits", "rs485",   NULL};
    const char *path = option_text(arguments, "site");
    const char *stray = first_given(arguments, path ? link_options : site_options);
    if (stray) {
        return command_refuse(
            arguments, path ? "give either --site or --%s" : "--%s needs --site SITE.ini", stray);
    }
    if (!path) {
        return true;
    }
    choice->site = tool_site_load(path);
    if (!choice->site ||
        !(option_text(arguments, "device") ? choose_device : choose_bus)(choice, arguments)) {
        return false;
    }
    find_device_by_address(choice, arguments);
    route->bus = choice->site->buses[choice->bus];
    if (route->bus.settings.reported) {
        return command_refuse(arguments, "bus %s is an MQTT bus, which carries no frames",
                              route->bus.settings.name);
    }
    route->control = bridge_is_running(choice->site) ? choice->site->control : NULL;
    return true;
}

const struct site_device *tool_site_read_only(const struct tool_site *choice, uint16_t address)
{
    for (size_t i = 0; choice->site && i < choice->site->device_count; i++) {
        const struct site_device *device = &choice->site->devices[i];
        if (device->bus == choice->bus && device->settings.read_only &&
            (address == ADDRESS_ANY || address == device->settings.address)) {
            return device;
        }
    }
    return NULL;
}
