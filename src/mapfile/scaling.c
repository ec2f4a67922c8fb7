/* The options scale, offset, from, to and unit. They work on the point's engineering value,
 * which is its register times its unit's step. */
#include <math.h>
#include <string.h>

#include "mapfile/draft.h"
#include "util/parse.h"

/* engineering value = field x range's step x gain + offset */
struct scaling {
    double gain, offset;
};

/* "4..20mA" */
struct scale_span {
    double start, end;
    char unit[LABEL_SIZE];
};

static bool use_range(const struct map_draft *draft, const struct ini_entry *entry,
                      const char *name, struct point *point)
{
    point->range_record = draft_find_record(draft, entry, name);
    if (point->range_record == NO_RECORD) {
        return false;
    }
    const struct record *range = &draft->map->records[point->range_record];
    if (range->scale_count == 0 || (!record_has(range, FORM_READ) && !range->mqtt.key[0])) {
        return entry_error(entry, "%s gives no range; name a record with \"scales\" and a read",
                           range->name);
    }
    if (point->view == VIEW_STATE || view_is_production(point->view)) {
        return entry_error(entry, "%s has no range; scale it by a number", point->name);
    }
    return point->view == VIEW_VALUE ||
           entry_error(entry, "a last value may be older than its range; scale it by a number");
}

/* Starts again from the terminal's number. */
static bool apply_scale(const struct map_draft *draft, const struct options *options,
                        struct point *point, struct scaling *scaling)
{
    const char *text = options->values[OPTION_SCALE];
    *scaling = (struct scaling){.gain = 1};
    point->unit = (struct unit){.step = 1};
    point->range_record = NO_RECORD;
    point->range_unit[0] = '\0';
    char sign = '*';
    for (const char *at = text; sign; at++) {
        char buffer[2 * LABEL_SIZE];
        int length = (int)strcspn(at, "*/");
        bool fits = (size_t)snprintf(buffer, sizeof buffer, "%.*s", length, at) < sizeof buffer;
        const char *term = text_trim(buffer);
        double factor;
        if (fits && parse_real(term, &factor) && isnormal(factor)) {
            scaling->gain = sign == '*' ? scaling->gain * factor : scaling->gain / factor;
        } else if (!is_identifier(term) || sign != '*' || point->range_record != NO_RECORD) {
            return entry_error(options->entry,
                               "scale cannot be \"%.60s\"; write numbers other than 0 joined by * "
                               "and /, as in 6.144/32767, or a range record's name",
                               text);
        } else if (!use_range(draft, options->entry, term, point)) {
            return false;
        }
        at += length;
        sign = *at;
    }
    return true;
}

static bool parse_span(const struct ini_entry *entry, const char *text, struct scale_span *span)
{
    char copy[NAME_SIZE];
    char *dots = text_copy(copy, sizeof copy, text) ? strstr(copy, "..") : NULL;
    const char *unit = NULL;
    if (dots && dots[2] != '.') {
        *dots = '\0';
        unit = parse_leading_real(text_trim(dots + 2), &span->end);
    }
    if (!unit || !parse_real(text_trim(copy), &span->start) || span->start == span->end ||
        !text_copy(span->unit, sizeof span->unit, unit)) {
        return entry_error(entry,
                           "\"%.60s\" is no span; write two different numbers, as in from=4..20mA "
                           "to=0..16",
                           text);
    }
    return true;
}

/* Whether the point's unit is whichever its range gives. */
static bool follows_range(const struct point *point)
{
    return point->range_record != NO_RECORD && !point->range_unit[0] && !point->unit.name[0];
}

/* Makes the value NaN under a range in any other unit. False if no range has this one. */
static bool pin_range_unit(const struct map *map, const char *unit, struct point *point)
{
    const struct record *range = &map->records[point->range_record];
    for (size_t i = 0; i < range->scale_count; i++) {
        if (text_same(range->scales[i].unit.name, unit)) {
            return text_copy(point->range_unit, LABEL_SIZE, range->scales[i].unit.name);
        }
    }
    return false;
}

static bool check_from_unit(const struct map *map, const struct ini_entry *entry, const char *unit,
                            struct point *point)
{
    if (!*unit) {
        return true;
    }
    if (follows_range(point)) {
        return pin_range_unit(map, unit, point) ||
               entry_error(entry, "no range of %s is in %s; use a unit that [record %s] lists",
                           point->name, unit, map->records[point->range_record].name);
    }
    const char *own = point->unit.name[0] ? point->unit.name : "plain counts";
    return text_same(unit, point->unit.name) ||
           entry_error(entry, "%s is in %s, not in %s; write \"from\" in %s", point->name, own,
                       unit, own);
}

static bool apply_spans(const struct map *map, const struct options *options, struct point *point,
                        struct scaling *scaling)
{
    const struct ini_entry *entry = options->entry;
    struct scale_span from = {0};
    struct scale_span to = {0};
    if (!options->values[OPTION_FROM] || !options->values[OPTION_TO]) {
        return entry_error(entry, "\"from\" and \"to\" go together; write both, as in "
                                  "from=4..20mA to=0..16");
    }
    if (!parse_span(entry, options->values[OPTION_FROM], &from) ||
        !parse_span(entry, options->values[OPTION_TO], &to) ||
        !check_from_unit(map, entry, from.unit, point)) {
        return false;
    }
    double slope = (to.end - to.start) / (from.end - from.start);
    scaling->gain *= slope;
    scaling->offset = (scaling->offset - from.start) * slope + to.start;
    point->unit.step = 1;
    text_copy(point->unit.name, LABEL_SIZE, to.unit);
    return true;
}

static bool apply_unit(const struct map *map, const struct options *options, struct point *point)
{
    struct unit unit;
    if (!parse_unit(options->entry, options->values[OPTION_UNIT], &unit)) {
        return false;
    }
    if (options->values[OPTION_TO] && point->unit.name[0] &&
        !text_same(point->unit.name, unit.name)) {
        return entry_error(options->entry, "\"to\" is in %s, and \"unit\" is not; name one unit",
                           point->unit.name);
    }
    if (follows_range(point) && !options->values[OPTION_TO]) {
        /* Volts must not pass under the label mA. */
        pin_range_unit(map, unit.name, point);
    }
    point->unit = unit;
    return true;
}

bool scaling_apply(const struct map_draft *draft, const struct options *options,
                   struct point *point)
{
    const char *const *values = options->values;
    struct scaling scaling = {point->gain * point->unit.step, point->offset * point->unit.step};
    double offset = 0;
    if (values[OPTION_SCALE] && !apply_scale(draft, options, point, &scaling)) {
        return false;
    }
    if (values[OPTION_OFFSET] && !parse_real(values[OPTION_OFFSET], &offset)) {
        return entry_error(options->entry, "offset cannot be \"%.60s\"; write a number",
                           values[OPTION_OFFSET]);
    }
    scaling.offset += offset;
    if (((values[OPTION_FROM] || values[OPTION_TO]) &&
         !apply_spans(draft->map, options, point, &scaling)) ||
        (values[OPTION_UNIT] && !apply_unit(draft->map, options, point))) {
        return false;
    }
    point->gain = scaling.gain / point->unit.step;
    point->offset = scaling.offset / point->unit.step;
    point->scaled = point->gain != 1 || point->offset != 0 || point->range_record != NO_RECORD;
    return (isnormal(point->gain) && isfinite(point->offset)) ||
           entry_error(options->entry, "the scaling comes to 0 or to infinity; check its numbers");
}
