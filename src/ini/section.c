/* Owns struct section and its entries. One mistake should give one error, so a key is not called
 * missing while a faulty line or a misspelt key may be the same mistake. */
#include "ini/section.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "ini/hint.h"
#include "util/parse.h"

/* A key that the section's reader has asked for. */
struct known_key {
    char *name;
    const char *example; /* of a value, if the key is required; else NULL */
};

void section_init(struct section *section, struct problems *problems, struct place place,
                  char *header)
{
    const char *kind = strsep(&header, " ");
    const char *name = header ? text_trim(unquote(text_trim(header))) : "";
    const char *title = FORMATTED(2 * NAME_SIZE, "[%s%s%s]", kind, *name ? " " : "", name);
    *section = (struct section){
        .problems = problems,
        .place = place,
        .kind = must_strdup(kind),
        .name = must_strdup(name),
        .title = must_strdup(title),
    };
}

static void entry_finish(struct ini_entry *entry)
{
    free(entry->key);
    free(entry->value);
}

void section_finish(struct section *section)
{
    for (size_t i = 0; i < section->count; i++) {
        entry_finish(&section->entries[i]);
    }
    for (size_t i = 0; i < section->known_count; i++) {
        free(section->known[i].name);
    }
    free(section->entries);
    free(section->known);
    free(section->kind);
    free(section->name);
    free(section->title);
}

static void append(struct section *section, struct ini_entry entry)
{
    section->entries = must_grow(section->entries, section->count, sizeof entry);
    section->entries[section->count++] = entry;
}

void section_add(struct section *section, struct place place, const char *key, const char *value,
                 struct ini_doubts doubts)
{
    const struct ini_entry *first = section_find(section, key);
    if (first) {
        problems_error(section->problems, place,
                       "duplicate key \"%s\" in %s, first on line %u; keep one of them", key,
                       section->title, first->place.line);
        return;
    }
    char copy[INI_LONGEST_LINE + 1];
    text_copy(copy, sizeof copy, value);
    const char *bare = unquote(copy);
    struct ini_entry entry = {
        .problems = section->problems,
        .place = place,
        .key = must_strdup(key),
        .value = must_strdup(bare),
        .quoted = bare != copy,
        .doubts = doubts,
    };
    append(section, entry);
}

void section_mark_damaged(struct section *section)
{
    section->damaged = true;
}

void section_rename(struct section *section, const char *name)
{
    free(section->name);
    section->name = must_strdup(name);
}

/* Closes the gap, so that the others keep the file's order. */
static void remove_entry(struct section *section, struct ini_entry *entry)
{
    entry_finish(entry);
    section->count--;
    memmove(entry, entry + 1, (size_t)(section->entries + section->count - entry) * sizeof *entry);
}

void section_inherit(struct section *child, struct section *parent)
{
    for (size_t i = 0; i < parent->count; i++) {
        struct ini_entry *own = section_find(child, parent->entries[i].key);
        if (!own) {
            append(child, parent->entries[i]);
            continue;
        }
        entry_finish(&parent->entries[i]);
        if (!*own->value) {
            remove_entry(child, own);
        }
    }
    parent->count = 0;
    child->damaged |= parent->damaged;
}

int section_kind(const struct section *section, const char *const *kinds)
{
    int index = choice_index(section->kind, kinds);
    if (index < 0) {
        struct hint hint = hint_among(section->kind, kinds);
        section_error(section, "unknown section %s; %s", section->title, hint_remedy(&hint));
    }
    return index;
}

struct ini_entry *section_find(const struct section *section, const char *key)
{
    for (size_t i = 0; i < section->count; i++) {
        if (text_same(section->entries[i].key, key)) {
            return &section->entries[i];
        }
    }
    return NULL;
}

struct place section_place(const struct section *section, const char *key)
{
    const struct ini_entry *entry = section_find(section, key);
    return entry ? entry->place : section->place;
}

bool section_may_hide(const struct section *section, const char *key)
{
    struct hint hint = hint_start(key);
    for (size_t i = 0; i < section->count; i++) {
        if (!section->entries[i].taken_as) {
            hint_offer_unlisted(&hint, section->entries[i].key);
        }
    }
    return !section_find(section, key) && (section->damaged || hint.nearest);
}

bool section_lacks(const struct section *section, const char *key)
{
    return !section_find(section, key) && !section_may_hide(section, key);
}

static struct known_key *know_key(struct section *section, const char *key)
{
    for (size_t i = 0; i < section->known_count; i++) {
        if (strcmp(section->known[i].name, key) == 0) {
            return &section->known[i];
        }
    }
    section->known = must_grow(section->known, section->known_count, sizeof *section->known);
    section->known[section->known_count].name = must_strdup(key);
    return &section->known[section->known_count++];
}

struct ini_entry *section_take(struct section *section, const char *key)
{
    const struct known_key *known = know_key(section, key);
    struct ini_entry *entry = section_find(section, key);
    if (entry) {
        entry->taken_as = known->name;
    }
    return entry;
}

void section_require(struct section *section, const char *key, const char *example)
{
    know_key(section, key)->example = example;
}

static bool is_prefix(const char *key)
{
    return key[strlen(key) - 1] == '.';
}

static bool stands_for(const char *key, const char *typed)
{
    return is_prefix(key) ? strncasecmp(typed, key, strlen(key)) == 0 : text_same(typed, key);
}

/* Takes the next entry that `key` stands for, without making the key one that hints offer. */
static const struct ini_entry *take_unlisted(struct section *section, const char *key)
{
    for (size_t i = 0; i < section->count; i++) {
        struct ini_entry *entry = &section->entries[i];
        if (stands_for(key, entry->key) && !entry->taken_as) {
            entry->taken_as = entry->key;
            return entry;
        }
    }
    return NULL;
}

void section_pass_over(struct section *section, const char *const *keys)
{
    for (; *keys; keys++) {
        if (!is_prefix(*keys)) {
            know_key(section, *keys);
        }
        while (take_unlisted(section, *keys)) {
        }
    }
}

void section_refuse(struct section *section, const char *const *keys, const char *what)
{
    for (; *keys; keys++) {
        for (const struct ini_entry *entry; (entry = take_unlisted(section, *keys));) {
            entry_error(entry, "\"%s\" does not apply to %s; remove the line",
                        is_prefix(*keys) ? entry->key : *keys, what);
        }
    }
}

static void refuse_unknown(const struct section *section, const struct ini_entry *entry)
{
    struct hint hint = hint_start(entry->key);
    for (size_t i = 0; i < section->known_count; i++) {
        /* Keys with a dot are many: list them only to someone who typed one. */
        const char *known = section->known[i].name;
        bool alike = !strchr(known, '.') == !strchr(entry->key, '.');
        (alike ? hint_offer : hint_offer_unlisted)(&hint, known);
    }
    entry_error(entry, "unknown key \"%s\" in %s; %s", entry->key, section->title,
                hint_remedy(&hint));
}

void section_check_keys(struct section *section)
{
    for (size_t i = 0; i < section->count; i++) {
        if (!section->entries[i].taken_as) {
            refuse_unknown(section, &section->entries[i]);
        }
    }
    for (size_t i = 0; i < section->known_count; i++) {
        const struct known_key *key = &section->known[i];
        if (key->example && section_lacks(section, key->name)) {
            section_error(section, "%s has no \"%s\"; add a line such as \"%s = %s\"",
                          section->title, key->name, key->name, key->example);
        }
    }
}
