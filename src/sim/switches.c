/* Owns the names and defaults of the switches, and reads their values. */
#include "sim/switches.h"

#include <assert.h>

#include "util/parse.h"
#include "util/text.h"

static const char *const fault_names[FAULT_COUNT] = {
    [FAULT_ECHO] = "echo",
    [FAULT_IGNORE] = "ignore",
    [FAULT_DROP] = "drop",
    [FAULT_NOISE] = "noise",
    [FAULT_FALSE_START] = "false-start",
    [FAULT_FOREIGN] = "foreign",
    [FAULT_PRINT] = "print",
    [FAULT_TRUNCATE] = "truncate",
    [FAULT_DAMAGE] = "damage",
    [FAULT_HIDDEN_DAMAGE] = "hidden-damage",
    [FAULT_DUPLICATE] = "duplicate",
    [FAULT_LATE] = "late",
};

/* Each returns NULL, or what it takes. */
typedef const char *value_reader(const char *text, void *value);

static const char *read_yes_no(const char *text, void *value)
{
    return parse_bool(*text ? text : "yes", value) ? NULL : "yes or no";
}

static const char *read_time(const char *text, void *value)
{
    return parse_duration(text, value) ? NULL : "a time such as 5ms or 1.5s";
}

static bool read_number(const char *text, int64_t least, int64_t greatest, int64_t *value)
{
    int64_t number;
    if (!parse_signed(text, &number) || number < least || number > greatest) {
        return false;
    }
    *value = number;
    return true;
}

static const char *read_baud(const char *text, void *value)
{
    bool good = read_number(text, 0, 0, value) || read_number(text, 50, 4000000, value);
    return good ? NULL : "a rate from 50 to 4000000, or 0 for no pacing";
}

static const char *read_address(const char *text, void *value)
{
    return read_number(text, 0, ADDRESS_ANY - 1, value) ? NULL : "a number from 0 to 65534";
}

static const char *read_byte(const char *text, void *value)
{
    if (text_same(text, "usual") || text_same(text, "any")) {
        *(int64_t *)value = text_same(text, "any") ? BYTE_ANY : BYTE_USUAL;
        return NULL;
    }
    return read_number(text, 0, UINT8_MAX, value) ? NULL : "a byte such as 0x05, usual or any";
}

static const char *read_all_support(const char *text, void *value)
{
    static const char *const names[] = {"usual", "wide", "narrow", "none"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (text_same(text, names[i])) {
            *(enum all_support *)value = (enum all_support)i;
            return NULL;
        }
    }
    return "usual, wide, narrow or none";
}

/* Names that this map lacks are passed over: a bus may mix models. */
static uint64_t records_named(const struct map *map, const char *names)
{
    char copy[MAP_MAX_RECORDS * LABEL_SIZE];
    text_copy(copy, sizeof copy, names);
    uint64_t records = 0;
    char *rest = copy;
    for (const char *name; map && (name = list_next(&rest));) {
        int record = map_find_record(map, name);
        records |= record == NO_RECORD ? 0 : UINT64_C(1) << record;
    }
    return records;
}

static const char *read_count(const char *text, void *value)
{
    return read_number(text, 0, UINT32_MAX, value) ? NULL : "a number from 0 to 4294967295";
}

static const char *read_probability(const char *text, void *value)
{
    double probability;
    if (!parse_real(text, &probability) || probability < 0 || probability > 1) {
        return "a probability from 0 to 1";
    }
    *(double *)value = probability;
    return NULL;
}

static const struct known_switch {
    const char *name;
    value_reader *read;
    size_t offset;
} known_switches[] = {
    {"baud", read_baud, offsetof(struct switches, baud)},
    {"turnaround", read_time, offsetof(struct switches, turnaround_us)},
    {"fixed", read_yes_no, offsetof(struct switches, fixed)},
    {"push", read_yes_no, offsetof(struct switches, push)},
    {"host-address", read_address, offsetof(struct switches, host_address)},
    {"product", read_byte, offsetof(struct switches, product)},
    {"product-all", read_byte, offsetof(struct switches, product_all)},
    {"version-index", read_byte, offsetof(struct switches, version_index)},
    {"all", read_all_support, offsetof(struct switches, all)},
    {"clear-on-read", read_yes_no, offsetof(struct switches, clear_on_read)},
    {"reply-to-host", read_yes_no, offsetof(struct switches, reply_to_host)},
    {"repeat-resend", read_yes_no, offsetof(struct switches, repeat_resend)},
    {"lose-counts", read_count, offsetof(struct switches, lose_counts)},
    {"boot-zero", read_time, offsetof(struct switches, boot_zero_us)},
    {"collide", read_probability, offsetof(struct switches, collide)},
    {"late-by", read_time, offsetof(struct switches, late_by_us)},
};

static const struct known_switch *find_switch(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(known_switches); i++) {
        if (text_same(known_switches[i].name, name)) {
            return &known_switches[i];
        }
    }
    return NULL;
}

struct switches switches_default(void)
{
    return (struct switches){
        .baud = 9600,
        .turnaround_us = MS(5),
        .host_address = 2,
        .product = BYTE_USUAL,
        .product_all = BYTE_USUAL,
        .version_index = BYTE_ANY,
        .collide = 1,
        .late_by_us = MS(400),
    };
}

enum fault fault_find(const char *name)
{
    enum fault fault = 0;
    while (fault < FAULT_COUNT && !text_same(fault_names[fault], name)) {
        fault++;
    }
    return fault;
}

bool switch_exists(const char *name)
{
    return text_same(name, "without") || find_switch(name) || fault_find(name) < FAULT_COUNT;
}

const char *switch_set(struct switches *switches, const struct map *map, const char *name,
                       const char *value)
{
    if (text_same(name, "without")) {
        switches->without = records_named(map, value);
        return NULL;
    }
    enum fault fault = fault_find(name);
    if (fault < FAULT_COUNT) {
        return read_probability(value, &switches->faults[fault]);
    }
    const struct known_switch *known = find_switch(name);
    assert(known);
    return known->read(value, (char *)switches + known->offset);
}
