/* Owns the wording of values, units and frames, and the parsing of a typed value. No state. */
#include "map/display.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "util/parse.h"

unsigned point_reference(const struct point *point)
{
    static const unsigned leading[] = {[TABLE_COIL] = 0, [TABLE_DISCRETE] = 1, [TABLE_HOLDING] = 4};
    return leading[point->table] * (point->address < 9999 ? 10000 : 100000) + point->address + 1;
}

double point_real(const struct point *point, const uint16_t *words)
{
    return type_real(point->type, point_to_bits(point, words)) * point->unit.step;
}

/* The field's legal values, if the point shows the field's numbers unchanged. */
static const struct value_set *plain_values(const struct map *map, const struct point *point)
{
    static const struct value_set none;
    const struct field *field = point_field(map, point);
    bool plain = field && point->view == VIEW_VALUE && !point->scaled && point->type != TYPE_BIT &&
                 point->type != TYPE_TEXT && point->type != TYPE_F32;
    return plain ? &field->values : &none;
}

const char *point_label(const struct map *map, const struct point *point, const uint16_t *words)
{
    const struct choice *choice =
        value_set_find(plain_values(map, point), (int64_t)point_to_bits(point, words));
    return choice ? choice->label : "";
}

static void add_terminal_text(struct text *text, const uint8_t *bytes, size_t size)
{
    char utf8[2 * FRAME_MAX_DATA];
    size = without_padding(bytes, size);
    long length = text_convert("GB2312", "UTF-8", bytes, size, utf8, sizeof utf8);
    if (length < 0) {
        text_add_escaped(text, (const char *)bytes, size);
    } else {
        text_add_escaped(text, utf8, (size_t)length);
    }
}

static void add_number(struct text *text, enum value_type type, uint64_t bits, double step)
{
    double value = type_real(type, bits) * step;
    if (type == TYPE_U64 && step == 1) {
        text_add(text, "%" PRIu64, bits);
    } else if (isnan(value)) {
        text_add(text, "NaN");
    } else {
        text_add(text, "%.*g", type == TYPE_F32 ? 6 : 12, value);
    }
}

void display_value(struct text *text, const struct point *point, const uint16_t *words)
{
    if (point->type != TYPE_TEXT) {
        add_number(text, point->type, point_to_bits(point, words), point->unit.step);
        return;
    }
    uint8_t bytes[2 * POINT_MAX_WORDS] = {0};
    for (size_t i = 0; i < point->width; i++) {
        put_be(bytes + 2 * i, 2, words[i]);
    }
    add_terminal_text(text, bytes, 2U * point->width);
}

void display_reading(struct text *text, const struct map *map, const struct point *point,
                     const uint16_t *words, const char *unit)
{
    const char *quote = point->type == TYPE_TEXT ? "\"" : "";
    const char *label = point_label(map, point, words);
    text_add(text, "%s", quote);
    display_value(text, point, words);
    text_add(text, "%s%s%s", quote, *unit ? " " : "", unit);
    if (*label) {
        text_add(text, " (%s)", label);
    }
}

void display_unit(struct text *text, const struct map *map, const struct point *point)
{
    if (point->unit.name[0] || point->range_record == NO_RECORD) {
        text_add(text, "%s", point->unit.name);
        return;
    }
    const struct record *range = &map->records[point->range_record];
    for (size_t i = 0; i < range->scale_count; i++) {
        size_t first = 0;
        while (strcmp(range->scales[first].unit.name, range->scales[i].unit.name) != 0) {
            first++;
        }
        if (first == i) {
            text_add(text, "%s%s", i ? " or " : "", range->scales[i].unit.name);
        }
    }
}

void display_legal_values(struct text *text, const struct map *map, const struct point *point)
{
    const struct value_set *set = plain_values(map, point);
    if (point->view == VIEW_BITS) {
        text_add(text, "0..%" PRIu64, (UINT64_C(1) << point->channel_count) - 1);
    } else if (point->view == VIEW_VALUE && !point_field(map, point)) {
        text_add(text, "1 acts, 0 does nothing");
    }
    for (size_t i = 0; i < set->count; i++) {
        const struct choice *choice = &set->choices[i];
        text_add(text, "%s%" PRId64, i ? ", " : "", choice->low);
        if (choice->high != choice->low) {
            text_add(text, "..%" PRId64, choice->high);
        }
        text_add(text, "%s%s", choice->label[0] ? " " : "", choice->label);
    }
}

static const char *parse_text(const struct point *point, const char *typed, uint16_t *words)
{
    uint8_t bytes[2 * POINT_MAX_WORDS] = {0};
    if (text_convert("UTF-8", "GB2312", typed, strlen(typed), bytes, 2U * point->width) < 0) {
        return errno == E2BIG    ? "it is too long; a Chinese character takes two bytes"
               : errno == ENOSYS ? "this system's iconv lacks GB2312"
                                 : "it has a character that GB2312 cannot encode";
    }
    for (size_t i = 0; i < point->width; i++) {
        words[i] = get_be16(bytes + 2 * i);
    }
    return NULL;
}

static const char *parse_number(const struct point *point, const char *typed, uint64_t *bits)
{
    double value;
    if (point->type == TYPE_U64 && point->unit.step == 1 && parse_unsigned(typed, bits)) {
        return NULL;
    }
    if (!parse_real(typed, &value)) {
        return "it is not a number";
    }
    value /= point->unit.step;
    if (point->type != TYPE_F32 && fabs(value - round(value)) > 1e-6) {
        return "it is finer than the point can hold";
    }
    return type_from_real(point->type, value, bits) ? NULL : "it is out of range";
}

const char *point_parse(const struct map *map, const struct point *point, const char *typed,
                        uint16_t *words)
{
    if (point->type == TYPE_TEXT) {
        return parse_text(point, typed, words);
    }
    const struct choice *choice = value_set_find_label(plain_values(map, point), typed);
    const char *problem = NULL;
    uint64_t bits = 0;
    if (choice) {
        bits = (uint64_t)choice->low;
    } else if (point->type == TYPE_BIT) {
        bool on = false;
        problem = parse_bool(typed, &on) ? NULL : "a bit takes 1, 0, on or off";
        bits = on;
    } else {
        problem = parse_number(point, typed, &bits);
    }
    point_from_bits(point, bits, words);
    return problem;
}

/* One channel's bytes: "1 (on)", "step 1, dead_time 0.1 s, least_closure 0 s". */
static void display_channel(struct text *text, const struct record *record, const uint8_t *data,
                            size_t size)
{
    if (record_is_text(record)) {
        text_add(text, "\"");
        add_terminal_text(text, data, size);
        text_add(text, "\"");
        return;
    }
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        uint64_t bits = field_get(field, data);
        const struct choice *choice = value_set_find(&field->values, (int64_t)bits);
        if (record->field_count > 1) {
            text_add(text, "%s%s ", i ? ", " : "", field->name);
        }
        add_number(text, field->type, bits, field->unit.step);
        if (field->unit.name[0]) {
            text_add(text, " %s", field->unit.name);
        }
        if (choice && choice->label[0]) {
            text_add(text, " (%s)", choice->label);
        }
    }
}

static void add_subject(struct text *text, const struct record *record,
                        const struct operation *operation)
{
    text_add(text, "%s", record->name);
    if (form_is_all(operation->form)) {
        text_add(text, " 1-%u", record->channels);
    } else if (record->channels > 1) {
        text_add(text, " %u", operation->channel + 1U);
    }
}

static void add_data(struct text *text, const struct record *record, enum form form,
                     const struct frame *frame)
{
    size_t channels = form_is_all(form) ? record->channels : 1;
    if (!record_is_text(record) && frame->data_size < channels * record->size) {
        text_add(text, " with too little data");
        return;
    }
    for (size_t i = 0; i < channels; i++) {
        text_add(text, "%s", i == 0 ? " = " : record->field_count > 1 ? "; " : ", ");
        display_channel(text, record, frame->data + i * record->size, frame->data_size);
    }
}

static bool add_addressing(struct text *text, const struct map *map, const struct frame *frame)
{
    bool read = frame->command == map->addressing.read.letter;
    if (!frame->command || (!read && frame->command != map->addressing.write.letter)) {
        return false;
    }
    if (frame->start == FRAME_FROM_HOST) {
        text_add(text, "%s addresses", read ? "read" : "write");
    } else {
        text_add(text, "%s", read ? "addresses" : "acknowledge addresses");
    }
    if (frame->data_size == ADDRESSES_SIZE) {
        text_add(text, " = host %u, terminal %u", get_be16(frame->data), get_be16(frame->data + 2));
    }
    return true;
}

void display_frame(struct text *text, const struct map *map, const struct frame *frame)
{
    static const char *const verbs[FORM_COUNT][2] = {
        [FORM_READ] = {"", "read "},
        [FORM_READ_ALL] = {"", "read "},
        [FORM_WRITE] = {"acknowledge ", "write "},
        [FORM_WRITE_ALL] = {"acknowledge ", "write "},
        [FORM_PUSH] = {"push ", "acknowledge pushed "},
    };
    struct operation operation;
    if (map && map_match(map, frame, &operation)) {
        const struct record *record = &map->records[operation.record];
        text_add(text, "%s", verbs[operation.form][frame->start == FRAME_FROM_HOST]);
        add_subject(text, record, &operation);
        if (frame->data_size > 0 && record->size > 0) {
            add_data(text, record, operation.form, frame);
        }
    } else if (!map || !add_addressing(text, map, frame)) {
        text_add(text, "command ");
        text_add_escaped(text, (const char *)&frame->command, 1);
        text_add(text, ", index 0x%02X, %zu bytes of data", frame->index, frame->data_size);
    }
}
