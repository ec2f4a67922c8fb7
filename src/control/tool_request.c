/* Owns struct tool_request, from the tool's message to the outcome of its raw request. */
#include "control/tool_request.h"

#include <assert.h>
#include <ctype.h>
#include <string.h>

#include "core/cost.h"
#include "engine/status.h"
#include "tools/mqpub.h"
#include "util/clock.h"
#include "util/log.h"

void tool_request_init(struct tool_request *request, struct tool_request_sender sender)
{
    *request = (struct tool_request){.sender = sender};
}

static void tell(const struct tool_request *request, enum message_kind kind, const char *text)
{
    struct control_message message = {.kind = kind, .time_us = clock_now_us() - request->sent_us};
    text_copy(message.text, sizeof message.text, text);
    request->sender.tell(request->sender.context, &message);
}

static void add_target(struct text *text, const struct tool_request *request)
{
    if (!request->is_frame) {
        text_add(text, "every gateway");
        return;
    }
    const struct device *device = bus_next_device(request->bus, NULL);
    while (device && device_settings(device)->address != request->frame.destination) {
        device = bus_next_device(request->bus, device);
    }
    text_add(text, "address %u", request->frame.destination);
    if (device) {
        const struct map *map = device_settings(device)->layout.map;
        struct operation operation;
        text_add(text, " (%s", device_settings(device)->name);
        if (map_match(map, &request->frame, &operation)) {
            text_add(text, ", %s", map->records[operation.record].name);
        }
        text_add(text, ")");
    }
}

static void end(struct tool_request *request, const char *outcome)
{
    if (request->writes) {
        struct text text = TEXT_BUFFER(4 * FRAME_MAX_SIZE + 4 * NAME_SIZE);
        add_target(&text, request);
        text_add(&text, " on bus %s: ", bus_settings(request->bus)->name);
        text_add_hex(&text, request->bytes, request->raw.count);
        log_info("%s wrote to %s; %s", request->sender.name, text.chars, outcome);
    }
    request->bus = NULL;
    request->is_sent = request->writes = false;
}

/* The raw request's callbacks */

static bool awaits(void *context, const struct frame *header)
{
    const struct tool_request *request = context;
    return request->is_frame && header->data_size <= LONGEST_LIKELY_DATA &&
           catalog_pairs(request->sender.catalog, &request->frame, header);
}

static bool takes(void *context, const struct frame *frame)
{
    struct tool_request *request = context;
    bool pairs =
        request->is_frame && catalog_pairs(request->sender.catalog, &request->frame, frame);
    request->is_answered |= pairs;
    return pairs;
}

static void on_sent(void *context, bool writes)
{
    struct tool_request *request = context;
    request->is_sent = true;
    request->writes = writes;
    request->sent_us = clock_now_us();
    tell(request, MESSAGE_SENT, "");
}

static void on_done(void *context, enum raw_outcome outcome)
{
    static const char *const refusals[] = {
        [RAW_LINK_LOST] = "the bridge has lost its link to the bus",
        [RAW_READ_ONLY] = "the device is read_only in the running bridge",
        [RAW_MISFIT] = "the device's map does not allow this frame; stop the bridge to send it",
        [RAW_OUTDATED] = "a client has changed a value that was to be written back; try again",
    };
    struct tool_request *request = context;
    end(request,
        outcome == RAW_ANSWERED || request->is_answered ? "acknowledged" : "not acknowledged");
    if (refusals[outcome]) {
        tell(request, MESSAGE_REFUSED, refusals[outcome]);
    } else {
        tell(request, outcome == RAW_GARBLED ? MESSAGE_GARBLED : MESSAGE_DONE, "");
    }
}

/* Beginning */

/* Without control bytes it can hide no frame to an address below 0x2000. */
static bool is_publish_line(const uint8_t *bytes, size_t count)
{
    size_t length = 0;
    while (length < count && bytes[length] >= ' ') {
        length++;
    }
    return length > strlen(MQPUB_PREFIX) &&
           memcmp(bytes, MQPUB_PREFIX, strlen(MQPUB_PREFIX)) == 0 && length + 2 == count &&
           memcmp(bytes + length, "\r\n", 2) == 0;
}

static const char *fault_of(const struct tool_request *request, size_t count)
{
    if (!request->is_frame || request->frame.start != FRAME_FROM_HOST) {
        return is_publish_line(request->bytes, count) ? NULL : "that is no request";
    }
    if (request->frame.destination == ADDRESS_ANY) {
        return "every terminal in service would take a frame to 0xFFFF; give the terminal's "
               "--address, or connect it alone to another port";
    }
    return NULL;
}

/* Maps that the bridge has never seen follow the manuals too: upper case reads. */
static bool may_write(const struct tool_request *request)
{
    const struct frame *frame = &request->frame;
    return !request->is_frame || frame->data_size > 0 || !isupper(frame->command) ||
           catalog_letter_writes(request->sender.catalog, frame->command);
}

/* Clients wait meanwhile, and count on no frame taking longer than the bridge's own. */
static int64_t timeout_for(const struct bus_settings *settings,
                           const struct control_message *message)
{
    int64_t asked_us = message->time_us - cost_of_bytes(settings, message->count + FRAME_OVERHEAD);
    return max64(
        min64(asked_us, settings->timeout_us + cost_of_bytes(settings, LONGEST_LIKELY_DATA)), 0);
}

void tool_request_begin(struct tool_request *request, struct bus *bus,
                        const struct control_message *message)
{
    assert(!request->bus);
    tool_request_init(request, request->sender);
    memcpy(request->bytes, message->bytes, message->count);
    request->is_frame =
        frame_decode(request->bytes, message->count, &request->frame) == FRAME_VALID;
    const char *fault = fault_of(request, message->count);
    if (fault) {
        tell(request, MESSAGE_REFUSED, fault);
        return;
    }
    request->bus = bus;
    request->raw = (struct raw_request){
        .bytes = request->bytes,
        .count = message->count,
        .timeout_us = timeout_for(bus_settings(bus), message),
        .may_write = may_write(request),
        .writes_back = message->kind == MESSAGE_WRITE_BACK,
        .awaits = awaits,
        .takes = takes,
        .sent = on_sent,
        .done = on_done,
        .context = request,
    };
    bus_submit_raw(bus, &request->raw);
}

void tool_request_cancel(struct tool_request *request)
{
    if (request->bus) {
        bus_cancel_raw(request->bus, &request->raw);
        end(request, "the tool left before the outcome was known");
    }
}
