/* The maps that a tool works with when it does not know what is on the bus. */
#ifndef TOOLS_CATALOG_H
#define TOOLS_CATALOG_H

#include "mapfile/mapfile.h"

enum { CATALOG_MAX = 32, CATALOG_MAX_PRODUCTS = CATALOG_MAX * MAX_PRODUCTS };

/* A tool does not wait for a header that announces more, in case it is noise. If the frame does
 * come, it still counts. */
enum { LONGEST_LIKELY_DATA = 64 };

/* Start zeroed. The first `count` maps are the models that a terminal may be. The others only
 * say which commands change something. */
struct catalog {
    size_t count;
    size_t known_count;
    struct map *maps[CATALOG_MAX];
    char *sources[CATALOG_MAX]; /* as given to map_load() */
};

/* `names` lists shipped maps or files, with commas; NULL means all shipped maps. */
bool catalog_load(struct catalog *catalog, const char *names, struct problems *problems);
void catalog_finish(struct catalog *catalog);
/* Makes this map the first, and the only model. */
void catalog_narrow(struct catalog *catalog, size_t index);

/* Likewise for a map that is loaded already, which it retains. Its source is NULL. */
void catalog_adopt(struct catalog *catalog, struct map *map);

/* Whether any map uses this letter for a write, an action or an acknowledgement. */
bool catalog_letter_writes(const struct catalog *catalog, uint8_t letter);
/* Whether a map knows the request as a read, and none as anything else. */
bool catalog_only_reads(const struct catalog *catalog, const struct frame *request);
/* A map's warning about this request, or "". */
const char *catalog_warning(const struct catalog *catalog, const struct frame *request);
/* Whether `reply` has the source, command and index of an answer to `request`. */
bool catalog_pairs(const struct catalog *catalog, const struct frame *request,
                   const struct frame *reply);
/* The product ids that the request may need, the likeliest first. Returns how many. */
size_t catalog_products(const struct catalog *catalog, const struct frame *request,
                        uint8_t ids[CATALOG_MAX_PRODUCTS]);

bool product_is_listed(const struct map *map, uint8_t id);

#endif
