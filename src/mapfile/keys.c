/* Reads lists of product ids, and finds the record that a misspelt name may mean. */
#include "mapfile/keys.h"

#include "util/parse.h"

struct ini_entry *section_products(struct section *section, const char *key,
                                   struct products *products)
{
    struct ini_entry *entry = section_value(section, key);
    if (!entry) {
        return NULL;
    }
    struct products listed = {0};
    bool sound = true;
    for (char *rest = entry->value, *item; sound && (item = list_next(&rest));) {
        uint64_t id;
        sound = parse_unsigned(item, &id) && id <= UINT8_MAX && listed.count < MAX_PRODUCTS &&
                !products_have(&listed, (uint8_t)id);
        if (sound) {
            listed.ids[listed.count++] = (uint8_t)id;
        }
    }
    if (!sound || listed.count == 0) {
        entry_error(entry,
                    "%s is no list of product ids; write up to %d different numbers from "
                    "0x00 to 0xFF, with commas between them",
                    key, MAX_PRODUCTS);
        return NULL;
    }
    *products = listed;
    return entry;
}

struct hint hint_among_records(const char *typed, const struct map *map)
{
    struct hint hint = hint_start(typed);
    for (size_t i = 0; i < map->record_count; i++) {
        hint_offer(&hint, map->records[i].name);
    }
    return hint;
}
