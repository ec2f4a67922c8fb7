/* Network addresses, lists of who is allowed, and socket set-up. */
#ifndef UTIL_NET_H
#define UTIL_NET_H

#include <sys/socket.h>

#include "util/base.h"

enum { HOST_SIZE = 256, ENDPOINT_TEXT_SIZE = HOST_SIZE + 8, ALLOW_MAX = 64 };

struct endpoint {
    char host[HOST_SIZE];
    uint16_t port;
};

/* IPv6, with IPv4 in its mapped form, so that one comparison serves both. */
struct ip {
    uint8_t bytes[16];
};

/* An empty list allows everyone. */
struct allow_list {
    size_t count;
    struct network {
        struct ip ip;
        uint8_t prefix_bits;
    } networks[ALLOW_MAX];
};

/* HOST:PORT or [IPV6]:PORT. With a `default_port` other than 0 the port may be left out. */
bool endpoint_parse(const char *text, uint16_t default_port, struct endpoint *endpoint);
/* Returns `buffer`. */
const char *endpoint_format(const struct endpoint *endpoint, char buffer[ENDPOINT_TEXT_SIZE]);
#define ENDPOINT_TEXT(endpoint) endpoint_format(endpoint, (char[ENDPOINT_TEXT_SIZE]){0})
/* Without a name lookup: false unless the host is an IP address or "localhost". */
bool endpoint_ip(const struct endpoint *endpoint, struct ip *ip);
/* Whether both are one IP address and port, however they are spelled. */
bool endpoint_same_address(const struct endpoint *a, const struct endpoint *b);
/* The IP address and port of a peer. An IPv4 peer of an IPv6 socket shows as IPv4. */
void endpoint_of_peer(const struct sockaddr *address, struct endpoint *endpoint);

bool ip_parse(const char *text, struct ip *ip);
struct ip ip_of_peer(const struct sockaddr *address);
bool ip_is_loopback(const struct ip *ip);
bool ip_is_any(const struct ip *ip);

/* Adds "192.0.2.10", "192.0.2.0/24" or their IPv6 forms. False if malformed or the list is full. */
bool allow_list_add(struct allow_list *list, const char *text);
bool allow_list_permits(const struct allow_list *list, const struct ip *ip);

/* A non-blocking listening socket, or -1 with errno. [::] takes IPv4 clients too. */
int net_listen(const struct endpoint *endpoint);
/* Whether some program listens there. Finds that out without calling it, or being in its way. */
bool net_is_taken(const struct endpoint *endpoint);
/* What to check after net_listen failed with this errno. */
const char *net_listen_remedy(int error);
/* No send delay, and keepalive that notices a dead peer in about `patience_s`. */
void net_tune(int fd, int patience_s);

#endif
