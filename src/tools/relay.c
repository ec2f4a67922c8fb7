/* Owns struct relay: a tool's end of the control socket, and the clock of its bus. */
#include "tools/relay.h"

#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>

#include "control/message.h"
#include "control/socket_file.h"
#include "util/clock.h"

/* Longer than the bridge lets a frame wait for its turn. */
#define BRIDGE_PATIENCE_US SECONDS(10)

enum relay_state {
    RELAY_IDLE,    /* the clock runs */
    RELAY_PLANNED, /* the engine has sent a frame, and is about to say how long it will wait */
    RELAY_ASKED,
    RELAY_SENT,
    RELAY_ENDED,
};

struct relay {
    const struct route_settings *settings;
    struct line_events events;
    struct bufferevent *socket; /* NULL once it has ended */
    struct event *timer;
    struct bus *bus;

    enum relay_state state;
    bool was_refused;
    char why[MESSAGE_TEXT_SIZE]; /* it cannot go on */
    int64_t skew_us;             /* of the bus's clock against the real one */
    int64_t stopped_us;          /* where the bus's clock stands */
    struct control_message request, reply;
};

static bool is_waiting(const struct relay *relay)
{
    return relay->state != RELAY_IDLE && relay->state != RELAY_ENDED;
}

int64_t relay_now_us(const struct relay *relay)
{
    return is_waiting(relay) ? relay->stopped_us : clock_now_us() + relay->skew_us;
}

static void start_clock(struct relay *relay, int64_t at_us, enum relay_state state)
{
    relay->skew_us = at_us - clock_now_us();
    relay->state = state;
}

static void set_link(const struct relay *relay, bool up, const char *why)
{
    relay->events.on_state(relay->events.context, up, why);
    bus_link_changed(relay->bus, up, why, relay_now_us(relay));
}

/* Closing the socket withdraws a frame that is still waiting in the bridge. */
static void end(struct relay *relay, const char *why)
{
    if (relay->socket) {
        bufferevent_free(relay->socket);
        relay->socket = NULL;
    }
    start_clock(relay, relay_now_us(relay), RELAY_ENDED);
    set_link(relay, false, why);
}

static void ask(struct relay *relay, const struct control_message *message)
{
    relay->state = RELAY_ASKED;
    message_put(bufferevent_get_output(relay->socket), message);
    timer_set(relay->timer, clock_now_us() + message->time_us + BRIDGE_PATIENCE_US);
}

/* The bus's port */

static void port_send(void *context, const uint8_t *bytes, size_t count)
{
    struct relay *relay = context;
    relay->stopped_us = relay_now_us(relay);
    relay->state = RELAY_PLANNED;
    relay->reply.count = 0;
    relay->request = (struct control_message){
        .kind = relay->settings->writes_back ? MESSAGE_WRITE_BACK : MESSAGE_ASK, .count = count};
    if (count <= sizeof relay->request.bytes) {
        memcpy(relay->request.bytes, bytes, count);
    } else {
        relay->was_refused = true;
        text_copy(relay->why, sizeof relay->why, "it is too long for a bus in service");
    }
}

static void port_wake(void *context, int64_t at_us)
{
    struct relay *relay = context;
    if (relay->why[0] && relay->state != RELAY_ENDED) {
        timer_set(relay->timer, LONG_AGO);
    } else if (relay->state == RELAY_PLANNED) {
        relay->request.time_us = at_us - relay->stopped_us;
        ask(relay, &relay->request);
    } else if (!is_waiting(relay)) {
        timer_set(relay->timer, at_us == NEVER ? NEVER : at_us - relay->skew_us);
    }
}

/* The bridge recalls its own frames, and reopens its own link. */
static void port_leave_to_bridge(void *context)
{
    (void)context;
}

static void port_observe(void *context, enum traffic traffic, const struct device *device,
                         const uint8_t *bytes, size_t count)
{
    const struct relay *relay = context;
    relay->events.on_traffic(relay->events.context, relay->bus, device, traffic, bytes, count);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct relay *relay = context;
    (void)fd, (void)what;
    if (is_waiting(relay)) {
        end(relay, relay->why[0] ? relay->why : "the running bridge does not answer");
    } else {
        bus_run(relay->bus, relay_now_us(relay));
    }
}

/* The bridge's messages */

static void finish_frame(struct relay *relay, const struct control_message *done)
{
    static const uint8_t noise[FRAME_OVERHEAD];
    struct control_message reply = relay->reply;
    int64_t took_us = reply.count > 0 ? reply.time_us : done->time_us;
    start_clock(relay, relay->stopped_us + took_us, RELAY_IDLE);
    if (reply.count > 0) {
        bus_receive(relay->bus, reply.bytes, reply.count, relay_now_us(relay));
    } else if (done->kind == MESSAGE_GARBLED) {
        bus_receive(relay->bus, noise, sizeof noise, relay_now_us(relay));
    }
    bus_run(relay->bus, relay_now_us(relay));
}

/* The tool may wait for a read longer than the bridge does. Nothing else is its engine's business,
 * and least of all a push, which it would acknowledge. */
static bool is_slow_reply(const struct relay *relay, const struct control_message *heard)
{
    struct frame request;
    struct frame frame;
    return relay->state == RELAY_IDLE &&
           frame_decode(relay->request.bytes, relay->request.count, &request) == FRAME_VALID &&
           frame_decode(heard->bytes, heard->count, &frame) == FRAME_VALID &&
           request.data_size == 0 && frame.source == request.destination &&
           frame.command == request.command && frame.index == request.index;
}

static void take_message(struct relay *relay, const struct control_message *message)
{
    if (message->kind == MESSAGE_READY) {
        start_clock(relay, relay_now_us(relay), RELAY_IDLE);
        set_link(relay, true, "");
    } else if (message->kind == MESSAGE_SENT) {
        relay->state = RELAY_SENT;
    } else if (message->kind == MESSAGE_REPLY && relay->reply.count == 0) {
        relay->reply = *message;
    } else if (message->kind == MESSAGE_HEARD && is_slow_reply(relay, message)) {
        bus_receive(relay->bus, message->bytes, message->count, relay_now_us(relay));
    } else if (message->kind == MESSAGE_HEARD) {
        port_observe(relay, TRAFFIC_LATE, NULL, message->bytes, message->count);
    } else if (message->kind == MESSAGE_DONE || message->kind == MESSAGE_GARBLED) {
        finish_frame(relay, message);
    } else if (message->kind == MESSAGE_REFUSED) {
        relay->was_refused = relay->state == RELAY_ASKED;
        end(relay, message->text);
    }
}

static void on_readable(struct bufferevent *socket, void *context)
{
    struct relay *relay = context;
    struct control_message message;
    enum message_verdict verdict = MESSAGE_TAKEN;
    while (relay->socket &&
           (verdict = message_take(bufferevent_get_input(socket), &message)) == MESSAGE_TAKEN) {
        take_message(relay, &message);
    }
    if (verdict == MESSAGE_MALFORMED) {
        end(relay, "the running bridge is of another version; restart it");
    }
}

static void on_closed(struct bufferevent *socket, short what, void *context)
{
    (void)socket, (void)what;
    end(context, "the running bridge has closed the connection");
}

struct relay *relay_open(struct event_base *base, struct engine *engine,
                         const struct route_settings *settings, struct line_events events)
{
    struct relay *relay = must_calloc(1, sizeof *relay);
    relay->settings = settings;
    relay->events = events;
    relay->timer = must(evtimer_new(base, on_timer, relay));
    relay->stopped_us = clock_now_us();
    struct bus_port port = {.wake = port_wake,
                            .send = port_send,
                            .discard = port_leave_to_bridge,
                            .recycle = port_leave_to_bridge,
                            .observe = port_observe,
                            .context = relay};
    relay->bus = bus_create(engine, &settings->bus.settings, port, relay->stopped_us);

    int fd = socket_file_connect(settings->control);
    if (fd < 0) {
        text_format(relay->why, sizeof relay->why, "cannot reach the bridge at %s: %s",
                    settings->control, socket_file_explain(errno));
        relay->state = RELAY_ASKED;
        timer_set(relay->timer, LONG_AGO);
        return relay;
    }
    relay->socket = must(bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_setcb(relay->socket, on_readable, NULL, on_closed, relay);
    bufferevent_enable(relay->socket, EV_READ);
    struct control_message use = {.kind = MESSAGE_USE};
    text_copy(use.text, sizeof use.text, settings->bus.settings.name);
    ask(relay, &use);
    return relay;
}

void relay_close(struct relay *relay)
{
    bus_destroy(relay->bus);
    if (relay->socket) {
        bufferevent_free(relay->socket);
    }
    event_free(relay->timer);
    free(relay);
}

struct bus *relay_bus(const struct relay *relay)
{
    return relay->bus;
}

bool relay_has_ended(const struct relay *relay)
{
    return relay->state == RELAY_ENDED;
}

bool relay_was_refused(const struct relay *relay)
{
    return relay->was_refused;
}
