/* Turns an entry's text into a value, and words the errors for those that do not fit. */
#include "ini/value.h"

#include <assert.h>
#include <string.h>

#include "ini/hint.h"
#include "util/parse.h"

/* The version of the two file formats that this program reads. */
enum { CONFIG_FORMAT = 1 };

struct ini_entry *entry_refuse(const struct ini_entry *entry, const char *remedy, ...)
{
    assert(entry->taken_as);
    struct text text = TEXT_BUFFER(512);
    TEXT_ADD_ARGUMENTS(&text, remedy);
    entry_error(entry, "%s cannot be \"%.60s\"; %s", entry->taken_as, entry->value, text.chars);
    return NULL;
}

static bool has_value(const struct ini_entry *entry)
{
    return entry->value[strspn(entry->value, " ")] ||
           entry_error(entry, "\"%s\" has no value; give one, or remove the line", entry->key);
}

static bool has_no_lookalike(const struct ini_entry *entry)
{
    struct text text = TEXT_BUFFER(128);
    if (entry->doubts.lookalike.meant) {
        lookalike_explain(&text, &entry->doubts.lookalike);
        entry_error(entry, "%s, or quote text that really has it", text.chars);
    }
    return text.length == 0;
}

bool entry_is_plain(const struct ini_entry *entry)
{
    return has_value(entry) && has_no_lookalike(entry);
}

struct ini_entry *section_value(struct section *section, const char *key)
{
    struct ini_entry *entry = section_take(section, key);
    if (!entry || !entry_is_plain(entry)) {
        return NULL;
    }
    const char *trimmed = text_trim(entry->value);
    memmove(entry->value, trimmed, strlen(trimmed) + 1);
    return entry;
}

struct ini_entry *section_bool(struct section *section, const char *key, bool *value)
{
    struct ini_entry *entry = section_value(section, key);
    if (entry && !parse_bool(entry->value, value)) {
        return entry_refuse(entry, "write yes or no");
    }
    return entry;
}

struct ini_entry *section_number(struct section *section, const char *key, unsigned least,
                                 unsigned greatest, unsigned *value)
{
    struct ini_entry *entry = section_value(section, key);
    uint64_t number;
    if (!entry) {
        return NULL;
    }
    if (!parse_unsigned(entry->value, &number) || number < least || number > greatest) {
        return entry_refuse(entry, "write a whole number from %u to %u", least, greatest);
    }
    *value = (unsigned)number;
    return entry;
}

struct ini_entry *section_byte(struct section *section, const char *key, uint8_t *value)
{
    unsigned number = *value;
    struct ini_entry *entry = section_number(section, key, 0, UINT8_MAX, &number);
    *value = (uint8_t)number;
    return entry;
}

static void refuse_duration(const struct ini_entry *entry, const char *key, int64_t least_us,
                            int64_t greatest_us)
{
    double number;
    if (parse_real(entry->value, &number) && number > 0) {
        entry_error(entry, "%s = %.20s has no unit; write %.20sms or %.20ss", key, entry->value,
                    entry->value, entry->value);
        return;
    }
    entry_refuse(entry, "write a time from %s to %s, such as 200ms or 1.5s",
                 DURATION_TEXT(least_us), DURATION_TEXT(greatest_us));
}

struct ini_entry *section_duration(struct section *section, const char *key, int64_t least_us,
                                   int64_t greatest_us, int64_t *value_us)
{
    struct ini_entry *entry = section_value(section, key);
    int64_t duration_us;
    if (!entry) {
        return NULL;
    }
    if (!parse_duration(entry->value, &duration_us) || duration_us < least_us ||
        duration_us > greatest_us) {
        refuse_duration(entry, key, least_us, greatest_us);
        return NULL;
    }
    *value_us = duration_us;
    return entry;
}

int section_choice(struct section *section, const char *key, const char *const *choices,
                   int fallback)
{
    const struct ini_entry *entry = section_value(section, key);
    int index = entry ? choice_index(entry->value, choices) : fallback;
    if (entry && index < 0) {
        struct hint hint = hint_among(entry->value, choices);
        entry_refuse(entry, "%s", hint_remedy(&hint));
        return fallback;
    }
    return index;
}

int section_mode(struct section *section, const char *key, const char *const *choices)
{
    return section_choice(section, key, choices, section_lacks(section, key) ? 0 : -1);
}

/* `glue` holds the comment signs that would be taken for part of this kind of value. */
static bool copy_text(const struct ini_entry *entry, const char *glue, char *buffer, size_t size)
{
    if (!entry->quoted && entry->doubts.glued && strchr(glue, entry->doubts.glued)) {
        return entry_error(entry,
                           "the %c may be part of the value or begin a comment; put the value in "
                           "quotes, or spaces around the %c",
                           entry->doubts.glued, entry->doubts.glued);
    }
    if (!entry->quoted && (entry->value[0] == '"' || entry->value[0] == '\'')) {
        return entry_error(entry, "text follows the closing quote; quote the whole value, with "
                                  "the kind of quote that it does not hold");
    }
    if (strlen(entry->value) >= size) {
        return entry_error(entry, "%s is longer than the limit of %zu bytes; shorten it",
                           entry->key, size - 1);
    }
    return text_copy(buffer, size, entry->value);
}

struct ini_entry *section_words(struct section *section, const char *key, char *buffer, size_t size)
{
    struct ini_entry *entry = section_take(section, key);
    return entry && has_value(entry) && copy_text(entry, "#", buffer, size) ? entry : NULL;
}

struct ini_entry *section_text(struct section *section, const char *key, char *buffer, size_t size)
{
    struct ini_entry *entry = section_take(section, key);
    if (entry && entry->doubts.respaced) {
        entry_error(entry,
                    "%s holds a tab or an unusual, perhaps invisible, space; type it anew, "
                    "or put it in quotes",
                    key);
        return NULL;
    }
    return entry && has_no_lookalike(entry) && copy_text(entry, ";#", buffer, size) ? entry : NULL;
}

struct ini_entry *section_path(struct section *section, const char *key, char *buffer, size_t size)
{
    struct ini_entry *entry = section_text(section, key, buffer, size);
    if (!entry || !has_value(entry)) {
        return NULL;
    }
    if (!file_resolve(buffer, size, entry->place.file, entry->value)) {
        entry_error(entry, "with its folder, the path is longer than %zu bytes; shorten it",
                    size - 1);
        return NULL;
    }
    return entry;
}

struct ini_entry *section_file(struct section *section, const char *key, file_reader *read,
                               char *path, size_t size, struct file *file)
{
    struct ini_entry *entry = section_path(section, key, path, size);
    const char *why = entry ? read(path, file) : NULL;
    if (why) {
        entry_error(entry, "cannot read \"%s\": %s; check the path and its permissions", path, why);
        return NULL;
    }
    return entry;
}

bool section_format(struct section *section)
{
    unsigned format = CONFIG_FORMAT;
    const struct ini_entry *entry = section_number(section, "format", 1, UINT16_MAX, &format);
    return format <= CONFIG_FORMAT ||
           entry_error(entry,
                       "the file is in format %u, and this version reads format %d; "
                       "install a newer sunpn-bridge",
                       format, CONFIG_FORMAT);
}
