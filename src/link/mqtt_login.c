/* Owns the choice of address family and MQTT version, and the words for a failed login. */
#include "link/mqtt_login.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "link/error_text.h"
#include "link/mqtt_library.h"
#include "link/reconnect.h"
#include "link/socket.h"
#include "util/clock.h"

#define LOGIN_TIMEOUT_US SECONDS(10)
enum { KEEPALIVE_S = 10, NO_ANSWER = -1 };

enum login_result {
    LOGIN_UNREACHED,   /* another address may do */
    LOGIN_HUNG_UP,     /* without a word */
    LOGIN_BAD_VERSION, /* the broker says so */
    LOGIN_FAILED,
    LOGIN_ACCEPTED,
};

/* One connection. */
struct broker_call {
    const struct endpoint *broker;
    const struct mqtt_settings *settings;
    const struct worker *worker;
    bool only_mqtt5;
    const char *local_address;

    struct mqtt_login login;
    int answer;          /* the CONNACK's code */
    char tls_fault[160]; /* the library tells this to its log only */
    char why[LINK_WHY_SIZE];
};

static void on_answer(struct mosquitto *client, void *context, int code)
{
    (void)client;
    struct broker_call *call = context;
    call->answer = code;
}

/* The first error is the cause: "Error: host name verification failed.", or OpenSSL's. A mere
 * hang-up says nothing of TLS. */
static void on_log(struct mosquitto *client, void *context, int level, const char *line)
{
    (void)client;
    struct broker_call *call = context;
    if (level != MOSQ_LOG_ERR || !call->settings->ca_file[0] || call->tls_fault[0] ||
        strstr(line, "unexpected eof")) {
        return;
    }
    const char *colon = strrchr(line, ':');
    const char *words = colon ? colon + 1 + (colon[1] == ' ') : line;
    snprintf(call->tls_fault, sizeof call->tls_fault, "%.*s", (int)strcspn(words, ".,"), words);
}

/* Brokers need only take ids of up to 23 letters and digits, and drop a client whose id recurs. */
static struct mosquitto *create_client(struct broker_call *call)
{
    uint64_t random = 0;
    if (getrandom(&random, sizeof random, GRND_NONBLOCK) < 0) {
        random = (uint64_t)clock_now_us() << 22 ^ (uint64_t)getpid();
    }
    const char *id = FORMATTED(24, "sunpn%016" PRIx64, random);
    struct mosquitto *client = must(mosquitto_new(id, true, call));
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         call->login.is_mqtt5 ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311);
    mosquitto_connect_callback_set(client, on_answer);
    mosquitto_log_callback_set(client, on_log);
    return client;
}

/* With a CA file, libmosquitto checks the certificate's chain and its host name. */
static bool apply_settings(struct mosquitto *client, const struct mqtt_settings *settings,
                           struct text *why)
{
    const char *password = settings->password[0] ? settings->password : NULL;
    if (settings->user[0] && mosquitto_username_pw_set(client, settings->user, password) != 0) {
        text_add(why, "the user name is not valid in MQTT; check user");
        return false;
    }
    if (settings->ca_file[0] &&
        mosquitto_tls_set(client, settings->ca_file, NULL, NULL, NULL, NULL) != 0) {
        text_add(why, "cannot read %s; check ca_file and its permissions", settings->ca_file);
        return false;
    }
    return true;
}

/* With TLS, the library swallows a refusal that comes at once. It leaves a closed socket that has
 * never timed a round trip. */
static bool never_connected(int fd)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size);
    return info.tcpi_state == TCP_CLOSE && info.tcpi_rtt == 0;
}

/* Returns 0 once TCP is up, or an errno. */
static int reach(struct broker_call *call)
{
    struct mqtt_login *login = &call->login;
    int result = mosquitto_connect_bind_async(login->client, call->broker->host, call->broker->port,
                                              KEEPALIVE_S, call->local_address);
    if (result != MOSQ_ERR_SUCCESS) {
        return result == MOSQ_ERR_EAI || errno == 0 ? EHOSTUNREACH : errno;
    }
    login->fd = fcntl(mosquitto_socket(login->client), F_DUPFD_CLOEXEC, 0);
    if (login->fd < 0) {
        return errno;
    }
    socket_guard(login->fd);
    int error = socket_await_connect(login->fd, call->worker);
    return !error && never_connected(login->fd) ? ECONNREFUSED : error;
}

/* The library's own view of when to read and write spins during a TLS handshake, and misses a
 * connection that closes in it. So this watches the socket, and offers both at each glance.
 * Returns false if the time ran out. */
static bool await_answer(struct broker_call *call)
{
    int64_t deadline_us = clock_now_us() + LOGIN_TIMEOUT_US;
    struct mosquitto *client = call->login.client;
    struct pollfd socket = {.fd = call->login.fd, .events = POLLIN | POLLRDHUP};
    while (call->answer == NO_ANSWER && (socket.revents & ~POLLIN) == 0 &&
           clock_now_us() < deadline_us && !worker_is_cancelled(call->worker) &&
           mosquitto_loop_write(client, 1) == MOSQ_ERR_SUCCESS) {
        poll(&socket, 1, WORKER_GLANCE_MS);
        if (mosquitto_loop_read(client, 1) != MOSQ_ERR_SUCCESS) {
            break;
        }
    }
    return clock_now_us() < deadline_us;
}

static enum login_result judge_refusal(const struct broker_call *call, struct text *why)
{
    int code = call->answer;
    if (code == CONNACK_REFUSED_BAD_USERNAME_PASSWORD || code == CONNACK_REFUSED_NOT_AUTHORIZED ||
        code == MQTT_RC_BAD_USERNAME_OR_PASSWORD || code == MQTT_RC_NOT_AUTHORIZED) {
        text_add(why, "the broker refused the login; check user and password");
        return LOGIN_FAILED;
    }
    text_add(why, "the broker answered \"%s\"; check the broker's log",
             code >= MQTT_RC_UNSPECIFIED ? mosquitto_reason_string(code)
                                         : mosquitto_connack_string(code));
    bool is_of_version =
        code == CONNACK_REFUSED_PROTOCOL_VERSION || code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION;
    return is_of_version ? LOGIN_BAD_VERSION : LOGIN_FAILED;
}

static enum login_result converse(struct broker_call *call)
{
    struct text why = text_start(call->why, sizeof call->why);
    if (!apply_settings(call->login.client, call->settings, &why)) {
        return LOGIN_FAILED;
    }
    int error = reach(call);
    bool timed_out = !error && !await_answer(call);
    if (call->answer != NO_ANSWER) {
        return call->answer == 0 ? LOGIN_ACCEPTED : judge_refusal(call, &why);
    }
    if (call->tls_fault[0]) {
        text_add(&why,
                 "TLS failed: %s; check that the broker's certificate is from a CA in ca_file, is "
                 "for the host in connect, and is valid by this machine's clock",
                 call->tls_fault);
        return LOGIN_FAILED;
    }
    if (error && error != ECONNRESET && error != EPIPE) {
        error_text_add_network(&why, error);
        return LOGIN_UNREACHED;
    }
    text_add(&why, "no answer to the login; check that this is an MQTT port, and %s",
             call->settings->ca_file[0] ? "that it takes TLS" : "set ca_file if it needs TLS");
    return timed_out ? LOGIN_FAILED : LOGIN_HUNG_UP;
}

static enum login_result try_version(struct broker_call *call, bool is_mqtt5)
{
    if (worker_is_cancelled(call->worker)) {
        return LOGIN_FAILED;
    }
    call->login = (struct mqtt_login){.fd = -1, .is_mqtt5 = is_mqtt5};
    call->login.client = create_client(call);
    call->answer = NO_ANSWER;
    call->tls_fault[0] = '\0';
    enum login_result result = converse(call);
    mosquitto_connect_callback_set(call->login.client, NULL);
    mosquitto_log_callback_set(call->login.client, NULL);
    if (result != LOGIN_ACCEPTED) {
        mqtt_login_finish(&call->login);
    }
    return result;
}

/* Some old brokers refuse MQTT 5 by hanging up, but so does any broker that is restarting. It is a
 * refusal only if it happens again while a login in 3.1.1 stands. */
static enum login_result try_after_hang_ups(struct broker_call *call)
{
    enum login_result result = try_version(call, false);
    if (result != LOGIN_ACCEPTED) {
        return result;
    }
    struct mqtt_login older = call->login;
    call->login.client = NULL;
    result = try_version(call, true);
    if (result == LOGIN_HUNG_UP || result == LOGIN_BAD_VERSION) {
        call->login = older;
        return LOGIN_ACCEPTED;
    }
    mqtt_login_finish(&older);
    return result;
}

/* The library must be given the name, for the certificate, and then tries only the first address
 * that it can bind for. The local address thus steers it to IPv4 or IPv6. */
static enum login_result try_family(struct broker_call *call, int family)
{
    call->local_address = family == AF_INET6 ? "::" : "0.0.0.0";
    enum login_result result = try_version(call, true);
    if (call->only_mqtt5) {
        return result;
    }
    if (result == LOGIN_HUNG_UP) {
        result = try_version(call, true);
    }
    if (result == LOGIN_HUNG_UP) {
        return try_after_hang_ups(call);
    }
    return result == LOGIN_BAD_VERSION ? try_version(call, false) : result;
}

struct mqtt_login mqtt_log_in(const struct endpoint *broker, const struct mqtt_settings *settings,
                              bool only_mqtt5, const struct worker *worker, struct text *why)
{
    struct broker_call call = {
        .broker = broker, .settings = settings, .worker = worker, .only_mqtt5 = only_mqtt5};
    struct addrinfo *first = socket_look_up(broker, why);
    if (!first) {
        return call.login;
    }
    const struct addrinfo *other = first;
    while (other && other->ai_family == first->ai_family) {
        other = other->ai_next;
    }
    if (try_family(&call, first->ai_family) == LOGIN_UNREACHED && other) {
        try_family(&call, other->ai_family);
    }
    freeaddrinfo(first);
    text_add(why, "%s", call.why);
    return call.login;
}

void mqtt_login_finish(struct mqtt_login *login)
{
    if (!login->client) {
        return;
    }
    if (login->fd >= 0) {
        socket_close(login->fd);
    }
    mosquitto_destroy(login->client);
    login->client = NULL;
}
