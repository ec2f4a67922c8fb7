/* Owns struct host: a bus without devices, on which each question is a raw request. */
#include "tools/host.h"

#include <stdlib.h>
#include <string.h>

#include "engine/status.h"
#include "tools/explain.h"

struct host {
    struct foreground *foreground;
    struct bus_settings settings;
    const struct catalog *catalog;
    bool trace;

    struct tool_route route;

    struct listener listener;
    struct transcriber transcriber;
    struct host_noise noise;

    struct frame request; /* the last one sent; without its data */
    int64_t sent_us;
    bool takes_any_host;
    struct answer *answer; /* NULL between questions */
    bool waiting;
};

static bool is_echo(const struct host *host, const struct frame *frame)
{
    const struct frame *request = &host->request;
    return frame->start == request->start && frame->destination == request->destination &&
           frame->source == request->source && frame->command == request->command &&
           frame->index == request->index && frame->data_size == request->data_size;
}

static bool is_reply_to_any_host(const struct host *host, const struct frame *frame)
{
    return host->answer && catalog_pairs(host->catalog, &host->request, frame);
}

static bool is_reply(const struct host *host, const struct frame *frame)
{
    return is_reply_to_any_host(host, frame) &&
           (host->takes_any_host || frame->destination == host->request.source ||
            frame->destination == ADDRESS_ANY);
}

static bool is_push(const struct catalog *catalog, const struct frame *frame)
{
    for (size_t i = 0; i < catalog->known_count; i++) {
        struct operation operation;
        if (map_match(catalog->maps[i], frame, &operation) && operation.form == FORM_PUSH) {
            return true;
        }
    }
    return false;
}

/* For a frame that is no reply. The engine cannot tell, as it has no map for this bus. */
static enum traffic classify(const struct host *host, const struct frame *frame)
{
    if (frame->start == FRAME_FROM_HOST) {
        return is_echo(host, frame) ? TRAFFIC_ECHO : TRAFFIC_FOREIGN;
    }
    if (is_push(host->catalog, frame)) {
        return TRAFFIC_PUSH;
    }
    return frame->destination == host->settings.host_address ? TRAFFIC_LATE : TRAFFIC_FOREIGN;
}

static void keep_reply(struct host *host, const struct frame *frame)
{
    struct answer *answer = host->answer;
    if (answer->count == 0) {
        answer->took_us = route_now_us(&host->route) - host->sent_us;
    }
    if (answer->count < ANSWER_MAX_REPLIES) {
        memcpy(answer->data[answer->count], frame->data, frame->data_size);
        answer->replies[answer->count] = *frame;
        answer->replies[answer->count].data = answer->data[answer->count];
        answer->count++;
    }
}

static bool takes(void *context, const struct frame *frame)
{
    struct host *host = context;
    if (is_reply(host, frame)) {
        keep_reply(host, frame);
        return true;
    }
    if (is_reply_to_any_host(host, frame)) {
        host->answer->other_host = frame->destination;
    }
    return false;
}

static bool awaits(void *context, const struct frame *header)
{
    return (is_reply_to_any_host(context, header) && header->data_size <= LONGEST_LIKELY_DATA) ||
           is_echo(context, header);
}

static void on_done(void *context, enum raw_outcome outcome)
{
    struct host *host = context;
    host->waiting = false;
    if (host->answer) {
        host->answer->garbled |= outcome == RAW_GARBLED;
    }
}

static void on_traffic(void *context, enum traffic traffic, const uint8_t *bytes, size_t count)
{
    struct host *host = context;
    struct frame frame;
    bool valid = frame_decode(bytes, count, &frame) == FRAME_VALID;
    bool unasked = traffic == TRAFFIC_ECHO || traffic == TRAFFIC_FOREIGN;
    traffic = unasked ? classify(host, &frame) : traffic;
    if (traffic == TRAFFIC_SENT) {
        host->sent_us = route_now_us(&host->route);
    } else if (valid && frame.start == FRAME_FROM_HOST) {
        bool echo = is_echo(host, &frame);
        host->noise.echoes += echo;
        host->noise.other_requests += !echo && frame.source != host->settings.host_address;
    }
    if (host->trace && (valid || traffic == TRAFFIC_DAMAGED)) {
        explain_traffic(host->catalog, traffic, bytes, count);
    }
    if (host->transcriber.note) {
        host->transcriber.note(host->transcriber.context, traffic, bytes, count);
    }
    if (valid && traffic != TRAFFIC_SENT && frame.start == FRAME_FROM_TERMINAL &&
        host->listener.hear) {
        host->listener.hear(host->listener.context, &frame);
    }
}

struct host *host_open(struct foreground *foreground, const struct route_settings *route,
                       const struct catalog *catalog, bool trace)
{
    struct host *host = must_calloc(1, sizeof *host);
    *host = (struct host){
        .foreground = foreground,
        .settings = route->bus.settings,
        .catalog = catalog,
        .trace = trace,
    };
    route_open(&host->route, foreground, route, false, on_traffic, host);
    return host;
}

void host_close(struct host *host)
{
    route_close(&host->route);
    free(host);
}

const struct catalog *host_catalog(const struct host *host)
{
    return host->catalog;
}

const struct bus_settings *host_settings(const struct host *host)
{
    return &host->settings;
}

const char *host_trouble(const struct host *host)
{
    return host->foreground->interrupted ? "interrupted" : route_trouble(&host->route);
}

bool host_has_ended(const struct host *host)
{
    return host->foreground->interrupted || route_has_ended(&host->route);
}

bool host_was_refused(const struct host *host)
{
    return route_was_refused(&host->route);
}

struct host_noise host_noise(const struct host *host)
{
    struct host_noise noise = host->noise;
    noise.bytes = bus_status(host->route.bus, route_now_us(&host->route)).counters.noise_bytes;
    return noise;
}

void host_transcribe(struct host *host, struct transcriber transcriber)
{
    host->transcriber = transcriber;
}

void host_set_patience(struct host *host, int64_t timeout_us, unsigned retries)
{
    host->settings.timeout_us = timeout_us;
    host->settings.retries = retries;
}

struct listener host_listen(struct host *host, struct listener listener)
{
    struct listener previous = host->listener;
    host->listener = listener;
    return previous;
}

struct question host_question(const struct host *host, uint16_t address, uint8_t product,
                              struct command command)
{
    return (struct question){
        .frame.start = FRAME_FROM_HOST,
        .frame.destination = address,
        .frame.source = address == ADDRESS_ANY ? ADDRESS_ANY : host->settings.host_address,
        .frame.product = product,
        .frame.command = command.letter,
        .frame.index = command.index,
        .retries = host->settings.retries,
        .timeout_us = host->settings.timeout_us,
        .takes_any_host = address == ADDRESS_ANY,
    };
}

static void transact(struct host *host, struct raw_request request)
{
    request.may_write = true;
    request.awaits = awaits;
    request.takes = takes;
    request.done = on_done;
    request.context = host;
    host->waiting = true;
    bus_submit_raw(host->route.bus, &request);
    while (host->waiting && foreground_turn(host->foreground, NEVER)) {
    }
    if (host->waiting) {
        bus_cancel_raw(host->route.bus, &request);
    }
}

bool host_ask(struct host *host, const struct question *question, struct answer *answer)
{
    *answer = (struct answer){.other_host = ADDRESS_ANY};
    host->takes_any_host = question->takes_any_host;
    host->answer = answer;
    while (answer->tries <= question->retries && answer->count == 0 && !host_trouble(host)) {
        uint8_t bytes[FRAME_MAX_SIZE];
        host->request = question->frame;
        host->request.resend = (uint8_t)(question->frame.resend + answer->tries++);
        size_t count = frame_encode(&host->request, bytes);
        host->request.data = NULL;
        transact(host, (struct raw_request){.bytes = bytes,
                                            .count = count,
                                            .reply_size = question->reply_size,
                                            .timeout_us = question->timeout_us,
                                            .listens_on = question->listens_on});
    }
    host->answer = NULL;
    return answer->count > 0;
}

bool host_tell(struct host *host, const uint8_t *bytes, size_t count)
{
    if (!host_trouble(host)) {
        transact(host, (struct raw_request){.bytes = bytes,
                                            .count = count,
                                            .timeout_us = host->settings.timeout_us});
    }
    return !host_trouble(host);
}

void host_pause(struct host *host, int64_t duration_us)
{
    foreground_pause(host->foreground, clock_now_us() + duration_us);
}
