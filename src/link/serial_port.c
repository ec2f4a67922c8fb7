/* Owns a serial port's life in the loop: opens it on a worker, reads it, and reopens it. */
#include "link/serial_port.h"

#include <errno.h>
#include <event2/event.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "link/reconnect.h"
#include "link/tty.h"
#include "link/worker.h"

const char *const parity_names[] = {"none", "even", "odd", NULL};

struct serial_port {
    struct event_base *base;
    struct serial_settings settings;
    struct stream_events events;
    struct reconnect reconnect;
    struct tty *tty; /* NULL while down */
    struct event *readable;
    struct worker *worker;
};

/* A faulty USB adapter blocks open() and close() for many seconds, so both are done by a worker. */
struct change {
    struct tty *to_close;
    bool to_open;
    struct serial_settings settings;
    struct tty *opened;
    char why[LINK_WHY_SIZE];
};

static void on_readable(evutil_socket_t fd, short what, void *context);

static void change_work(void *data, const struct worker *worker)
{
    struct change *change = data;
    struct text why = text_start(change->why, sizeof change->why);
    tty_close(change->to_close);
    change->to_close = NULL;
    if (!change->to_open) {
        return;
    }
    /* After a reload, the port's former user may still be closing it. */
    worker_await_clean_up(worker);
    if (!worker_is_cancelled(worker)) {
        change->opened = tty_open(&change->settings, &why);
    }
}

static void change_done(void *context, void *data)
{
    struct serial_port *port = context;
    struct change *change = data;
    port->worker = NULL;
    if (!change->opened) {
        if (change->to_open) {
            reconnect_down(&port->reconnect, "%s: %s", port->settings.port, change->why);
        }
        reconnect_retry(&port->reconnect);
        return;
    }
    port->tty = change->opened;
    change->opened = NULL;
    port->readable =
        must(event_new(port->base, tty_fd(port->tty), EV_READ | EV_PERSIST, on_readable, port));
    event_add(port->readable, NULL);
    reconnect_up(&port->reconnect);
}

static void change_dispose(void *data)
{
    struct change *change = data;
    tty_close(change->to_close);
    tty_close(change->opened);
    free(change);
}

/* Closes the device if it is open. Then opens it again, or leaves that to the next attempt. */
static void start_change(struct serial_port *port, bool to_open)
{
    static const struct worker_kind kind = {change_work, change_done, change_dispose};
    struct change *change = must_calloc(1, sizeof *change);
    *change =
        (struct change){.to_close = port->tty, .to_open = to_open, .settings = port->settings};
    if (port->tty) {
        event_free(port->readable);
        port->tty = NULL;
    }
    port->worker = worker_start(port->base, &kind, change, port);
    if (!port->worker) {
        reconnect_down(&port->reconnect, "%s: %s", port->settings.port, WORKER_REFUSED);
        reconnect_retry(&port->reconnect);
    }
}

static void attempt(void *port)
{
    start_change(port, true);
}

/* Closing at once lets a replugged adapter have its old name again. */
static void give_up(struct serial_port *port, const char *why)
{
    reconnect_down(&port->reconnect, "%s: %s", port->settings.port, why);
    start_change(port, false);
}

static void lose_device(struct serial_port *port)
{
    give_up(port, "the device has gone; check the adapter and its cable");
}

static bool has_hung_up(int fd)
{
    struct pollfd state = {.fd = fd};
    return poll(&state, 1, 0) == 1;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct serial_port *port = context;
    uint8_t bytes[1024];
    long count = tty_read(port->tty, bytes, sizeof bytes);
    if (count > 0) {
        port->events.on_bytes(port->events.context, bytes, (size_t)count);
    } else if ((count < 0 && errno != EAGAIN && errno != EINTR) || has_hung_up(fd)) {
        lose_device(port);
    }
}

bool serial_settings_equal(const struct serial_settings *a, const struct serial_settings *b)
{
    return strcmp(a->port, b->port) == 0 && a->baud == b->baud && a->parity == b->parity &&
           a->stop_bits == b->stop_bits && a->rs485 == b->rs485;
}

struct serial_port *serial_port_open(struct event_base *base,
                                     const struct serial_settings *settings,
                                     struct stream_events events)
{
    struct serial_port *port = must_calloc(1, sizeof *port);
    port->base = base;
    port->settings = *settings;
    port->events = events;
    struct reconnect_events retries = {attempt, port, events.on_state, events.context};
    reconnect_init(&port->reconnect, base, retries, SECONDS(1));
    return port;
}

void serial_port_close(struct serial_port *port)
{
    if (!port) {
        return;
    }
    if (port->tty) {
        start_change(port, false);
    }
    worker_cancel(port->worker);
    reconnect_finish(&port->reconnect);
    free(port);
}

void serial_port_send(struct serial_port *port, const uint8_t *bytes, size_t count)
{
    if (!port->tty) {
        return;
    }
    long sent = tty_write(port->tty, bytes, count);
    if (sent < 0 && errno != EAGAIN) {
        lose_device(port);
    } else if (sent != (long)count) {
        give_up(port, "the port has stopped sending; check the adapter");
    }
}

void serial_port_discard(struct serial_port *port)
{
    /* USB adapters' drivers let go of their queue only when closed. */
    if (port->tty && !tty_discard(port->tty)) {
        serial_port_recycle(port);
    }
}

void serial_port_recycle(struct serial_port *port)
{
    if (port->tty) {
        start_change(port, true);
    }
}
