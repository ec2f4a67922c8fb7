/* A table per device and group, for people. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "export/advice.h"
#include "export/formats.h"
#include "map/display.h"

/* What one row stands for: a point, or the like points of consecutive channels. */
struct series {
    const struct listed_point *first;
    unsigned count;
    unsigned stride;         /* from one address to the next */
    char pattern[NAME_SIZE]; /* the name, with * for the channel's number */
};

static bool is_markup(const char *text, size_t at)
{
    if (text[at] == '_') { /* inside a word it is no emphasis */
        return at == 0 || !isalnum((unsigned char)text[at - 1]) ||
               !isalnum((unsigned char)text[at + 1]);
    }
    if (text[at] == '.') { /* would make a link */
        return at >= 3 && strncasecmp(text + at - 3, "www", 3) == 0;
    }
    return strchr("\\`*[]|~#$@:", text[at]) != NULL;
}

static void print_text(FILE *out, const char *text)
{
    for (size_t at = 0; text[at]; at++) {
        if (strchr("<>&", text[at]) || iscntrl((unsigned char)text[at])) {
            fprintf(out, "&#%d;", text[at]);
        } else {
            fprintf(out, "%s%c", is_markup(text, at) ? "\\" : "", text[at]);
        }
    }
}

static bool has_name(const struct point *point, const char *pattern)
{
    struct text name = TEXT_BUFFER(2 * NAME_SIZE);
    text_add_numbered(&name, pattern, point->channel + 1U);
    return strcmp(name.chars, point->name) == 0;
}

/* Puts * where the name has its channel's number. False if it has none. */
static bool find_pattern(const struct point *point, char pattern[NAME_SIZE])
{
    for (const char *at = point->name; *at; at++) {
        text_format(pattern, NAME_SIZE, "%.*s*%s", (int)(at - point->name), point->name,
                    at + strspn(at, "0123456789"));
        if (isdigit((unsigned char)*at) && has_name(point, pattern)) {
            return true;
        }
    }
    return false;
}

static bool continues(const struct series *series, const struct listed_point *entry)
{
    const struct point *first = series->first->point;
    const struct point *point = entry->point;
    bool in_step =
        series->count == 1 || point->address == first->address + series->count * series->stride;
    return in_step && point->channel == first->channel + series->count &&
           point->table == first->table && point->record == first->record &&
           point->field == first->field && point->view == first->view &&
           point->type == first->type && point->width == first->width &&
           point->scaled == first->scaled && point->unit.step == first->unit.step &&
           strcmp(point->unit.name, first->unit.name) == 0 &&
           entry->writable == series->first->writable &&
           entry->words_swapped == series->first->words_swapped &&
           entry->bytes_swapped == series->first->bytes_swapped && has_name(point, series->pattern);
}

/* Takes in the later entries that continue the series, and marks them as `shown`. */
static void extend_series(struct series *series, const struct listed_unit *unit, bool *shown)
{
    if (!find_pattern(series->first->point, series->pattern)) {
        return;
    }
    for (size_t i = (size_t)(series->first - unit->entries) + 1; i < unit->entry_count; i++) {
        const struct listed_point *entry = &unit->entries[i];
        if (!shown[i] && continues(series, entry)) {
            unsigned distance = (unsigned)entry->point->address - series->first->point->address;
            series->stride = distance / series->count++;
            shown[i] = true;
        }
    }
}

static void print_name(FILE *out, const struct series *series)
{
    const struct point *point = series->first->point;
    if (series->count == 1) {
        print_text(out, series->first->name);
        return;
    }
    struct text name = TEXT_BUFFER(2 * NAME_SIZE);
    const char *star = strchr(series->pattern, '*');
    text_add(&name, "%.*s%u…%u%s", (int)(star - series->pattern), series->pattern,
             point->channel + 1U, point->channel + series->count, star + 1);
    print_text(out, name.chars);
}

/* "7", "7, 9", "7 … 12" or "7, 9 … 21". */
static void print_addresses(FILE *out, const struct series *series, unsigned first, int digits)
{
    fprintf(out, " | %0*u", digits, first);
    if (series->count == 2 || (series->count > 2 && series->stride > 1)) {
        fprintf(out, ", %0*u", digits, first + series->stride);
    }
    if (series->count > 2) {
        fprintf(out, " … %0*u", digits, first + (series->count - 1) * series->stride);
    }
}

static void print_row(const struct listing *listing, const struct series *series)
{
    FILE *out = listing->out;
    const struct point *point = series->first->point;
    struct point_description description = entry_describe(series->first);
    fputs("| ", out);
    print_name(out, series);
    fprintf(out, " | %s", table_names[point->table]);
    print_addresses(out, series, point->address, 1);
    print_addresses(out, series, point_reference(point), 5);
    fprintf(out, " | %s", type_names[point->type]);
    if (point->type == TYPE_TEXT) {
        fprintf(out, "(%u)", 2U * point->width);
    } else if (entry_has_own_word_order(listing, series->first)) {
        fprintf(out, " %s", description.word_order);
    }
    if (entry_has_own_byte_order(listing, series->first)) {
        fprintf(out, ", bytes %s", description.byte_order);
    }
    fputs(" | ", out);
    if (point->unit.step != 1) {
        fprintf(out, "%.12g", point->unit.step);
    }
    fputs(" | ", out);
    print_text(out, description.unit);
    fprintf(out, " | %s | ", description.access);
    print_text(out, description.legal_values);
    fputs(" |\n", out);
}

static void print_heading(const struct listing *listing, const struct listed_unit *unit)
{
    FILE *out = listing->out;
    const struct server_settings *server = listing->server;
    fputs("## ", out);
    print_text(out, unit->name);
    fprintf(out, "\n\nUnit %u: ", unit->id);
    if (unit->plan) {
        fputs("a group", out);
    } else {
        print_text(out, unit->map->model);
        fputs(unit->map->title[0] ? " " : "", out);
        print_text(out, unit->map->title);
    }
    fprintf(out, ". Word order: %s.%s%s\n\n", word_order_names[server->word_order],
            server->byte_order == LOW_WORD_FIRST ? " Byte order: low-first." : "",
            server->text_order == LOW_WORD_FIRST ? " Text order: low-first." : "");
}

static void print_unit(const struct listing *listing, const struct listed_unit *unit)
{
    print_heading(listing, unit);
    fputs("| name | table | address | reference | type | scale | unit | access | legal values |\n"
          "| --- | --- | --- | --- | --- | --- | --- | --- | --- |\n",
          listing->out);

    bool *shown = must_calloc(unit->entry_count, sizeof *shown);
    for (size_t i = 0; i < unit->entry_count; i++) {
        if (shown[i]) {
            continue;
        }
        struct series series = {.first = &unit->entries[i], .count = 1};
        if (listing->compact && !unit->plan) {
            extend_series(&series, unit, shown);
        }
        print_row(listing, &series);
    }
    free(shown);
}

const char *export_markdown(const struct listing *listing)
{
    advise_on_deadline(listing);
    for (size_t i = 0; i < listing->unit_count; i++) {
        fputs(i ? "\n" : "", listing->out);
        print_unit(listing, &listing->units[i]);
    }
    return NULL;
}
