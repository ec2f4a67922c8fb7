/* Owns the socket options and the ways of closing that keep bytes from arriving late. */
#include "link/socket.h"

#include <errno.h>
#include <linux/sockios.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "link/error_text.h"
#include "util/clock.h"

#define CONNECT_TIMEOUT_US SECONDS(5)
enum { DEAD_PEER_S = 12 };

struct addrinfo *socket_look_up(const struct endpoint *endpoint, struct text *why)
{
    const char *port = FORMATTED(8, "%u", endpoint->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *addresses = NULL;
    int result = getaddrinfo(endpoint->host, port, &hints, &addresses);
    if (result != 0) {
        error_text_add_lookup(why, result);
        return NULL;
    }
    return addresses;
}

/* Dialling a closed port of this machine again and again, the kernel sooner or later picks that
 * very port to dial from. Such a connection would echo for ever, and keep the server out. */
static bool is_connected_to_itself(int fd)
{
    struct sockaddr_storage near = {0};
    struct sockaddr_storage far = {0};
    socklen_t size = sizeof near;
    return getsockname(fd, (struct sockaddr *)&near, &size) == 0 &&
           getpeername(fd, (struct sockaddr *)&far, &size) == 0 && memcmp(&near, &far, size) == 0;
}

int socket_await_connect(int fd, const struct worker *worker)
{
    int64_t deadline_us = clock_now_us() + CONNECT_TIMEOUT_US;
    struct pollfd connected = {.fd = fd, .events = POLLOUT};
    while (poll(&connected, 1, WORKER_GLANCE_MS) != 1) {
        if (worker_is_cancelled(worker) || clock_now_us() >= deadline_us) {
            return ETIMEDOUT;
        }
    }
    if (is_connected_to_itself(fd)) {
        return ECONNREFUSED;
    }
    int error = 0;
    socklen_t size = sizeof error;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

static void reset_on_close(int fd, bool reset)
{
    struct linger linger = {.l_onoff = reset, .l_linger = 0};
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
}

void socket_guard(int fd)
{
    net_tune(fd, DEAD_PEER_S);
    reset_on_close(fd, true);
}

bool socket_has_delivered(int fd)
{
    int unacknowledged = 0;
    return ioctl(fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged == 0;
}

void socket_reset(int fd)
{
    struct sockaddr nowhere = {.sa_family = AF_UNSPEC};
    (void)connect(fd, &nowhere, sizeof nowhere);
    close(fd);
}

void socket_close(int fd)
{
    if (socket_has_delivered(fd)) {
        reset_on_close(fd, false);
        close(fd);
    } else {
        socket_reset(fd);
    }
}
