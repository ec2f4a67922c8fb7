/* Owns a bus's connection to a serial server: dials on a worker, and again after each loss. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "link/error_text.h"
#include "link/reconnect.h"
#include "link/socket.h"
#include "link/tcp.h"
#include "link/worker.h"

struct dialer {
    struct event_base *base;
    struct endpoint server;
    struct stream_events events;
    struct tunnel *tunnel;
    struct reconnect reconnect;
    struct worker *worker;
};

/* One try at each of the server's addresses, as a worker. */
struct dial {
    struct endpoint server;
    int fd;
    char why[LINK_WHY_SIZE];
};

/* Returns the socket, or -1 with errno. */
static int connect_to(const struct addrinfo *address, const struct worker *worker)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return -1;
    }
    bool begun = connect(fd, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS;
    int error = begun ? socket_await_connect(fd, worker) : errno;
    if (error) {
        socket_reset(fd);
        errno = error;
        return -1;
    }
    return fd;
}

static void dial_work(void *data, const struct worker *worker)
{
    struct dial *dial = data;
    struct text why = text_start(dial->why, sizeof dial->why);
    struct addrinfo *addresses = socket_look_up(&dial->server, &why);
    if (!addresses) {
        return;
    }
    for (struct addrinfo *next = addresses; next && dial->fd < 0; next = next->ai_next) {
        dial->fd = connect_to(next, worker);
        if (dial->fd < 0 && why.length == 0) {
            error_text_add_network(&why, errno);
        }
    }
    freeaddrinfo(addresses);
}

static void fail(void *link, const char *why)
{
    struct dialer *dialer = link;
    reconnect_down(&dialer->reconnect, "%s: %s", ENDPOINT_TEXT(&dialer->server), why);
    reconnect_retry(&dialer->reconnect);
}

static void dial_done(void *context, void *data)
{
    struct dialer *dialer = context;
    struct dial *dial = data;
    dialer->worker = NULL;
    if (dial->fd < 0) {
        fail(dialer, dial->why);
        return;
    }
    tunnel_start(dialer->tunnel, dialer->base, dial->fd);
    dial->fd = -1;
    reconnect_up(&dialer->reconnect);
}

static void dial_dispose(void *data)
{
    struct dial *dial = data;
    if (dial->fd >= 0) {
        close(dial->fd);
    }
    free(dial);
}

static void attempt(void *link)
{
    static const struct worker_kind kind = {dial_work, dial_done, dial_dispose};
    struct dialer *dialer = link;
    struct dial *dial = must_calloc(1, sizeof *dial);
    *dial = (struct dial){.server = dialer->server, .fd = -1};
    dialer->worker = worker_start(dialer->base, &kind, dial, dialer);
    if (!dialer->worker) {
        fail(dialer, WORKER_REFUSED);
    }
}

static void on_bytes(void *link, const uint8_t *bytes, size_t count)
{
    const struct dialer *dialer = link;
    dialer->events.on_bytes(dialer->events.context, bytes, count);
}

struct dialer *dialer_open(struct event_base *base, const struct endpoint *server,
                           struct stream_events events, struct tunnel *tunnel)
{
    struct dialer *dialer = must_calloc(1, sizeof *dialer);
    dialer->base = base;
    dialer->server = *server;
    dialer->tunnel = tunnel;
    dialer->events = events;
    tunnel_init(tunnel, (struct tunnel_events){on_bytes, fail, dialer});
    struct reconnect_events retries = {attempt, dialer, events.on_state, events.context};
    reconnect_init(&dialer->reconnect, base, retries, SECONDS(1));
    return dialer;
}

void dialer_close(struct dialer *dialer)
{
    if (dialer) {
        worker_cancel(dialer->worker);
        reconnect_finish(&dialer->reconnect);
        free(dialer);
    }
}

void dialer_recycle(struct dialer *dialer)
{
    /* A serial server that takes one client needs the short pause to notice the close. */
    if (tunnel_is_open(dialer->tunnel)) {
        tunnel_close(dialer->tunnel);
        reconnect_retry(&dialer->reconnect);
    }
}
