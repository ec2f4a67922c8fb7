/* Owns struct ini, and all dealings with inih.
 *
 * inih drives the reading and splits each entry into key and value. It gets its lines from
 * feed_inih(), which keeps from it what it would get wrong:
 *
 * - It takes an indented key for more of the value above, and ":" for "=". It leaves "1;c" and
 *   "1 # c" in the value, and knows no quotes. So it gets only lines that ini/line.h has cleaned.
 * - It cuts section names at 49 bytes, and tells of neither empty sections nor line numbers. So
 *   headers never reach it.
 * - It reads the tail of a line of over 199 bytes as a new line, and cuts a value at a quoted " ;".
 *   So for such a line its key counts, and the value is taken from the whole line.
 */
#include "ini/ini.h"

#include <ini.h>
#include <stdlib.h>
#include <string.h>

struct ini_reader {
    struct ini *ini;
    struct problems *problems;
    const char *rest;
    struct place place;
    struct ini_line line;
    bool line_fits; /* inih sees all of its value */
    bool skipping;  /* the lines under a faulty header */
    bool gave_up;
    size_t entry_count;
};

static struct section *current_section(const struct ini_reader *reader)
{
    const struct ini *ini = reader->ini;
    return ini->count > 0 && !reader->skipping ? &ini->sections[ini->count - 1] : NULL;
}

static bool within_limit(struct ini_reader *reader, size_t count, int limit, const char *things)
{
    if (count >= (size_t)limit) {
        problems_error(reader->problems, reader->place,
                       "the file has more than the limit of %d %s; split it", limit, things);
        reader->gave_up = true;
    }
    return !reader->gave_up;
}

static void open_section(struct ini_reader *reader)
{
    struct ini *ini = reader->ini;
    char header[INI_LONGEST_LINE];
    snprintf(header, sizeof header, "%.*s", (int)reader->line.length - 2, reader->line.text + 1);
    ini->sections = must_grow(ini->sections, ini->count, sizeof *ini->sections);
    section_init(&ini->sections[ini->count++], reader->problems, reader->place, text_trim(header));
    reader->skipping = false;
}

static void refuse_line(struct ini_reader *reader, const char *fault)
{
    problems_error(reader->problems, reader->place, "%s", fault);
    if (reader->line.is_header || !current_section(reader)) {
        reader->skipping = true;
        reader->ini->damaged = true;
    } else {
        section_mark_damaged(current_section(reader));
    }
}

/* Takes the next line. True if it is an entry for inih. */
static bool read_line(struct ini_reader *reader)
{
    struct ini_line *line = &reader->line;
    struct text fault = TEXT_BUFFER(256);
    size_t size = strcspn(reader->rest, "\r\n");
    ini_line_read(line, reader->rest, size, &fault);
    reader->rest += size;
    /* A second conversion to CRLF leaves CR CR LF, which is still one line's end. */
    size_t returns = strspn(reader->rest, "\r");
    reader->rest += returns <= 2 && reader->rest[returns] == '\n' ? returns + 1 : returns > 0;
    reader->place.line++;

    if (fault.length > 0) {
        refuse_line(reader, fault.chars);
    } else if (!line->is_header) {
        return line->length > 0 && !reader->skipping;
    } else if (within_limit(reader, reader->ini->count, INI_MAX_SECTIONS, "sections")) {
        open_section(reader);
    }
    return false;
}

static char *feed_inih(char *buffer, int size, void *context)
{
    struct ini_reader *reader = context;
    while (*reader->rest && !reader->gave_up) {
        if (read_line(reader)) {
            /* Short of the buffer's end, which some versions take for a line to be continued. */
            reader->line_fits =
                text_copy(buffer, (size_t)size - 2, reader->line.text) && !strpbrk(buffer, ";#");
            if (strchr(buffer, '=')) {
                return buffer;
            }
            refuse_line(reader, "the \"=\" is too far from the line's start; write KEY = VALUE");
        }
    }
    return NULL;
}

static int on_entry(void *context, const char *no_section, const char *key, const char *value)
{
    (void)no_section;
    struct ini_reader *reader = context;
    struct section *section = current_section(reader);
    if (!reader->line_fits) {
        value = text_trim(strchr(reader->line.text, '=') + 1);
    }
    if (!section) {
        refuse_line(reader, "this key stands before any section; put a header such as "
                            "[device press1] or [map] above it");
    } else if (within_limit(reader, reader->entry_count++, INI_MAX_ENTRIES, "keys")) {
        section_add(section, reader->place, key, value, reader->line.doubts);
    }
    return 1;
}

struct ini *ini_parse_bytes(const char *path, struct file *file, struct problems *problems)
{
    struct ini *ini = must_calloc(1, sizeof *ini);
    ini->path = must_strdup(path);
    struct ini_reader reader = {.ini = ini, .problems = problems, .place.file = ini->path};
    if (file_decode(file)) {
        reader.rest = file->bytes;
        ini_parse_stream(feed_inih, &reader, on_entry, &reader);
    } else {
        reader.place.line = 1;
        for (const char *byte = file->bytes; *byte; byte++) {
            reader.place.line += *byte == '\n';
        }
        refuse_line(&reader, "a NUL byte: this is no text file; save it as plain UTF-8 text");
    }
    free(file->bytes);
    if (ini->count == 0 && !ini->damaged) {
        problems_error(problems, (struct place){path, 1},
                       "the file is empty, or holds only comments; write its sections");
    }
    if (ini->count == 0 || reader.gave_up) {
        ini_destroy(ini);
        return NULL;
    }
    return ini;
}

void ini_destroy(struct ini *ini)
{
    if (!ini) {
        return;
    }
    for (size_t i = 0; i < ini->count; i++) {
        section_finish(&ini->sections[i]);
    }
    free(ini->sections);
    free(ini->path);
    free(ini);
}

struct section *ini_find(const struct ini *ini, const char *kind)
{
    for (size_t i = 0; i < ini->count; i++) {
        if (text_same(ini->sections[i].kind, kind)) {
            return &ini->sections[i];
        }
    }
    return NULL;
}
