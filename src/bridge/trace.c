/* Owns the form of a frame's line in the log. */
#include "bridge/trace.h"

#include "map/display.h"
#include "util/log.h"

void trace_frame(const struct bus *bus, const struct device *device, enum traffic traffic,
                 const uint8_t *bytes, size_t count)
{
    const struct device_settings *settings = device ? device_settings(device) : NULL;
    struct text line = TEXT_BUFFER(2048);
    text_add(&line, "%s %s ", bus_settings(bus)->name, traffic == TRAFFIC_SENT ? ">" : "<");
    text_add_hex(&line, bytes, count);
    text_add(&line, " (%s%s", settings ? settings->name : "", settings ? ": " : "");
    if (traffic >= TRAFFIC_ECHO) {
        text_add(&line, "ignored as %s: ", traffic_names[traffic]);
    }
    struct frame frame;
    if (frame_decode(bytes, count, &frame) == FRAME_VALID) {
        display_frame(&line, settings ? settings->layout.map : NULL, &frame);
    } else {
        /* What a tool sends may be a gateway's line of text. */
        text_add(&line, traffic == TRAFFIC_SENT ? "not a frame" : "wrong checksum");
    }
    log_info("%s)", line.chars);
}
