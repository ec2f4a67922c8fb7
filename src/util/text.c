/* Text in fixed buffers: building, escaping, comparing, and UTF-8. */
#include "util/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>

struct text text_start(char *buffer, size_t size)
{
    buffer[0] = '\0';
    return (struct text){.chars = buffer, .size = size};
}

/* Ends a full buffer before its last, possibly cut, character, and lets nothing more in. */
static void close_text(struct text *text)
{
    size_t end = text->size - 1;
    size_t start = end;
    while (start > 0 && (text->chars[--start] & 0xC0) == 0x80) {
    }
    uint32_t code;
    text->length = utf8_decode(text->chars + start, end - start, &code) ? end : start;
    text->chars[text->length] = '\0';
    text->size = text->length + 1;
}

void text_add_list(struct text *text, const char *format, va_list arguments)
{
    size_t room = text->size - text->length;
    int wanted = vsnprintf(text->chars + text->length, room, format, arguments);
    if (wanted >= 0 && (size_t)wanted < room) {
        text->length += (size_t)wanted;
    } else if (wanted >= 0) {
        close_text(text);
    }
}

void text_add(struct text *text, const char *format, ...)
{
    TEXT_ADD_ARGUMENTS(text, format);
}

void text_add_hex(struct text *text, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        text_add(text, i ? " %02X" : "%02X", bytes[i]);
    }
}

bool unicode_is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

/* How many bytes at the start need no escape. */
static size_t printable_length(const char *bytes, size_t count)
{
    size_t at = 0;
    while (at < count) {
        uint32_t code;
        size_t length = utf8_decode(bytes + at, count - at, &code);
        if (length == 0 || unicode_is_control(code)) {
            break;
        }
        at += length;
    }
    return at;
}

bool text_is_printable(const char *bytes, size_t count)
{
    return printable_length(bytes, count) == count;
}

void text_add_escaped(struct text *text, const char *bytes, size_t count)
{
    for (size_t at = 0; at < count;) {
        size_t length = printable_length(bytes + at, count - at);
        if (length == 0) {
            text_add(text, "\\x%02X", (uint8_t)bytes[at++]);
        } else {
            text_add(text, "%.*s", (int)length, bytes + at);
            at += length;
        }
    }
}

void text_add_duration(struct text *text, int64_t duration_us)
{
    if (duration_us < SECONDS(1)) {
        text_add(text, "%.3g ms", (double)min64(duration_us, MS(999)) / 1e3);
    } else {
        text_add(text, duration_us < SECONDS(100) ? "%.3g s" : "%.0f s", (double)duration_us / 1e6);
    }
}

const char *duration_format(int64_t duration_us, char buffer[DURATION_SIZE])
{
    struct text text = text_start(buffer, DURATION_SIZE);
    text_add_duration(&text, duration_us);
    return buffer;
}

void text_add_numbered(struct text *text, const char *pattern, unsigned number)
{
    for (const char *star; (star = strchr(pattern, '*')); pattern = star + 1) {
        text_add(text, "%.*s%u", (int)(star - pattern), pattern, number);
    }
    text_add(text, "%s", pattern);
}

const char *text_escape(char *buffer, size_t size, const char *raw)
{
    struct text text = text_start(buffer, size);
    text_add_escaped(&text, raw, strlen(raw));
    return buffer;
}

void text_print_line(FILE *out, const struct text *message)
{
    struct text escaped = TEXT_BUFFER(2 * PRINTED_LINE_SIZE);
    text_add_escaped(&escaped, message->chars, message->length);
    fprintf(out, "%s\n", escaped.chars);
}

const char *text_format(char *buffer, size_t size, const char *format, ...)
{
    struct text text = text_start(buffer, size);
    TEXT_ADD_ARGUMENTS(&text, format);
    return buffer;
}

bool text_copy(char *buffer, size_t size, const char *source)
{
    struct text text = text_start(buffer, size);
    text_add(&text, "%s", source);
    return source[text.length] == '\0';
}

static int folded(char letter)
{
    if (letter >= 'A' && letter <= 'Z') {
        return letter - 'A' + 'a';
    }
    return letter == '-' ? '_' : (unsigned char)letter;
}

/* FNV-1a. */
uint32_t text_hash(const char *chars)
{
    uint32_t hash = 0x811C9DC5;
    for (; *chars; chars++) {
        hash = (hash ^ (uint32_t)folded(*chars)) * 0x01000193;
    }
    return hash;
}

int text_compare(const char *a, const char *b)
{
    while (*a && (*a == *b || folded(*a) == folded(*b))) {
        a++;
        b++;
    }
    return folded(*a) - folded(*b);
}

bool text_same(const char *a, const char *b)
{
    return text_compare(a, b) == 0;
}

char *text_trim(char *chars)
{
    size_t length = strlen(chars);
    while (length > 0 && chars[length - 1] == ' ') {
        chars[--length] = '\0';
    }
    return chars + strspn(chars, " ");
}

size_t text_distance(const char *a, const char *b)
{
    int64_t row[NAME_SIZE + 1];
    size_t width = strnlen(b, NAME_SIZE);
    for (size_t j = 0; j <= width; j++) {
        row[j] = (int64_t)j;
    }
    for (; *a; a++) {
        int64_t diagonal = row[0]++;
        for (size_t j = 1; j <= width; j++) {
            int64_t replaced = diagonal + (folded(*a) != folded(b[j - 1]));
            diagonal = row[j];
            row[j] = min64(replaced, min64(row[j], row[j - 1]) + 1);
        }
    }
    return (size_t)row[width];
}

size_t utf8_decode(const char *bytes, size_t count, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (count == 0) {
        return 0;
    }
    uint8_t lead = (uint8_t)bytes[0];
    size_t length = lead < 0x80 ? 1 : lead < 0xC0 ? 0 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    if (length == 0 || length > count || lead > 0xF4) {
        return 0;
    }
    *code = length == 1 ? lead : lead & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80) {
            return 0;
        }
        *code = *code << 6 | ((uint8_t)bytes[i] & 0x3FU);
    }
    bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code < least[length] || *code > 0x10FFFF || surrogate ? 0 : length;
}

long text_convert(const char *from, const char *to, const void *in, size_t in_size, void *out,
                  size_t out_size)
{
    iconv_t converter = iconv_open(to, from);
    if ((intptr_t)converter == -1) {
        errno = ENOSYS;
        return -1;
    }
    char *source = (char *)in;
    char *target = out;
    size_t inexact = iconv(converter, &source, &in_size, &target, &out_size);
    int error = inexact == (size_t)-1 && errno == E2BIG ? E2BIG : EILSEQ;
    iconv_close(converter);
    if (inexact != 0) {
        errno = error;
        return -1;
    }
    return target - (char *)out;
}
