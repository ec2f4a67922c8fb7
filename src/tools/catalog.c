/* Owns a tool's set of maps, and what they say together about a frame. */
#include "tools/catalog.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "util/parse.h"

static bool add_map(struct catalog *catalog, const char *name, struct problems *problems)
{
    struct map *map = catalog->known_count < CATALOG_MAX ? map_load(name, problems) : NULL;
    if (map) {
        catalog->sources[catalog->known_count] = must_strdup(name);
        catalog->maps[catalog->known_count++] = map;
    }
    return map != NULL;
}

bool catalog_load(struct catalog *catalog, const char *names, struct problems *problems)
{
    bool loaded = true;
    char *copy = must_strdup(names ? names : "");
    char *rest = copy;
    for (const char *name; (name = list_next(&rest));) {
        loaded &= add_map(catalog, name, problems);
    }
    free(copy);

    size_t named = catalog->known_count;
    for (size_t i = 0; map_shipped_name(i); i++) {
        loaded &= add_map(catalog, map_shipped_name(i), problems);
    }
    catalog->count = names ? named : catalog->known_count;
    return loaded && catalog->count > 0;
}

void catalog_finish(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->known_count; i++) {
        map_release(catalog->maps[i]);
        free(catalog->sources[i]);
    }
    *catalog = (struct catalog){0};
}

void catalog_narrow(struct catalog *catalog, size_t index)
{
    struct map *map = catalog->maps[index];
    char *source = catalog->sources[index];
    catalog->maps[index] = catalog->maps[0];
    catalog->sources[index] = catalog->sources[0];
    catalog->maps[0] = map;
    catalog->sources[0] = source;
    catalog->count = 1;
}

void catalog_adopt(struct catalog *catalog, struct map *map)
{
    assert(catalog->known_count < CATALOG_MAX);
    catalog->maps[catalog->known_count] = map_retain(map);
    catalog_narrow(catalog, catalog->known_count++);
}

bool product_is_listed(const struct map *map, uint8_t id)
{
    return id == PRODUCT_ANY || products_have(&map->products, id) ||
           products_have(&map->products_all, id);
}

static bool letter_writes(const struct map *map, uint8_t letter)
{
    for (size_t i = 0; i < map->record_count; i++) {
        const struct command *commands = map->records[i].commands;
        if (letter == commands[FORM_WRITE].letter || letter == commands[FORM_WRITE_ALL].letter ||
            letter == commands[FORM_PUSH].letter) {
            return true;
        }
    }
    return letter == map->addressing.write.letter;
}

bool catalog_letter_writes(const struct catalog *catalog, uint8_t letter)
{
    for (size_t i = 0; i < catalog->known_count; i++) {
        if (letter_writes(catalog->maps[i], letter)) {
            return true;
        }
    }
    return false;
}

bool catalog_only_reads(const struct catalog *catalog, const struct frame *request)
{
    bool known = false;
    for (size_t i = 0; i < catalog->known_count; i++) {
        struct operation operation;
        known |= map_match(catalog->maps[i], request, &operation) ||
                 frame_is_addressing(catalog->maps[i], request);
    }
    return known && !catalog_letter_writes(catalog, request->command);
}

const char *catalog_warning(const struct catalog *catalog, const struct frame *request)
{
    for (size_t i = 0; i < catalog->known_count; i++) {
        const struct map *map = catalog->maps[i];
        struct operation operation;
        if (map_match(map, request, &operation) && letter_writes(map, request->command) &&
            map->records[operation.record].warning[0]) {
            return map->records[operation.record].warning;
        }
    }
    return "";
}

static bool mean_the_same(const struct map *map, const struct frame *a, const struct frame *b)
{
    struct operation first;
    struct operation second;
    return map_match(map, a, &first) && map_match(map, b, &second) &&
           first.record == second.record && first.form == second.form &&
           first.channel == second.channel;
}

bool catalog_pairs(const struct catalog *catalog, const struct frame *request,
                   const struct frame *reply)
{
    bool from_anyone = request->destination == ADDRESS_ANY;
    if (reply->start != FRAME_FROM_TERMINAL) {
        return false;
    }
    bool pairs = reply->command == request->command && reply->index == request->index;
    for (size_t i = 0; i < catalog->count; i++) {
        pairs |= mean_the_same(catalog->maps[i], request, reply);
        /* These replies may come from FFFF, or from the address that has just been set. */
        from_anyone |= frame_is_addressing(catalog->maps[i], request);
    }
    return pairs && (from_anyone || reply->source == request->destination);
}

/* None if the map does not know the request. */
static struct products products_for(const struct map *map, const struct frame *request)
{
    const struct addressing *addressing = &map->addressing;
    struct operation operation;
    if (map_match(map, request, &operation)) {
        return form_is_all(operation.form) ? map->products_all : map->products;
    }
    if (frame_has_command(request, addressing->read)) {
        return (struct products){1, {addressing->read_product}};
    }
    if (frame_has_command(request, addressing->write)) {
        return (struct products){1, {addressing->write_product}};
    }
    return (struct products){0};
}

static size_t add_products(uint8_t *ids, size_t count, struct products products)
{
    for (size_t i = 0; i < products.count; i++) {
        if (!memchr(ids, products.ids[i], count)) {
            ids[count++] = products.ids[i];
        }
    }
    return count;
}

size_t catalog_products(const struct catalog *catalog, const struct frame *request,
                        uint8_t ids[CATALOG_MAX_PRODUCTS])
{
    size_t count = 0;
    for (size_t i = 0; i < catalog->count; i++) {
        count = add_products(ids, count, products_for(catalog->maps[i], request));
    }
    bool unknown = count == 0;
    for (size_t i = 0; unknown && i < catalog->count; i++) {
        count = add_products(ids, count, catalog->maps[i]->products);
    }
    return count;
}
