/* Owns a map's reference count, and the searches in it: by name, by frame and by address. */
#include "map/map.h"

#include <stdlib.h>

#include "map/channels.h"
#include "util/text.h"

struct map *map_retain(struct map *map)
{
    map->references++;
    return map;
}

void map_release(struct map *map)
{
    if (map && --map->references == 0) {
        for (size_t i = 0; i < map->record_count; i++) {
            free(map->records[i].fields);
        }
        free(map->records);
        free(map->points);
        free(map);
    }
}

int map_find_record(const struct map *map, const char *name)
{
    for (size_t i = 0; i < map->record_count; i++) {
        if (text_same(map->records[i].name, name)) {
            return (int)i;
        }
    }
    return NO_RECORD;
}

const struct point *map_find_point(const struct map *map, const char *name)
{
    for (size_t i = 0; i < map->point_count; i++) {
        if (text_same(map->points[i].name, name)) {
            return &map->points[i];
        }
    }
    return NULL;
}

bool map_counts_events(const struct map *map, int record)
{
    for (size_t i = 0; i < map->record_count; i++) {
        if (map->records[i].counted_by == record) {
            return true;
        }
    }
    return false;
}

bool map_has_totals(const struct map *map, int record)
{
    return map->records[record].kind == KIND_COUNTER &&
           map->records[record].refresh == REFRESH_LIVE && !map_counts_events(map, record);
}

/* The channel that `frame` addresses through this command, or -1. */
static int match_command(const struct record *record, enum form form, const struct frame *frame)
{
    const struct command *command = &record->commands[form];
    bool renamed = frame->start == FRAME_FROM_TERMINAL && record->reply_letter && form != FORM_PUSH;
    if (!command->letter || frame->command != (renamed ? record->reply_letter : command->letter)) {
        return -1;
    }
    if (form == FORM_READ && frame->index == record->other_index) {
        return 0;
    }
    int channel = frame->index - command->index;
    return channel >= 0 && channel < (form_is_all(form) ? 1 : record->channels) ? channel : -1;
}

bool map_match(const struct map *map, const struct frame *frame, struct operation *operation)
{
    for (size_t i = 0; i < map->record_count; i++) {
        for (enum form form = 0; form < FORM_COUNT; form++) {
            int channel = match_command(&map->records[i], form, frame);
            if (channel >= 0) {
                *operation = (struct operation){(int)i, form, (uint8_t)channel};
                return true;
            }
        }
    }
    return false;
}

bool frame_has_command(const struct frame *frame, struct command command)
{
    return command.letter && frame->command == command.letter && frame->index == command.index;
}

bool frame_is_addressing(const struct map *map, const struct frame *frame)
{
    return frame_has_command(frame, map->addressing.read) ||
           frame_has_command(frame, map->addressing.write);
}

struct layout layout_native(struct map *map)
{
    struct layout layout = {.map = map};
    for (size_t i = 0; i < map->record_count; i++) {
        if (map->records[i].absent) {
            continue;
        }
        bool writable = record_has(&map->records[i], FORM_WRITE);
        layout.present |= (uint64_t)(writable || record_has(&map->records[i], FORM_READ)) << i;
        layout.writable |= (uint64_t)writable << i;
        layout.write_only |= (uint64_t)!record_has(&map->records[i], FORM_READ) << i;
    }
    return layout;
}

struct layout layout_mqtt(struct map *map)
{
    struct layout layout = {.map = map};
    for (size_t i = 0; i < map->record_count; i++) {
        layout.present |= (uint64_t)(map->records[i].mqtt.key[0] != '\0') << i;
        layout.writable |= (uint64_t)map->records[i].mqtt.writable << i;
    }
    return layout;
}

bool layout_has(const struct layout *layout, const struct point *point)
{
    if (view_needs_state(point->view) && !layout->has_state) {
        return false;
    }
    return point->record == NO_RECORD ||
           (layout_has_record(layout, point->record) &&
            (point->range_record == NO_RECORD || layout_has_record(layout, point->range_record)));
}

bool layout_can_write(const struct layout *layout, const struct point *point)
{
    return !point->read_only && layout_has(layout, point) &&
           (point->view == VIEW_STATE || (layout->writable >> point->record & 1));
}

struct walk layout_walk(const struct layout *layout, enum table table, unsigned address,
                        unsigned count)
{
    size_t low = 0;
    size_t high = layout->map->point_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        const struct point *point = &layout->map->points[middle];
        unsigned end = (unsigned)point->address + point->width;
        if (point->table < table || (point->table == table && end <= address)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return (struct walk){layout, low, table, address + count};
}

const struct point *walk_next(struct walk *walk)
{
    const struct map *map = walk->layout->map;
    while (walk->next < map->point_count) {
        const struct point *point = &map->points[walk->next++];
        if (point->table != walk->table || point->address >= walk->end) {
            break;
        }
        uint16_t member = walk->layout->member;
        if (layout_has(walk->layout, point) && (member == 0 || member == point->member)) {
            return point;
        }
    }
    return NULL;
}

bool walk_next_run(struct walk *walk, struct point_run *run)
{
    const struct point *first = walk_next(walk);
    if (!first) {
        return false;
    }
    const struct map *map = walk->layout->map;
    const struct point *next = first + 1;
    uint32_t channels = point_channels(first);
    for (; first->view == VIEW_VALUE && next < map->points + map->point_count; next++) {
        if (next->view != VIEW_VALUE || next->record != first->record ||
            next->range_record != first->range_record || next->member != first->member ||
            next->table != walk->table || next->address >= walk->end) {
            break;
        }
        channels |= channel_bit(next->channel);
    }
    walk->next = (size_t)(next - map->points);
    *run = (struct point_run){first, next, channels};
    return true;
}
