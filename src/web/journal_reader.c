/* Owns struct journal_reader: the pages that the disk has been asked for, and their replies. */
#include "web/journal_reader.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <stdlib.h>
#include <string.h>

#include "records/journal_text.h"
#include "records/records.h"
#include "util/text.h"
#include "web/report.h"

/* Few at a time, since the Modbus queues' own pages wait behind them. */
enum { MAX_FETCHES = 4 };
enum { USUAL_LIMIT = 100, MAX_LIMIT = 1000 };

struct journal_fetch {
    struct journal_page page;
    struct journal_reader *reader; /* NULL once that has gone */
    size_t slot;
    bool as_csv;
};

struct journal_reader {
    const struct web_sources *sources;
    struct late_replies late;
    struct journal_fetch *fetches[MAX_FETCHES];
};

struct journal_reader *journal_reader_create(const struct web_sources *sources,
                                             struct late_replies late)
{
    struct journal_reader *reader = must_calloc(1, sizeof *reader);
    *reader = (struct journal_reader){.sources = sources, .late = late};
    return reader;
}

void journal_reader_destroy(struct journal_reader *reader)
{
    for (size_t i = 0; i < MAX_FETCHES; i++) {
        if (reader->fetches[i]) {
            reader->fetches[i]->reader = NULL;
        }
    }
    free(reader);
}

/* The reply */

static void write_json(const struct report *report, const struct journal_page *page)
{
    struct json json = report_begin(report);
    json_begin_array(&json, "events");
    for (size_t i = 0; i < page->count; i++) {
        journal_entry_json(&json, &page->entries[i]);
    }
    json_end_array(&json);
    report_end(&json);
}

static void write_csv(const struct report *report, const struct journal_page *page)
{
    FILE *out = report_open(report);
    journal_csv_head(out);
    for (size_t i = 0; i < page->count; i++) {
        journal_entry_csv(out, &page->entries[i]);
    }
    fclose(out);
}

static void send_page(const struct journal_fetch *fetch, int64_t now_us)
{
    const struct journal_reader *reader = fetch->reader;
    struct http_reply reply = {HTTP_OK, JSON_TYPE, must(evbuffer_new()), fetch};
    struct report report = {reply.body, reader->sources, now_us};
    if (fetch->page.outcome != STORE_DONE) {
        http_reply_refuse(&reply, HTTP_SERVUNAVAIL, fetch->page.trouble);
    } else if (fetch->as_csv) {
        reply.content_type = "text/csv; charset=utf-8";
        write_csv(&report, &fetch->page);
    } else {
        write_json(&report, &fetch->page);
    }
    reader->late.send(reader->late.context, &reply);
    evbuffer_free(reply.body);
}

static void on_page(struct journal_page *page, int64_t now_us)
{
    struct journal_fetch *fetch = page->context;
    if (fetch->reader) {
        fetch->reader->fetches[fetch->slot] = NULL;
        send_page(fetch, now_us);
    }
    free(page->entries);
    free(fetch);
}

/* The request */

static void reject_kind(struct url_query *query)
{
    struct text kinds = TEXT_BUFFER(sizeof query->mistake);
    for (unsigned kind = 0; kind < EVENT_KIND_END; kind++) {
        if (event_kind_name(kind)) {
            text_add(&kinds, "%s%s", kinds.length ? ", " : "", event_kind_name(kind));
        }
    }
    url_query_reject(query, "kind must be one or more of %s", kinds.chars);
}

/* A bit for each kind in a list such as "card,barcode"; 0 for all. */
static uint32_t parse_kinds(struct url_query *query)
{
    const char *list = url_query_text(query, "kind", "");
    uint32_t kinds = 0;
    size_t unknown = *list ? 1 : 0;
    for (const char *comma = list; (comma = strchr(comma, ',')); comma++) {
        unknown++;
    }
    for (unsigned kind = 0; kind < EVENT_KIND_END; kind++) {
        if (event_kind_name(kind) && url_list_has(list, event_kind_name(kind))) {
            kinds |= 1U << kind;
            unknown--;
        }
    }
    if (unknown > 0) {
        reject_kind(query);
    }
    return kinds;
}

static struct journal_query parse_query(struct url_query *query)
{
    return (struct journal_query){
        .after = url_query_number(query, "after", 0, UINT64_MAX, 0),
        .before = url_query_number(query, "before", 1, UINT64_MAX, 0),
        .limit = url_query_number(query, "limit", 1, MAX_LIMIT, USUAL_LIMIT),
        .newest_first = url_query_is(query, "order", "oldest", "newest"),
        .kinds = parse_kinds(query),
    };
}

static void start_fetch(struct journal_reader *reader, const struct records *records,
                        struct journal_fetch wanted, struct http_reply *reply)
{
    while (wanted.slot < MAX_FETCHES && reader->fetches[wanted.slot]) {
        wanted.slot++;
    }
    if (wanted.slot == MAX_FETCHES) {
        http_reply_refuse(reply, HTTP_SERVUNAVAIL,
                          "the disk is busy with other pages of the journal; ask again");
        return;
    }
    struct journal_fetch *fetch = must_calloc(1, sizeof *fetch);
    *fetch = wanted;
    fetch->reader = reader;
    fetch->page.done = on_page;
    fetch->page.context = fetch;
    reader->fetches[fetch->slot] = fetch;
    reply->awaited = fetch;
    records_fetch(records, &fetch->page); /* which usable records never refuse */
}

void journal_reader_serve(struct journal_reader *reader, struct url_query *query,
                          struct http_reply *reply)
{
    struct journal_fetch wanted = {.page.query = parse_query(query),
                                   .as_csv = url_query_is(query, "format", "json", "csv")};
    if (query->mistake[0]) {
        return;
    }
    const struct records *records = engine_records(reader->sources->engine);
    const char *name = url_query_text(query, "device", "");
    const struct account *account = records ? records_account(records, name) : NULL;
    if (!records) {
        http_reply_refuse(reply, HTTP_NOTFOUND, "no records are kept; set state in [bridge]");
    } else if (records_status(records).health == RECORDS_UNUSABLE) {
        http_reply_refuse(reply, HTTP_SERVUNAVAIL, records_status(records).trouble);
    } else if (*name && !account) {
        http_reply_refuse(reply, HTTP_NOTFOUND, "no device of this name is on record");
    } else {
        wanted.page.query.device = *name ? account->row.id : 0;
        start_fetch(reader, records, wanted, reply);
    }
}
