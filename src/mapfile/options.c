/* Owns struct options: splits the options on a point's line, and applies all but the scaling. */
#include <string.h>

#include "ini/hint.h"
#include "mapfile/draft.h"
#include "util/parse.h"

static const char *const option_names[OPTION_COUNT + 1] = {
    [OPTION_NAME] = "name",
    [OPTION_TYPE] = "type",
    [OPTION_SCALE] = "scale",
    [OPTION_OFFSET] = "offset",
    [OPTION_FROM] = "from",
    [OPTION_TO] = "to",
    [OPTION_UNIT] = "unit",
    [OPTION_WORD_ORDER] = "word_order",
    [OPTION_OVERFLOW] = "overflow",
    [OPTION_INVERT] = "invert",
    [OPTION_READ_ONLY] = "read-only",
    [OPTION_BYTE_ORDER] = "byte_order",
    [OPTION_TEXT_ORDER] = "text_order",
    [OPTION_GIVES_WAY] = "gives-way",
};

static const char *const overflow_names[] = {"refuse", "clamp", "wrap", NULL};

bool options_parse(const struct ini_entry *entry, char *text, struct options *options)
{
    *options = (struct options){.entry = entry};
    for (char *value; (value = word_next(&text));) {
        const char *name = strsep(&value, "=");
        int option = choice_index(name, option_names);
        if (option < 0) {
            struct hint hint = hint_among(name, option_names);
            return entry_error(entry, "unknown option \"%.60s\"; %s%s", name, hint_remedy(&hint),
                               hint.nearest ? "" : " (a value with spaces needs quotes)");
        }
        if (options->values[option]) {
            return entry_error(entry, "the option %s is given twice; keep one", name);
        }
        bool is_switch =
            option == OPTION_INVERT || option == OPTION_READ_ONLY || option == OPTION_GIVES_WAY;
        options->values[option] = value ? text_trim(unquote(value)) : is_switch ? "yes" : "";
        if (!*options->values[option]) {
            return entry_error(entry, "the option %s has no value; write %s=VALUE", name, name);
        }
    }
    return true;
}

static bool apply_switch(const struct options *options, enum option option, bool *value)
{
    const char *text = options->values[option];
    return !text || parse_bool(text, value) ||
           entry_error(options->entry, "%s cannot be \"%.60s\"; write it alone, or =yes or =no",
                       option_names[option], text);
}

static bool apply_choice(const struct options *options, enum option option,
                         const char *const *choices, int *value)
{
    const char *text = options->values[option];
    if (text && choice_index(text, choices) < 0) {
        struct hint hint = hint_among(text, choices);
        return entry_error(options->entry, "%s cannot be \"%.60s\"; %s", option_names[option], text,
                           hint_remedy(&hint));
    }
    *value = text ? choice_index(text, choices) : *value;
    return true;
}

static bool apply_order(const struct options *options, enum option option, enum word_order *order)
{
    int value = (int)*order;
    bool sound = apply_choice(options, option, word_order_names, &value);
    *order = (enum word_order)value;
    return sound;
}

static bool apply_type(const struct options *options, const struct field *field,
                       struct point *point)
{
    const struct ini_entry *entry = options->entry;
    size_t size;
    if (!options->values[OPTION_TYPE]) {
        return true;
    }
    if (!parse_type(entry, options->values[OPTION_TYPE], &point->type, &size)) {
        return false;
    }
    point->width = (uint8_t)((size + 1) / 2);
    if (point->type == TYPE_U8) {
        return entry_error(entry, "a register has 16 bits; write type=u16");
    }
    if (field->type == TYPE_TEXT && (point->type != TYPE_TEXT || size < field->size)) {
        return entry_error(entry, "%s is a text of %u bytes; write type=text(%u) or longer",
                           point->name, field->size, field->size);
    }
    bool has_digits = field->type != TYPE_F32 && !type_is_signed(field->type);
    return point->type != TYPE_TEXT || has_digits ||
           entry_error(entry, "only unsigned numbers can be shown as text; choose another type");
}

/* What the point is, if that rules the option out. */
static const char *obstacle(const struct map *map, const struct point *point, enum option option)
{
    bool is_bit = point->type == TYPE_BIT || point->view == VIEW_BITS;
    bool has_field = point_field(map, point) != NULL;
    if (option == OPTION_NAME || option == OPTION_READ_ONLY || option == OPTION_GIVES_WAY ||
        (option == OPTION_WORD_ORDER && point->type != TYPE_BIT)) {
        return NULL;
    }
    if (option == OPTION_TEXT_ORDER) {
        return point->type == TYPE_TEXT ? NULL : "no text";
    }
    if (option == OPTION_BYTE_ORDER && point->table == TABLE_HOLDING) {
        return point->type == TYPE_TEXT ? "a text" : NULL;
    }
    if (!has_field) {
        return point->view == VIEW_STATUS ? "a status" : "an action";
    }
    if (option == OPTION_INVERT) {
        return is_bit ? NULL : "no bit";
    }
    if (is_bit || point->view == VIEW_EVENTS) {
        return is_bit ? "made of bits" : "a count of events";
    }
    return point->type == TYPE_TEXT && option != OPTION_TYPE ? "a text" : NULL;
}

static bool check_options_fit(const struct map *map, const struct options *options,
                              const struct point *point)
{
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        const char *what = options->values[option] ? obstacle(map, point, option) : NULL;
        if (what) {
            return entry_error(options->entry, "%s does not apply to %s, which is %s; remove it",
                               option_names[option], point->name, what);
        }
    }
    return true;
}

static bool can_wrap(const struct field *field, const struct point *point)
{
    return field && !point->scaled && type_is_whole(point->type) && type_is_whole(field->type);
}

static bool check_conversion(const struct ini_entry *entry, const struct field *field,
                             const struct point *point)
{
    if (point->type == TYPE_TEXT && point->scaled) {
        return entry_error(entry, "%s is scaled, so it cannot be a text; choose a numeric type",
                           point->name);
    }
    if (point->overflow == OVERFLOW_WRAP && point->view == VIEW_STATE) {
        return entry_error(
            entry,
            "%s cannot wrap, as it names a batch or an event; give it a type that is wide enough",
            point->name);
    }
    return point->overflow != OVERFLOW_WRAP || can_wrap(field, point) ||
           entry_error(entry, "only unscaled whole numbers can wrap; write overflow=clamp or "
                              "overflow=refuse");
}

bool options_apply(const struct map_draft *draft, const struct options *options,
                   struct draft_point *item)
{
    struct point *point = &item->point;
    const struct field *field = point_field(draft->map, point);
    int overflow = (int)point->overflow;
    /* A new type decides anew which of the other options fit. */
    bool sound = (obstacle(draft->map, point, OPTION_TYPE) || apply_type(options, field, point)) &&
                 check_options_fit(draft->map, options, point) &&
                 apply_switch(options, OPTION_INVERT, &point->invert) &&
                 apply_switch(options, OPTION_READ_ONLY, &item->locked) &&
                 apply_switch(options, OPTION_GIVES_WAY, &item->gives_way) &&
                 apply_order(options, OPTION_WORD_ORDER, &point->word_order) &&
                 apply_order(options, OPTION_BYTE_ORDER, &point->byte_order) &&
                 apply_order(options, OPTION_TEXT_ORDER, &point->text_order) &&
                 apply_choice(options, OPTION_OVERFLOW, overflow_names, &overflow) &&
                 scaling_apply(draft, options, point);
    point->overflow = (enum overflow)overflow;
    /* A total wraps unless it is told otherwise, or cannot. */
    if (view_is_production(point->view) && point->overflow == OVERFLOW_WRAP &&
        !options->values[OPTION_OVERFLOW] && !can_wrap(field, point)) {
        point->overflow = OVERFLOW_REFUSE;
    }
    return sound && check_conversion(options->entry, field, point);
}

bool options_rename(const struct options *options, const char *field, struct point *point)
{
    const char *pattern = options->values[OPTION_NAME];
    if (!pattern) {
        return true;
    }
    struct text text = TEXT_BUFFER(2 * NAME_SIZE);
    text_add_numbered(&text, pattern, point->channel + 1U);
    if (field) {
        text_add(&text, "_%s", field);
    }
    return text_copy(point->name, sizeof point->name, text.chars) ||
           entry_error(options->entry, "the name is longer than the limit of %d bytes; shorten it",
                       NAME_SIZE - 1);
}
