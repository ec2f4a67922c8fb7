/* Owns the JSON form of a gateway's values: which key, unit and word each channel has. */
#include "link/document.h"

#include <cJSON.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "util/json.h"

enum { KEY_SIZE = 2 * NAME_SIZE, FAULT_SIZE = 256, FULL_SCALE_COUNTS = 32767 };

/* From here on, a JSON parser's doubles skip whole numbers. */
#define INEXACT_FROM 0x1p53

/* One channel's place in a document. */
struct slot {
    const struct record *record;
    char key[KEY_SIZE];
    double counts_per_unit; /* the field is the document's number times this */
    bool is_voltage;
};

static struct slot slot_of(const struct document_format *format, int record, unsigned channel)
{
    struct slot slot = {.record = &format->map->records[record]};
    const struct record_mqtt *mqtt = &slot.record->mqtt;
    struct text key = text_start(slot.key, sizeof slot.key);
    text_add_numbered(&key, mqtt->key, channel + 1);
    slot.counts_per_unit = mqtt->scale;
    slot.is_voltage = mqtt->full_scale[channel] > 0;
    if (slot.is_voltage && format->volt_unit != VOLT_RAW) {
        double volts_per_unit = format->volt_unit == VOLT_MILLIVOLTS ? 0.001 : 1;
        slot.counts_per_unit = volts_per_unit * FULL_SCALE_COUNTS / mqtt->full_scale[channel];
    }
    return slot;
}

/* The length of what printf() or JavaScript writes for a number that is none; else 0. */
static size_t non_number_length(const char *text)
{
    static const char *const words[] = {"nan", "infinity", "inf"};
    size_t sign = text[0] == '-' || text[0] == '+';
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strncasecmp(text + sign, words[i], strlen(words[i])) == 0) {
            return sign + strlen(words[i]);
        }
    }
    return 0;
}

/* Rewrites two kinds of bad value, at the same length, so that each spoils its own key alone. A
 * broken sensor's nan is not JSON, and becomes an empty list. At \u0000, cJSON would cut a string,
 * and so read "on\u0000x" as "on"; it becomes \u0001. */
static void defuse(char *json)
{
    bool in_string = false;
    for (char *at = json; *at; at++) {
        size_t length = in_string ? 0 : non_number_length(at);
        if (length > 0) {
            memset(at, ' ', length);
            at[0] = '[';
            at[1] = ']';
        } else if (*at == '"') {
            in_string = !in_string;
        } else if (strncmp(at, "\\u0000", 6) == 0) {
            at[5] = '1';
        } else if (*at == '\\' && at[1]) {
            at++;
        }
    }
}

static cJSON *parse(const char *json, size_t size, struct text *why)
{
    if (size > MQTT_MAX_PAYLOAD) {
        text_add(why, "%zu bytes, over the limit of %d", size, MQTT_MAX_PAYLOAD);
        return NULL;
    }
    /* White space may follow, and so may the terminator of a firmware's C string. */
    while (size > 0 && strchr(" \t\r\n", json[size - 1])) {
        size--;
    }
    if (size == 0 || memchr(json, '\0', size)) {
        text_add(why, size == 0 ? "it is empty" : "it holds a NUL character");
        return NULL;
    }
    char *copy = must(strndup(json, size));
    defuse(copy);
    const char *end = copy;
    cJSON *root = cJSON_ParseWithLengthOpts(copy, size, &end, false);
    size_t parsed = (size_t)(end - copy);
    free(copy);
    if (!root) {
        text_add(why, "not valid JSON, near byte %zu", parsed + 1);
    } else if (parsed != size) {
        text_add(why, "stray text after byte %zu", parsed);
    } else if (!cJSON_IsObject(root)) {
        text_add(why, "not a JSON object");
    } else {
        return root;
    }
    cJSON_Delete(root);
    return NULL;
}

/* `found` is NULL if there is no such member. False if there are two: either could be meant. */
static bool find_member(const cJSON *object, const char *key, const cJSON **found, struct text *why)
{
    *found = NULL;
    const cJSON *member = NULL;
    cJSON_ArrayForEach (member, object) {
        if (strcmp(member->string, key) != 0) {
            continue;
        }
        if (*found) {
            text_add(why, "\"%s\" is given twice", key);
            return false;
        }
        *found = member;
    }
    return true;
}

static const cJSON *find_node(const cJSON *root, const char *name, struct text *why)
{
    const cJSON *node = root;
    if (*name && !find_member(root, name, &node, why)) {
        return NULL;
    }
    if (!cJSON_IsObject(node)) {
        text_add(why, "no object named \"%s\"; check json_node", name);
        return NULL;
    }
    return node;
}

static bool read_word(const struct slot *slot, const cJSON *item, uint64_t *bits, struct text *why)
{
    const struct value_set *words = &slot->record->mqtt.words;
    const struct choice *word =
        cJSON_IsString(item) ? value_set_find_label(words, item->valuestring) : NULL;
    if (word) {
        *bits = (uint64_t)word->low;
        return true;
    }
    text_add(why, "\"%s\" is none of", slot->key);
    for (size_t i = 0; i < words->count; i++) {
        text_add(why, "%s \"%s\"", i ? "," : "", words->choices[i].label);
    }
    return false;
}

static bool read_number(const struct slot *slot, const cJSON *item, uint64_t *bits,
                        struct text *why)
{
    if (!cJSON_IsNumber(item)) {
        text_add(why, "\"%s\" is not a number", slot->key);
        return false;
    }
    const struct field *field = &slot->record->fields[0];
    double counts = item->valuedouble * slot->counts_per_unit;
    bool is_integer = field->type != TYPE_F32;
    const char *fault = NULL;
    if (!type_from_real(field->type, counts, bits) ||
        (is_integer &&
         (fabs(counts) >= INEXACT_FROM || !value_set_allows(&field->reads, (int64_t)*bits)))) {
        fault = "out of range";
    } else if (is_integer && slot->counts_per_unit == 1 && counts != round(counts)) {
        fault = "not a whole number";
    }
    if (fault) {
        text_add(why, "\"%s\" is %.15g, %s%s", slot->key, item->valuedouble, fault,
                 slot->is_voltage ? "; check volt_unit" : "");
    }
    return !fault;
}

/* Adds the channel's value, if the document has it. False if that is spoiled. */
static bool read_channel(const struct document_format *format, const cJSON *node, int record,
                         uint8_t channel, struct document_values *values, struct text *why)
{
    struct text fault = TEXT_BUFFER(FAULT_SIZE);
    struct slot slot = slot_of(format, record, channel);
    const cJSON *item = NULL;
    bool is_good = find_member(node, slot.key, &item, &fault);
    if (!item) {
        return true;
    }
    uint64_t bits = 0;
    is_good = is_good &&
              (slot.record->mqtt.words.count ? read_word : read_number)(&slot, item, &bits, &fault);
    struct channel_value *value = &values->items[values->count++];
    *value = (struct channel_value){.record = record, .channel = channel, .spoiled = !is_good};
    if (is_good) {
        field_put(&slot.record->fields[0], value->data, bits);
    } else {
        text_add(why, "%s%s", why->length ? ". " : "", fault.chars);
    }
    return is_good;
}

static bool read_records(const struct document_format *format, const cJSON *node,
                         struct document_values *values, struct text *why)
{
    bool all_good = true;
    for (int i = 0; i < (int)format->map->record_count; i++) {
        const struct record *record = &format->map->records[i];
        for (uint8_t channel = 0; record->mqtt.key[0] && channel < record->channels; channel++) {
            all_good &= read_channel(format, node, i, channel, values, why);
        }
    }
    return all_good;
}

static void explain_unrelated(const cJSON *node, struct text *why)
{
    text_add(why, "it holds none of the map's keys");
    const cJSON *member = NULL;
    cJSON_ArrayForEach (member, node) {
        if (cJSON_IsObject(member)) {
            text_add(why, "; check json_node: there is an object named \"%.64s\"", member->string);
            return;
        }
    }
}

enum document_verdict document_read(const struct document_format *format, const char *json,
                                    size_t size, struct document_values *values, struct text *why)
{
    enum document_verdict verdict = DOCUMENT_SOUND;
    values->count = 0;
    cJSON *root = parse(json, size, why);
    const cJSON *node = root ? find_node(root, format->node, why) : NULL;
    if (!node) {
        verdict = DOCUMENT_BROKEN;
    } else if (!read_records(format, node, values, why)) {
        verdict = DOCUMENT_SPOILED;
    } else if (values->count == 0) {
        verdict = DOCUMENT_UNRELATED;
        explain_unrelated(node, why);
    }
    cJSON_Delete(root);
    return verdict;
}

static bool write_channel(const struct document_format *format, const struct channel_value *value,
                          cJSON *node)
{
    struct slot slot = slot_of(format, value->record, value->channel);
    const struct record_mqtt *mqtt = &slot.record->mqtt;
    const struct field *field = &slot.record->fields[0];
    if (!mqtt->writable) {
        return false;
    }
    /* One request can reach a channel through two points. As on a bus, the last value holds. */
    cJSON_DeleteItemFromObjectCaseSensitive(node, slot.key);
    if (mqtt->words.count) {
        const struct choice *word =
            value_set_find(&mqtt->words, (int64_t)field_get(field, value->data));
        return word && cJSON_AddStringToObject(node, slot.key, word->label);
    }
    double number = field_real(field, value->data) / slot.counts_per_unit;
    return fabs(number) < INEXACT_FROM && cJSON_AddNumberToObject(node, slot.key, number);
}

char *document_write(const struct document_format *format, const struct channel_value *values,
                     size_t count)
{
    cJSON *root = must(cJSON_CreateObject());
    cJSON *node = *format->node ? must(cJSON_AddObjectToObject(root, format->node)) : root;
    size_t written = 0;
    while (written < count && write_channel(format, &values[written], node)) {
        written++;
    }
    char *json = NULL;
    if (count > 0 && written == count) {
        struct json_text text;
        json_tree(json_text_begin(&text), NULL, root);
        json = json_text_end(&text);
    }
    cJSON_Delete(root);
    return json;
}
