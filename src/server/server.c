/* Owns struct server: one service, on a listening socket or on a serial port. */
#include "server/server.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/serial_server.h"
#include "server/tcp_server.h"

const char *const protocol_names[] = {"tcp", "rtu", "rtu-over-tcp", "tls", NULL};

/* It has `tcp` or `serial`. */
struct server {
    struct service service;
    struct tcp_server *tcp;
    struct serial_server *serial;
};

static bool allows_everyone(const struct allow_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct network *network = &list->networks[i];
        /* ::/0, or 0.0.0.0/0 in its mapped form. */
        if (network->prefix_bits == 0 || (network->prefix_bits == 96 && ip_is_any(&network->ip))) {
            return true;
        }
    }
    return list->count == 0;
}

bool server_is_open_to_all_writers(const struct server_settings *settings)
{
    struct ip ip;
    return settings->protocol != PROTOCOL_RTU && settings->protocol != PROTOCOL_TLS &&
           !settings->read_only && endpoint_ip(&settings->listen, &ip) && !ip_is_loopback(&ip) &&
           allows_everyone(&settings->allow) && allows_everyone(&settings->allow_write);
}

static void warn_of_open_writes(const struct server_settings *settings)
{
    log_warning("%s: anyone who can reach %s may write to the terminals, as Modbus has no "
                "authentication; set allow_write, allow or read_only",
                settings->name, ENDPOINT_TEXT(&settings->listen));
}

static bool start_listening(struct server *server)
{
    static const char *const titles[] = {[PROTOCOL_TCP] = "TCP",
                                         [PROTOCOL_RTU_OVER_TCP] = "RTU over TCP",
                                         [PROTOCOL_TLS] = "TCP with TLS"};
    const struct server_settings *settings = &server->service.settings;
    const char *address = ENDPOINT_TEXT(&settings->listen);
    server->tcp = tcp_server_open(&server->service);
    if (!server->tcp) {
        int error = errno;
        log_error("%s: cannot listen on %s: %s; %s", settings->name, address, strerror(error),
                  net_listen_remedy(error));
        return false;
    }
    log_info("%s: serving Modbus %s on %s", settings->name, titles[settings->protocol], address);
    if (server_is_open_to_all_writers(settings)) {
        warn_of_open_writes(settings);
    }
    return true;
}

struct server *server_open(struct event_base *base, struct engine *engine,
                           const struct server_settings *settings, struct server_events events)
{
    struct server *server = must_calloc(1, sizeof *server);
    if (!service_init(&server->service, base, engine, settings, events)) {
        log_error("%s: cannot start: %s", settings->name, strerror(errno));
        free(server);
        return NULL;
    }
    credentials_retain(settings->credentials);
    if (settings->protocol == PROTOCOL_RTU) {
        server->serial = serial_server_open(&server->service);
    } else if (!start_listening(server)) {
        server_close(server);
        return NULL;
    }
    return server;
}

void server_close(struct server *server)
{
    if (server->tcp) {
        tcp_server_close(server->tcp);
    }
    if (server->serial) {
        serial_server_close(server->serial);
    }
    credentials_release(server->service.settings.credentials);
    service_finish(&server->service);
    free(server);
}

bool server_can_update(const struct server *server, const struct server_settings *settings)
{
    const struct server_settings *current = &server->service.settings;
    if (current->protocol != settings->protocol) {
        return false;
    }
    return server->serial ? strcmp(current->serial.port, settings->serial.port) == 0
                          : endpoint_same_address(&current->listen, &settings->listen);
}

void server_update(struct server *server, const struct server_settings *settings)
{
    struct server_settings before = server->service.settings;
    service_update(&server->service, settings);
    credentials_retain(settings->credentials);
    credentials_release(before.credentials);
    if (server->serial) {
        serial_server_update(server->serial, &before);
    } else {
        tcp_server_update(server->tcp);
    }
    if (server_is_open_to_all_writers(settings) && !server_is_open_to_all_writers(&before)) {
        warn_of_open_writes(settings);
    }
}

const struct server_settings *server_settings(const struct server *server)
{
    return &server->service.settings;
}

struct server_status server_status(const struct server *server)
{
    struct server_status status =
        server->tcp ? tcp_server_status(server->tcp) : serial_server_status(server->serial);
    status.requests = server->service.requests;
    status.exceptions = server->service.exceptions;
    status.damaged_frames = server->service.damaged_frames;
    return status;
}

void server_each_client(const struct server *server,
                        void (*visit)(void *context, const struct client_status *status),
                        void *context)
{
    if (server->tcp) {
        client_list_each(tcp_server_clients(server->tcp), visit, context);
    } else if (serial_server_status(server->serial).up) {
        visit(context, serial_server_client(server->serial));
    }
}
