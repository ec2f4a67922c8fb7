/* A link: the stream of bytes to a bus. It connects and reconnects by itself, and logs nothing
 * of its state: its owner hears of that. */
#ifndef LINK_LINK_H
#define LINK_LINK_H

#include "link/registration.h"
#include "link/serial_port.h"
#include "util/net.h"
#include "util/text.h"

/* MQTT carries documents, not bytes: see link/mqtt.h. */
enum transport { TRANSPORT_SERIAL, TRANSPORT_TCP, TRANSPORT_TCP_LISTEN, TRANSPORT_MQTT };
/* As in the site file. Ends with NULL. */
extern const char *const transport_names[];

struct link_settings {
    enum transport transport;
    struct serial_settings serial;    /* its baud, parity and stop bits hold behind TCP too */
    struct endpoint endpoint;         /* to connect to or listen on; the broker */
    struct allow_list allow;          /* for tcp-listen */
    struct registration registration; /* likewise */
};

struct link;

bool link_settings_equal(const struct link_settings *a, const struct link_settings *b);
/* "/dev/ttyUSB0", "tcp 192.0.2.7:4001" */
void link_describe(struct text *text, const struct link_settings *settings);

/* `name` is the bus's, for the log. It must outlast the link, and may change. */
struct link *link_open(struct event_base *base, const char *name,
                       const struct link_settings *settings, struct stream_events events);
/* Takes NULL. */
void link_close(struct link *link);

/* Now or never: nothing is kept to be sent later. */
void link_send(struct link *link, const uint8_t *bytes, size_t count);
/* Makes sure that unsent bytes stay unsent: flushes a port, resets a stalled connection. */
void link_discard(struct link *link);
/* Reopens a link that may have stalled. on_state hears of it only if that fails. It takes a
 * moment (over TCP, 50 ms and a round trip), and what is sent meanwhile is lost. */
void link_recycle(struct link *link);

#endif
