/* A map: one model's records, and where they appear on Modbus. Read-only once loaded. */
#ifndef MAP_MAP_H
#define MAP_MAP_H

#include <string.h>

#include "map/point.h"
#include "map/record.h"
#include "sunpn/frame.h"

enum { MAP_MAX_RECORDS = 64, MAP_MAX_POINTS = 2000, MAX_PRODUCTS = 4 };

/* Product ids to try, the likeliest first. */
struct products {
    size_t count;
    uint8_t ids[MAX_PRODUCTS];
};

static inline bool products_have(const struct products *products, uint8_t id)
{
    return memchr(products->ids, id, products->count) != NULL;
}

enum { ADDRESSES_SIZE = 4 };

/* The commands that show and set a terminal's two addresses: u16 host, u16 its own. */
struct addressing {
    struct command read, write;
    uint8_t read_product, write_product;
    int64_t read_window_us, write_window_us; /* after power-on; NEVER: always */
    bool at_own_address;                     /* a write may also go to the terminal's address */
    bool replies_from_own_address;           /* rather than from FFFF */
};

struct map {
    char name[NAME_SIZE];  /* "wg200b", or a file's name without .ini */
    char model[NAME_SIZE]; /* "SP-WG200B" */
    char title[NAME_SIZE]; /* "IoT gateway" */
    struct products products, products_all;
    struct addressing addressing;
    char mqtt_uplink[NAME_SIZE], mqtt_downlink[NAME_SIZE]; /* * is the terminal's address */

    size_t record_count;
    struct record *records;
    size_t point_count;
    struct point *points; /* sorted by table, then address */

    uint64_t digest; /* of its keys and values: equal for maps that say the same */
    unsigned references;
};

/* A map as one device has it. The masks hold a bit per record. */
struct layout {
    struct map *map;
    uint64_t present;
    uint64_t writable;
    uint64_t write_only; /* the terminal cannot show them */
    bool has_state;      /* the site keeps records */
    uint16_t member;     /* if not 0, a group's map is narrowed to this device's points */
};

/* What a frame's command and index stand for in a map. */
struct operation {
    int record;
    enum form form;
    uint8_t channel; /* from 0; 0 for "all" */
};

static inline bool same_operation(struct operation a, struct operation b)
{
    return a.record == b.record && a.form == b.form && a.channel == b.channel;
}

struct map *map_retain(struct map *map);
/* Frees the map with its last reference. Takes NULL. */
void map_release(struct map *map);

/* NO_RECORD or NULL if there is none of that name. */
int map_find_record(const struct map *map, const char *name);
const struct point *map_find_point(const struct map *map, const char *name);

/* Whether it is another record's `counted_by`. */
bool map_counts_events(const struct map *map, int record);
/* Whether the record counts production: it is a counter, and not of another record's events. */
bool map_has_totals(const struct map *map, int record);

/* Works on a request, its reply, a push and its acknowledgement. */
bool map_match(const struct map *map, const struct frame *frame, struct operation *operation);

bool frame_has_command(const struct frame *frame, struct command command);
/* Whether the frame has the command and index of the map's address read or write. */
bool frame_is_addressing(const struct map *map, const struct frame *frame);

/* Every record that the terminal's own protocol reaches, or that its MQTT document holds. */
struct layout layout_native(struct map *map);
struct layout layout_mqtt(struct map *map);

static inline bool layout_has_record(const struct layout *layout, int record)
{
    return record != NO_RECORD && (layout->present >> record & 1);
}

bool layout_has(const struct layout *layout, const struct point *point);
bool layout_can_write(const struct layout *layout, const struct point *point);

/* Walks the layout's points that reach into `count` addresses from `address`:
 *
 *     struct walk walk = layout_walk(layout, table, address, count);
 *     for (const struct point *point; (point = walk_next(&walk));) {
 */
struct walk {
    const struct layout *layout;
    size_t next;
    enum table table;
    unsigned end;
};

struct walk layout_walk(const struct layout *layout, enum table table, unsigned address,
                        unsigned count);
const struct point *walk_next(struct walk *walk);

/* Neighbouring points that show the same records in the same way, so that what holds for one holds
 * for all. */
struct point_run {
    const struct point *first, *end;
    uint32_t channels;
};

/* As walk_next(), but takes a whole run. False at the end. */
bool walk_next_run(struct walk *walk, struct point_run *run);

#endif
