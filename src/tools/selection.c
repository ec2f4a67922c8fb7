/* Turns the words of a command line into points to read or values to write. */
#include "tools/selection.h"

#include <stdlib.h>
#include <string.h>

#include "map/display.h"

static bool is_action(const struct record *record)
{
    return record->size == 0 && record_has(record, FORM_WRITE);
}

static const struct point *find_point(const struct layout *layout, const char *name)
{
    const struct point *point = map_find_point(layout->map, name);
    return point && layout_has(layout, point) ? point : NULL;
}

static void reject_name(struct text *problem, const struct layout *layout, const char *name)
{
    const struct map *map = layout->map;
    const char *nearest = NULL;
    size_t least = strlen(name) / 3 + 2;
    for (size_t i = 0; i < map->point_count; i++) {
        size_t distance = text_distance(name, map->points[i].name);
        if (distance < least && layout_has(layout, &map->points[i])) {
            nearest = map->points[i].name;
            least = distance;
        }
    }
    text_add(problem, "%s has no point \"%s\"; ", map->name, name);
    if (nearest) {
        text_add(problem, "did you mean \"%s\"? ", nearest);
    }
    text_add(problem, "\"read --list\" shows them all");
}

/* Reading */

bool point_is_readable(const struct map *map, const struct point *point)
{
    return point->record == NO_RECORD || record_has(&map->records[point->record], FORM_READ);
}

static bool is_reported(const struct layout *layout, const struct point *point)
{
    return (point->view == VIEW_VALUE || point->view == VIEW_BITS) && layout_has(layout, point) &&
           point_is_readable(layout->map, point);
}

static void add_point(struct selection *selection, const struct point *point, bool named)
{
    selection->readings =
        must_grow(selection->readings, selection->count, sizeof *selection->readings);
    selection->readings[selection->count++] =
        (struct point_reading){.point = point, .named = named};
}

static void add_record(struct selection *selection, const struct layout *layout, int record,
                       bool named)
{
    for (size_t i = 0; i < layout->map->point_count; i++) {
        const struct point *point = &layout->map->points[i];
        if (point->record == record && is_reported(layout, point)) {
            add_point(selection, point, named);
        }
    }
}

bool selection_add(struct selection *selection, const struct layout *layout, const char *name,
                   struct text *problem)
{
    const struct point *point = find_point(layout, name);
    int record = map_find_record(layout->map, name);
    size_t count = selection->count;
    if (point && point_is_readable(layout->map, point)) {
        add_point(selection, point, true);
    } else if (layout_has_record(layout, record)) {
        add_record(selection, layout, record, true);
    } else if (!point) {
        reject_name(problem, layout, name);
        return false;
    }
    if (selection->count == count) {
        text_add(problem, "%s can only be written: the terminal does not report it", name);
    }
    return selection->count > count;
}

void selection_add_all(struct selection *selection, const struct layout *layout, bool with_settings)
{
    for (int i = 0; i < (int)layout->map->record_count; i++) {
        if (with_settings || record_is_polled(&layout->map->records[i])) {
            add_record(selection, layout, i, false);
        }
    }
}

/* Writing */

static const struct point *first_point_of(const struct map *map, int record)
{
    for (size_t i = 0; i < map->point_count; i++) {
        if (map->points[i].view == VIEW_VALUE && map->points[i].record == record) {
            return &map->points[i];
        }
    }
    return NULL;
}

/* Puts the point at the first holding address that is free, which keeps the points sorted. */
static void insert_point(struct map *map, struct point point)
{
    size_t at = 0;
    for (; at < map->point_count; at++) {
        const struct point *other = &map->points[at];
        if (other->table == TABLE_HOLDING && other->address > point.address) {
            break;
        }
        if (other->table == TABLE_HOLDING) {
            point.address = (uint16_t)(other->address + other->width);
        }
    }
    map->points = must(realloc(map->points, (map->point_count + 1) * sizeof point));
    memmove(&map->points[at + 1], &map->points[at], (map->point_count++ - at) * sizeof point);
    map->points[at] = point;
}

void map_expose_actions(struct map *map)
{
    for (int i = 0; i < (int)map->record_count; i++) {
        if (!is_action(&map->records[i]) || first_point_of(map, i)) {
            continue;
        }
        struct point point = {
            .table = TABLE_HOLDING,
            .width = 1,
            .type = TYPE_U16,
            .unit.step = 1,
            .view = VIEW_VALUE,
            .record = i,
            .channel_count = 1,
            .gain = 1,
            .range_record = NO_RECORD,
        };
        text_copy(point.name, sizeof point.name, map->records[i].name);
        insert_point(map, point);
    }
}

/* A coil cannot say "flash", but a register of the same output can. */
static const struct point *point_for_label(const struct layout *layout, const struct point *point,
                                           const char *value)
{
    const struct map *map = layout->map;
    uint16_t words[POINT_MAX_WORDS];
    if (point->type != TYPE_BIT || !point_parse(map, point, value, words)) {
        return point;
    }
    for (size_t i = 0; i < map->point_count; i++) {
        const struct point *other = &map->points[i];
        if (other->view == VIEW_VALUE && other->record == point->record &&
            other->channel == point->channel && other->field == point->field &&
            layout_can_write(layout, other) && !point_parse(map, other, value, words) &&
            text_same(point_label(map, other, words), value)) {
            return other;
        }
    }
    return point;
}

/* Lets "0.5 s" stand for "0.5" where the point's unit is s. */
static void drop_unit(const struct point *point, char *value)
{
    size_t length = strlen(value);
    size_t unit_length = strlen(point->unit.name);
    if (unit_length > 0 && length > unit_length &&
        strcmp(value + length - unit_length, point->unit.name) == 0) {
        value[length - unit_length] = '\0';
        text_trim(value);
    }
}

static bool terminal_takes(const struct map *map, const struct assignment *assignment)
{
    const struct point *point = assignment->point;
    uint8_t data[CHANNEL_MAX_SIZE] = {0};
    if (point->view == VIEW_BITS) {
        return point_to_bits(point, assignment->words) >> point->channel_count == 0;
    }
    return point_to_data(map, point, assignment->words, data);
}

static bool parse_value(struct assignment *assignment, const struct layout *layout, char *value,
                        struct text *problem)
{
    const struct map *map = layout->map;
    const struct point *point = point_for_label(layout, assignment->point, value);
    assignment->point = point;
    drop_unit(point, value);
    const char *fault = point_parse(map, point, value, assignment->words);
    if (!fault && terminal_takes(map, assignment)) {
        return true;
    }
    struct text legal = TEXT_BUFFER(512);
    display_legal_values(&legal, map, point);
    if (point->type == TYPE_TEXT) {
        text_add(&legal, "up to %u bytes of printable text", point_field(map, point)->size);
    }
    text_add(problem, "%s cannot be \"%s\": %s", point->name, value,
             fault ? fault : "the terminal does not take that");
    text_add(problem, "%s%s", legal.length ? "; it takes " : "", legal.chars);
    return false;
}

static bool parse_split(struct assignment *assignment, const struct layout *layout,
                        const char *name, char *value, struct text *problem)
{
    const struct map *map = layout->map;
    const struct point *point = find_point(layout, name);
    int record = map_find_record(map, name);
    if (!point && record != NO_RECORD && is_action(&map->records[record])) {
        point = first_point_of(map, record);
    }
    *assignment = (struct assignment){.point = point};
    if (!point) {
        reject_name(problem, layout, name);
    } else if (!layout_can_write(layout, point)) {
        text_add(problem, "%s is read-only", point->name);
    } else if (is_action(&map->records[point->record])) {
        point_from_bits(point, 1, assignment->words);
        if (!value || strcmp(value, "1") == 0) {
            return true;
        }
        text_add(problem, "%s is an action and takes no value", name);
    } else if (!value) {
        text_add(problem, "%s needs a value: %s=VALUE", name, name);
    } else {
        return parse_value(assignment, layout, value, problem);
    }
    return false;
}

bool assignment_parse(struct assignment *assignment, const struct layout *layout, const char *typed,
                      struct text *problem)
{
    char *copy = must_strdup(typed);
    char *value = copy;
    const char *name = strsep(&value, "=");
    bool parsed = parse_split(assignment, layout, name, value, problem);
    free(copy);
    return parsed;
}
