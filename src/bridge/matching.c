/* Owns what "the same bus" means across a reload. Both sites' buses get a text as their key, and
 * are paired by sorting, so that a large site does not hold up the loop. */
#include "bridge/matching.h"

#include <stdlib.h>
#include <string.h>

enum { KEY_TEXT_SIZE = 2 * PATH_SIZE };
enum { BY_LINK = 1, BY_NAME = 2 };

struct match_key {
    char *text;
    size_t index;
};

struct match_keys {
    size_t count;
    struct match_key *items;
};

static void free_keys(struct match_keys *keys)
{
    for (size_t i = 0; i < keys->count; i++) {
        free(keys->items[i].text);
    }
    free(keys->items);
}

/* Equal keys stay in the file's order. */
static int compare_keys(const void *left, const void *right)
{
    const struct match_key *a = left;
    const struct match_key *b = right;
    int order = strcmp(a->text, b->text);
    return order ? order : (a->index > b->index) - (a->index < b->index);
}

/* Enters the pairs of equal keys into `matches`, and frees the keys. */
static void pair_up(struct match_keys now, struct match_keys next, size_t *matches)
{
    if (now.count > 0 && next.count > 0) {
        qsort(now.items, now.count, sizeof *now.items, compare_keys);
        qsort(next.items, next.count, sizeof *next.items, compare_keys);
    }
    for (size_t i = 0, k = 0; i < now.count && k < next.count;) {
        int order = strcmp(now.items[i].text, next.items[k].text);
        if (order == 0) {
            matches[now.items[i].index] = next.items[k].index;
        }
        i += order <= 0;
        k += order >= 0;
    }
    free_keys(&now);
    free_keys(&next);
}

static void add_bus_key(struct match_keys *keys, const struct site *site, size_t index, unsigned by)
{
    const struct site_bus *bus = &site->buses[index];
    struct text key = TEXT_BUFFER(KEY_TEXT_SIZE);
    if (by & BY_LINK) {
        link_describe(&key, &bus->link);
        text_add(&key, "\n%s\n%s\n", bus->mqtt.uplink_prefix, bus->mqtt.uplink_suffix);
        text_add_hex(&key, bus->link.registration.bytes, bus->link.registration.size);
    }
    if (by & BY_NAME) {
        text_add(&key, "\n%s", bus->settings.name);
    }
    keys->items = must_grow(keys->items, keys->count, sizeof *keys->items);
    keys->items[keys->count++] = (struct match_key){must_strdup(key.chars), index};
}

static void match_remaining_buses(const struct site *now, const struct site *next, unsigned by,
                                  size_t *matches)
{
    struct match_keys now_keys = {0};
    struct match_keys next_keys = {0};
    bool *is_matched = must_calloc(next->bus_count, sizeof *is_matched);
    for (size_t i = 0; i < now->bus_count; i++) {
        if (matches[i] == NO_MATCH) {
            add_bus_key(&now_keys, now, i, by);
        } else {
            is_matched[matches[i]] = true;
        }
    }
    for (size_t i = 0; i < next->bus_count; i++) {
        if (!is_matched[i]) {
            add_bus_key(&next_keys, next, i, by);
        }
    }
    free(is_matched);
    pair_up(now_keys, next_keys, matches);
}

size_t *match_buses(const struct site *now, const struct site *next)
{
    size_t *matches = must_calloc(now->bus_count, sizeof *matches);
    for (size_t i = 0; i < now->bus_count; i++) {
        matches[i] = NO_MATCH;
    }
    /* Both first, since several buses can have one broker. */
    match_remaining_buses(now, next, BY_LINK | BY_NAME, matches);
    match_remaining_buses(now, next, BY_LINK, matches);
    match_remaining_buses(now, next, BY_NAME, matches);
    return matches;
}
