/* Reads [device NAME] into its settings. Most keys mean something only for a known map and bus,
 * so after an error in either they are passed over. */
#include "mapfile/keys.h"
#include "site/draft.h"
#include "util/parse.h"

#define NO_BUS NO_HOLDER

/* The keys that only a polled terminal has, and the others that depend on the map. */
static const char *const polling_keys[] = {"poll", "poll.", "product", "product_all", NULL};
static const char *const map_keys[] = {
    "without",          "read_only",     "watchdog", "watchdog_client",
    "watchdog_outputs", "repeat_writes", NULL};

/* NO_BUS if an error leaves it unknown. */
static size_t read_bus(const struct site_draft *draft, struct section *section)
{
    const struct site *site = draft->site;
    char name[NAME_SIZE];
    const struct ini_entry *entry = section_words(section, "bus", name, sizeof name);
    size_t bus = entry ? name_index_claim(draft->names, NO_HOLDER, "bus %s", name) : NO_BUS;
    if (bus != NO_BUS || draft->may_lack_sections || (!entry && section_find(section, "bus"))) {
        return bus;
    }
    if (site->bus_count == 0) {
        problems_error(draft->problems, section_place(draft->devices[0], "bus"),
                       "the site has no bus; add [bus NAME] with its port");
    } else if (entry) {
        struct hint hint = hint_start(name);
        for (size_t i = 0; i < site->bus_count; i++) {
            hint_offer(&hint, site->buses[i].settings.name);
        }
        entry_error(entry, "unknown bus \"%s\"; %s", name, hint_remedy(&hint));
    } else if (site->bus_count > 1) {
        section_require(section, "bus", site->buses[0].settings.name);
    } else {
        return 0;
    }
    return NO_BUS;
}

static struct map *read_map(const struct site_draft *draft, struct section *section)
{
    char name[PATH_SIZE];
    section_require(section, "map", map_shipped_name(0));
    const struct ini_entry *entry = section_words(section, "map", name, sizeof name);
    if (!entry || !entry_is_plain(entry)) {
        return NULL;
    }
    text_trim(name);
    return map_cache_load(draft->maps, draft->read, entry->place, name, draft->problems);
}

/* Terminals numbered 1, 2, 3 meet the usual host address. The start byte still tells a request from
 * a reply, so this is only warned of. */
static void check_host_address(const struct site_draft *draft, const struct ini_entry *entry,
                               size_t bus, unsigned address)
{
    const struct bus_settings *settings = &draft->site->buses[bus].settings;
    if (address != settings->host_address || settings->reported || draft->unknown_transport[bus]) {
        return;
    }
    problems_warning(draft->problems, entry->place,
                     "address %u is also the bridge's own on %s; if that terminal misbehaves, set "
                     "host_address there to one that no terminal has",
                     address, draft->buses[bus]->title);
}

/* ADDRESS_ANY if it is missing or faulty. */
static uint16_t read_address(const struct site_draft *draft, size_t index, size_t bus)
{
    unsigned address = ADDRESS_ANY;
    section_require(draft->devices[index], "address", "1");
    const struct ini_entry *entry =
        section_number(draft->devices[index], "address", 0, ADDRESS_ANY - 1, &address);
    if (!entry || bus == NO_BUS) {
        return (uint16_t)address;
    }
    check_host_address(draft, entry, bus, address);
    size_t first = name_index_claim(draft->names, index, "address %u on %zu", address, bus);
    if (first != NO_HOLDER) {
        const struct section *other = draft->devices[first];
        entry_error(entry,
                    "duplicate address %u on %s, which %s has on line %u; give each terminal "
                    "its own with set-address",
                    address, draft->buses[bus]->title, other->title,
                    section_place(other, "address").line);
    }
    return (uint16_t)address;
}

static void remove_record(struct layout *layout, int record)
{
    if (record != NO_RECORD) {
        layout->present &= ~(UINT64_C(1) << record);
        layout->writable &= ~(UINT64_C(1) << record);
    }
}

static void read_without(struct section *section, struct layout *layout)
{
    const struct map *map = layout->map;
    struct ini_entry *entry = section_value(section, "without");
    if (!entry) {
        return;
    }
    for (char *rest = entry->value, *name; (name = list_next(&rest));) {
        int record = map_find_record(map, name);
        if (record != NO_RECORD) {
            remove_record(layout, record);
            remove_record(layout, map->records[record].counted_by);
            continue;
        }
        struct hint hint = hint_among_records(name, map);
        entry_error(entry, "the map %s has no record \"%.60s\"; %s", map->name, name,
                    hint_remedy(&hint));
    }
}

static void read_poll(struct section *section, const char *key, int64_t *poll_us)
{
    const struct ini_entry *entry = section_find(section, key);
    if (entry && text_same(entry->value, "never")) {
        section_take(section, key);
        *poll_us = NEVER;
    } else {
        section_duration(section, key, 0, LONGEST_TIME_US, poll_us);
    }
}

/* Returns the poll time of records that have none of their own. */
static int64_t read_polls(struct section *section, struct device_settings *device)
{
    const struct map *map = device->layout.map;
    int64_t poll_us = device->poll_us[0];
    read_poll(section, "poll", &poll_us);
    device_settings_poll(device, poll_us);
    for (int i = 0; i < (int)map->record_count; i++) {
        const char *key = FORMATTED(NAME_SIZE, "poll.%s", map->records[i].name);
        const char *const keys[] = {key, NULL};
        if (!layout_has_record(&device->layout, i)) {
            section_refuse(section, keys, "a record that this device lacks");
        } else if (!record_is_polled(&map->records[i])) {
            section_refuse(section, keys, "a setting, which is read when a client asks for it");
        } else {
            read_poll(section, key, &device->poll_us[i]);
        }
    }
    return poll_us;
}

static void read_products(struct section *section, struct device_settings *device)
{
    if (section_products(section, "product", &device->products)) {
        device->products_all = device->products;
    }
    section_products(section, "product_all", &device->products_all);
}

static void read_map_keys(const struct site_draft *draft, struct section *section, struct map *map,
                          bool reported, struct site_device *entry)
{
    struct device_settings *device = &entry->settings;
    *device = device_settings_default((reported ? layout_mqtt : layout_native)(map_retain(map)));
    read_without(section, &device->layout);
    if (reported) {
        section_refuse(section, polling_keys,
                       "a device on an MQTT bus, where the gateway sets the pace");
        section_require(section, "max_age", "30s");
    } else {
        entry->poll_us = read_polls(section, device);
        read_products(section, device);
    }
    section_bool(section, "read_only", &device->read_only);
    if (device->read_only) {
        device->layout.writable = 0;
    }
    static const char *const repeat_words[] = {"skip", "send", NULL};
    device->send_repeats = section_choice(section, "repeat_writes", repeat_words, 0) == 1;
    site_read_watchdog(draft, section, device);
}

static bool suits_bus(const struct site_draft *draft, const struct section *section,
                      const struct map *map, size_t bus)
{
    if (!map || bus == NO_BUS || draft->unknown_transport[bus]) {
        return false;
    }
    return !draft->site->buses[bus].settings.reported || map->mqtt_uplink[0] ||
           entry_error(section_find(section, "map"),
                       "the map %s has no MQTT topics; put the device on a serial or TCP bus, or "
                       "use a map with mqtt_uplink",
                       map->name);
}

void site_read_device(const struct site_draft *draft, size_t index)
{
    struct section *section = draft->devices[index];
    struct site_device *device = &draft->site->devices[index];
    struct device_settings *settings = &device->settings;
    section_take(section, "unit"); /* so that a hint lists it first */
    device->bus = read_bus(draft, section);
    uint16_t address = read_address(draft, index, device->bus);
    struct map *map = read_map(draft, section);
    if (suits_bus(draft, section, map, device->bus)) {
        bool reported = draft->site->buses[device->bus].settings.reported;
        read_map_keys(draft, section, map, reported, device);
    } else {
        section_pass_over(section, polling_keys);
        section_pass_over(section, map_keys);
    }
    text_copy(settings->name, sizeof settings->name, section->name);
    site_read_unit(draft, section, &settings->unit, &settings->servers);
    settings->address = address;
    settings->layout.has_state = *draft->site->state;
    site_read_rates(section, settings);
    settings->max_age_us = 0;
    section_duration(section, "max_age", MS(1), 7 * LONGEST_TIME_US, &settings->max_age_us);
    section_check_keys(section);
}
