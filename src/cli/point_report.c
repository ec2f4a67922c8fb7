/* Owns how `read` and `write` show points and values, as text and as JSON. */
#include "cli/point_report.h"

#include <math.h>
#include <stdio.h>

#include "map/display.h"
#include "tools/selection.h"

enum { VALUE_SIZE = 512 };

void point_report_print(const struct map *map, const struct point *point, const uint16_t *words,
                        const char *unit)
{
    struct text value = TEXT_BUFFER(VALUE_SIZE);
    display_reading(&value, map, point, words, unit);
    fputs(value.chars, stdout);
}

void point_report_json(struct json *json, const struct map *map, const struct point *point,
                       const uint16_t *words, const char *unit)
{
    struct text value = TEXT_BUFFER(VALUE_SIZE);
    const char *label = point_label(map, point, words);
    display_value(&value, point, words);
    if (point->type == TYPE_TEXT) {
        json_string(json, "value", value.chars);
    } else if (isfinite(point_real(point, words))) {
        json_raw(json, "value", value.chars); /* a double would round a barcode */
    } else {
        json_null(json, "value");
    }
    if (*unit) {
        json_string(json, "unit", unit);
    }
    if (*label) {
        json_string(json, "label", label);
    }
}

static const char *access_of(const struct layout *layout, const struct point *point)
{
    if (!layout_can_write(layout, point)) {
        return "read";
    }
    if (!point_field(layout->map, point)) {
        return "action";
    }
    return point_is_readable(layout->map, point) ? "read, write" : "write";
}

/* Into `json`, or on stdout if that is NULL. */
static void list_point(struct json *json, const struct layout *layout, const struct point *point)
{
    struct text unit = TEXT_BUFFER(VALUE_SIZE);
    struct text values = TEXT_BUFFER(VALUE_SIZE);
    display_unit(&unit, layout->map, point);
    if (point_field(layout->map, point)) {
        display_legal_values(&values, layout->map, point);
    }
    if (!json) {
        printf("%-30s  %-11s  %-4s  %s%s%s\n", point->name, access_of(layout, point),
               type_names[point->type], unit.chars, unit.length && values.length ? "; " : "",
               values.chars);
        return;
    }
    json_begin_object(json, NULL);
    json_string(json, "name", point->name);
    json_string(json, "access", access_of(layout, point));
    json_string(json, "type", type_names[point->type]);
    json_string(json, "unit", unit.chars);
    json_string(json, "values", values.chars);
    json_end_object(json);
}

void point_report_list(const struct layout *layout, bool as_json)
{
    struct json *json = as_json ? &(struct json){.out = stdout} : NULL;
    if (json) {
        json_begin_array(json, NULL);
    }
    for (size_t i = 0; i < layout->map->point_count; i++) {
        if (layout_has(layout, &layout->map->points[i])) {
            list_point(json, layout, &layout->map->points[i]);
        }
    }
    if (json) {
        json_end_array(json);
        json_end_line(json);
    }
}
