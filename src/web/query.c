/* Owns struct url_query. */
#include "web/query.h"

#include <event2/http.h>
#include <inttypes.h>
#include <string.h>
#include <sys/queue.h>

#include "util/parse.h"
#include "util/text.h"

void url_query_reject(struct url_query *query, const char *format, ...)
{
    if (query->mistake[0]) {
        return;
    }
    struct text text = text_start(query->mistake, sizeof query->mistake);
    TEXT_ADD_ARGUMENTS(&text, format);
}

bool url_list_has(const char *list, const char *name)
{
    while (*list) {
        size_t length = strcspn(list, ",");
        if (length == strlen(name) && strncmp(list, name, length) == 0) {
            return true;
        }
        list += length + strspn(list + length, ", ");
    }
    return false;
}

void url_query_init(struct url_query *query, const char *text, const char *known)
{
    query->mistake[0] = '\0';
    if (evhttp_parse_query_str(text ? text : "", &query->pairs) != 0 && known) {
        url_query_reject(query, "write each parameter as NAME=VALUE; this route takes %s", known);
    }
    for (struct evkeyval *pair = TAILQ_FIRST(&query->pairs); known && pair;
         pair = TAILQ_NEXT(pair, next)) {
        if (!url_list_has(known, pair->key)) {
            url_query_reject(query, "unknown parameter; this route takes %s", known);
        } else if (evhttp_find_header(&query->pairs, pair->key) != pair->value) {
            url_query_reject(query, "%s is given twice", pair->key);
        }
    }
}

void url_query_finish(struct url_query *query)
{
    evhttp_clear_headers(&query->pairs);
}

const char *url_query_text(const struct url_query *query, const char *name, const char *otherwise)
{
    const char *value = evhttp_find_header(&query->pairs, name);
    return value ? value : otherwise;
}

uint64_t url_query_number(struct url_query *query, const char *name, uint64_t least, uint64_t most,
                          uint64_t otherwise)
{
    const char *value = url_query_text(query, name, NULL);
    uint64_t number;
    if (!value) {
        return otherwise;
    }
    if (parse_unsigned(value, &number) && number >= least && number <= most) {
        return number;
    }
    url_query_reject(query, "%s must be a whole number from %" PRIu64 " to %" PRIu64, name, least,
                     most);
    return otherwise;
}

bool url_query_is(struct url_query *query, const char *name, const char *usual, const char *other)
{
    const char *value = url_query_text(query, name, usual);
    if (strcmp(value, usual) != 0 && strcmp(value, other) != 0) {
        url_query_reject(query, "%s must be %s or %s", name, usual, other);
    }
    return strcmp(value, other) == 0;
}
