/* Owns a bus on a broker: its gateways and their topics, and one session after another. */
#include "link/mqtt.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "link/document.h"
#include "link/mqtt_library.h"
#include "link/mqtt_session.h"
#include "link/reconnect.h"
#include "util/clock.h"
#include "util/log.h"

enum { TOPIC_SIZE = 2 * MQTT_TEXT_SIZE + 2 * NAME_SIZE };
/* A prime, so that pointers spread over them too. */
enum { BUCKETS = 509 };

/* On 3.1.1, MQTT 5 is tried again after pauses that double between these two. */
#define FIRST_UPGRADE_PAUSE_US   SECONDS(2)
#define LONGEST_UPGRADE_PAUSE_US SECONDS(600)

struct gateway {
    TAILQ_ENTRY(gateway) entry;
    LIST_ENTRY(gateway) topic_entry, owner_entry;
    void *owner;
    struct map *map;
    char uplink[TOPIC_SIZE], downlink[TOPIC_SIZE];
    int subscription, publication; /* the latest tickets */
    struct log_limit complaints;
};

struct mqtt {
    struct event_base *base;
    const char *name;
    struct endpoint broker;
    struct mqtt_settings settings;
    struct mqtt_events events;
    struct reconnect reconnect;
    struct worker *worker;
    struct session session;
    int *tickets; /* of the publications whose outcome the owner still waits for */
    size_t ticket_count;
    int64_t upgrade_pause_us;
    TAILQ_HEAD(, gateway) gateways;
    LIST_HEAD(, gateway) by_topic[BUCKETS], by_owner[BUCKETS]; /* a bus can have thousands */
    struct log_limit complaints;
    struct document_values values;
};

/* A login, as a worker. */
struct login_task {
    struct endpoint broker;
    struct mqtt_settings settings;
    bool is_upgrade; /* a session in 3.1.1 stands meanwhile */
    struct mqtt_login login;
    char why[LINK_WHY_SIZE];
};

#define complain(source, ...)                                                                      \
    log_limited(&(source)->complaints, clock_now_us(), LOG_LEVEL_WARNING, __VA_ARGS__)

static size_t topic_bucket(const char *topic)
{
    return text_hash(topic) % BUCKETS;
}

static size_t owner_bucket(const void *owner)
{
    return (uintptr_t)owner % BUCKETS;
}

static struct document_format format_of(const struct mqtt *mqtt, const struct gateway *gateway)
{
    return (struct document_format){gateway->map, mqtt->settings.json_node,
                                    mqtt->settings.volt_unit};
}

static void take_document(struct mqtt *mqtt, struct gateway *gateway, const char *json, size_t size)
{
    struct text why = TEXT_BUFFER(LINK_WHY_SIZE);
    struct document_format format = format_of(mqtt, gateway);
    enum document_verdict verdict = document_read(&format, json, size, &mqtt->values, &why);
    if (verdict != DOCUMENT_SOUND) {
        complain(gateway, "bus %s: %s a document on %s: %s", mqtt->name,
                 verdict == DOCUMENT_SPOILED ? "bad values in" : "ignored", gateway->uplink,
                 why.chars);
    }
    if (mqtt->values.count > 0) {
        mqtt->events.on_report(gateway->owner, mqtt->values.items, mqtt->values.count);
    }
    if (verdict == DOCUMENT_SPOILED || verdict == DOCUMENT_BROKEN) {
        mqtt->events.on_broken(gateway->owner);
    }
}

static void on_message(void *context, const char *topic, const char *payload, size_t size)
{
    struct mqtt *mqtt = context;
    struct gateway *gateway = NULL;
    LIST_FOREACH (gateway, &mqtt->by_topic[topic_bucket(topic)], topic_entry) {
        if (strcmp(gateway->uplink, topic) == 0) {
            take_document(mqtt, gateway, payload, size);
        }
    }
}

static void on_subscribed(void *context, int ticket, int reason)
{
    struct mqtt *mqtt = context;
    struct gateway *gateway = NULL;
    if (reason < MQTT_RC_UNSPECIFIED) {
        return;
    }
    TAILQ_FOREACH (gateway, &mqtt->gateways, entry) {
        if (gateway->subscription == ticket) {
            complain(gateway,
                     "bus %s: the broker refused the subscription to %s; check its access rules",
                     mqtt->name, gateway->uplink);
        }
    }
}

static void explain_answer(const struct mqtt *mqtt, struct gateway *gateway, int reason)
{
    if (reason >= MQTT_RC_UNSPECIFIED) {
        complain(gateway, "bus %s: the broker refused a write to %s (%s); check its access rules",
                 mqtt->name, gateway->downlink, mosquitto_reason_string(reason));
    } else if (reason == MQTT_RC_NO_MATCHING_SUBSCRIBERS) {
        complain(gateway,
                 "bus %s: the broker took a write, but nobody subscribes to %s; check "
                 "downlink_prefix and downlink_suffix, and that the gateway is connected",
                 mqtt->name, gateway->downlink);
    }
}

static void on_published(void *context, int ticket, int reason)
{
    struct mqtt *mqtt = context;
    struct gateway *gateway = NULL;
    TAILQ_FOREACH (gateway, &mqtt->gateways, entry) {
        if (gateway->publication == ticket) {
            gateway->publication = 0;
            explain_answer(mqtt, gateway, reason);
        }
    }
    for (size_t i = 0; i < mqtt->ticket_count; i++) {
        if (mqtt->tickets[i] == ticket) {
            mqtt->tickets[i] = mqtt->tickets[--mqtt->ticket_count];
            break;
        }
    }
    mqtt->events.on_published(mqtt->events.context, ticket, reason < MQTT_RC_UNSPECIFIED);
}

static void fail(void *context, const char *why)
{
    struct mqtt *mqtt = context;
    mqtt->ticket_count = 0; /* the news of the loss covers them */
    reconnect_down(&mqtt->reconnect, "%s: %s", ENDPOINT_TEXT(&mqtt->broker), why);
    reconnect_retry(&mqtt->reconnect);
}

static void subscribe(struct mqtt *mqtt, struct gateway *gateway)
{
    gateway->publication = 0;
    gateway->subscription = session_subscribe(&mqtt->session, gateway->uplink);
    if (!gateway->subscription && session_is_open(&mqtt->session)) {
        complain(gateway, "bus %s: %s is not a valid topic; check uplink_prefix and uplink_suffix",
                 mqtt->name, gateway->uplink);
    }
}

static void login_work(void *data, const struct worker *worker)
{
    struct login_task *task = data;
    struct text why = text_start(task->why, sizeof task->why);
    task->login = mqtt_log_in(&task->broker, &task->settings, task->is_upgrade, worker, &why);
}

static void plan_upgrade(struct mqtt *mqtt, int64_t pause_us)
{
    mqtt->upgrade_pause_us = min64(pause_us, LONGEST_UPGRADE_PAUSE_US);
    reconnect_at(&mqtt->reconnect, clock_now_us() + mqtt->upgrade_pause_us);
}

static void start_session(struct mqtt *mqtt, struct mqtt_login *login)
{
    if (!login->is_mqtt5) {
        complain(mqtt,
                 "bus %s: fell back to MQTT 3.1.1, where writes cannot expire; check that the "
                 "broker queues no messages for gateways that are away",
                 mqtt->name);
        plan_upgrade(mqtt, FIRST_UPGRADE_PAUSE_US);
    }
    session_start(&mqtt->session, mqtt->base, login);
    struct gateway *gateway = NULL;
    TAILQ_FOREACH (gateway, &mqtt->gateways, entry) {
        subscribe(mqtt, gateway);
    }
    if (session_is_open(&mqtt->session)) {
        reconnect_up(&mqtt->reconnect);
    }
}

static void login_done(void *context, void *data)
{
    struct mqtt *mqtt = context;
    struct login_task *task = data;
    mqtt->worker = NULL;
    if (!task->is_upgrade) {
        if (task->login.client) {
            start_session(mqtt, &task->login);
        } else {
            fail(mqtt, task->why);
        }
    } else if (!session_is_open(&mqtt->session)) {
        /* It was lost meanwhile, and the next attempt is planned already. */
    } else if (task->login.client && mqtt->ticket_count == 0) {
        log_info("bus %s: changed to MQTT 5, which the broker now takes", mqtt->name);
        session_close(&mqtt->session);
        start_session(mqtt, &task->login);
    } else {
        plan_upgrade(mqtt, 2 * mqtt->upgrade_pause_us);
    }
}

static void login_dispose(void *data)
{
    struct login_task *task = data;
    mqtt_login_finish(&task->login);
    free(task);
}

static void attempt(void *link)
{
    static const struct worker_kind kind = {login_work, login_done, login_dispose};
    struct mqtt *mqtt = link;
    bool is_upgrade = session_is_open(&mqtt->session);
    /* After mqtt_discard(). This comes before the next session gives out the same tickets. */
    while (!is_upgrade && mqtt->ticket_count > 0) {
        mqtt->events.on_published(mqtt->events.context, mqtt->tickets[--mqtt->ticket_count], false);
    }
    struct login_task *task = must_calloc(1, sizeof *task);
    *task = (struct login_task){
        .broker = mqtt->broker, .settings = mqtt->settings, .is_upgrade = is_upgrade};
    worker_cancel(mqtt->worker); /* an upgrade, whose session has been lost */
    mqtt->worker = worker_start(mqtt->base, &kind, task, mqtt);
    if (!mqtt->worker && is_upgrade) {
        plan_upgrade(mqtt, LONGEST_UPGRADE_PAUSE_US);
    } else if (!mqtt->worker) {
        fail(mqtt, WORKER_REFUSED);
    }
}

bool mqtt_settings_equal(const struct mqtt_settings *a, const struct mqtt_settings *b)
{
    return strcmp(a->user, b->user) == 0 && strcmp(a->password, b->password) == 0 &&
           strcmp(a->ca_file, b->ca_file) == 0 && strcmp(a->uplink_prefix, b->uplink_prefix) == 0 &&
           strcmp(a->uplink_suffix, b->uplink_suffix) == 0 &&
           strcmp(a->downlink_prefix, b->downlink_prefix) == 0 &&
           strcmp(a->downlink_suffix, b->downlink_suffix) == 0 &&
           strcmp(a->json_node, b->json_node) == 0 && a->volt_unit == b->volt_unit;
}

struct mqtt *mqtt_open(struct event_base *base, const char *name, const struct endpoint *broker,
                       const struct mqtt_settings *settings, struct mqtt_events events)
{
    /* Never undone, since a cancelled login may still be using the library. */
    mosquitto_lib_init();
    struct mqtt *mqtt = must_calloc(1, sizeof *mqtt);
    mqtt->base = base;
    mqtt->name = name;
    TAILQ_INIT(&mqtt->gateways);
    mqtt->broker = *broker;
    mqtt->settings = *settings;
    mqtt->events = events;
    mqtt->session.events =
        (struct session_events){on_message, on_subscribed, on_published, fail, mqtt};
    struct reconnect_events retries = {attempt, mqtt, events.on_state, events.context};
    reconnect_init(&mqtt->reconnect, base, retries, SECONDS(3));
    return mqtt;
}

static void gateway_destroy(struct gateway *gateway)
{
    map_release(gateway->map);
    free(gateway);
}

void mqtt_close(struct mqtt *mqtt)
{
    if (!mqtt) {
        return;
    }
    worker_cancel(mqtt->worker);
    session_close(&mqtt->session);
    reconnect_finish(&mqtt->reconnect);
    for (struct gateway *gateway = TAILQ_FIRST(&mqtt->gateways), *next; gateway; gateway = next) {
        next = TAILQ_NEXT(gateway, entry);
        gateway_destroy(gateway);
    }
    free(mqtt->tickets);
    free(mqtt);
}

static void make_topic(char topic[TOPIC_SIZE], const char *prefix, const char *pattern,
                       uint16_t address, const char *suffix)
{
    struct text text = text_start(topic, TOPIC_SIZE);
    text_add(&text, "%s", prefix);
    text_add_numbered(&text, pattern, address);
    text_add(&text, "%s", suffix);
}

void mqtt_follow(struct mqtt *mqtt, struct map *map, uint16_t address, void *owner)
{
    const struct mqtt_settings *settings = &mqtt->settings;
    struct gateway *gateway = must_calloc(1, sizeof *gateway);
    gateway->owner = owner;
    gateway->map = map_retain(map);
    make_topic(gateway->uplink, settings->uplink_prefix, map->mqtt_uplink, address,
               settings->uplink_suffix);
    make_topic(gateway->downlink, settings->downlink_prefix, map->mqtt_downlink, address,
               settings->downlink_suffix);
    TAILQ_INSERT_TAIL(&mqtt->gateways, gateway, entry);
    LIST_INSERT_HEAD(&mqtt->by_topic[topic_bucket(gateway->uplink)], gateway, topic_entry);
    LIST_INSERT_HEAD(&mqtt->by_owner[owner_bucket(owner)], gateway, owner_entry);
    subscribe(mqtt, gateway);
}

static struct gateway *find_gateway(const struct mqtt *mqtt, const void *owner)
{
    struct gateway *gateway = LIST_FIRST(&mqtt->by_owner[owner_bucket(owner)]);
    while (gateway && gateway->owner != owner) {
        gateway = LIST_NEXT(gateway, owner_entry);
    }
    return gateway;
}

static bool is_followed(const struct mqtt *mqtt, const char *topic)
{
    const struct gateway *gateway = LIST_FIRST(&mqtt->by_topic[topic_bucket(topic)]);
    while (gateway && strcmp(gateway->uplink, topic) != 0) {
        gateway = LIST_NEXT(gateway, topic_entry);
    }
    return gateway != NULL;
}

void mqtt_forget(struct mqtt *mqtt, const void *owner)
{
    struct gateway *gateway = find_gateway(mqtt, owner);
    if (!gateway) {
        return;
    }
    TAILQ_REMOVE(&mqtt->gateways, gateway, entry);
    LIST_REMOVE(gateway, topic_entry);
    LIST_REMOVE(gateway, owner_entry);
    /* Devices whose maps give them one topic share its subscription. */
    if (!is_followed(mqtt, gateway->uplink)) {
        session_unsubscribe(&mqtt->session, gateway->uplink);
    }
    gateway_destroy(gateway);
}

int mqtt_publish(struct mqtt *mqtt, const void *owner, const struct channel_value *values,
                 size_t count, int64_t patience_us)
{
    struct gateway *gateway = find_gateway(mqtt, owner);
    if (!gateway || patience_us <= 0) {
        return 0;
    }
    struct document_format format = format_of(mqtt, gateway);
    const char *why = "the map's document has no way to say this value";
    char *json = document_write(&format, values, count);
    int ticket =
        json ? session_publish(&mqtt->session, gateway->downlink, json, patience_us, &why) : 0;
    free(json);
    if (ticket) {
        gateway->publication = ticket;
        mqtt->tickets = must_grow(mqtt->tickets, mqtt->ticket_count, sizeof *mqtt->tickets);
        mqtt->tickets[mqtt->ticket_count++] = ticket;
    } else {
        complain(gateway, "bus %s: nothing published to %s: %s", mqtt->name, gateway->downlink,
                 why);
    }
    return ticket;
}

void mqtt_discard(struct mqtt *mqtt)
{
    if (!session_is_open(&mqtt->session) || mqtt->ticket_count == 0) {
        return;
    }
    complain(mqtt,
             "bus %s: a write went unacknowledged, and the connection was reset so that it is not "
             "sent late; check the broker and the network",
             mqtt->name);
    session_close(&mqtt->session);
    reconnect_at(&mqtt->reconnect, LONG_AGO);
}
