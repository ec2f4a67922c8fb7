/* Owns struct scrape: the metrics, in Prometheus's text format. */
#include "web/metrics.h"

#include <event2/buffer.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine/status.h"
#include "records/records.h"
#include "util/embedded.h"
#include "util/text.h"

/* Four names, in which a byte may become the five characters \\xNN. */
enum { LABELS_SIZE = 4 * 5 * NAME_SIZE + 64 };
/* A step ends with the bus that brings it to this many buses and devices. */
enum { STEP_SIZE = 32 };

enum metric {
    BUILD_INFO,
    UPTIME,
    BUS_UP,
    BUS_LOAD,
    BUS_BUSY,
    BUS_BUSY_FOR,
    BUS_SCAN,
    BUS_SHORTEST_EVENT,
    BUS_PREDICTED_EVENT,
    BUS_WAITING,
    BUS_FRAMES,
    BUS_TIMEOUTS,
    BUS_NOISE,
    BUS_LINK_LOSSES,
    DEVICE_ONLINE,
    DEVICE_SILENCE,
    DEVICE_ROUND_TRIP,
    DEVICE_REPLIES,
    DEVICE_TIMEOUTS,
    DEVICE_DAMAGED,
    DEVICE_WATCHDOG,
    COUNTER_TOTAL,
    COUNTER_RATE,
    RECORDS_SAVING,
    RECORDS_USABLE,
    RECORDS_UNSAVED,
    RECORDS_FAILED_SAVES,
    SERVER_UP,
    SERVER_CLIENTS,
    SERVER_REQUESTS,
    SERVER_EXCEPTIONS,
    SERVER_CONNECTIONS,
    SERVER_REFUSED,
    SERVER_DAMAGED,
    CERTIFICATE_REMAINING,
    CERTIFICATE_EXPIRING,
    METRIC_COUNT,
};

/* Each name follows "sunpn_". One that ends in _total is a counter, any other a gauge. */
static const struct {
    const char *name, *help;
} metrics[METRIC_COUNT] = {
    [BUILD_INFO] = {"build_info", "Always 1; the label gives the version."},
    [UPTIME] = {"uptime_seconds", "Time since the bridge started."},
    [BUS_UP] = {"bus_up", "Whether the bus's port or connection is open."},
    [BUS_LOAD] = {"bus_load_ratio", "Share of the last few seconds spent in transactions."},
    [BUS_BUSY] = {"bus_busy_seconds_total", "Time spent in transactions."},
    [BUS_BUSY_FOR] = {"bus_purpose_seconds_total", "Time spent in transactions, by purpose."},
    [BUS_SHORTEST_EVENT] = {"bus_shortest_event_seconds",
                            "Shortest event that is sure to be seen, as measured."},
    [BUS_PREDICTED_EVENT] = {"bus_predicted_event_seconds",
                             "Shortest event that is sure to be seen, as check predicts."},
    [BUS_SCAN] = {"bus_scan_seconds", "Time to read every live record of the online devices."},
    [BUS_WAITING] = {"bus_waiting_requests", "Modbus requests that wait for the bus."},
    [BUS_FRAMES] = {"bus_frames_total", "Frames on the bus, by kind."},
    [BUS_TIMEOUTS] = {"bus_timeouts_total", "Frames sent that got no reply."},
    [BUS_NOISE] = {"bus_noise_bytes_total", "Bytes received that belong to no frame."},
    [BUS_LINK_LOSSES] = {"bus_link_losses_total", "Times the port or connection was lost."},
    [DEVICE_ONLINE] = {"device_online", "Whether the terminal answers."},
    [DEVICE_SILENCE] = {"device_silence_seconds", "Time since the terminal's last good reply."},
    [DEVICE_ROUND_TRIP] = {"device_round_trip_seconds", "Duration of the last transaction."},
    [DEVICE_REPLIES] = {"device_replies_total", "Good replies from the terminal."},
    [DEVICE_TIMEOUTS] = {"device_timeouts_total", "Frames that the terminal did not answer."},
    [DEVICE_DAMAGED] = {"device_damaged_frames_total", "Damaged replies from the terminal."},
    [DEVICE_WATCHDOG] = {"device_watchdog_tripped", "Whether the device's watchdog has tripped."},
    [COUNTER_TOTAL] = {"production_total", "A counter's total; absent while it is not fresh."},
    [COUNTER_RATE] = {"production_rate_hertz",
                      "Counts a second over rate_window; absent while not fresh."},
    [RECORDS_SAVING] = {"records_saving", "Whether records are being saved to the state file."},
    [RECORDS_USABLE] = {"records_usable", "Whether the state file is open and undamaged."},
    [RECORDS_UNSAVED] = {"records_unsaved_events", "Events that are not on disk yet."},
    [RECORDS_FAILED_SAVES] = {"records_failed_saves_total", "Saves of the state file that failed."},
    [SERVER_UP] = {"server_up", "Whether the Modbus server's port is open."},
    [SERVER_CLIENTS] = {"server_clients", "Clients connected now."},
    [SERVER_REQUESTS] = {"server_requests_total", "Modbus requests received."},
    [SERVER_EXCEPTIONS] = {"server_exceptions_total", "Requests answered with an exception."},
    [SERVER_CONNECTIONS] = {"server_connections_total", "Connections accepted."},
    [SERVER_REFUSED] = {"server_refused_connections_total", "Connections refused."},
    [SERVER_DAMAGED] = {"server_damaged_frames_total", "Damaged frames from clients."},
    [CERTIFICATE_REMAINING] = {"certificate_remaining_seconds",
                               "Time until the first certificate or list in a file expires."},
    [CERTIFICATE_EXPIRING] = {"certificate_expiring",
                              "Whether a certificate in a file has 30 days or less left."},
};

/* The format wants a metric's samples together, so each metric collects its own. */
struct scrape {
    struct evbuffer *samples[METRIC_COUNT];
    char labels[LABELS_SIZE]; /* of the bus, device or server at hand */
    size_t buses_done;
};

static void add_label(struct text *labels, const char *name, const char *value)
{
    text_add(labels, "%s%s=\"", labels->length ? "," : "", name);
    for (const char *rest = ESCAPED(4 * NAME_SIZE, value); *rest;) {
        size_t plain = strcspn(rest, "\"\\");
        text_add(labels, "%.*s", (int)plain, rest);
        rest += plain;
        if (*rest) {
            text_add(labels, "\\%c", *rest++);
        }
    }
    text_add(labels, "\"");
}

/* Labels the samples that follow. */
static struct text begin_labels(struct scrape *scrape, const char *name, const char *value)
{
    struct text labels = text_start(scrape->labels, sizeof scrape->labels);
    add_label(&labels, name, value);
    return labels;
}

static void add_sample(struct scrape *scrape, enum metric metric, double value)
{
    evbuffer_add_printf(scrape->samples[metric],
                        scrape->labels[0] ? "sunpn_%s{%s} %.15g\n" : "sunpn_%s%s %.15g\n",
                        metrics[metric].name, scrape->labels, value);
}

static void add_count(struct scrape *scrape, enum metric metric, uint64_t count)
{
    add_sample(scrape, metric, (double)count);
}

static void add_seconds(struct scrape *scrape, enum metric metric, int64_t duration_us)
{
    if (duration_us < NEVER) {
        add_sample(scrape, metric, (double)duration_us / 1e6);
    }
}

static void add_bus(struct scrape *scrape, const struct bus *bus, int64_t now_us)
{
    const struct bus_settings *settings = bus_settings(bus);
    struct bus_status status = bus_status(bus, now_us);
    begin_labels(scrape, "bus", settings->name);
    add_count(scrape, BUS_UP, status.up);
    add_count(scrape, BUS_WAITING, status.waiting_jobs);
    add_count(scrape, BUS_LINK_LOSSES, status.counters.link_losses);
    if (settings->reported) {
        return;
    }
    add_sample(scrape, BUS_LOAD, status.load);
    add_seconds(scrape, BUS_BUSY, status.counters.busy_us);
    add_seconds(scrape, BUS_SCAN, status.scan_us);
    add_seconds(scrape, BUS_SHORTEST_EVENT, status.event_us ? status.event_us : NEVER);
    add_seconds(scrape, BUS_PREDICTED_EVENT,
                settings->predicted_event_us ? settings->predicted_event_us : NEVER);
    add_count(scrape, BUS_TIMEOUTS, status.counters.timeouts);
    add_count(scrape, BUS_NOISE, status.counters.noise_bytes);
    for (size_t i = 0; i < TRAFFIC_COUNT; i++) {
        struct text labels = begin_labels(scrape, "bus", settings->name);
        add_label(&labels, "kind", traffic_names[i]);
        add_count(scrape, BUS_FRAMES, status.counters.frames[i]);
    }
    for (size_t i = 0; i < PURPOSE_COUNT; i++) {
        struct text labels = begin_labels(scrape, "bus", settings->name);
        add_label(&labels, "purpose", purpose_names[i]);
        add_seconds(scrape, BUS_BUSY_FOR, status.counters.busy_for_us[i]);
    }
}

/* Prometheus stamps each sample with the time of the scrape, so an old value is left out. */
static void add_production(struct scrape *scrape, struct text device_labels,
                           const struct device *device, int64_t now_us)
{
    struct production_figures figures;
    enum quality quality;
    for (size_t i = 0; device_production(device, i, now_us, &figures, &quality); i++) {
        if (quality != QUALITY_GOOD) {
            continue;
        }
        struct text labels = device_labels;
        add_label(&labels, "counter", figures.name);
        if (figures.has_total) {
            add_count(scrape, COUNTER_TOTAL, figures.total);
        }
        if (!isnan(figures.rate)) {
            add_sample(scrape, COUNTER_RATE, figures.rate / 60);
        }
    }
}

static void add_device(struct scrape *scrape, const struct device *device, int64_t now_us)
{
    const struct device_settings *settings = device_settings(device);
    struct device_status status = device_status(device, now_us);
    struct text labels = begin_labels(scrape, "bus", bus_settings(device_bus(device))->name);
    add_label(&labels, "device", settings->name);
    if (settings->unit != NO_UNIT) {
        text_add(&labels, ",unit=\"%u\"", settings->unit);
    }
    add_count(scrape, DEVICE_ONLINE, status.health == HEALTH_ONLINE);
    add_seconds(scrape, DEVICE_SILENCE, status.silence_us);
    add_count(scrape, DEVICE_REPLIES, status.counters.replies);
    add_count(scrape, DEVICE_TIMEOUTS, status.counters.timeouts);
    add_count(scrape, DEVICE_DAMAGED, status.counters.damaged);
    if (status.round_trip_us) {
        add_seconds(scrape, DEVICE_ROUND_TRIP, status.round_trip_us);
    }
    if (settings->watchdog.timeout_us) {
        add_count(scrape, DEVICE_WATCHDOG, status.watchdog != WATCHDOG_QUIET);
    }
    add_production(scrape, labels, device, now_us);
}

static void add_records(struct scrape *scrape, const struct records *records)
{
    struct records_status status = records_status(records);
    add_count(scrape, RECORDS_SAVING, status.health == RECORDS_OK);
    add_count(scrape, RECORDS_USABLE, status.health != RECORDS_UNUSABLE);
    add_count(scrape, RECORDS_UNSAVED, status.unsaved_events);
    add_count(scrape, RECORDS_FAILED_SAVES, status.failed_saves);
}

static void add_credentials(struct scrape *scrape, const struct credentials *credentials,
                            const char *section, const char *server)
{
    for (enum tls_file kind = 0; credentials && kind < TLS_FILE_COUNT; kind++) {
        int64_t remaining_s;
        if (!credentials_remaining(credentials, kind, &remaining_s)) {
            continue;
        }
        struct text labels = begin_labels(scrape, "section", section);
        add_label(&labels, "server", server);
        add_label(&labels, "key", tls_file_names[kind]);
        add_sample(scrape, CERTIFICATE_REMAINING, (double)remaining_s);
        if (kind != TLS_CRL) {
            add_count(scrape, CERTIFICATE_EXPIRING, remaining_s <= EXPIRY_WARNING_S);
        }
    }
}

static void add_server(struct scrape *scrape, const struct server *server)
{
    struct server_status status = server_status(server);
    begin_labels(scrape, "server", server_settings(server)->name);
    add_count(scrape, SERVER_UP, status.up);
    add_count(scrape, SERVER_CLIENTS, status.client_count);
    add_count(scrape, SERVER_REQUESTS, status.requests);
    add_count(scrape, SERVER_EXCEPTIONS, status.exceptions);
    add_count(scrape, SERVER_CONNECTIONS, status.connections);
    add_count(scrape, SERVER_REFUSED, status.refused_connections);
    add_count(scrape, SERVER_DAMAGED, status.damaged_frames);
    add_credentials(scrape, server_settings(server)->credentials, "server",
                    server_settings(server)->name);
}

static void add_bridge(struct scrape *scrape, const struct web_sources *sources, int64_t now_us)
{
    scrape->labels[0] = '\0';
    add_seconds(scrape, UPTIME, engine_uptime_us(sources->engine, now_us));
    if (engine_records(sources->engine)) {
        add_records(scrape, engine_records(sources->engine));
    }
    begin_labels(scrape, "version", product_version);
    add_count(scrape, BUILD_INFO, 1);
    for (size_t i = 0; i < sources->server_count; i++) {
        add_server(scrape, sources->servers[i]);
    }
}

/* False while buses remain. */
static bool add_next_buses(struct scrape *scrape, const struct engine *engine, int64_t now_us)
{
    const struct bus *bus = engine_next_bus(engine, NULL);
    for (size_t i = 0; bus && i < scrape->buses_done; i++) {
        bus = engine_next_bus(engine, bus);
    }
    for (size_t added = 0; bus && added < STEP_SIZE; bus = engine_next_bus(engine, bus)) {
        add_bus(scrape, bus, now_us);
        scrape->buses_done++;
        added++;
        for (const struct device *device = NULL; (device = bus_next_device(bus, device)); added++) {
            add_device(scrape, device, now_us);
        }
    }
    return !bus;
}

bool scrape_step(struct scrape *scrape, const struct report *report, const struct credentials *own)
{
    if (!add_next_buses(scrape, report->sources->engine, report->now_us)) {
        return false;
    }
    add_bridge(scrape, report->sources, report->now_us);
    add_credentials(scrape, own, "web", "");
    for (size_t i = 0; i < METRIC_COUNT; i++) {
        const char *name = metrics[i].name;
        evbuffer_add_printf(report->out, "# HELP sunpn_%s %s\n# TYPE sunpn_%s %s\n", name,
                            metrics[i].help, name, strstr(name, "_total") ? "counter" : "gauge");
        evbuffer_add_buffer(report->out, scrape->samples[i]);
    }
    return true;
}

struct scrape *scrape_create(void)
{
    struct scrape *scrape = must_calloc(1, sizeof *scrape);
    for (size_t i = 0; i < METRIC_COUNT; i++) {
        scrape->samples[i] = must(evbuffer_new());
    }
    return scrape;
}

void scrape_destroy(struct scrape *scrape)
{
    for (size_t i = 0; scrape && i < METRIC_COUNT; i++) {
        evbuffer_free(scrape->samples[i]);
    }
    free(scrape);
}
