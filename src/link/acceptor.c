/* Owns the connection of a bus whose gateway dials in, and decides when a new one may replace it.
 *
 * A gateway that restarts or loses its network leaves its old connection open at our end, so a new
 * one must be able to take over. But the new one may be a port check, or another site's modem. So a
 * connection keeps the bus for as long as its terminals answer, and the new one waits.
 */
#include <stdlib.h>

#include "link/error_text.h"
#include "link/listen_port.h"
#include "link/reconnect.h"
#include "link/tcp.h"
#include "sunpn/scanner.h"
#include "util/clock.h"
#include "util/log.h"

/* For a new connection's first answer, and for the terminal that answered last. */
#define PATIENCE_US SECONDS(3)
/* For any other terminal, which may simply be switched off. */
#define LONG_PATIENCE_US SECONDS(30)

struct acceptor {
    struct event_base *base;
    const char *name;
    char where[ENDPOINT_TEXT_SIZE]; /* it listens on */
    struct stream_events events;
    struct listen_member member;
    struct reconnect reconnect;
    struct log_limit rivals, arrivals;

    struct tunnel *tunnel;
    char gateway[ENDPOINT_TEXT_SIZE]; /* its other end */
    struct scanner scanner;           /* tells terminals' frames from other bytes */
    int64_t answered_us;              /* when the last such frame came */
    uint16_t answered_address;
    int64_t holds_until_us; /* NEVER while no answer is due */
};

static void on_frame(void *context, const struct frame *frame)
{
    struct acceptor *acceptor = context;
    if (frame->start == FRAME_FROM_TERMINAL) {
        acceptor->answered_us = clock_now_us();
        acceptor->answered_address = frame->source;
        acceptor->holds_until_us = NEVER;
    }
}

void acceptor_note_request(struct acceptor *acceptor, const uint8_t *bytes, size_t count)
{
    struct frame frame;
    if (frame_decode(bytes, count, &frame) == FRAME_VALID) {
        bool should_answer = frame.destination == acceptor->answered_address;
        int64_t due_us = clock_now_us() + (should_answer ? PATIENCE_US : LONG_PATIENCE_US);
        acceptor->holds_until_us = min64(acceptor->holds_until_us, due_us);
    }
}

static void on_bytes(void *link, const uint8_t *bytes, size_t count)
{
    struct acceptor *acceptor = link;
    /* Inside a frame, bytes that look like the registration are data. */
    bool is_in_frame = acceptor->scanner.count > 0;
    size_t skip =
        is_in_frame ? 0 : registration_repeats(&acceptor->member.registration, bytes, count);
    if (skip < count) {
        scanner_feed(&acceptor->scanner, bytes + skip, count - skip);
        acceptor->events.on_bytes(acceptor->events.context, bytes + skip, count - skip);
    }
}

static void on_lost(void *link, const char *why)
{
    struct acceptor *acceptor = link;
    reconnect_down(&acceptor->reconnect, "gateway %s: %s", acceptor->gateway, why);
}

static void adopt(struct acceptor *acceptor, const struct offer *offer)
{
    int64_t now_us = clock_now_us();
    endpoint_format(offer->peer, acceptor->gateway);
    log_limited(&acceptor->arrivals, now_us, LOG_LEVEL_INFO, "bus %s: a gateway connected from %s",
                acceptor->name, acceptor->gateway);
    scanner_init(&acceptor->scanner,
                 (struct scanner_events){.on_frame = on_frame, .context = acceptor});
    acceptor->answered_us = LONG_AGO;
    acceptor->holds_until_us = now_us + PATIENCE_US;
    tunnel_start(acceptor->tunnel, acceptor->base, offer->fd);
    reconnect_up(&acceptor->reconnect);
    if (tunnel_is_open(acceptor->tunnel)) {
        on_bytes(acceptor, offer->bytes, offer->count);
    }
}

static void warn_of_rival(struct acceptor *acceptor, const char *what, const struct offer *offer)
{
    log_limited(&acceptor->rivals, clock_now_us(), LOG_LEVEL_WARNING,
                "bus %s: %s a second connection, from %s, made while gateway %s was connected; if "
                "two modems dial this port, their values can be mixed up: give each its own bus "
                "and registration",
                acceptor->name, what, offer->peer->host, acceptor->gateway);
}

static enum offer_answer on_offer(void *context, const struct offer *offer)
{
    struct acceptor *acceptor = context;
    bool is_open = tunnel_is_open(acceptor->tunnel);
    if (is_open && clock_now_us() < acceptor->holds_until_us) {
        /* A gateway that has dialled again does not go on answering on its old connection. */
        if (acceptor->answered_us < offer->connected_us + PATIENCE_US) {
            return OFFER_DEFERRED;
        }
        warn_of_rival(acceptor, "refused", offer);
        return OFFER_REFUSED;
    }
    if (is_open || acceptor->answered_us > offer->connected_us) {
        warn_of_rival(acceptor, "changed to", offer);
    }
    if (is_open) {
        tunnel_close(acceptor->tunnel);
        reconnect_down(&acceptor->reconnect,
                       "gateway %s: no answer, so replaced by a new connection from %s",
                       acceptor->gateway, offer->peer->host);
    }
    adopt(acceptor, offer);
    return OFFER_TAKEN;
}

static void attempt(void *link)
{
    struct acceptor *acceptor = link;
    if (acceptor->gateway[0]) {
        return; /* another bus has opened the port, and our gateway has come already */
    }
    int error = listen_port_start(acceptor->member.port);
    if (!error) {
        reconnect_down(&acceptor->reconnect,
                       "waiting for a gateway to connect to %s; check that it is set up as a TCP "
                       "client of this machine",
                       acceptor->where);
        return;
    }
    struct text why = TEXT_BUFFER(LINK_WHY_SIZE);
    error_text_add_errno(&why, error);
    reconnect_down(&acceptor->reconnect, "cannot listen on %s: %s; %s", acceptor->where, why.chars,
                   net_listen_remedy(error));
    reconnect_retry(&acceptor->reconnect);
}

struct acceptor *acceptor_open(struct event_base *base, const char *name,
                               const struct link_settings *settings, struct stream_events events,
                               struct tunnel *tunnel)
{
    struct acceptor *acceptor = must_calloc(1, sizeof *acceptor);
    acceptor->base = base;
    acceptor->name = name;
    endpoint_format(&settings->endpoint, acceptor->where);
    acceptor->events = events;
    acceptor->answered_us = LONG_AGO;
    acceptor->tunnel = tunnel;
    tunnel_init(tunnel, (struct tunnel_events){on_bytes, on_lost, acceptor});
    acceptor->member = (struct listen_member){.allow = settings->allow,
                                              .registration = settings->registration,
                                              .on_offer = on_offer,
                                              .context = acceptor};
    listen_port_join(&acceptor->member, base, &settings->endpoint);
    struct reconnect_events retries = {attempt, acceptor, events.on_state, events.context};
    reconnect_init(&acceptor->reconnect, base, retries, SECONDS(1));
    return acceptor;
}

void acceptor_close(struct acceptor *acceptor)
{
    if (acceptor) {
        listen_port_leave(&acceptor->member);
        reconnect_finish(&acceptor->reconnect);
        free(acceptor);
    }
}
