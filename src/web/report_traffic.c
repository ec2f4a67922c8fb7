/* /api/traffic: the traffic log's frames, decoded only now that someone looks. */
#include "map/display.h"
#include "web/report.h"

static void explain(struct text *text, const struct logged_frame *entry)
{
    struct frame frame;
    enum frame_verdict verdict = frame_decode(entry->bytes, entry->count, &frame);
    if (verdict == FRAME_BAD_CHECKSUM) {
        text_add(text, "checksum is %02X, should be %02X", entry->bytes[entry->count - 1],
                 frame_checksum(entry->bytes, entry->count - 1U));
        return;
    }
    if (verdict != FRAME_VALID) {
        text_add(text, "not a whole frame");
        return;
    }
    display_frame(text, entry->map, &frame);
    if (!entry->map) {
        text_add(text, " (from address %u to %u)", frame.source, frame.destination);
    } else if (frame.resend > 0) {
        text_add(text, " (resend %u)", frame.resend);
    }
}

static void add_frame(struct json *json, uint64_t id, const struct logged_frame *entry,
                      int64_t now_us)
{
    json_begin_object(json, NULL);
    json_unsigned(json, "id", id);
    json_seconds(json, "age_seconds", now_us - entry->at_us);
    json_string(json, "bus", entry->bus);
    if (entry->map) {
        json_string(json, "device", entry->device);
        json_positive(json, "unit", entry->unit);
    } else {
        json_null(json, "device");
        json_null(json, "unit");
    }
    json_string(json, "kind", traffic_names[entry->traffic]);

    struct text text = TEXT_BUFFER(3 * FRAME_MAX_SIZE);
    explain(&text, entry);
    json_string(json, "meaning", text.chars);
    json_hex(json, "hex", entry->bytes, entry->count);
    json_end_object(json);
}

void report_traffic(const struct report *report, uint64_t after)
{
    const struct traffic_log *traffic_log = report->sources->traffic_log;
    uint64_t last_id = traffic_log_last_frame_id(traffic_log);
    uint64_t forgotten = last_id > TRAFFIC_LOG_FRAMES ? last_id - TRAFFIC_LOG_FRAMES : 0;
    struct json json = report_begin(report);
    json_unsigned(&json, "last_id", last_id);
    json_begin_array(&json, "frames");
    for (uint64_t id = after > forgotten ? after : forgotten; id < last_id;) {
        id++;
        add_frame(&json, id, traffic_log_frame(traffic_log, id), report->now_us);
    }
    json_end_array(&json);
    report_end(&json);
}
