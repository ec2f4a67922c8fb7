/* Owns struct site and its draft. It sorts the file's sections by kind, and has each kind read
 * after those that it can name. A new kind gets a limit, and a place in read_sections(). */
#include "site/site.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "ini/ini.h"
#include "site/draft.h"

enum { WEB_PORT = 8502 };

enum site_section {
    SITE_BRIDGE,
    SITE_SERVER,
    SITE_BUS,
    SITE_DEVICE,
    SITE_GROUP,
    SITE_WEB,
    SITE_KIND_COUNT
};

static const char *const section_kinds[] = {"bridge", "server", "bus", "device",
                                            "group",  "web",    NULL};

/* A kind that can come only once takes no name. */
static const size_t section_limits[SITE_KIND_COUNT] = {
    [SITE_BRIDGE] = 1,
    [SITE_SERVER] = SITE_MAX_SERVERS,
    [SITE_BUS] = SITE_MAX_BUSES,
    [SITE_DEVICE] = SITE_MAX_DEVICES,
    [SITE_GROUP] = SITE_MAX_GROUPS,
    [SITE_WEB] = 1,
};

/* The sections of one kind. */
struct section_list {
    size_t count;
    struct section **items;
    bool overflowed;
};

static bool check_name(struct section *section, enum site_section kind)
{
    if (section_limits[kind] == 1) {
        return !*section->name || section_error(section, "[%s] takes no name; remove \"%.60s\"",
                                                section_kinds[kind], section->name);
    }
    if (!*section->name && kind == SITE_DEVICE) {
        return section_error(section, "the device has no name; write it like [device press1]");
    }
    if (!*section->name) {
        section_rename(section, section_kinds[kind]);
    }
    return strlen(section->name) < NAME_SIZE ||
           section_error(section, "the name is longer than the limit of %d bytes; shorten it",
                         NAME_SIZE - 1);
}

static bool check_unique(const struct site_draft *draft, const struct section_list *list,
                         const struct section *section, enum site_section kind)
{
    size_t holder = list->count < section_limits[kind] ? list->count : NO_HOLDER;
    size_t first = name_index_claim(draft->names, holder, "%s %s", section->kind, section->name);
    if (first == NO_HOLDER) {
        return true;
    }
    assert(first < list->count && list->items);
    return section_error(section, "duplicate section %s, first on line %u; %s", section->title,
                         list->items[first]->place.line,
                         section_limits[kind] == 1 ? "merge the two" : "give each its own name");
}

/* A section with a faulty name is listed all the same, so that its keys are checked too. */
static bool list_section(const struct site_draft *draft, struct section_list *list,
                         struct section *section, enum site_section kind)
{
    size_t limit = section_limits[kind];
    bool named = check_name(section, kind) && check_unique(draft, list, section, kind);
    if (list->count < limit) {
        list->items = must_grow(list->items, list->count, sizeof(struct section *));
        list->items[list->count++] = section;
        return named;
    }
    if (!list->overflowed && limit > 1) {
        section_error(section,
                      "the site has more than the limit of %zu [%s] sections; run a second bridge "
                      "for the rest",
                      limit, section_kinds[kind]);
    }
    list->overflowed = true;
    return false;
}

static void sort_sections(struct site_draft *draft, const struct ini *ini,
                          struct section_list *lists)
{
    draft->may_lack_sections = ini->damaged;
    for (size_t i = 0; i < ini->count; i++) {
        struct section *section = &ini->sections[i];
        int kind = section_kind(section, section_kinds);
        if (kind < 0 || !list_section(draft, &lists[kind], section, (enum site_section)kind)) {
            draft->may_lack_sections = true;
        }
    }
    draft->servers = lists[SITE_SERVER].items;
    draft->buses = lists[SITE_BUS].items;
    draft->devices = lists[SITE_DEVICE].items;
    draft->groups = lists[SITE_GROUP].items;

    struct site *site = draft->site;
    site->server_count = lists[SITE_SERVER].count;
    site->bus_count = lists[SITE_BUS].count;
    site->device_count = lists[SITE_DEVICE].count;
    site->group_count = lists[SITE_GROUP].count;
    site->groups = must_calloc(site->group_count, sizeof(struct group_plan *));
    site->servers = must_calloc(site->server_count, sizeof *site->servers);
    site->buses = must_calloc(site->bus_count, sizeof *site->buses);
    site->devices = must_calloc(site->device_count, sizeof *site->devices);
    site->on_bus = must_calloc(site->bus_count, sizeof *site->on_bus);
}

/* False if the rest of the file is not for this program to judge. */
static bool read_bridge(struct site *site, const struct ini *ini)
{
    struct section *section = ini_find(ini, "bridge");
    const struct section *map = ini_find(ini, "map");
    site->log_level = LOG_LEVEL_INFO;
    if (map) {
        return section_error(map, "[map] begins a map, and this should be a site file; keep the "
                                  "map in its own file, and name that in a device's \"map\"");
    }
    if (!section) {
        return true;
    }
    if (!section_format(section)) {
        return false;
    }
    site->log_level =
        (enum log_level)section_choice(section, "log_level", log_level_names, LOG_LEVEL_INFO);
    section_bool(section, "trace", &site->trace);
    site_read_state(site, section);
    section_path(section, "control", site->control, sizeof site->control);
    section_check_keys(section);
    return true;
}

static void read_web(const struct site_draft *draft, struct section *section)
{
    struct site *site = draft->site;
    site->has_web = true;
    site->web.listen = (struct endpoint){"127.0.0.1", WEB_PORT};
    ports_read_listen(draft->ports, section, &site->web.listen, NULL);
    ports_read_allow(section, "allow", &site->web.allow);
    site_read_web_access(draft, section, &site->web);
    section_check_keys(section);
}

static void read_groups(const struct site_draft *draft)
{
    size_t earlier_errors = problems_error_count(draft->problems);
    for (size_t i = 0; i < draft->site->group_count; i++) {
        draft->site->groups[i] = site_read_group(draft, i);
    }
    /* After an error, a group may lack a device that it is meant to have. */
    if (!draft->may_lack_sections && problems_error_count(draft->problems) == earlier_errors) {
        site_check_reachable(draft);
    }
}

static void read_sections(struct site_draft *draft, const struct ini *ini)
{
    const struct site *site = draft->site;
    for (size_t i = 0; i < site->server_count; i++) {
        site_read_server(draft, i);
    }
    for (size_t i = 0; i < site->bus_count; i++) {
        draft->unknown_transport[i] = !site_read_bus(draft, i);
    }
    for (size_t i = 0; i < site->device_count; i++) {
        site_read_device(draft, i);
    }
    read_groups(draft);
    for (size_t i = 0; i < site->server_count; i++) {
        site_check_default_unit(draft, i);
    }
    if (ini_find(ini, "web")) {
        read_web(draft, ini_find(ini, "web"));
    }
}

/* For a site without errors. */
static void settle(const struct site_draft *draft, const struct ini *ini)
{
    const struct site *site = draft->site;
    struct place top = ini->sections[0].place;
    if (site->server_count == 0) {
        problems_warning(draft->problems, top,
                         "no server, so no Modbus client can connect; add [server NAME]");
    }
    if (site->device_count == 0) {
        problems_warning(draft->problems, top,
                         "no devices, so there is nothing to read; add [device NAME]");
    }
    ports_warn_of_swaps(draft->ports);
    for (size_t i = 0; i < site->device_count; i++) {
        assert(site->devices[i].bus < site->bus_count);
        struct device_indexes *list = &site->on_bus[site->devices[i].bus];
        list->indexes = must_grow(list->indexes, list->count, sizeof *list->indexes);
        list->indexes[list->count++] = i;
    }
    for (size_t i = 0; i < site->bus_count; i++) {
        site_settle_timing(draft, i);
    }
}

static void read_site(struct site *site, file_reader *read, const struct ini *ini,
                      struct problems *problems, size_t earlier_errors)
{
    struct section_list lists[SITE_KIND_COUNT] = {0};
    struct site_draft draft = {
        .site = site,
        .problems = problems,
        .read = read,
        .names = &(struct name_index){0},
        .units = must_calloc(1, sizeof(struct site_units)),
        .ports = &(struct site_ports){0},
        .maps = &(struct map_cache){0},
    };
    sort_sections(&draft, ini, lists);
    read_sections(&draft, ini);
    if (problems_error_count(problems) == earlier_errors) {
        settle(&draft, ini);
    }
    name_index_finish(draft.names);
    free(draft.units);
    ports_finish(draft.ports);
    map_cache_finish(draft.maps);
    for (size_t i = 0; i < SITE_KIND_COUNT; i++) {
        free(lists[i].items);
    }
}

struct site *site_load_from(file_reader *read, const char *path, struct problems *problems)
{
    size_t earlier_errors = problems_error_count(problems);
    struct file file;
    const char *why = read(path, &file);
    if (why) {
        problems_error(problems, (struct place){path, 0},
                       "cannot read the site file: %s; check the path and its permissions", why);
        return NULL;
    }
    struct site *site = must_calloc(1, sizeof *site);
    struct ini *ini = ini_parse_bytes(path, &file, problems);
    if (ini && read_bridge(site, ini)) {
        read_site(site, read, ini, problems, earlier_errors);
    }
    ini_destroy(ini);
    if (problems_error_count(problems) > earlier_errors) {
        site_destroy(site);
        return NULL;
    }
    return site;
}

struct site *site_load(const char *path, struct problems *problems)
{
    return site_load_from(file_read, path, problems);
}

void site_drop_devices(struct site *site)
{
    for (size_t i = 0; i < site->device_count; i++) {
        map_release(site->devices[i].settings.layout.map);
    }
    for (size_t i = 0; i < site->bus_count; i++) {
        free(site->on_bus[i].indexes);
        site->on_bus[i] = (struct device_indexes){0};
    }
    free(site->devices);
    site->devices = NULL;
    site->device_count = 0;
}

void site_destroy(struct site *site)
{
    if (!site) {
        return;
    }
    site_drop_devices(site);
    for (size_t i = 0; i < site->group_count; i++) {
        plan_release(site->groups[i]);
    }
    free(site->groups);
    for (size_t i = 0; i < site->server_count; i++) {
        credentials_release(site->servers[i].credentials);
    }
    credentials_release(site->web.credentials);
    users_release(site->web.users);
    free(site->on_bus);
    free(site->servers);
    free(site->buses);
    free(site);
}
