/* Owns one connected socket of a bus, and closes it at the first sign of trouble. */
#include "link/tunnel.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>

#include "link/error_text.h"
#include "link/reconnect.h"
#include "link/socket.h"

static void lose(struct tunnel *tunnel, int error)
{
    struct text why = TEXT_BUFFER(LINK_WHY_SIZE);
    error_text_add_network(&why, error);
    tunnel_close(tunnel);
    tunnel->events.on_lost(tunnel->events.link, why.chars);
}

static void reset_stalled(struct tunnel *tunnel)
{
    tunnel_close(tunnel);
    tunnel->events.on_lost(tunnel->events.link,
                           "connection stalled, and reset so that nothing arrives late; check the "
                           "network, and raise timeout if it is slow");
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct tunnel *tunnel = context;
    uint8_t bytes[1024];
    ssize_t count = recv(fd, bytes, sizeof bytes, 0);
    if (count > 0) {
        tunnel->events.on_bytes(tunnel->events.link, bytes, (size_t)count);
    } else if (count == 0) {
        lose(tunnel, 0);
    } else if (errno != EAGAIN && errno != EINTR) {
        lose(tunnel, errno);
    }
}

void tunnel_init(struct tunnel *tunnel, struct tunnel_events events)
{
    *tunnel = (struct tunnel){.events = events};
}

void tunnel_start(struct tunnel *tunnel, struct event_base *base, int fd)
{
    assert(!tunnel_is_open(tunnel));
    socket_guard(fd);
    tunnel->readable = must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable, tunnel));
    event_add(tunnel->readable, NULL);
}

void tunnel_close(struct tunnel *tunnel)
{
    if (tunnel_is_open(tunnel)) {
        int fd = event_get_fd(tunnel->readable);
        event_free(tunnel->readable);
        tunnel->readable = NULL;
        socket_close(fd);
    }
}

void tunnel_send(struct tunnel *tunnel, const uint8_t *bytes, size_t count)
{
    if (!tunnel_is_open(tunnel)) {
        return;
    }
    ssize_t sent = send(event_get_fd(tunnel->readable), bytes, count, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) {
        lose(tunnel, errno);
    } else if (sent != (ssize_t)count) {
        reset_stalled(tunnel);
    }
}

void tunnel_discard(struct tunnel *tunnel)
{
    if (tunnel_is_open(tunnel) && !socket_has_delivered(event_get_fd(tunnel->readable))) {
        reset_stalled(tunnel);
    }
}
