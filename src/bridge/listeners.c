/* Owns the open servers and the status page, and brings them in line with a site. */
#include "bridge/listeners.h"

#include <stdlib.h>

#include "bridge/addresses.h"
#include "util/clock.h"

static void on_exception(void *context, const struct client *client, uint8_t unit, uint8_t code,
                         const char *what)
{
    traffic_log_add_exception(context, client, unit, code, what, clock_now_us());
}

/* The site's settings for this open server, or NULL. */
static const struct server_settings *settings_for(const struct site *site,
                                                  const struct server *server)
{
    for (size_t i = 0; i < site->server_count; i++) {
        if (server_can_update(server, &site->servers[i])) {
            return &site->servers[i];
        }
    }
    return NULL;
}

/* Closes what the site no longer has; with `only_in_the_way`, only if the site needs its port. */
static void close_dropped(struct listeners *listeners, const struct site *site,
                          bool only_in_the_way)
{
    size_t kept = 0;
    for (size_t i = 0; i < listeners->server_count; i++) {
        struct server *server = listeners->servers[i];
        bool in_the_way = addresses_have_port(site, server_settings(server)->listen.port);
        if (settings_for(site, server) || (only_in_the_way && !in_the_way)) {
            listeners->servers[kept++] = server;
        } else {
            server_close(server);
        }
    }
    listeners->server_count = kept;
}

static bool open_server(struct listeners *listeners, const struct server_settings *settings)
{
    for (size_t i = 0; i < listeners->server_count; i++) {
        if (server_can_update(listeners->servers[i], settings)) {
            return true;
        }
    }
    struct server *server =
        server_open(listeners->base, listeners->engine, settings,
                    (struct server_events){on_exception, listeners->traffic_log});
    if (server) {
        listeners->servers =
            must_grow(listeners->servers, listeners->server_count, sizeof(struct server *));
        listeners->servers[listeners->server_count++] = server;
    }
    return server != NULL;
}

void listeners_make_way(struct listeners *listeners, const struct site *site)
{
    /* The page holds nothing that a browser would miss, so it is simply opened anew. */
    if (listeners->web && !(site->has_web && web_update(listeners->web, &site->web))) {
        web_close(listeners->web);
        listeners->web = NULL;
    }
    close_dropped(listeners, site, true);
}

static bool open_missing(struct listeners *listeners, const struct site *site)
{
    for (size_t i = 0; i < site->server_count; i++) {
        if (!open_server(listeners, &site->servers[i])) {
            return false;
        }
    }
    if (site->has_web && !listeners->web) {
        listeners->web = web_open(listeners->base, &site->web, &listeners->sources);
    }
    return !site->has_web || listeners->web;
}

bool listeners_apply(struct listeners *listeners, const struct site *site)
{
    bool opened = open_missing(listeners, site);
    if (opened) {
        close_dropped(listeners, site, false);
        for (size_t i = 0; i < listeners->server_count; i++) {
            server_update(listeners->servers[i], settings_for(site, listeners->servers[i]));
        }
    }
    listeners->sources = (struct web_sources){listeners->engine, listeners->traffic_log,
                                              listeners->servers, listeners->server_count};
    return opened;
}

void listeners_close(struct listeners *listeners)
{
    web_close(listeners->web);
    for (size_t i = 0; i < listeners->server_count; i++) {
        server_close(listeners->servers[i]);
    }
    free(listeners->servers);
}
