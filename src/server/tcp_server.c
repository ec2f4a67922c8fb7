/* Owns struct tcp_server: the listening socket, and the limits on clients and open files. */
#include "server/tcp_server.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/client_socket.h"
#include "server/handshakes.h"
#include "util/clock.h"

enum {
    ACCEPTS_PER_TURN = 16,
    RESERVED_FDS = 128, /* for links that come back, the status page and a reload */
};
#define PAUSE_US MS(100)

struct tcp_server {
    struct service *service;
    int fd;
    int spare_fd; /* given up to see who is connecting when no other is left */
    struct event *acceptable, *resume, *idle_timer;
    struct client_list clients;
    struct handshakes *handshakes; /* NULL without TLS */
    uint64_t refused_connections;
    struct log_limit refusal_limit, eviction_limit, failure_limit;
};

/* The kernel gives out the lowest free number, so a high one means that few are left. */
static bool is_reserved(int fd)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0) {
        return false;
    }
    rlim_t reserved = limit.rlim_cur / 4 < RESERVED_FDS ? limit.rlim_cur / 4 : RESERVED_FDS;
    return (rlim_t)fd >= limit.rlim_cur - reserved;
}

/* Moves a client into the number that an eviction has freed, out of the reserved ones. */
static int lower_fd(int fd)
{
    int other = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (other < 0) {
        return fd;
    }
    close(other < fd ? fd : other);
    return other < fd ? other : fd;
}

static void evict_longest_idle(struct tcp_server *server, const char *limit)
{
    const struct service *service = server->service;
    struct connection *idlest = client_list_idlest(&server->clients);
    if (!idlest) {
        return;
    }
    int64_t now_us = clock_now_us();
    const char *idle = DURATION_TEXT(now_us - connection_status(idlest)->active_us);
    log_limited(&server->eviction_limit, now_us, LOG_LEVEL_WARNING,
                "%s: %zu clients reach %s; closing %s, idle for %s", service->settings.name,
                server->clients.count, limit, connection_status(idlest)->client->name, idle);
    connection_close(idlest, "made room");
}

/* When the longest idle client reaches idle_timeout. */
static int64_t idle_until_us(const struct tcp_server *server)
{
    int64_t timeout_us = server->service->settings.idle_timeout_us;
    const struct connection *idlest = client_list_idlest(&server->clients);
    return timeout_us > 0 && idlest ? connection_status(idlest)->active_us + timeout_us : NEVER;
}

static void on_idle_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct tcp_server *server = context;
    int64_t now_us = clock_now_us();
    if (idle_until_us(server) <= now_us) {
        connection_time_out(client_list_idlest(&server->clients), now_us);
    }
    timer_set(server->idle_timer, idle_until_us(server));
}

static void refuse(struct tcp_server *server, int fd, const struct sockaddr *address)
{
    struct endpoint endpoint;
    endpoint_of_peer(address, &endpoint);
    server->refused_connections++;
    log_limited(&server->refusal_limit, clock_now_us(), LOG_LEVEL_WARNING,
                "%s: refused %s, which is not in allow", server->service->settings.name,
                endpoint.host);
    close(fd);
}

static bool lacks_files(const struct tcp_server *server, int fd)
{
    return server->spare_fd < 0 || is_reserved(fd);
}

/* Returns whether it has closed a client to make room for the one on `fd`. */
static bool make_room(struct tcp_server *server, int fd)
{
    if (server->clients.count >= server->service->settings.max_clients) {
        evict_longest_idle(server, "max_clients");
        return true;
    }
    if (!lacks_files(server, fd)) {
        return false;
    }
    if (!server->handshakes || !handshakes_make_room(server->handshakes)) {
        evict_longest_idle(server, "the limit on open files");
    }
    return true;
}

/* Only a client that has shown its certificate can take the place of another. */
static void on_admitted(void *context, int fd, const struct sockaddr *address,
                        struct tls_stream *tls)
{
    struct tcp_server *server = context;
    if (make_room(server, fd)) {
        fd = lower_fd(fd);
        tls_stream_move(tls, fd);
    }
    client_list_add(&server->clients, fd, address, tls);
    timer_set(server->idle_timer, idle_until_us(server));
}

/* False with errno if no one was accepted. */
static bool accept_one(struct tcp_server *server)
{
    struct service *service = server->service;
    struct sockaddr_storage storage = {0};
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t length = sizeof storage;
    int fd = accept4(server->fd, address, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    struct ip ip = ip_of_peer(address);
    if (!allow_list_permits(&service->settings.allow, &ip)) {
        refuse(server, fd, address);
        return true;
    }
    if (server->handshakes) {
        bool made_room = lacks_files(server, fd) && handshakes_make_room(server->handshakes);
        handshakes_add(server->handshakes, made_room ? lower_fd(fd) : fd, &storage);
    } else {
        fd = make_room(server, fd) ? lower_fd(fd) : fd;
        client_list_add(&server->clients, fd, address, NULL);
    }
    return true;
}

static void keep_a_spare(struct tcp_server *server)
{
    if (server->spare_fd < 0) {
        server->spare_fd = fcntl(server->fd, F_DUPFD_CLOEXEC, 0);
    }
}

static bool accept_with_the_spare(struct tcp_server *server)
{
    close(server->spare_fd);
    server->spare_fd = -1;
    bool accepted = accept_one(server);
    int error = errno;
    keep_a_spare(server);
    errno = error;
    return accepted;
}

/* The connection stays in the queue, so without a pause the loop would spin. */
static void pause_accepting(struct tcp_server *server)
{
    const char *why = strerror(errno);
    int64_t now_us = clock_now_us();
    log_limited(&server->failure_limit, now_us, LOG_LEVEL_WARNING, "%s: cannot accept a client: %s",
                server->service->settings.name, why);
    event_del(server->acceptable);
    timer_set(server->resume, now_us + PAUSE_US);
}

static void on_acceptable(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct tcp_server *server = context;
    bool accepted = true;
    keep_a_spare(server);
    for (int i = 0; accepted && i < ACCEPTS_PER_TURN; i++) {
        accepted = accept_one(server);
        if (!accepted && errno == EMFILE && server->spare_fd >= 0) {
            accepted = accept_with_the_spare(server);
        }
    }
    if (!accepted && errno != EAGAIN && errno != ECONNABORTED && errno != EINTR) {
        pause_accepting(server);
    }
    timer_set(server->idle_timer, idle_until_us(server));
}

static void on_resume(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct tcp_server *server = context;
    event_add(server->acceptable, NULL);
}

struct tcp_server *tcp_server_open(struct service *service)
{
    int fd = net_listen(&service->settings.listen);
    if (fd < 0) {
        return NULL;
    }
    struct tcp_server *server = must_calloc(1, sizeof *server);
    *server = (struct tcp_server){
        .service = service,
        .fd = fd,
        .spare_fd = -1,
        .acceptable =
            must(event_new(service->base, fd, EV_READ | EV_PERSIST, on_acceptable, server)),
        .resume = must(evtimer_new(service->base, on_resume, server)),
        .idle_timer = must(evtimer_new(service->base, on_idle_timer, server)),
    };
    client_list_init(&server->clients, service);
    if (service->settings.protocol == PROTOCOL_TLS) {
        server->handshakes = handshakes_create(service, on_admitted, server);
    }
    client_socket_size_buffers(fd);
    keep_a_spare(server);
    event_add(server->acceptable, NULL);
    return server;
}

void tcp_server_close(struct tcp_server *server)
{
    client_list_finish(&server->clients);
    if (server->handshakes) {
        handshakes_destroy(server->handshakes);
    }
    event_free(server->acceptable);
    event_free(server->resume);
    event_free(server->idle_timer);
    if (server->spare_fd >= 0) {
        close(server->spare_fd);
    }
    close(server->fd);
    free(server);
}

void tcp_server_update(struct tcp_server *server)
{
    const struct service *service = server->service;
    client_list_update(&server->clients);
    while (server->clients.count > service->settings.max_clients) {
        evict_longest_idle(server, "max_clients");
    }
    timer_set(server->idle_timer, idle_until_us(server));
}

const struct client_list *tcp_server_clients(const struct tcp_server *server)
{
    return &server->clients;
}

struct server_status tcp_server_status(const struct tcp_server *server)
{
    return (struct server_status){
        .up = true,
        .why = "",
        .client_count = server->clients.count,
        .connections = server->clients.ever_opened,
        .refused_connections = server->refused_connections +
                               (server->handshakes ? handshakes_refused(server->handshakes) : 0),
    };
}
