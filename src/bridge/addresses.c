/* Owns the trial of a new site's listening addresses, which lets a reload fail before it begins. */
#include "bridge/addresses.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "link/listen_port.h"

struct listen_address {
    uint16_t port; /* a copy, which keeps searches short */
    bool is_of_bus;
    const struct endpoint *endpoint;
    const char *name;
};

/* Sorted by port. The items are to be freed. */
struct address_list {
    size_t count;
    struct listen_address *items;
};

static int compare_ports(const void *a, const void *b)
{
    return ((const struct listen_address *)a)->port - ((const struct listen_address *)b)->port;
}

static struct address_list list_addresses(const struct site *site)
{
    struct listen_address *list =
        must_calloc(site->server_count + site->bus_count + 1, sizeof *list);
    struct listen_address *end = list;
    for (size_t i = 0; i < site->server_count; i++) {
        const struct server_settings *server = &site->servers[i];
        if (server->protocol != PROTOCOL_RTU) {
            *end++ =
                (struct listen_address){server->listen.port, false, &server->listen, server->name};
        }
    }
    for (size_t i = 0; i < site->bus_count; i++) {
        const struct site_bus *bus = &site->buses[i];
        const struct endpoint *endpoint = &bus->link.endpoint;
        if (bus->link.transport == TRANSPORT_TCP_LISTEN) {
            *end++ = (struct listen_address){endpoint->port, true, endpoint, bus->settings.name};
        }
    }
    if (site->has_web) {
        const struct endpoint *endpoint = &site->web.listen;
        *end++ = (struct listen_address){endpoint->port, false, endpoint, "status page"};
    }
    qsort(list, (size_t)(end - list), sizeof *list, compare_ports);
    return (struct address_list){(size_t)(end - list), list};
}

/* The part of the list that has the same port as `address`. */
static struct address_list at_port(struct address_list list, const struct listen_address *address)
{
    struct listen_address *first =
        bsearch(address, list.items, list.count, sizeof *list.items, compare_ports);
    struct address_list part = {0, first};
    while (first && part.items > list.items && part.items[-1].port == address->port) {
        part.items--;
    }
    while (first && part.items + part.count < list.items + list.count &&
           part.items[part.count].port == address->port) {
        part.count++;
    }
    return part;
}

static bool has_bus_at(struct address_list list, const struct listen_address *address)
{
    list = at_port(list, address);
    for (size_t i = 0; i < list.count; i++) {
        const struct listen_address *other = &list.items[i];
        if (other->is_of_bus && endpoint_same_address(other->endpoint, address->endpoint)) {
            return true;
        }
    }
    return false;
}

bool addresses_have_port(const struct site *site, uint16_t port)
{
    struct address_list list = list_addresses(site);
    bool has = at_port(list, &(struct listen_address){.port = port}).count > 0;
    free(list.items);
    return has;
}

static bool is_wildcard(const struct endpoint *endpoint)
{
    struct ip ip;
    return endpoint_ip(endpoint, &ip) && ip_is_any(&ip);
}

static bool is_in_the_way(struct address_list list, const struct listen_address *address)
{
    list = at_port(list, address);
    for (size_t i = 0; i < list.count; i++) {
        const struct listen_address *other = &list.items[i];
        if (is_wildcard(other->endpoint) || is_wildcard(address->endpoint) ||
            endpoint_same_address(other->endpoint, address->endpoint)) {
            return true;
        }
    }
    return false;
}

/* With `may_be_ours`, an address that is in use passes. */
static bool try_listening(const struct listen_address *address, bool may_be_ours)
{
    int fd = net_listen(address->endpoint);
    int error = errno;
    if (fd >= 0) {
        close(fd);
        return true;
    }
    if (error == EADDRINUSE && may_be_ours) {
        return true;
    }
    log_error("%s%s: cannot listen on %s: %s; %s", address->is_of_bus ? "bus " : "", address->name,
              ENDPOINT_TEXT(address->endpoint), strerror(error), net_listen_remedy(error));
    return false;
}

/* A bus that has waited for its address since the start does not stop a reload. */
bool addresses_seem_free(const struct site *now, const struct site *next)
{
    struct address_list held = list_addresses(now);
    struct address_list wanted = list_addresses(next);
    bool are_free = true;
    for (size_t i = 0; i < wanted.count; i++) {
        const struct listen_address *address = &wanted.items[i];
        if (!address->is_of_bus || !has_bus_at(held, address)) {
            are_free &= try_listening(address, is_in_the_way(held, address));
        }
    }
    free(held.items);
    free(wanted.items);
    return are_free;
}

bool addresses_pass_on(const struct site *now, const struct site *next)
{
    struct address_list held = list_addresses(now);
    struct address_list wanted = list_addresses(next);
    for (size_t i = 0; i < held.count; i++) {
        const struct listen_address *address = &held.items[i];
        if (address->is_of_bus && !has_bus_at(wanted, address)) {
            listen_port_make_way(address->endpoint);
        }
    }
    bool are_free = true;
    for (size_t i = 0; i < wanted.count; i++) {
        const struct listen_address *address = &wanted.items[i];
        if (address->is_of_bus && !has_bus_at(held, address)) {
            are_free &= try_listening(address, false);
        }
    }
    free(held.items);
    free(wanted.items);
    return are_free;
}
