/* Owns the listening sockets of tcp-listen buses, and each connection until a bus takes it. */
#include "link/listen_port.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "link/error_text.h"
#include "link/reconnect.h"
#include "link/socket.h"
#include "util/clock.h"
#include "util/log.h"

#define TICK_US MS(50)
/* For the whole registration to arrive. */
#define PATIENCE_US SECONDS(10)
/* The silence that ends a registration. */
#define SILENCE_US MS(250)

/* Connections that may wait, on top of one for each bus. */
enum { SPARE_NEWCOMERS = 32 };

/* A connection that no bus has yet. */
struct newcomer {
    TAILQ_ENTRY(newcomer) entry;
    struct listen_port *port;
    struct event *readable;
    struct endpoint peer;
    struct ip ip;
    int64_t connected_us, heard_us;
    bool is_deferred; /* `bytes` is its registration alone, and no more is kept */
    size_t count;
    uint8_t bytes[2 * REGISTRATION_MAX_SIZE];
};

struct listen_port {
    LIST_ENTRY(listen_port) entry;
    struct event_base *base;
    struct endpoint endpoint;
    struct event *incoming; /* NULL while it does not listen */
    struct event *tick;
    LIST_HEAD(, listen_member) members;
    TAILQ_HEAD(, newcomer) newcomers; /* the oldest first */
    size_t member_count, newcomer_count;
    struct log_limit complaints;
};

/* Listening addresses belong to the process, and so does this list. */
static LIST_HEAD(, listen_port) ports;

#define complain(at, format, ...)                                                                  \
    log_limited(&(at)->complaints, clock_now_us(), LOG_LEVEL_WARNING,                              \
                "tcp-listen port %u: " format, (at)->endpoint.port, __VA_ARGS__)

static void tick_soon(struct listen_port *port)
{
    if (!evtimer_pending(port->tick, NULL)) {
        timer_set(port->tick, clock_now_us() + TICK_US);
    }
}

/* --- Newcomers --- */

/* Leaves its socket open. */
static void newcomer_forget(struct newcomer *newcomer)
{
    TAILQ_REMOVE(&newcomer->port->newcomers, newcomer, entry);
    newcomer->port->newcomer_count--;
    event_free(newcomer->readable);
    free(newcomer);
}

static void newcomer_close(struct newcomer *newcomer)
{
    int fd = event_get_fd(newcomer->readable);
    newcomer_forget(newcomer);
    socket_close(fd);
}

/* Shows what it sent, so that the user can copy it to the site file. */
static void refuse_registration(struct newcomer *newcomer)
{
    struct text sent = TEXT_BUFFER(LINK_WHY_SIZE);
    text_add_escaped(&sent, (const char *)newcomer->bytes, newcomer->count);
    if (newcomer->count == 0) {
        complain(newcomer->port, "refused %s, which sent no registration; set one in the modem",
                 newcomer->peer.host);
    } else {
        complain(newcomer->port,
                 "refused %s, which sent \"%s\"; if it is a modem, check registration and allow",
                 newcomer->peer.host, sent.chars);
    }
    newcomer_close(newcomer);
}

/* The bus that fits it best; NULL if none allows its address. The site file lets no registration on
 * a port begin with another, so at most one fits in full. */
static const struct listen_member *find_member(const struct newcomer *newcomer,
                                               enum registration_fit *best_fit)
{
    const struct listen_member *best = NULL;
    const struct listen_member *member = NULL;
    LIST_FOREACH (member, &newcomer->port->members, entry) {
        enum registration_fit fit =
            registration_fit(&member->registration, newcomer->bytes, newcomer->count);
        if ((!best || fit > *best_fit) && allow_list_permits(&member->allow, &newcomer->ip)) {
            best = member;
            *best_fit = fit;
        }
    }
    return best;
}

static void offer_to(const struct listen_member *member, struct newcomer *newcomer)
{
    size_t size = member->registration.size;
    assert(size <= newcomer->count);
    const struct offer offer = {event_get_fd(newcomer->readable), &newcomer->peer,
                                newcomer->connected_us, newcomer->bytes + size,
                                newcomer->count - size};
    switch (member->on_offer(member->context, &offer)) {
    case OFFER_TAKEN:
        newcomer_forget(newcomer);
        break;
    case OFFER_DEFERRED:
        /* Frames that had waited here would pass for fresh readings. */
        newcomer->count = size;
        newcomer->is_deferred = true;
        break;
    case OFFER_REFUSED:
        newcomer_close(newcomer);
        break;
    }
}

/* Judged anew each time, since a reload may change the members. May free the newcomer. */
static void review(struct newcomer *newcomer)
{
    int64_t now_us = clock_now_us();
    enum registration_fit fit = REGISTRATION_WRONG;
    const struct listen_member *member = find_member(newcomer, &fit);
    if (!member) {
        complain(newcomer->port,
                 "refused a connection from %s; add it to allow if it is the gateway",
                 newcomer->peer.host);
        newcomer_close(newcomer);
    } else if (fit == REGISTRATION_RIGHT ||
               (fit == REGISTRATION_SO_FAR && now_us - newcomer->heard_us >= SILENCE_US)) {
        offer_to(member, newcomer);
    } else if (fit == REGISTRATION_WRONG ||
               (fit == REGISTRATION_PARTIAL && now_us - newcomer->connected_us >= PATIENCE_US)) {
        refuse_registration(newcomer);
    }
}

/* False if the newcomer has hung up, and is freed. */
static bool newcomer_read(struct newcomer *newcomer)
{
    uint8_t unwanted[1024];
    size_t room = newcomer->is_deferred ? 0 : sizeof newcomer->bytes - newcomer->count;
    ssize_t count =
        recv(event_get_fd(newcomer->readable), room ? newcomer->bytes + newcomer->count : unwanted,
             room ? room : sizeof unwanted, 0);
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) {
        newcomer_close(newcomer);
        return false;
    }
    if (count > 0 && room) {
        newcomer->count += (size_t)count;
        newcomer->heard_us = clock_now_us();
    }
    return true;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct newcomer *newcomer = context;
    if (newcomer_read(newcomer) && !newcomer->is_deferred) {
        review(newcomer);
    }
}

/* A deferred newcomer has shown more than the others, so it is the last to be pushed out. */
static void make_room(struct listen_port *port)
{
    struct newcomer *newcomer = TAILQ_FIRST(&port->newcomers);
    assert(newcomer);
    while (newcomer->is_deferred && TAILQ_NEXT(newcomer, entry)) {
        newcomer = TAILQ_NEXT(newcomer, entry);
    }
    complain(port, "too many connections wait; closed the one from %s; set allow",
             newcomer->peer.host);
    newcomer_close(newcomer);
}

static void add_newcomer(struct listen_port *port, int fd, const struct sockaddr *address)
{
    if (port->newcomer_count >= port->member_count + SPARE_NEWCOMERS) {
        make_room(port);
    }
    struct newcomer *newcomer = must_calloc(1, sizeof *newcomer);
    newcomer->port = port;
    newcomer->ip = ip_of_peer(address);
    endpoint_of_peer(address, &newcomer->peer);
    newcomer->connected_us = newcomer->heard_us = clock_now_us();
    socket_guard(fd);
    newcomer->readable =
        must(event_new(port->base, fd, EV_READ | EV_PERSIST, on_readable, newcomer));
    event_add(newcomer->readable, NULL);
    TAILQ_INSERT_TAIL(&port->newcomers, newcomer, entry);
    port->newcomer_count++;
    tick_soon(port);
    review(newcomer);
}

/* --- The port --- */

static void complain_of_error(struct listen_port *port, const char *what, int error)
{
    struct text why = TEXT_BUFFER(LINK_WHY_SIZE);
    error_text_add_network(&why, error);
    complain(port, "%s: %s", what, why.chars);
    tick_soon(port);
}

static void on_incoming(evutil_socket_t listener, short what, void *context)
{
    (void)what;
    struct listen_port *port = context;
    struct sockaddr_storage storage;
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t size = sizeof storage;
    int fd = accept4(listener, address, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0) {
        add_newcomer(port, fd, address);
    } else if (errno != EAGAIN && errno != ECONNABORTED && errno != EINTR) {
        complain_of_error(port, "cannot accept a gateway", errno);
        /* The connection that found no descriptor stays in the queue, so the loop would spin. */
        event_del(port->incoming);
    }
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct listen_port *port = context;
    int error = listen_port_start(port);
    if (error) {
        complain_of_error(port, "cannot listen again", error);
    }
    for (struct newcomer *newcomer = TAILQ_FIRST(&port->newcomers), *next; newcomer;
         newcomer = next) {
        next = TAILQ_NEXT(newcomer, entry);
        /* Reading first shows a hang-up, and the rest of a registration, before they matter. */
        if (newcomer_read(newcomer)) {
            review(newcomer);
        }
    }
    if (port->newcomer_count > 0) {
        tick_soon(port);
    }
}

int listen_port_start(struct listen_port *port)
{
    if (!port->incoming) {
        int fd = net_listen(&port->endpoint);
        if (fd < 0) {
            return errno;
        }
        port->incoming = must(event_new(port->base, fd, EV_READ | EV_PERSIST, on_incoming, port));
    }
    event_add(port->incoming, NULL);
    return 0;
}

static void stop_listening(struct listen_port *port)
{
    if (port->incoming) {
        int fd = event_get_fd(port->incoming);
        event_free(port->incoming);
        close(fd);
        port->incoming = NULL;
    }
}

static struct listen_port *find_port(const struct endpoint *endpoint)
{
    struct listen_port *port = LIST_FIRST(&ports);
    while (port && !endpoint_same_address(&port->endpoint, endpoint)) {
        port = LIST_NEXT(port, entry);
    }
    return port;
}

void listen_port_make_way(const struct endpoint *endpoint)
{
    struct listen_port *port = find_port(endpoint);
    if (port && port->incoming) {
        stop_listening(port);
        tick_soon(port);
    }
}

void listen_port_join(struct listen_member *member, struct event_base *base,
                      const struct endpoint *endpoint)
{
    struct listen_port *port = find_port(endpoint);
    if (!port) {
        port = must_calloc(1, sizeof *port);
        port->base = base;
        port->endpoint = *endpoint;
        port->tick = must(evtimer_new(base, on_tick, port));
        TAILQ_INIT(&port->newcomers);
        LIST_INSERT_HEAD(&ports, port, entry);
    }
    assert(port->base == base);
    member->port = port;
    LIST_INSERT_HEAD(&port->members, member, entry);
    port->member_count++;
}

void listen_port_leave(struct listen_member *member)
{
    struct listen_port *port = member->port;
    LIST_REMOVE(member, entry);
    if (--port->member_count > 0) {
        return;
    }
    for (struct newcomer *newcomer = TAILQ_FIRST(&port->newcomers), *next; newcomer;
         newcomer = next) {
        next = TAILQ_NEXT(newcomer, entry);
        newcomer_close(newcomer);
    }
    stop_listening(port);
    event_free(port->tick);
    LIST_REMOVE(port, entry);
    free(port);
}
