/* Owns the HTTP server: who gets an answer, and the headers of every reply. */
#include "web/web.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <stdlib.h>
#include <string.h>

#include "util/log.h"
#include "web/gate.h"
#include "web/login.h"
#include "web/routes.h"

enum { HTTP_NEEDS_LOGIN = 401, HTTP_REFUSED = 403 };

struct web {
    struct web_settings settings;
    struct route_sources sources;
    struct evhttp *http;
    struct gate *gate;
    struct login *login;
};

static void send_reply(struct evhttp_request *request, const struct http_reply *reply)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    const char *length = FORMATTED(24, "%zu", evbuffer_get_length(body));
    evhttp_add_header(headers, "Content-Type", reply->content_type);
    evhttp_add_header(headers, "Content-Length", length);
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Referrer-Policy", "no-referrer");
    evhttp_add_header(headers, "Content-Security-Policy",
                      "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
                      "connect-src 'self'; base-uri 'none'; form-action 'none'; "
                      "frame-ancestors 'none'; require-trusted-types-for 'script'");
    /* libevent 2.1 would send the body with HEAD too. */
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD) {
        evbuffer_drain(body, evbuffer_get_length(body));
    }
    evhttp_send_reply(request, reply->code, NULL, NULL);
}

static void send_late(void *context, const struct http_reply *reply)
{
    struct web *web = context;
    for (struct evhttp_request *request; (request = gate_resume(web->gate, reply->awaited));) {
        evbuffer_add_buffer_reference(evhttp_request_get_output_buffer(request), reply->body);
        send_reply(request, reply);
    }
}

/* Only /healthz is open to all, for monitors that cannot log in. */
static enum login_verdict check_login(struct web *web, struct evhttp_request *request,
                                      bool has_waited)
{
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    if (!web->settings.users || (path && strcmp(path, "/healthz") == 0)) {
        return LOGIN_ADMITTED;
    }
    struct endpoint peer;
    endpoint_of_peer(evhttp_connection_get_addr(evhttp_request_get_connection(request)), &peer);
    struct login_request asked = {
        evhttp_find_header(evhttp_request_get_input_headers(request), "Authorization"), peer.host,
        has_waited};
    return login_check(web->login, web->settings.users, &asked);
}

static void answer(struct web *web, struct evhttp_request *request, bool has_waited)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    enum evhttp_cmd_type method = evhttp_request_get_command(request);
    struct http_reply reply = {.code = HTTP_OK, .body = evhttp_request_get_output_buffer(request)};
    bool allowed = gate_admit(web->gate, request, has_waited);
    enum login_verdict login = allowed ? check_login(web, request, has_waited) : LOGIN_REFUSED;
    if (login == LOGIN_WAIT) {
        gate_hold(web->gate, request, NULL);
        return;
    }
    if (!allowed) {
        evhttp_add_header(headers, "Connection", "close");
        http_reply_refuse(&reply, HTTP_REFUSED, "\"allow\" in [web] does not list your address");
    } else if (login == LOGIN_REFUSED) {
        evhttp_add_header(headers, "WWW-Authenticate",
                          "Basic realm=\"sunpn-bridge\", charset=\"UTF-8\"");
        http_reply_refuse(&reply, HTTP_NEEDS_LOGIN,
                          "log in with a name and password from users_file");
    } else if (method != EVHTTP_REQ_GET && method != EVHTTP_REQ_HEAD) {
        evhttp_add_header(headers, "Allow", "GET, HEAD");
        http_reply_refuse(&reply, HTTP_BADMETHOD, "the status page is read-only");
    } else {
        routes_serve(&web->sources, evhttp_request_get_evhttp_uri(request), &reply);
    }
    if (reply.awaited) {
        gate_hold(web->gate, request, reply.awaited);
    } else {
        send_reply(request, &reply);
    }
}

static void on_request(struct evhttp_request *request, void *context)
{
    answer(context, request, false);
}

static void on_retry(struct evhttp_request *request, void *context)
{
    answer(context, request, true);
}

static void on_login_progress(void *context)
{
    struct web *web = context;
    gate_retry(web->gate, on_retry, web);
}

static void take_settings(struct web *web, const struct web_settings *settings)
{
    struct web_settings before = web->settings;
    web->settings = *settings;
    credentials_retain(settings->credentials);
    users_retain(settings->users);
    credentials_release(before.credentials);
    users_release(before.users);
}

struct web *web_open(struct event_base *base, const struct web_settings *settings,
                     const struct web_sources *sources)
{
    const char *listen = ENDPOINT_TEXT(&settings->listen);
    int fd = net_listen(&settings->listen);
    if (fd < 0) {
        int error = errno;
        log_error("status page: cannot listen on %s: %s; %s", listen, strerror(error),
                  net_listen_remedy(error));
        return NULL;
    }
    struct web *web = must_calloc(1, sizeof *web);
    take_settings(web, settings);
    web->login = login_create(base, on_login_progress, web);
    struct late_replies late = {send_late, web};
    web->sources =
        (struct route_sources){sources, scraper_create(base, &web->settings, sources, late),
                               journal_reader_create(sources, late)};
    web->http = must(evhttp_new(base));
    web->gate = gate_open(base, web->http, fd, &web->settings);
    evhttp_set_gencb(web->http, on_request, web);
    log_info("status page: %s://%s/", settings->credentials ? "https" : "http", listen);
    return web;
}

void web_close(struct web *web)
{
    if (!web) {
        return;
    }
    scraper_destroy(web->sources.scraper);
    journal_reader_destroy(web->sources.journal);
    gate_close(web->gate);
    evhttp_free(web->http);
    login_destroy(web->login);
    take_settings(web, &(struct web_settings){0});
    free(web);
}

bool web_update(struct web *web, const struct web_settings *settings)
{
    const struct endpoint *listen = &web->settings.listen;
    if (listen->port != settings->listen.port || strcmp(listen->host, settings->listen.host) != 0 ||
        !web->settings.credentials != !settings->credentials) {
        return false;
    }
    take_settings(web, settings);
    scraper_start_over(web->sources.scraper);
    return true;
}
