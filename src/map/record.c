/* Owns the value types, and the rules for a channel's bytes: their size and what is legal. */
#include "map/record.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "sunpn/frame.h"
#include "util/text.h"

const char *const type_names[] = {"bit", "u8",  "u16", "i16",  "u32",
                                  "i32", "u64", "f32", "text", NULL};

static const struct {
    size_t size;
    int64_t least;
    uint64_t greatest;
} types[] = {
    [TYPE_BIT] = {1, 0, 1},          [TYPE_U8] = {1, 0, UINT8_MAX},
    [TYPE_U16] = {2, 0, UINT16_MAX}, [TYPE_I16] = {2, INT16_MIN, INT16_MAX},
    [TYPE_U32] = {4, 0, UINT32_MAX}, [TYPE_I32] = {4, INT32_MIN, INT32_MAX},
    [TYPE_U64] = {8, 0, UINT64_MAX}, [TYPE_F32] = {4, 0, 0},
    [TYPE_TEXT] = {0, 0, 0},
};

const char *event_kind_name(uint64_t kind)
{
    static const char *const names[EVENT_KIND_END] = {
        [EVENT_CARD] = "card",
        [EVENT_IC_CARD] = "ic_card",
        [EVENT_BARCODE] = "barcode",
        [EVENT_CALL_RAISED] = "call_raised",
        [EVENT_CALL_CLEARED] = "call_cleared",
        [EVENT_MISSED] = "missed",
        [EVENT_RESET] = "reset",
        [EVENT_PRESET] = "preset",
        [EVENT_BATCH] = "batch",
        [EVENT_ONLINE] = "online",
        [EVENT_OFFLINE] = "offline",
        [EVENT_START] = "start",
    };
    return kind < EVENT_KIND_END ? names[kind] : NULL;
}

size_t type_size(enum value_type type)
{
    return types[type].size;
}

bool type_is_signed(enum value_type type)
{
    return types[type].least < 0;
}

static uint64_t extend_sign(enum value_type type, uint64_t bits)
{
    if (type == TYPE_I16) {
        return (uint64_t)(int16_t)bits;
    }
    return type == TYPE_I32 ? (uint64_t)(int32_t)bits : bits;
}

union float_bits {
    float real;
    uint32_t bits;
};

double type_real(enum value_type type, uint64_t bits)
{
    if (type == TYPE_F32) {
        return (union float_bits){.bits = (uint32_t)bits}.real;
    }
    return type_is_signed(type) ? (double)(int64_t)extend_sign(type, bits) : (double)bits;
}

bool type_from_real(enum value_type type, double value, uint64_t *bits)
{
    if (type == TYPE_F32) {
        bool fits = isnan(value) || fabs(value) <= FLT_MAX;
        *bits = (union float_bits){.real = (float)(fits ? value : copysign(FLT_MAX, value))}.bits;
        return fits;
    }
    value = round(value);
    if (isnan(value) || value < (double)types[type].least) {
        *bits = (uint64_t)types[type].least;
        return false;
    }
    if (value >= (double)types[type].greatest + 1) {
        *bits = types[type].greatest;
        return false;
    }
    *bits = value < 0 ? (uint64_t)(int64_t)value : (uint64_t)value;
    return true;
}

const struct choice *value_set_find(const struct value_set *set, int64_t value)
{
    for (size_t i = 0; i < set->count; i++) {
        if (value >= set->choices[i].low && value <= set->choices[i].high) {
            return &set->choices[i];
        }
    }
    return NULL;
}

const struct choice *value_set_find_label(const struct value_set *set, const char *label)
{
    for (size_t i = 0; i < set->count && *label; i++) {
        if (text_same(set->choices[i].label, label)) {
            return &set->choices[i];
        }
    }
    return NULL;
}

bool value_set_allows(const struct value_set *set, int64_t value)
{
    return set->count == 0 || value_set_find(set, value);
}

uint64_t field_get(const struct field *field, const uint8_t *data)
{
    return extend_sign(field->type, get_be(data + field->offset, field->size));
}

double field_real(const struct field *field, const uint8_t *data)
{
    return type_real(field->type, field_get(field, data));
}

void field_put(const struct field *field, uint8_t *data, uint64_t bits)
{
    put_be(data + field->offset, field->size, bits);
}

size_t without_padding(const uint8_t *text, size_t size)
{
    while (size > 0 && (text[size - 1] == '\0' || text[size - 1] == ' ')) {
        size--;
    }
    return size;
}

/* Printable ASCII and whole GB2312 characters, up to the padding. */
static bool is_terminal_text(const uint8_t *text, size_t size)
{
    size = without_padding(text, size);
    for (size_t i = 0; i < size; i++) {
        bool pair = text[i] >= 0xA1 && text[i] <= 0xF7 && i + 1 < size && text[i + 1] >= 0xA1 &&
                    text[i + 1] <= 0xFE;
        if (!pair && (text[i] < ' ' || text[i] > '~')) {
            return false;
        }
        i += pair;
    }
    return true;
}

bool field_takes(const struct field *field, const uint8_t *data)
{
    if (field->type == TYPE_TEXT) {
        return is_terminal_text(data, field->size);
    }
    return value_set_allows(&field->values, (int64_t)field_get(field, data));
}

bool record_is_numbered(const struct record *record)
{
    return record->channels > 1 || record->numbered;
}

void record_add_name(struct text *text, const struct record *record, unsigned channel, int field)
{
    text_add(text, "%s", record->name);
    if (record_is_numbered(record)) {
        text_add(text, "_%u", channel + 1);
    }
    if (record->field_count > 1 && field >= 0) {
        text_add(text, "_%s", record->fields[field].name);
    }
}

bool record_is_text(const struct record *record)
{
    return record->field_count == 1 && record->fields[0].type == TYPE_TEXT;
}

bool record_is_polled(const struct record *record)
{
    return record->refresh == REFRESH_LIVE && record_has(record, FORM_READ);
}

uint8_t record_off_state(const struct record *record)
{
    const struct choice *off = value_set_find_label(&record->fields[0].values, "off");
    return off ? (uint8_t)off->low : 0;
}

int record_find_field(const struct record *record, const char *name)
{
    for (size_t i = 0; i < record->field_count; i++) {
        if (text_same(record->fields[i].name, name)) {
            return (int)i;
        }
    }
    return -1;
}

const struct unit *record_scale(const struct record *record, const uint8_t *data)
{
    int64_t code = (int64_t)field_get(&record->fields[0], data);
    for (size_t i = 0; i < record->scale_count; i++) {
        if (record->scales[i].code == code) {
            return &record->scales[i].unit;
        }
    }
    return NULL;
}

bool record_reply_fits(const struct record *record, enum form form, size_t size)
{
    if (form_is_write(form)) {
        return size == 0;
    }
    if (form != FORM_READ_ALL) {
        return record_is_text(record) ? size <= FRAME_MAX_DATA : size == record->size;
    }
    for (size_t i = 0; i < record->width_count; i++) {
        if (size == (size_t)record->widths[i] * record->size) {
            return true;
        }
    }
    return false;
}

bool record_unpack(const struct record *record, const uint8_t *wire, size_t size, uint8_t *data)
{
    if (record_is_text(record)) {
        size_t length = without_padding(wire, size);
        memset(data, ' ', record->size);
        memcpy(data, wire, length < record->size ? length : record->size);
        return is_terminal_text(wire, size);
    }
    memcpy(data, wire, record->size);
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        if (!value_set_allows(&field->reads, (int64_t)field_get(field, data))) {
            return false;
        }
    }
    return true;
}

size_t record_wire_size(const struct record *record, const uint8_t *data)
{
    return record_is_text(record) ? without_padding(data, record->size) : record->size;
}
