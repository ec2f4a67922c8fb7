/* Owns the list of points: reads each file's [coil], [discrete] and [holding] into it, and keeps
 * those inherited points that the file neither moves nor drops. */
#include <stdlib.h>

#include "ini/hint.h"
#include "mapfile/draft.h"
#include "mapfile/table_line.h"
#include "util/parse.h"

struct tables {
    const struct map_draft *draft;
    struct point_list *points;
    struct point_list inherited;
    bool is_extended; /* by another file */
    bool full;

    /* The line being read. */
    enum table table;
    unsigned address; /* of its next point */
    struct options options;
};

static struct draft_point *point_list_add(struct point_list *list)
{
    list->items = must_grow(list->items, list->count, sizeof *list->items);
    return &list->items[list->count++];
}

void points_init(struct point_list *points, const struct map_draft *draft)
{
    *points = (struct point_list){.may_lack_points = draft->may_lack_records};
    struct point point;
    for (size_t i = 0; source_built_in(i, &point); i++) {
        point_list_add(points)->point = point;
    }
}

/* The inherited point of the pattern's next name. NULL, with a report, if there is none. */
static struct draft_point *pattern_next(const struct tables *tables, const struct ini_entry *entry,
                                        struct pattern *pattern)
{
    char name[NAME_SIZE + 1];
    pattern_take(pattern, name);
    for (size_t i = 0; i < tables->inherited.count; i++) {
        if (text_same(tables->inherited.items[i].point.name, name)) {
            return &tables->inherited.items[i];
        }
    }
    if (!tables->inherited.may_lack_points) {
        struct hint hint = hint_start(name);
        for (size_t i = 0; i < tables->inherited.count; i++) {
            hint_offer_unlisted(&hint, tables->inherited.items[i].point.name);
        }
        entry_error(entry, "no inherited point is named \"%s\"; %s", name,
                    hint.nearest ? hint_remedy(&hint)
                                 : "\"sunpn-bridge check MAP\" lists a map's points");
    }
    return NULL;
}

static void drop_named(const struct tables *tables, const struct ini_entry *entry, char *names)
{
    struct pattern pattern;
    bool found = pattern_parse(entry, names, &pattern);
    while (found && pattern.next <= pattern.last) {
        struct draft_point *old = pattern_next(tables, entry, &pattern);
        found = old != NULL;
        if (old) {
            old->dropped = true;
        }
    }
}

static void read_drop(const struct tables *tables, struct ini_entry *entry)
{
    squeeze_spaces(entry->value);
    for (char *rest = entry->value, *item; (item = list_next(&rest));) {
        bool all = text_same(item, "all");
        int table = choice_index(item, table_names);
        if (!all && table < 0) {
            drop_named(tables, entry, item);
            continue;
        }
        for (size_t i = 0; i < tables->inherited.count; i++) {
            tables->inherited.items[i].dropped |=
                all || (int)tables->inherited.items[i].point.table == table;
        }
    }
}

static bool check_bit(const struct map *map, const struct ini_entry *entry,
                      const struct point *point)
{
    const struct field *field = point_field(map, point);
    bool fits = point->view == VIEW_STATUS ? point->status == STATUS_ONLINE
                : field                    ? point->view == VIEW_VALUE && type_is_whole(field->type)
                                           : point->table == TABLE_COIL;
    return fits || entry_error(entry, "%s cannot be a bit in [%s]; put it in [holding]",
                               point->name, table_names[point->table]);
}

/* Gives the point the line's options and next address. `field` is added to a name given. */
static bool place(struct tables *tables, struct draft_point item, const char *field)
{
    const struct ini_entry *entry = tables->options.entry;
    struct point *point = &item.point;
    point->table = tables->table;
    if ((point->table != TABLE_HOLDING && !check_bit(tables->draft->map, entry, point)) ||
        !options_apply(tables->draft, &tables->options, &item) ||
        !options_rename(&tables->options, field, point)) {
        return false;
    }
    if (tables->address + point->width > ADDRESS_END) {
        return entry_error(entry, "%s runs past address %d; start lower", point->name, UINT16_MAX);
    }
    if (tables->points->count == MAP_MAX_POINTS) {
        tables->full = true;
        return entry_error(entry, "the map has more than the limit of %d points; remove some",
                           MAP_MAX_POINTS);
    }
    point->address = (uint16_t)tables->address;
    tables->address += point->width;
    *point_list_add(tables->points) = (struct draft_point){
        .point = *point,
        .entry = entry,
        .order = tables->points->line_count,
        .locked = item.locked,
        .gives_way = item.gives_way,
    };
    return true;
}

static bool add_points(struct tables *tables, char *text)
{
    const struct map *map = tables->draft->map;
    struct source source;
    if (!source_parse(tables->draft, tables->options.entry, text, &source)) {
        return false;
    }
    unsigned last_channel = source.view == VIEW_BITS ? source.first_channel : source.last_channel;
    for (unsigned channel = source.first_channel; channel <= last_channel; channel++) {
        for (unsigned field = source.first_field; field <= source.last_field; field++) {
            struct draft_point item = {
                .point = source_point(map, &source, tables->table, channel, field),
            };
            bool several = source.first_field != source.last_field;
            if (!place(tables, item,
                       several ? map->records[source.record].fields[field].name : NULL)) {
                return false;
            }
        }
    }
    return true;
}

static bool move_points(struct tables *tables, char *names)
{
    const struct ini_entry *entry = tables->options.entry;
    struct pattern pattern;
    if (!pattern_parse(entry, unquote(names), &pattern)) {
        return false;
    }
    while (pattern.next <= pattern.last) {
        struct draft_point *old = pattern_next(tables, entry, &pattern);
        if (!old) {
            return false;
        }
        if (old->moved) {
            return entry_error(entry, "%s is moved twice; for a second copy, name its record",
                               old->point.name);
        }
        old->moved = true;
        old->gives_way = false;
        if ((old->point.table == TABLE_HOLDING) != (tables->table == TABLE_HOLDING)) {
            return entry_error(entry,
                               "%s cannot move between bits and registers; drop it, and "
                               "name its record here",
                               old->point.name);
        }
        if (!place(tables, *old, NULL)) {
            return false;
        }
    }
    return true;
}

/* A file that extends this one may have changed the record so that the line no longer fits. */
static bool add_points_if_they_fit(struct tables *tables, struct ini_entry *entry, char *text)
{
    struct problems *problems = entry->problems;
    entry->problems = problems_create();
    add_points(tables, text);
    problems_destroy(entry->problems);
    entry->problems = problems;
    return true;
}

static bool read_line(struct tables *tables, struct ini_entry *entry)
{
    if (!table_line_address(entry, &tables->address)) {
        return false;
    }
    tables->points->line_count++;
    char *rest = entry->value;
    squeeze_spaces(rest);
    char *subject = word_next(&rest);
    bool moving = text_same(subject, "move");
    subject = moving ? word_next(&rest) : subject;
    if (!subject) {
        return entry_error(entry, "move names no point; write it like \"move counter_1\"");
    }
    if (!options_parse(entry, rest, &tables->options)) {
        return false;
    }
    if (moving) {
        return move_points(tables, subject);
    }
    return tables->options.values[OPTION_GIVES_WAY] && tables->is_extended
               ? add_points_if_they_fit(tables, entry, subject)
               : add_points(tables, subject);
}

static void read_table(struct tables *tables, struct section *section, enum table table)
{
    tables->table = table;
    tables->points->may_lack_points |= section->damaged;
    for (size_t i = 0; i < section->count && !tables->full; i++) {
        if (!read_line(tables, &section->entries[i])) {
            tables->points->may_lack_points = true;
        }
    }
}

static bool clash(const struct point *a, const struct point *b)
{
    return text_same(a->name, b->name) ||
           (a->table == b->table && a->address < b->address + b->width &&
            b->address < a->address + a->width);
}

static bool has_room(const struct tables *tables, size_t own_count, const struct point *point)
{
    const struct map *map = tables->draft->map;
    bool room = tables->points->count < MAP_MAX_POINTS &&
                (point->record == NO_RECORD ||
                 point->channel + point->channel_count <= map->records[point->record].channels);
    for (size_t i = 0; i < own_count && room; i++) {
        room = !clash(point, &tables->points->items[i].point);
    }
    return room;
}

/* Those that give way come last, and take what room is left. */
static void keep_inherited(const struct tables *tables)
{
    size_t own_count = tables->points->count;
    for (int gives_way = 0; gives_way <= 1; gives_way++) {
        for (size_t i = 0; i < tables->inherited.count; i++) {
            const struct draft_point *old = &tables->inherited.items[i];
            if (!old->moved && !old->dropped && old->gives_way == gives_way &&
                (!gives_way || has_room(tables, own_count, &old->point))) {
                *point_list_add(tables->points) = *old;
            }
        }
    }
}

void points_read(struct point_list *points, const struct map_draft *draft, const struct ini *file,
                 bool is_extended)
{
    struct tables tables = {
        .draft = draft, .points = points, .inherited = *points, .is_extended = is_extended};
    struct ini_entry *drop = section_value(ini_find(file, "map"), "drop");
    points->count = 0;
    points->items = NULL;
    if (drop) {
        read_drop(&tables, drop);
    }
    for (size_t i = 0; i < file->count; i++) {
        int table = choice_index(file->sections[i].kind, table_names);
        if (table >= 0) {
            read_table(&tables, &file->sections[i], (enum table)table);
        }
    }
    keep_inherited(&tables);
    if (points->count > MAP_MAX_POINTS && !tables.full) {
        section_error(ini_find(file, "map"),
                      "the map has more than the limit of %d points; remove or drop some",
                      MAP_MAX_POINTS);
    }
    points->count = (size_t)min64((int64_t)points->count, MAP_MAX_POINTS);
    free(tables.inherited.items);
}

static int compare_addresses(const void *left, const void *right)
{
    const struct draft_point *a = left;
    const struct draft_point *b = right;
    if (a->point.table != b->point.table) {
        return (int)a->point.table - (int)b->point.table;
    }
    return a->point.address != b->point.address ? a->point.address - b->point.address
                                                : (a->order > b->order) - (a->order < b->order);
}

void points_sort(struct point_list *points)
{
    if (points->count > 0) {
        qsort(points->items, points->count, sizeof *points->items, compare_addresses);
    }
}
