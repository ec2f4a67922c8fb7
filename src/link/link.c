/* Owns the choice of transport: passes each call to a serial port, a dialer or an acceptor. */
#include "link/link.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "link/tcp.h"

const char *const transport_names[] = {"serial", "tcp", "tcp-listen", "mqtt", NULL};

/* One of the three is set. The last two keep `tunnel` open. */
struct link {
    struct serial_port *port;
    struct dialer *dialer;
    struct acceptor *acceptor;
    struct tunnel tunnel;
};

static bool allow_lists_equal(const struct allow_list *a, const struct allow_list *b)
{
    return a->count == b->count &&
           memcmp(a->networks, b->networks, a->count * sizeof a->networks[0]) == 0;
}

bool link_settings_equal(const struct link_settings *a, const struct link_settings *b)
{
    if (a->transport != b->transport) {
        return false;
    }
    if (a->transport == TRANSPORT_SERIAL) {
        return serial_settings_equal(&a->serial, &b->serial);
    }
    return strcmp(a->endpoint.host, b->endpoint.host) == 0 &&
           a->endpoint.port == b->endpoint.port && allow_lists_equal(&a->allow, &b->allow) &&
           a->registration.size == b->registration.size &&
           memcmp(a->registration.bytes, b->registration.bytes, a->registration.size) == 0;
}

void link_describe(struct text *text, const struct link_settings *settings)
{
    if (settings->transport == TRANSPORT_SERIAL) {
        text_add(text, "%s", settings->serial.port);
    } else {
        text_add(text, "%s %s", transport_names[settings->transport],
                 ENDPOINT_TEXT(&settings->endpoint));
    }
}

struct link *link_open(struct event_base *base, const char *name,
                       const struct link_settings *settings, struct stream_events events)
{
    assert(settings->transport != TRANSPORT_MQTT);
    struct link *link = must_calloc(1, sizeof *link);
    if (settings->transport == TRANSPORT_SERIAL) {
        link->port = serial_port_open(base, &settings->serial, events);
    } else if (settings->transport == TRANSPORT_TCP) {
        link->dialer = dialer_open(base, &settings->endpoint, events, &link->tunnel);
    } else {
        link->acceptor = acceptor_open(base, name, settings, events, &link->tunnel);
    }
    return link;
}

void link_close(struct link *link)
{
    if (link) {
        serial_port_close(link->port);
        dialer_close(link->dialer);
        acceptor_close(link->acceptor);
        tunnel_close(&link->tunnel);
        free(link);
    }
}

void link_send(struct link *link, const uint8_t *bytes, size_t count)
{
    if (link->port) {
        serial_port_send(link->port, bytes, count);
        return;
    }
    if (link->acceptor) {
        acceptor_note_request(link->acceptor, bytes, count);
    }
    tunnel_send(&link->tunnel, bytes, count);
}

void link_discard(struct link *link)
{
    if (link->port) {
        serial_port_discard(link->port);
    } else {
        tunnel_discard(&link->tunnel);
    }
}

/* A gateway that dialled in might not dial again, so its connection is left to keepalive. */
void link_recycle(struct link *link)
{
    if (link->port) {
        serial_port_recycle(link->port);
    } else if (link->dialer) {
        dialer_recycle(link->dialer);
    }
}
