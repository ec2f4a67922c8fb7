/* Owns a logged-in libmosquitto client, and drives it from the event loop. */
#include "link/mqtt_session.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>
#include <string.h>

#include "link/error_text.h"
#include "link/mqtt_library.h"
#include "link/reconnect.h"
#include "link/socket.h"

static void lose(struct session *session, const char *why)
{
    session_close(session);
    session->events.on_lost(session->events.context, why);
}

static void lose_to_library(struct session *session, int result)
{
    int error = result == MOSQ_ERR_ERRNO ? errno : 0;
    struct text why = TEXT_BUFFER(LINK_WHY_SIZE);
    if (result == MOSQ_ERR_KEEPALIVE || error == ETIMEDOUT) {
        error_text_add_network(&why, ETIMEDOUT);
    } else if (result == MOSQ_ERR_PROTOCOL || result == MOSQ_ERR_MALFORMED_PACKET) {
        text_add(&why, "the broker sent what is not valid MQTT; check the broker");
    } else {
        text_add(&why, "connection lost; check the broker's log and the network");
    }
    lose(session, why.chars);
}

/* Follows each call that lets the library read or write. Returns whether the session lives. */
static bool settle(struct session *session, int result)
{
    if (result != MOSQ_ERR_SUCCESS || mosquitto_socket(session->login.client) < 0) {
        lose_to_library(session, result);
        return false;
    }
    if (mosquitto_want_write(session->login.client)) {
        event_add(session->writable, NULL);
    }
    return true;
}

/* Whether the library turned a request down before queueing it, which leaves the session sound. */
static bool was_turned_down(int result)
{
    return result == MOSQ_ERR_INVAL || result == MOSQ_ERR_MALFORMED_UTF8 ||
           result == MOSQ_ERR_QOS_NOT_SUPPORTED || result == MOSQ_ERR_OVERSIZE_PACKET;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct session *session = context;
    session->is_reading = true;
    int result = mosquitto_loop_read(session->login.client, 1);
    session->is_reading = false;
    if (session_is_open(session)) {
        settle(session, result);
    } else {
        mqtt_login_finish(&session->login);
    }
}

static void on_writable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct session *session = context;
    settle(session, mosquitto_loop_write(session->login.client, 1));
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct session *session = context;
    settle(session, mosquitto_loop_misc(session->login.client));
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message)
{
    (void)client;
    struct session *session = context;
    /* The flag marks what the broker had stored; a live message never has it. */
    if (session_is_open(session) && !message->retain && message->topic) {
        session->events.on_message(session->events.context, message->topic, message->payload,
                                   (size_t)message->payloadlen);
    }
}

static void on_subscribe(struct mosquitto *client, void *context, int ticket, int count,
                         const int *reasons)
{
    (void)client;
    struct session *session = context;
    if (session_is_open(session) && count > 0) {
        session->events.on_subscribed(session->events.context, ticket, reasons[0]);
    }
}

static void on_publish(struct mosquitto *client, void *context, int ticket, int reason,
                       const mosquitto_property *properties)
{
    (void)client, (void)properties;
    struct session *session = context;
    if (session_is_open(session) && session->unacknowledged > 0) {
        session->unacknowledged--;
        session->events.on_published(session->events.context, ticket, reason);
    }
}

void session_start(struct session *session, struct event_base *base, struct mqtt_login *login)
{
    assert(!session_is_open(session) && !session->login.client);
    *session = (struct session){.events = session->events, .login = *login};
    mosquitto_user_data_set(login->client, session);
    mosquitto_message_callback_set(login->client, on_message);
    mosquitto_subscribe_callback_set(login->client, on_subscribe);
    mosquitto_publish_v5_callback_set(login->client, on_publish);
    login->client = NULL;

    session->readable =
        must(event_new(base, login->fd, EV_READ | EV_PERSIST, on_readable, session));
    session->writable = must(event_new(base, login->fd, EV_WRITE, on_writable, session));
    session->tick = must(event_new(base, -1, EV_PERSIST, on_tick, session));
    event_add(session->readable, NULL);
    event_add(session->tick, &(struct timeval){.tv_sec = 1});
}

void session_close(struct session *session)
{
    if (!session_is_open(session)) {
        return;
    }
    event_free(session->readable);
    event_free(session->writable);
    event_free(session->tick);
    session->readable = NULL;

    struct mqtt_login *login = &session->login;
    bool is_tidy = session->unacknowledged == 0 && socket_has_delivered(login->fd);
    (is_tidy ? socket_close : socket_reset)(login->fd);
    login->fd = -1;
    if (session->is_reading) {
        return;
    }
    if (is_tidy) {
        mosquitto_disconnect(login->client);
    }
    mqtt_login_finish(login);
}

/* At QoS 0, so that the broker keeps no backlog of old reports for us. */
int session_subscribe(struct session *session, const char *topic)
{
    if (!session_is_open(session)) {
        return 0;
    }
    int ticket = 0;
    int result = mosquitto_subscribe(session->login.client, &ticket, topic, 0);
    return !was_turned_down(result) && settle(session, result) ? ticket : 0;
}

void session_unsubscribe(struct session *session, const char *topic)
{
    if (!session_is_open(session)) {
        return;
    }
    int result = mosquitto_unsubscribe(session->login.client, NULL, topic);
    if (!was_turned_down(result)) {
        settle(session, result);
    }
}

/* The broker may hold a message for a gateway that is away. MQTT 5 can limit that, in seconds. */
static mosquitto_property *expiry_of(int64_t patience_us)
{
    int64_t seconds = min64(max64(1, (patience_us + SECONDS(1) - 1) / SECONDS(1)), UINT32_MAX);
    mosquitto_property *properties = NULL;
    mosquitto_property_add_int32(&properties, MQTT_PROP_MESSAGE_EXPIRY_INTERVAL, (uint32_t)seconds);
    return must(properties);
}

int session_publish(struct session *session, const char *topic, const char *payload,
                    int64_t patience_us, const char **why)
{
    *why = "the connection is down";
    if (!session_is_open(session)) {
        return 0;
    }
    int ticket = 0;
    mosquitto_property *expiry = session->login.is_mqtt5 ? expiry_of(patience_us) : NULL;
    int result = mosquitto_publish_v5(session->login.client, &ticket, topic, (int)strlen(payload),
                                      payload, 1, false, expiry);
    mosquitto_property_free_all(&expiry);
    if (was_turned_down(result)) {
        *why = mosquitto_strerror(result);
        return 0;
    }
    session->unacknowledged++;
    return settle(session, result) ? ticket : 0;
}
