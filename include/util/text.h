/* Text built in fixed buffers, and made safe to show. */
#ifndef UTIL_TEXT_H
#define UTIL_TEXT_H

#include <stdarg.h>
#include <stdio.h>

#include "util/base.h"

/* Appends to a caller's buffer. Always terminated; overflow is cut off between characters. */
struct text {
    char *chars;
    size_t size;
    size_t length;
};

struct text text_start(char *buffer, size_t size);
/* A text with a buffer of its own. Like the other macros that make a buffer (FORMATTED, ESCAPED,
 * DURATION_TEXT, ENDPOINT_TEXT), it lasts to the end of the enclosing block. */
#define TEXT_BUFFER(size) text_start((char[size]){0}, size)

void text_add(struct text *text, const char *format, ...) PRINTF_LIKE(2, 3);
void text_add_list(struct text *text, const char *format, va_list arguments) PRINTF_LIKE(2, 0);
/* For a function that takes `format, ...` itself: adds what its caller has passed. */
#define TEXT_ADD_ARGUMENTS(text, format)                                                           \
    do {                                                                                           \
        va_list passed_;                                                                           \
        va_start(passed_, format);                                                                 \
        text_add_list(text, format, passed_);                                                      \
        va_end(passed_);                                                                           \
    } while (0)
/* "3A 00 01" */
void text_add_hex(struct text *text, const uint8_t *bytes, size_t count);
/* Keeps printable UTF-8. Control characters and stray bytes become \xNN. */
void text_add_escaped(struct text *text, const char *bytes, size_t count);
/* "250 ms", "2.5 s" */
void text_add_duration(struct text *text, int64_t duration_us);
/* `pattern` with each * replaced by `number`. */
void text_add_numbered(struct text *text, const char *pattern, unsigned number);

enum { PRINTED_LINE_SIZE = 2048 };
/* Prints a message for the user as one escaped line. */
void text_print_line(FILE *out, const struct text *message);

enum { DURATION_SIZE = 24 };
/* As text_add_duration(). Returns `buffer`. */
const char *duration_format(int64_t duration_us, char buffer[DURATION_SIZE]);
#define DURATION_TEXT(duration_us) duration_format(duration_us, (char[DURATION_SIZE]){0})

/* Like snprintf(), but cuts between characters. Returns `buffer`. */
const char *text_format(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);
#define FORMATTED(size, ...) text_format((char[size]){0}, size, __VA_ARGS__)
/* As text_add_escaped(). Returns `buffer`. */
const char *text_escape(char *buffer, size_t size, const char *raw);
#define ESCAPED(size, raw) text_escape((char[size]){0}, size, raw)
/* Returns false if `source` had to be cut. */
bool text_copy(char *buffer, size_t size, const char *source);
/* Equal but for letter case, and - against _. */
bool text_same(const char *a, const char *b);
/* Orders texts like strcmp, with 0 for those that are the same in that sense. */
int text_compare(const char *a, const char *b);
/* Equal for texts that are the same in that sense. */
uint32_t text_hash(const char *chars);
/* Cuts trailing spaces in place; returns the first character that is no space. */
char *text_trim(char *chars);
/* How many single-letter edits turn one word into the other, for "did you mean". */
size_t text_distance(const char *a, const char *b);

/* Returns the length of the character at `bytes`, or 0 if it is not valid UTF-8. */
size_t utf8_decode(const char *bytes, size_t count, uint32_t *code);
/* Whether text_add_escaped() would leave these bytes as they are. */
bool text_is_printable(const char *bytes, size_t count);
/* Controls, line separators and direction overrides: each can forge or hide part of a line. */
bool unicode_is_control(uint32_t code);

/* Converts between iconv encodings. Returns the bytes made, or -1 with errno: E2BIG when `out`
 * is too small, EILSEQ for what cannot be converted, ENOSYS if the system lacks the encoding. */
long text_convert(const char *from, const char *to, const void *in, size_t in_size, void *out,
                  size_t out_size);

#endif
