/* Gateways behind an MQTT broker. Reconnects by itself, and never keeps a message for later. */
#ifndef LINK_MQTT_H
#define LINK_MQTT_H

#include "link/serial_port.h"
#include "map/map.h"
#include "util/net.h"

enum { MQTT_TEXT_SIZE = 256, MQTT_MAX_PAYLOAD = 64 * 1024 };

/* What a document's voltages are given in. */
enum volt_unit { VOLT_RAW, VOLT_MILLIVOLTS, VOLT_VOLTS };

struct mqtt_settings {
    char user[MQTT_TEXT_SIZE], password[MQTT_TEXT_SIZE]; /* empty: none */
    char ca_file[PATH_SIZE];                             /* empty: no TLS */
    char uplink_prefix[MQTT_TEXT_SIZE], uplink_suffix[MQTT_TEXT_SIZE];
    char downlink_prefix[MQTT_TEXT_SIZE], downlink_suffix[MQTT_TEXT_SIZE];
    char json_node[MQTT_TEXT_SIZE]; /* empty: the values are at the top level */
    enum volt_unit volt_unit;
};

/* Called from the loop only, never from inside a call below. `owner` is mqtt_follow()'s. */
struct mqtt_events {
    /* As a stream's: the first outcome, then each change. */
    void (*on_state)(void *context, bool up, const char *why);
    /* The values of a document that is not a retained one. Some or all may be spoiled. */
    void (*on_report)(void *owner, const struct channel_value *values, size_t count);
    /* Once for each document that is broken or has spoiled values. */
    void (*on_broken)(void *owner);
    void (*on_published)(void *context, int ticket, bool accepted);
    void *context;
};

struct mqtt;

bool mqtt_settings_equal(const struct mqtt_settings *a, const struct mqtt_settings *b);

/* `name` is the bus's, for the log. It must outlast the link, and may change. */
struct mqtt *mqtt_open(struct event_base *base, const char *name, const struct endpoint *broker,
                       const struct mqtt_settings *settings, struct mqtt_events events);
/* Takes NULL. */
void mqtt_close(struct mqtt *mqtt);

/* Subscribes to the gateway at `address`, until mqtt_forget(). Retains the map. */
void mqtt_follow(struct mqtt *mqtt, struct map *map, uint16_t address, void *owner);
void mqtt_forget(struct mqtt *mqtt, const void *owner);

/* Publishes these values, and no others, to a followed gateway; they are of no use after
 * `patience_us`. Returns a ticket above 0 for on_published, or 0 if nothing was sent. */
int mqtt_publish(struct mqtt *mqtt, const void *owner, const struct channel_value *values,
                 size_t count, int64_t patience_us);
/* Makes sure that unacknowledged publications are never sent again, by resetting the connection.
 * Each then gets on_published(false). It connects anew at once, and on_state hears of it only if
 * that fails. */
void mqtt_discard(struct mqtt *mqtt);

#endif
