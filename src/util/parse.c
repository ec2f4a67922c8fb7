/* Numbers, times, ranges and lists from text, stricter than strtol and strtod alone. */
#include "util/parse.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"

static bool only(const char *text, const char *allowed)
{
    return *text && text[strspn(text, allowed)] == '\0';
}

bool parse_unsigned(const char *text, uint64_t *value)
{
    text += *text == '+';
    bool hex = text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
    const char *digits = hex ? text + 2 : text;
    if (!only(digits, hex ? "0123456789abcdefABCDEF" : "0123456789")) {
        return false;
    }
    errno = 0;
    *value = strtoull(digits, NULL, hex ? 16 : 10);
    return errno == 0;
}

bool parse_signed(const char *text, int64_t *value)
{
    bool negative = text[0] == '-' && text[1] != '+';
    uint64_t size;
    if (!parse_unsigned(text + negative, &size) || size > INT64_MAX) {
        return false;
    }
    *value = negative ? -(int64_t)size : (int64_t)size;
    return true;
}

bool parse_hex_pair(const char *text, uint8_t *byte)
{
    if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1])) {
        return false;
    }
    *byte = (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16);
    return true;
}

size_t parse_hex(const char *text, const char *separators, uint8_t *bytes, size_t room)
{
    size_t count = 0;
    for (; *(text += strspn(text, separators)); text += 2) {
        if (count == room || !parse_hex_pair(text, &bytes[count++])) {
            return 0;
        }
    }
    return count;
}

bool parse_real(const char *text, double *value)
{
    int64_t whole;
    if (parse_signed(text, &whole)) {
        *value = (double)whole;
        return true;
    }
    if (!only(text, "0123456789+-.eE")) {
        return false;
    }
    char *end;
    *value = strtod(text, &end);
    return *end == '\0' && isfinite(*value);
}

bool parse_bool(const char *text, bool *value)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (text_same(text, words[i])) {
            *value = i % 2;
            return true;
        }
    }
    return false;
}

bool parse_duration(const char *text, int64_t *duration_us)
{
    static const struct {
        const char *name;
        double us;
    } units[] = {{"ms", 1e3},   {"s", 1e6},     {"sec", 1e6}, {"min", 60e6},
                 {"h", 3600e6}, {"d", 86400e6}, {"", 0}};
    char digits[24];
    size_t length = strspn(text, "0123456789.");
    double number;
    if (length >= sizeof digits) {
        return false;
    }
    memcpy(digits, text, length);
    digits[length] = '\0';
    if (!parse_real(digits, &number) || number > 1e8) {
        return false;
    }
    const char *unit = text + length + strspn(text + length, " ");
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (text_same(unit, units[i].name) && (*unit || number == 0)) {
            *duration_us = llround(fmin(number * units[i].us, 1e18));
            return true;
        }
    }
    return false;
}

bool parse_range(const char *text, int64_t *first, int64_t *last)
{
    char copy[64];
    if (!*text || !text_copy(copy, sizeof copy, text)) {
        return false;
    }
    char *dots = strstr(copy, "..");
    char *split = dots ? dots : strchr(copy + 1, '-');
    char *second = copy;
    if (split) {
        *split = '\0';
        second = split + (dots ? 2 : 1);
    }
    return parse_signed(text_trim(copy), first) && parse_signed(text_trim(second), last) &&
           *first <= *last;
}

char *unquote(char *text)
{
    size_t length = strlen(text);
    bool quoted = (text[0] == '"' || text[0] == '\'') && length >= 2 &&
                  strchr(text + 1, text[0]) == text + length - 1;
    if (!quoted) {
        return text;
    }
    text[length - 1] = '\0';
    return text + 1;
}

char *list_next(char **rest)
{
    while (*rest) {
        char *item = unquote(text_trim(strsep(rest, ",")));
        if (*item) {
            return item;
        }
    }
    return NULL;
}
