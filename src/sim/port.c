/* Owns the pty, listener or connection through which the host reaches the simulated bus. */
#include "sim/port.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <limits.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/net.h"

enum { REDIAL_MS = 200, KEEPALIVE_S = 30 };

struct port {
    struct event_base *base;
    enum port_kind kind;
    struct port_events events;
    bool plugged, stalled;
    struct event *stream; /* the pty's master or the connection, with its fd; or NULL */

    char link[PATH_MAX];
    char pty_name[64];
    int pty_slave; /* held open, so that the master sees no hang-up when the host closes */

    struct endpoint endpoint;
    struct event *listener;
    struct addrinfo *peer;
    struct event *redial;
};

static void close_event(struct event **event)
{
    if (*event) {
        int fd = event_get_fd(*event);
        event_free(*event);
        close(fd);
        *event = NULL;
    }
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct port *port = context;
    uint8_t bytes[1024];
    ssize_t count = read(fd, bytes, sizeof bytes);
    if (count > 0) {
        port->events.on_bytes(port->events.context, bytes, (size_t)count);
    } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
        close_event(&port->stream);
        timer_set(port->redial, port->peer ? clock_now_us() + MS(REDIAL_MS) : NEVER);
    }
}

/* A new stream replaces the one before. */
static void take_stream(struct port *port, int fd)
{
    close_event(&port->stream);
    port->stream = must(event_new(port->base, fd, EV_READ | EV_PERSIST, on_readable, port));
    port_stall(port, port->stalled);
}

/* --- A pty --- */

static bool link_begins_with(const char *link, const char *target, size_t length)
{
    char found[PATH_MAX] = "";
    return readlink(link, found, sizeof found - 1) > 0 && strncmp(found, target, length) == 0;
}

static bool open_pty(struct port *port)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (master < 0) {
        return false;
    }
    take_stream(port, master);
    if (unlockpt(master) != 0 || ptsname_r(master, port->pty_name, sizeof port->pty_name) != 0) {
        return false;
    }
    struct termios modes;
    port->pty_slave = open(port->pty_name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (port->pty_slave < 0 || tcgetattr(port->pty_slave, &modes) != 0) {
        return false;
    }
    cfmakeraw(&modes);
    return tcsetattr(port->pty_slave, TCSANOW, &modes) == 0;
}

static bool plug_pty(struct port *port, struct text *why)
{
    static const char any_pty[] = "/dev/pts/";
    if (!open_pty(port)) {
        text_add(why, "cannot make a pty: %s", strerror(errno));
        return false;
    }
    /* Only the link of a simulator that was killed may be replaced, never a user's file. */
    if (link_begins_with(port->link, any_pty, strlen(any_pty))) {
        unlink(port->link);
    }
    if (symlink(port->pty_name, port->link) != 0) {
        text_add(why, "cannot make the link %s: %s; give a new name in a folder you can write to",
                 port->link, strerror(errno));
        return false;
    }
    return true;
}

/* --- TCP --- */

static void on_connection(evutil_socket_t listener, short what, void *context)
{
    (void)what;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0) {
        net_tune(fd, KEEPALIVE_S);
        take_stream(context, fd);
    }
}

static bool plug_listener(struct port *port, struct text *why)
{
    int fd = net_listen(&port->endpoint);
    if (fd < 0) {
        int error = errno;
        text_add(why, "cannot listen on ");
        port_describe(port, why);
        text_add(why, ": %s; %s", strerror(error), net_listen_remedy(error));
        return false;
    }
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    getsockname(fd, (struct sockaddr *)&address, &size);
    endpoint_of_peer((struct sockaddr *)&address, &port->endpoint);
    port->listener = must(event_new(port->base, fd, EV_READ | EV_PERSIST, on_connection, port));
    event_add(port->listener, NULL);
    return true;
}

/* A connection that is refused later shows as a failed read. */
static void on_redial(evutil_socket_t unused, short what, void *context)
{
    (void)unused;
    (void)what;
    struct port *port = context;
    int fd = socket(port->peer->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        net_tune(fd, KEEPALIVE_S);
        take_stream(port, fd);
    }
    if (fd < 0 ||
        (connect(fd, port->peer->ai_addr, port->peer->ai_addrlen) != 0 && errno != EINPROGRESS)) {
        close_event(&port->stream);
        timer_set(port->redial, clock_now_us() + MS(REDIAL_MS));
    }
}

static bool plug_dialler(struct port *port, struct text *why)
{
    const char *service = FORMATTED(8, "%u", port->endpoint.port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    /* The bridge takes "localhost" for IPv4's, whichever the resolver would put first. */
    const char *host =
        text_same(port->endpoint.host, "localhost") ? "127.0.0.1" : port->endpoint.host;
    int error = port->peer ? 0 : getaddrinfo(host, service, &hints, &port->peer);
    if (error) {
        text_add(why, "cannot find %s: %s", host, gai_strerror(error));
        return false;
    }
    timer_set(port->redial, LONG_AGO);
    return true;
}

/* --- Any port --- */

static bool read_place(struct port *port, const char *place)
{
    if (port->kind == PORT_PTY) {
        return *place && text_copy(port->link, sizeof port->link, place);
    }
    const char *colon = strrchr(place, ':');
    if (port->kind == PORT_CONNECT || !colon || strcmp(colon, ":0") != 0) {
        return endpoint_parse(place, 0, &port->endpoint);
    }
    const char *host = FORMATTED(ENDPOINT_TEXT_SIZE, "%.*s", (int)(colon - place), place);
    bool good = endpoint_parse(host, 1, &port->endpoint);
    port->endpoint.port = 0;
    return good;
}

struct port *port_create(struct event_base *base, enum port_kind kind, const char *place,
                         struct port_events events, struct text *why)
{
    struct port *port = must_calloc(1, sizeof *port);
    *port = (struct port){.base = base, .kind = kind, .events = events, .pty_slave = -1};
    if (!read_place(port, place)) {
        text_add(why, "\"%s\" is not %s", place,
                 kind == PORT_PTY ? "a path" : "HOST:PORT, such as 127.0.0.1:4001");
        free(port);
        return NULL;
    }
    port->redial = must(evtimer_new(base, on_redial, port));
    return port;
}

void port_destroy(struct port *port)
{
    port_unplug(port);
    event_free(port->redial);
    if (port->peer) {
        freeaddrinfo(port->peer);
    }
    free(port);
}

bool port_plug(struct port *port, struct text *why)
{
    static bool (*const plugs[])(struct port *, struct text *) = {
        [PORT_PTY] = plug_pty,
        [PORT_LISTEN] = plug_listener,
        [PORT_CONNECT] = plug_dialler,
    };
    port->plugged = port->plugged || plugs[port->kind](port, why);
    if (!port->plugged) {
        port_unplug(port);
    }
    return port->plugged;
}

void port_unplug(struct port *port)
{
    if (port->pty_slave >= 0) {
        if (link_begins_with(port->link, port->pty_name, sizeof port->pty_name)) {
            unlink(port->link);
        }
        close(port->pty_slave);
        port->pty_slave = -1;
    }
    close_event(&port->listener);
    close_event(&port->stream);
    timer_set(port->redial, NEVER);
    port->plugged = false;
}

void port_stall(struct port *port, bool stalled)
{
    port->stalled = stalled;
    if (port->stream && stalled) {
        event_del(port->stream);
    } else if (port->stream) {
        event_add(port->stream, NULL);
    }
}

void port_describe(const struct port *port, struct text *text)
{
    text_add(text, "%s", port->kind == PORT_PTY ? port->link : ENDPOINT_TEXT(&port->endpoint));
}

void port_send(struct port *port, const uint8_t *bytes, size_t count)
{
    if (port->stream && !port->stalled) {
        ssize_t taken = write(event_get_fd(port->stream), bytes, count);
        (void)taken;
    }
}
