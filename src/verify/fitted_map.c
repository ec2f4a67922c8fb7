/* Owns the text of the map that `verify --write-map` writes. */
#include "verify/fitted_map.h"

#include "tools/site_text.h"

/* The points of an absent record need no dropping. */
static bool lacks_channel(const struct terminal_fit *fit, int record, const struct point *point)
{
    return record != NO_RECORD && fit->records[record].channels > 0 &&
           point->channel + point->channel_count > (int)fit->records[record].channels;
}

static bool is_dropped(const struct terminal_fit *fit, const struct point *point)
{
    return lacks_channel(fit, point->record, point) ||
           lacks_channel(fit, point->range_record, point);
}

/* A word of bits stays, with those that the terminal has. */
static bool is_narrowed(const struct terminal_fit *fit, const struct point *point)
{
    return point->view == VIEW_BITS && is_dropped(fit, point) &&
           point->channel < fit->records[point->record].channels;
}

static void print_drop(FILE *stream, const struct map *map, const struct terminal_fit *fit)
{
    const char *separator = "drop = ";
    for (const struct point *point = map->points; point < map->points + map->point_count; point++) {
        if (is_dropped(fit, point)) {
            fprintf(stream, "%s%s", separator, point->name);
            separator = ", ";
        }
    }
    if (*separator == ',') {
        fprintf(stream, "\n");
    }
}

static void print_narrowed(FILE *stream, const struct map *map, const struct terminal_fit *fit)
{
    const char *head = "\n[holding]\n";
    for (const struct point *point = map->points; point < map->points + map->point_count; point++) {
        if (is_narrowed(fit, point)) {
            const struct record *record = &map->records[point->record];
            fprintf(stream, "%s%u = bits(%s[%u..%u].%s) name=\"%s\"%s%s\n", head, point->address,
                    record->name, point->channel + 1U, fit->records[point->record].channels,
                    record->fields[point->field].name, point->name, point->invert ? " invert" : "",
                    point->read_only ? " read-only" : "");
            head = "";
        }
    }
}

static void add_channels(struct text *keys, const struct record *record, unsigned channels)
{
    /* Groups, exports and the totals in the state file go by the names. */
    text_add(keys, "channels = %u\n%s", channels, channels == 1 ? "numbered = yes\n" : "");
    for (unsigned i = 0; i < channels && record->mqtt.full_scale[0] > 0; i++) {
        text_add(keys, "%s%g%s", i == 0 ? "mqtt_full_scale = " : "", record->mqtt.full_scale[i],
                 i + 1 < channels ? ", " : "\n");
    }
}

static void add_keys(struct text *keys, const struct record *record, const struct record_fit *fit)
{
    bool had_all = record_has(record, FORM_READ_ALL);
    if (fit->channels == 0) {
        text_add(keys, "absent = yes\n");
        return;
    }
    if (fit->channels < record->channels) {
        add_channels(keys, record, fit->channels);
    }
    if (fit->read_all.letter && !had_all) {
        text_add(keys, "read_all = %c 0x%02X\n", fit->read_all.letter, fit->read_all.index);
    } else if (!fit->read_all.letter && had_all) {
        text_add(keys, "read_all =\n");
    }
    if (fit->read_all.letter &&
        (!had_all || fit->width != record->widths[0] || fit->channels < record->channels)) {
        text_add(keys, "all_widths = %u\n", fit->width);
    }
    if (record_has(record, FORM_WRITE_ALL) && !fit->may_write_all) {
        text_add(keys, "write_all =\n");
    }
}

static void print_record(FILE *stream, const struct record *record, const struct record_fit *fit)
{
    struct text keys = TEXT_BUFFER(FINDING_SIZE);
    add_keys(&keys, record, fit);
    if (keys.length > 0) {
        fprintf(stream, "\n%s[record %s]\n%s",
                fit->channels ? "" : "; No reply. If you fit it later, remove these lines.\n",
                record->name, keys.chars);
    }
}

void fitted_map_print(FILE *stream, const struct checkup *checkup, const struct terminal_fit *fit,
                      const char *source)
{
    const struct map *map = checkup->map;
    fprintf(stream, "; Made by \"sunpn-bridge verify\", for the terminal at address %u.\n",
            checkup->prober->address);
    for (size_t i = 0; i < checkup->findings->count; i++) {
        if (checkup->findings->rows[i].grade == GRADE_SITE) {
            fprintf(stream, "; No map can do this: %s\n", checkup->findings->rows[i].advice);
        }
    }
    fprintf(stream, "\n[map]\n");
    site_text_print_map_key(stream, "extends", source);
    fprintf(stream, "product = 0x%02X\n", checkup->prober->control.frame.product);
    if (fit->has_all) {
        fprintf(stream, "product_all = 0x%02X\n", fit->products_all.ids[0]);
    }
    print_drop(stream, map, fit);
    for (size_t i = 0; i < map->record_count; i++) {
        print_record(stream, &map->records[i], &fit->records[i]);
    }
    print_narrowed(stream, map, fit);
}
