/* /api/production: each device's totals, batches and rates, and the calls that stand. */
#include <math.h>
#include <stdlib.h>

#include "engine/status.h"
#include "records/records.h"
#include "util/text.h"
#include "web/report.h"

enum { LISTED_CALLS = 100 };

struct listed_call {
    const struct device *device;
    struct standing_call call;
};

struct call_list {
    size_t count;
    struct listed_call *calls;
};

void report_records(struct json *json, const struct engine *engine)
{
    static const char *const states[] = {
        [RECORDS_OK] = "ok", [RECORDS_NOT_SAVING] = "not_saving", [RECORDS_UNUSABLE] = "unusable"};
    const struct records *records = engine_records(engine);
    struct records_status status = records ? records_status(records) : (struct records_status){0};
    json_begin_object(json, "records");
    json_string(json, "state", records ? states[status.health] : "off");
    json_string(json, "why", status.health == RECORDS_OK ? NULL : status.trouble);
    json_positive(json, "newest_event", status.newest_number);
    json_unsigned(json, "unsaved_events", status.unsaved_events);
    json_end_object(json);
}

static void add_if(struct json *json, bool known, const char *key, uint64_t count)
{
    if (known) {
        json_unsigned(json, key, count);
    } else {
        json_null(json, key);
    }
}

static void add_counts(struct json *json, bool known, const struct production_figures *figures)
{
    add_if(json, known, "total", figures->total);
    add_if(json, known, "batch_count", figures->batch_count);
    add_if(json, known, "last_batch_count", figures->last_batch_count);
}

/* As with a point, what is not fresh has another key, where no reader takes it by mistake. */
static void add_counter(struct json *json, const struct production_figures *figures, bool fresh)
{
    json_begin_object(json, NULL);
    json_string(json, "name", figures->name);
    add_counts(json, fresh && figures->has_total, figures);
    json_real(json, "rate_per_minute", fresh ? figures->rate : NAN);
    json_seconds(json, "idle_seconds", fresh ? figures->idle_us : NEVER);
    if (!fresh && figures->has_total) {
        json_begin_object(json, "last_known");
        add_counts(json, true, figures);
        json_end_object(json);
    } else {
        json_null(json, "last_known");
    }
    json_end_object(json);
}

static void add_device(struct json *json, const struct device *device, int64_t now_us)
{
    const struct account *account = device_account(device);
    struct production_figures figures;
    enum quality quality;
    json_begin_object(json, NULL);
    report_device_summary(json, device, now_us);
    add_if(json, account != NULL, "batch", account ? account->row.batch : 0);
    json_begin_array(json, "counters");
    for (size_t i = 0; device_production(device, i, now_us, &figures, &quality); i++) {
        add_counter(json, &figures, quality == QUALITY_GOOD);
    }
    json_end_array(json);
    json_end_object(json);
}

static bool has_counters(const struct device *device, int64_t now_us)
{
    return device_production(device, 0, now_us, &(struct production_figures){0},
                             &(enum quality){0});
}

static void collect_calls(struct call_list *list, const struct device *device)
{
    struct standing_call call;
    for (size_t i = 0; device_standing_call(device, i, &call); i++) {
        list->calls = must_grow(list->calls, list->count, sizeof *list->calls);
        list->calls[list->count++] = (struct listed_call){device, call};
    }
}

static int longest_first(const void *a, const void *b)
{
    int64_t a_us = ((const struct listed_call *)a)->call.since_us;
    int64_t b_us = ((const struct listed_call *)b)->call.since_us;
    return (a_us > b_us) - (a_us < b_us);
}

static bool call_is_fresh(const struct listed_call *listed, int64_t now_us)
{
    const struct map *map = device_settings(listed->device)->layout.map;
    struct point point = {.view = VIEW_VALUE,
                          .type = TYPE_BIT,
                          .width = 1,
                          .record = listed->call.record,
                          .channel = listed->call.channel,
                          .field = (uint8_t)map->records[listed->call.record].event_field,
                          .range_record = NO_RECORD};
    uint16_t words[POINT_MAX_WORDS];
    return device_peek(listed->device, &point, now_us, words, &(int64_t){0}) == QUALITY_GOOD;
}

static void add_call(struct json *json, const struct listed_call *listed, int64_t now_us)
{
    const struct device_settings *settings = device_settings(listed->device);
    const struct standing_call *call = &listed->call;
    struct text text = TEXT_BUFFER(SUBJECT_SIZE);
    record_add_name(&text, &settings->layout.map->records[call->record], call->channel, -1);
    json_begin_object(json, NULL);
    json_string(json, "device", settings->name);
    json_string(json, "name", text.chars);
    json_unsigned(json, "channel", call->channel + 1U);
    json_seconds(json, "standing_seconds",
                 call_is_fresh(listed, now_us) ? now_us - call->since_us : NEVER);
    json_end_object(json);
}

static void add_calls(struct json *json, struct call_list *list, int64_t now_us)
{
    if (list->count > 0) {
        qsort(list->calls, list->count, sizeof *list->calls, longest_first);
    }
    json_unsigned(json, "call_count", list->count);
    json_begin_array(json, "calls");
    for (size_t i = 0; i < list->count && i < LISTED_CALLS; i++) {
        add_call(json, &list->calls[i], now_us);
    }
    json_end_array(json);
}

void report_production(const struct report *report, struct finder finder)
{
    const struct device **devices = engine_list_devices(report->sources->engine);
    struct call_list calls = {0};
    struct json json = report_begin(report);
    report_records(&json, report->sources->engine);
    json_begin_array(&json, "devices");
    for (size_t i = 0; devices[i]; i++) {
        if (!finder_matches(&finder, devices[i], report->now_us)) {
            continue;
        }
        collect_calls(&calls, devices[i]);
        if (has_counters(devices[i], report->now_us) && finder_count(&finder)) {
            add_device(&json, devices[i], report->now_us);
        }
    }
    json_end_array(&json);
    json_unsigned(&json, "matching_devices", finder.matches);
    add_calls(&json, &calls, report->now_us);
    report_end(&json);
    free(calls.calls);
    free(devices);
}
