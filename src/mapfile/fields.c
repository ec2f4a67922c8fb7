/* Reads the keys of a [record] that describe its data: its fields, their values and an example. */
#include <string.h>

#include "mapfile/draft.h"
#include "util/parse.h"

static bool add_field(const struct ini_entry *entry, char *item, struct record *record)
{
    struct field field = {.offset = record->size, .unit.step = 1};
    const char *name = strsep(&item, ":");
    size_t size = 0;
    if (!item || !is_identifier(name)) {
        return entry_error(
            entry,
            "\"%.60s\" is no field; write NAME:TYPE, as in value:u32, with a name of "
            "up to %d ASCII letters, digits and _",
            name, LABEL_SIZE - 1);
    }
    if (!parse_type(entry, item, &field.type, &size)) {
        return false;
    }
    if (record_find_field(record, name) >= 0) {
        return entry_error(entry, "two fields are named \"%s\"; rename one", name);
    }
    if (record->field_count > 0 && (field.type == TYPE_TEXT || record_is_text(record))) {
        return entry_error(entry, "a text has any length on the wire; make it the only field");
    }
    if (record->field_count == RECORD_MAX_FIELDS || record->size + size > CHANNEL_MAX_SIZE) {
        return entry_error(entry, "a channel is limited to %d fields and %d bytes; remove some",
                           RECORD_MAX_FIELDS, CHANNEL_MAX_SIZE);
    }
    text_copy(field.name, sizeof field.name, name);
    field.size = (uint8_t)size;
    record->size = (uint8_t)(record->size + size);
    record->fields = must_grow(record->fields, record->field_count, sizeof field);
    record->fields[record->field_count++] = field;
    return true;
}

static bool read_shape(struct section *section, struct record *record)
{
    size_t earlier_errors = problems_error_count(section->problems);
    unsigned channels = 1;
    section_number(section, "channels", 1, RECORD_MAX_CHANNELS, &channels);
    record->channels = (uint8_t)channels;
    struct ini_entry *entry = section_value(section, "fields");
    if (entry) {
        squeeze_spaces(entry->value);
        char *rest = entry->value;
        for (char *item; (item = list_next(&rest)) && add_field(entry, item, record);) {
        }
    }
    return problems_error_count(section->problems) == earlier_errors &&
           !section_may_hide(section, "channels") && !section_may_hide(section, "fields");
}

/* FIELD.KEY, or else the KEY that stands for every field. */
static const struct ini_entry *field_entry(struct section *section, const struct field *field,
                                           const char *key)
{
    const char *own = FORMATTED(NAME_SIZE, "%s.%s", field->name, key);
    section_take(section, own);
    return section_value(section, section_find(section, own) ? own : key);
}

static void read_field(struct section *section, struct field *field)
{
    const struct ini_entry *values = field_entry(section, field, "values");
    const struct ini_entry *reads = field_entry(section, field, "reads");
    const struct ini_entry *unit = field_entry(section, field, "unit");
    if (values && !parse_value_set(values, field->type, &field->values)) {
        field->values.count = 0;
    }
    field->reads = field->values;
    if (reads && !parse_value_set(reads, field->type, &field->reads)) {
        field->reads.count = 0;
    }
    if (unit && !parse_unit(unit, unit->value, &field->unit)) {
        field->unit.step = 1;
    }
}

static bool add_scale(const struct ini_entry *entry, char *item, struct record *record)
{
    struct scale scale = {0};
    const char *code = strsep(&item, " ");
    if (!item || !parse_signed(code, &scale.code) || record->scale_count == MAX_CHOICES) {
        return entry_error(entry,
                           "scales is faulty at \"%.60s\"; write up to %d of CODE STEP UNIT, as "
                           "in \"1 0.001 V, 3 0.01 mA\"",
                           code, MAX_CHOICES);
    }
    for (size_t i = 0; i < record->scale_count; i++) {
        if (record->scales[i].code == scale.code) {
            return entry_error(entry, "scales lists the code %s twice; keep one", code);
        }
    }
    if (!parse_unit(entry, text_trim(item), &scale.unit)) {
        return false;
    }
    if (strchr(scale.unit.name, ' ')) {
        return entry_error(entry, "the unit \"%s\" holds a space; put a comma before each code",
                           scale.unit.name);
    }
    record->scales[record->scale_count++] = scale;
    return true;
}

static bool read_scales(struct section *section, struct record *record)
{
    struct ini_entry *entry = section_value(section, "scales");
    if (!entry) {
        return !section_find(section, "scales");
    }
    if (record->field_count != 1 || !type_is_whole(record->fields[0].type)) {
        return entry_error(entry, "scales needs a record of one whole number; remove the line");
    }
    for (char *rest = entry->value, *item; (item = list_next(&rest));) {
        if (!add_scale(entry, item, record)) {
            return false;
        }
    }
    return true;
}

/* ASCII needs no conversion, and so loads also where iconv lacks GB2312. */
static bool encode_text(const char *text, uint8_t *data, size_t size)
{
    size_t length = strlen(text);
    for (size_t i = 0; i < length; i++) {
        if ((uint8_t)text[i] >= 0x80) {
            return text_convert("UTF-8", "GB2312", text, length, data, size) >= 0;
        }
    }
    memcpy(data, text, length <= size ? length : 0);
    return length <= size;
}

static void read_text_example(struct section *section, struct record *record)
{
    char text[NAME_SIZE];
    memset(record->example, ' ', record->size);
    const struct ini_entry *entry = section_words(section, "example", text, sizeof text);
    if (entry && !encode_text(text, record->example, record->size)) {
        entry_error(entry, "the example does not fit; write up to %u bytes of ASCII or GB2312",
                    record->size);
    }
}

static bool put_example(const struct field *field, const char *typed, uint8_t *data)
{
    uint64_t bits = 0;
    int64_t whole;
    double real;
    bool fits;
    if (field->type == TYPE_U64) {
        fits = parse_unsigned(typed, &bits);
    } else if (field->type == TYPE_F32) {
        fits = parse_real(typed, &real) && type_from_real(field->type, real, &bits);
    } else {
        fits = parse_signed(typed, &whole) && type_from_real(field->type, (double)whole, &bits);
    }
    field_put(field, data, bits);
    return fits && value_set_allows(&field->reads, (int64_t)field_get(field, data));
}

static void read_example(struct section *section, struct record *record)
{
    struct ini_entry *entry = section_value(section, "example");
    char *rest = entry ? entry->value : NULL;
    bool sound = true;
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        const char *item = list_next(&rest);
        if (entry) {
            sound = sound && item && put_example(field, item, record->example);
        } else if (!value_set_allows(&field->reads, 0)) {
            field_put(field, record->example, (uint64_t)field->reads.choices[0].low);
        }
    }
    if (entry && (!sound || list_next(&rest))) {
        entry_error(entry, "the example does not fit the fields; write one legal number for each, "
                           "as the terminal sends it");
    }
}

bool fields_read(struct section *section, struct record *record)
{
    static const char *const shared_keys[] = {"values", "reads", "unit", NULL};
    if (!read_shape(section, record)) {
        return false;
    }
    for (size_t i = 0; i < record->field_count; i++) {
        read_field(section, &record->fields[i]);
    }
    section_refuse(section, shared_keys,
                   record->field_count ? "fields that each have their own"
                                       : "a record without fields");
    (record_is_text(record) ? read_text_example : read_example)(section, record);
    return read_scales(section, record);
}
