/* Owns struct tool_connection: reads a tool's messages, and hangs up on one that stalls. */
#include "control/tool_connection.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "control/tool_request.h"
#include "engine/status.h"
#include "util/clock.h"
#include "util/text.h"
#include "web/report.h"

/* A frame that has not had its turn by then is not sent. */
#define TURN_PATIENCE_US SECONDS(5)

/* A tool that leaves this much unread has stalled. */
enum { MAX_UNREAD = 64 * 1024 };

struct tool_connection {
    struct bufferevent *socket;
    struct event *timer;
    const struct web_sources *sources;
    struct tool_connection_owner owner;
    char name[NAME_SIZE];
    int64_t active_us;
    bool has_stalled;

    char bus_name[MESSAGE_TEXT_SIZE]; /* a reload may replace the bus itself */
    struct catalog catalog;           /* loaded with the first "use" */
    struct tool_request request;
};

static bool check_stalled(struct tool_connection *connection)
{
    if (evbuffer_get_length(bufferevent_get_output(connection->socket)) > MAX_UNREAD) {
        connection->has_stalled = true;
        timer_set(connection->timer, LONG_AGO); /* this may be inside the engine */
    }
    return connection->has_stalled;
}

static void tell(void *context, const struct control_message *message)
{
    struct tool_connection *connection = context;
    if (!check_stalled(connection)) {
        message_put(bufferevent_get_output(connection->socket), message);
    }
}

PRINTF_LIKE(2, 3) static void refuse(struct tool_connection *connection, const char *format, ...)
{
    struct control_message message = {.kind = MESSAGE_REFUSED};
    struct text text = text_start(message.text, sizeof message.text);
    TEXT_ADD_ARGUMENTS(&text, format);
    tell(connection, &message);
}

/* Refuses, and gives NULL, unless frames can go there now. */
static struct bus *find_bus(struct tool_connection *connection)
{
    struct bus *bus = engine_next_bus(connection->sources->engine, NULL);
    while (bus && strcmp(bus_settings(bus)->name, connection->bus_name) != 0) {
        bus = engine_next_bus(connection->sources->engine, bus);
    }
    if (!bus || bus_settings(bus)->reported) {
        refuse(connection, "the running bridge has no bus \"%s\" that takes frames; reload it",
               connection->bus_name);
        return NULL;
    }
    struct bus_status status = bus_status(bus, clock_now_us());
    if (!status.up) {
        refuse(connection, "bus %s is down: %s", connection->bus_name, status.why);
    }
    return status.up ? bus : NULL;
}

static void use_bus(struct tool_connection *connection, const char *name)
{
    text_copy(connection->bus_name, sizeof connection->bus_name, name);
    if (connection->catalog.count == 0) {
        struct problems *problems = problems_create();
        catalog_load(&connection->catalog, NULL, problems);
        problems_destroy(problems);
    }
    if (find_bus(connection)) {
        tell(connection, &(struct control_message){.kind = MESSAGE_READY});
    }
}

/* Its last words may have waited in the socket for longer than it did. */
static bool has_hung_up(const struct tool_connection *connection)
{
    struct pollfd socket = {.fd = bufferevent_getfd(connection->socket), .events = POLLRDHUP};
    return poll(&socket, 1, 0) > 0;
}

static void ask(struct tool_connection *connection, const struct control_message *message)
{
    struct bus *bus = find_bus(connection);
    if (bus && !has_hung_up(connection)) {
        timer_set(connection->timer, clock_now_us() + TURN_PATIENCE_US);
        tool_request_begin(&connection->request, bus, message);
    }
}

/* False for what no tool of ours would say. */
static bool take_message(struct tool_connection *connection, const struct control_message *message)
{
    if (connection->request.bus || check_stalled(connection)) {
        return false;
    }
    connection->active_us = clock_now_us();
    switch (message->kind) {
    case MESSAGE_STATUS:
        report_status(&(struct report){bufferevent_get_output(connection->socket),
                                       connection->sources, connection->active_us},
                      (struct finder){0});
        evbuffer_add(bufferevent_get_output(connection->socket), "\n", 1);
        return true;
    case MESSAGE_USE:
        use_bus(connection, message->text);
        return true;
    case MESSAGE_ASK:
    case MESSAGE_WRITE_BACK:
        ask(connection, message);
        return true;
    default:
        return false;
    }
}

static void on_readable(struct bufferevent *socket, void *context)
{
    struct tool_connection *connection = context;
    struct control_message message;
    enum message_verdict verdict;
    do {
        verdict = message_take(bufferevent_get_input(socket), &message);
    } while (verdict == MESSAGE_TAKEN && take_message(connection, &message));
    if (verdict != MESSAGE_INCOMPLETE) {
        connection->owner.on_end(connection->owner.context, connection);
    }
}

static void on_closed(struct bufferevent *socket, short what, void *context)
{
    struct tool_connection *connection = context;
    (void)socket, (void)what;
    connection->owner.on_end(connection->owner.context, connection);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct tool_connection *connection = context;
    (void)fd, (void)what;
    if (connection->has_stalled) {
        connection->owner.on_end(connection->owner.context, connection);
    } else if (connection->request.bus && !connection->request.is_sent) {
        tool_request_cancel(&connection->request);
        refuse(connection, "the bridge's clients leave no time on bus %s; try again",
               connection->bus_name);
    }
}

struct tool_connection *tool_connection_open(struct event_base *base, int fd,
                                             const struct web_sources *sources,
                                             struct tool_connection_owner owner)
{
    struct tool_connection *connection = must_calloc(1, sizeof *connection);
    connection->socket = must(bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE));
    connection->timer = must(evtimer_new(base, on_timer, connection));
    connection->sources = sources;
    connection->owner = owner;
    connection->active_us = clock_now_us();

    struct ucred peer = {0};
    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
    text_format(connection->name, sizeof connection->name, "a tool (process %d of user %u)",
                (int)peer.pid, (unsigned)peer.uid);
    tool_request_init(
        &connection->request,
        (struct tool_request_sender){connection->name, &connection->catalog, tell, connection});

    bufferevent_setcb(connection->socket, on_readable, NULL, on_closed, connection);
    bufferevent_enable(connection->socket, EV_READ);
    return connection;
}

void tool_connection_close(struct tool_connection *connection)
{
    tool_request_cancel(&connection->request);
    catalog_finish(&connection->catalog);
    event_free(connection->timer);
    bufferevent_free(connection->socket);
    free(connection);
}

int64_t tool_connection_active_us(const struct tool_connection *connection)
{
    return connection->active_us;
}

void tool_connection_observe(struct tool_connection *connection, const struct bus *bus,
                             enum traffic traffic, const uint8_t *bytes, size_t count)
{
    bool is_reply =
        traffic == TRAFFIC_REPLY && connection->request.is_sent && connection->request.bus == bus;
    bool is_unasked =
        traffic == TRAFFIC_LATE || traffic == TRAFFIC_FOREIGN || traffic == TRAFFIC_PUSH;
    if (!(is_reply || is_unasked) || strcmp(bus_settings(bus)->name, connection->bus_name) != 0) {
        return;
    }
    struct control_message message = {.kind = is_reply ? MESSAGE_REPLY : MESSAGE_HEARD,
                                      .time_us = clock_now_us() - connection->request.sent_us,
                                      .count = count};
    memcpy(message.bytes, bytes, count);
    tell(connection, &message);
}
