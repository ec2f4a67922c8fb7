/* The status page, /api/status, /metrics and /healthz. Read-only. */
#ifndef WEB_WEB_H
#define WEB_WEB_H

#include "server/server.h"
#include "web/traffic_log.h"
#include "web/users.h"

struct web_settings {
    struct endpoint listen;
    struct allow_list allow;
    struct credentials *credentials; /* NULL: plain HTTP */
    struct users *users;             /* NULL: no login */
};

/* What the page shows. The owner keeps it current; any of it may change between requests. */
struct web_sources {
    const struct engine *engine;
    const struct traffic_log *traffic_log;
    struct server *const *servers;
    size_t server_count;
};

struct web;

/* Logs why and returns NULL if it cannot listen. Keeps the pointer to `sources`. */
struct web *web_open(struct event_base *base, const struct web_settings *settings,
                     const struct web_sources *sources);
/* Takes NULL. */
void web_close(struct web *web);
/* For every reload: takes new lists and credentials. False, changing nothing, if the address to
 * listen on differs, or if HTTPS comes or goes. */
bool web_update(struct web *web, const struct web_settings *settings);

#endif
