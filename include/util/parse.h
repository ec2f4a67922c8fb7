/* Values as people type them, in files and on the command line. Each takes the whole text. */
#ifndef UTIL_PARSE_H
#define UTIL_PARSE_H

#include "util/base.h"

/* Decimal or 0x hex. Leading zeros do not mean octal. */
bool parse_unsigned(const char *text, uint64_t *value);
bool parse_signed(const char *text, int64_t *value);
/* Two hex digits. Unlike the others, it lets more text follow. */
bool parse_hex_pair(const char *text, uint8_t *byte);
/* Such pairs, which any of `separators` may part. Returns how many; 0 also if they do not fit. */
size_t parse_hex(const char *text, const char *separators, uint8_t *bytes, size_t room);
/* A finite decimal number. */
bool parse_real(const char *text, double *value);
/* yes, true, on, 1 and no, false, off, 0, in any case. */
bool parse_bool(const char *text, bool *value);
/* A number and one of ms, s, min, h, d. Only 0 may go without a unit. */
bool parse_duration(const char *text, int64_t *duration_us);
/* "3", "1..8" or "1-8". */
bool parse_range(const char *text, int64_t *first, int64_t *last);

/* Splits a comma-separated list in place: returns the next item without its spaces and quotes,
 * or NULL at the end. Empty items are skipped. */
char *list_next(char **rest);
/* Removes one pair of enclosing quotes in place. */
char *unquote(char *text);

#endif
