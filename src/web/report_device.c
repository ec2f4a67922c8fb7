/* /api/devices/UNIT: one device, and what the cache holds of each of its points. */
#include <math.h>
#include <stdlib.h>

#include "engine/status.h"
#include "map/display.h"
#include "web/report.h"

void report_device_summary(struct json *json, const struct device *device, int64_t now_us)
{
    static const char *const states[] = {
        [HEALTH_UNKNOWN] = "unknown", [HEALTH_ONLINE] = "online", [HEALTH_OFFLINE] = "offline"};
    static const char *const watchdog_states[] = {
        [WATCHDOG_QUIET] = "quiet", [WATCHDOG_TRIPPED] = "tripped", [WATCHDOG_PENDING] = "owed"};
    const struct device_settings *settings = device_settings(device);
    struct device_status status = device_status(device, now_us);
    json_positive(json, "unit", settings->unit);
    json_string(json, "name", settings->name);
    json_string(json, "bus", bus_settings(device_bus(device))->name);
    json_unsigned(json, "address", settings->address);
    json_string(json, "map", settings->layout.map->name);
    json_string(json, "model", settings->layout.map->model);
    json_string(json, "state", states[status.health]);
    json_string(json, "why", status.health == HEALTH_ONLINE ? NULL : status.why);
    json_string(json, "watchdog",
                settings->watchdog.timeout_us ? watchdog_states[status.watchdog] : NULL);
    json_seconds(json, "silence_seconds", status.silence_us);
    json_seconds(json, "round_trip_seconds", status.round_trip_us ? status.round_trip_us : NEVER);
    json_unsigned(json, "replies", status.counters.replies);
    json_unsigned(json, "timeouts", status.counters.timeouts);
    json_unsigned(json, "damaged_frames", status.counters.damaged);
}

static struct shown_point peek(const struct device *device, const struct point *point,
                               int64_t now_us)
{
    struct shown_point reading = {.point = point, .map = device_settings(device)->layout.map};
    reading.quality = device_peek(device, point, now_us, reading.words, &reading.age_us);
    return reading;
}

static void add_unit(struct json *json, const struct device *device,
                     const struct shown_point *shown, int64_t now_us)
{
    const struct point *point = shown->point;
    bool ranged = !point->unit.name[0] && point->range_record != NO_RECORD;
    const struct unit *unit = ranged ? device_range_unit(device, point, now_us) : NULL;
    struct text text = TEXT_BUFFER(NAME_SIZE);
    display_unit(&text, shown->map, point);
    json_string(json, "engineering_unit", unit ? unit->name : text.chars);
}

/* A u64 is a string, because most JSON readers round a number beyond 2^53. */
static void add_value(struct json *json, const char *key, const struct point *point,
                      const uint16_t *words)
{
    if (!words) {
        json_null(json, key);
        return;
    }
    struct text text = TEXT_BUFFER(8 * CHANNEL_MAX_SIZE);
    display_value(&text, point, words);
    if (point->type == TYPE_TEXT || point->type == TYPE_U64) {
        json_string(json, key, text.chars);
    } else {
        json_real(json, key, strtod(text.chars, NULL)); /* with the digits that `read` prints */
    }
}

static void add_reading(struct json *json, const struct shown_point *reading)
{
    static const char *const qualities[] = {[QUALITY_GOOD] = "good",
                                            [QUALITY_OLD] = "old",
                                            [QUALITY_NONE] = "none",
                                            [QUALITY_OVERFLOW] = "overflow"};
    const struct point *point = reading->point;
    bool good = reading->quality == QUALITY_GOOD;
    bool old = reading->quality == QUALITY_OLD;
    bool no_number =
        good && point->type == TYPE_F32 && !isfinite(point_real(point, reading->words));
    const char *label = good ? point_label(reading->map, point, reading->words) : "";
    json_string(json, "quality", no_number ? "nan" : qualities[reading->quality]);
    add_value(json, "value", point, good ? reading->words : NULL);
    json_string(json, "label", label[0] ? label : NULL);
    add_value(json, "old_value", point, old ? reading->words : NULL);
    json_seconds(json, "age_seconds", good || old ? reading->age_us : NEVER);
}

static const char *kind_of(const struct map *map, const struct point *point)
{
    static const char *const kinds[] = {
        [KIND_PLAIN] = "other",  [KIND_COUNTER] = "counter", [KIND_OUTPUT] = "output",
        [KIND_INPUT] = "input",  [KIND_ANALOG] = "analog",   [KIND_CALL] = "call",
        [KIND_READER] = "reader"};
    if (point->view == VIEW_STATUS) {
        return "status";
    }
    if (point->view == VIEW_STATE || view_is_production(point->view)) {
        return "production";
    }
    if (point->view == VIEW_EVENTS) {
        return "events";
    }
    const struct record *record = &map->records[point->record];
    return record->refresh == REFRESH_SETTING ? "setting" : kinds[record->kind];
}

void report_point(struct json *json, const struct device *device, const struct shown_point *shown,
                  int64_t now_us)
{
    const struct point *point = shown->point;
    json_begin_object(json, NULL);
    json_string(json, "name", point->name);
    json_string(json, "kind", kind_of(shown->map, point));
    json_string(json, "table", table_names[point->table]);
    json_unsigned(json, "address", point->address);
    json_unsigned(json, "reference", point_reference(point));
    json_unsigned(json, "width", point->width);
    json_string(json, "type", type_names[point->type]);
    json_bool(json, "writable", shown->writable);
    json_bool(json, "per_server",
              point->view == VIEW_STATE && point->item != STATE_BATCH &&
                  point->item != STATE_NEWEST_EVENT);
    json_real(json, "scale", point->unit.step);
    add_unit(json, device, shown, now_us);
    add_reading(json, shown);
    json_end_object(json);
}

void report_device(const struct report *report, const struct device *device)
{
    const struct device_settings *settings = device_settings(device);
    const struct map *map = settings->layout.map;
    struct json json = report_begin(report);
    report_device_summary(&json, device, report->now_us);
    json_string(&json, "title", map->title);
    json_bool(&json, "read_only", settings->read_only);
    json_seconds(&json, "max_age_seconds", settings->max_age_us);
    json_begin_array(&json, "points");
    for (const struct point *point = map->points; point < map->points + map->point_count; point++) {
        if (layout_has(&settings->layout, point)) {
            struct shown_point shown = peek(device, point, report->now_us);
            shown.writable = layout_can_write(&settings->layout, point);
            report_point(&json, device, &shown, report->now_us);
        }
    }
    json_end_array(&json);
    report_end(&json);
}
