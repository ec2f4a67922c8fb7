/* Owns struct service: which units a server offers, and what it counts and logs of its clients. */
#include "server/service.h"

#include <inttypes.h>

#include "engine/status.h"
#include "util/clock.h"
#include "util/embedded.h"

bool service_init(struct service *service, struct event_base *base, struct engine *engine,
                  const struct server_settings *settings, struct server_events events)
{
    *service = (struct service){
        .base = base,
        .engine = engine,
        .settings = *settings,
        .events = events,
        .replier = replier_create(settings->protocol),
    };
    if (!service->replier) {
        return false;
    }
    service->write_log = write_log_create();
    exchange_pool_init(&service->pool);
    return true;
}

void service_finish(struct service *service)
{
    exchange_pool_finish(&service->pool);
    write_log_destroy(service->write_log);
    replier_destroy(service->replier);
}

void service_update(struct service *service, const struct server_settings *settings)
{
    service->settings = *settings;
}

uint8_t service_route(const struct service *service, uint8_t unit)
{
    return unit == UNIT_BROADCAST || unit == UNIT_DIRECT ? service->settings.default_unit : unit;
}

const struct device_settings *service_device(const struct service *service, unsigned unit)
{
    const struct device *device = engine_find_on(service->engine, service->settings.index, unit);
    return device ? device_settings(device) : NULL;
}

static const struct group_plan *service_group(const struct service *service, unsigned unit)
{
    const struct group *group = engine_find_group(service->engine, service->settings.index, unit);
    return group ? group_plan(group) : NULL;
}

bool service_offers(const struct service *service, unsigned unit)
{
    return service_device(service, unit) || service_group(service, unit);
}

void service_identify(const struct service *service, struct exchange *exchange, int64_t now_us)
{
    uint8_t unit = exchange->origin.unit;
    const struct device *device = engine_find_on(service->engine, service->settings.index, unit);
    const struct group_plan *group = service_group(service, unit);
    if (!device && !group && unit != UNIT_BRIDGE) {
        exchange_refuse(exchange, (struct pdu_error){RESULT_NO_PATH, "no device has this unit id"});
        return;
    }
    /* The version is the bridge's for every unit, and says so: most terminals tell none. */
    const char *version = FORMATTED(NAME_SIZE, "sunpn-bridge %s", product_version);
    struct identity identity = {
        .unit = unit,
        .running = !device || device_status(device, now_us).health == HEALTH_ONLINE,
        .vendor = device ? "SunPN" : "sunpn-bridge",
        .model = device ? device_settings(device)->layout.map->model : "sunpn-bridge",
        .version = version,
        .title = device ? device_settings(device)->layout.map->title : "Modbus bridge",
        .name = device ? device_settings(device)->name : service->settings.name,
    };
    if (group) {
        identity.title = "Group of devices";
        identity.name = group->head.name;
    }
    exchange_identify(exchange, &identity);
}

void service_count_request(struct service *service)
{
    service->requests++;
}

void service_count_damage(struct service *service)
{
    service->damaged_frames++;
}

void service_log_write(struct service *service, const struct exchange *exchange)
{
    if (!exchange_writes(exchange)) {
        return;
    }
    const struct device_settings *device = service_device(service, exchange->origin.unit);
    const struct group_plan *group = service_group(service, exchange->origin.unit);
    struct write_target target = {0};
    if (device) {
        target = (struct write_target){device->name, &device->layout, NULL};
    } else if (group) {
        target = (struct write_target){group->head.name, &group->layout, group};
    }
    write_log_add(service->write_log, target.name ? &target : NULL, &exchange->job,
                  exchange->origin.broadcast, clock_now_us());
}

/* The commonest slip: a reference such as 40001 where the address belongs. */
static void add_reference_hint(struct text *text, const struct request *request)
{
    unsigned address = request->write.count > 0 ? request->write.address : request->read.address;
    unsigned table = address / 10000;
    if ((table == 1 || table == 3 || table == 4) && address % 10000 > 0) {
        text_add(text, "; if %u is a reference, its address is %u", address, address % 10000 - 1);
    }
}

void service_report_exception(struct service *service, const struct exchange *exchange)
{
    const struct job *job = &exchange->job;
    struct text text = TEXT_BUFFER(CAUSE_SIZE + 128);
    pdu_describe(&text, exchange->request.bytes[0], &job->request);
    text_add(&text, ": %s", job->cause);
    if (job->result == RESULT_BAD_ADDRESS) {
        add_reference_hint(&text, &job->request);
    }

    service->exceptions++;
    log_limited(&service->exception_limit, clock_now_us(), LOG_LEVEL_DEBUG,
                "%s: exception %02X to %s for unit %u, %s", service->settings.name,
                (unsigned)job->result, job->client->name, exchange->unit, text.chars);
    if (service->events.on_exception) {
        service->events.on_exception(service->events.context, job->client, exchange->unit,
                                     (uint8_t)job->result, text.chars);
    }
}

/* The wait that we see includes the client's pause before its next step. People choose round
 * timeouts, so the longest round one that fits is the best guess. */
static int64_t likely_timeout_ms(int64_t waited_us)
{
    static const int64_t round_ms[] = {100, 200, 500, 1000, 2000, 5000, 10000, 20000};
    size_t i = COUNT_OF(round_ms) - 1;
    while (i > 0 && MS(round_ms[i]) > waited_us + waited_us / 10) {
        i--;
    }
    return round_ms[i];
}

void service_log_timeout(struct service *service, const struct client *client, int64_t waited_us)
{
    log_limited(&service->timeout_limit, clock_now_us(), LOG_LEVEL_WARNING,
                "%s: %s moved on after %" PRId64 " ms, before our reply; its timeout seems shorter "
                "than this server's deadline; set \"deadline = %" PRId64 "ms\", or raise the "
                "client's timeout above %" PRId64 " ms",
                service->settings.name, client->name, waited_us / MS(1),
                likely_timeout_ms(waited_us) * 4 / 5, service->settings.deadline_us / MS(1));
}

void service_log_framing(struct service *service, enum log_level level, const char *format, ...)
{
    struct text text = TEXT_BUFFER(CLIENT_NAME_SIZE + 256);
    TEXT_ADD_ARGUMENTS(&text, format);
    log_limited(&service->framing_limit, clock_now_us(), level, "%s: %s", service->settings.name,
                text.chars);
}
