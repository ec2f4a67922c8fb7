/* Owns struct device_health. Whenever a terminal stops being trusted, its values go too. */
#include "core/health.h"

#include <stdlib.h>

#include "core/cache.h"
#include "core/device_log.h"

static const char shared_why[] =
    "two terminals seem to share this address, as its values come from one and the other in turn; "
    "give one of them another address";

struct device_health *health_create(const struct device *device)
{
    struct device_health *health = must_calloc(1, sizeof *health);
    health->device = device;
    health->heard_us = health->missed_us = health->troubled_us = LONG_AGO;
    return health;
}

void health_destroy(struct device_health *health)
{
    free(health->why);
    free(health);
}

static void enter(struct device_health *health, enum health state, const char *why, int64_t now_us)
{
    if (state != HEALTH_ONLINE) {
        cache_drop(health->device->cache);
    }
    health->state = state;
    health->since_us = now_us;
    health->misses = 0;
    free(health->why);
    health->why = must_strdup(why);
}

void health_reset(struct device_health *health, int64_t now_us)
{
    enter(health, HEALTH_UNKNOWN, "not heard from yet", now_us);
}

void health_set_offline(struct device_health *health, const char *why, int64_t now_us)
{
    enter(health, HEALTH_OFFLINE, why, now_us);
    device_log(health->device, &health->log, now_us, LOG_LEVEL_WARNING, "offline, %s", why);
}

void health_set_shared(struct device_health *health, int64_t until_us, int64_t now_us)
{
    if (!health->shared_until_us) {
        cache_drop(health->device->cache);
        device_log(health->device, &health->log, now_us, LOG_LEVEL_WARNING, "offline, %s",
                   shared_why);
    }
    health->shared_until_us = until_us;
}

void health_run(struct device_health *health, int64_t now_us)
{
    if (now_us >= health_deadline_us(health)) {
        health->shared_until_us = 0;
        if (health->state == HEALTH_ONLINE) {
            health->since_us = now_us;
            device_log(health->device, &health->log, now_us, LOG_LEVEL_INFO,
                       "online, only one terminal answers now");
        }
    }
}

int64_t health_deadline_us(const struct device_health *health)
{
    return health->shared_until_us ? health->shared_until_us : NEVER;
}

void health_note_reply(struct device_health *health, int64_t now_us)
{
    health->heard_us = now_us;
    health->misses = 0;
    health->counters.replies++;
    if (health->state != HEALTH_ONLINE) {
        enter(health, HEALTH_ONLINE, "", now_us);
        device_log(health->device, &health->log, now_us, LOG_LEVEL_INFO, "online");
    }
}

void health_note_push(struct device_health *health, int64_t now_us)
{
    if (health->state == HEALTH_ONLINE) {
        health->heard_us = now_us;
    }
}

void health_note_miss(struct device_health *health, bool in_a_row, int64_t now_us)
{
    health->missed_us = health->troubled_us = now_us;
    health->misses += in_a_row;
}

void health_note_timeout(struct device_health *health)
{
    health->counters.timeouts++;
}

void health_note_trouble(struct device_health *health, int64_t now_us)
{
    health->troubled_us = now_us;
}

void health_note_damage(struct device_health *health)
{
    health->counters.damaged++;
}

void health_note_round_trip(struct device_health *health, int64_t round_trip_us)
{
    health->round_trip_us = round_trip_us;
}

enum health health_shown(const struct device_health *health)
{
    return health->shared_until_us ? HEALTH_OFFLINE : health->state;
}

const char *health_why(const struct device_health *health)
{
    return health->shared_until_us && health->state == HEALTH_ONLINE ? shared_why : health->why;
}

enum result health_check(const struct device_health *health, struct job *job)
{
    const struct bus *bus = health->device->bus;
    if (!bus->up && bus->tried) {
        return job_refuse(job, RESULT_NO_PATH, "bus %s is down: %s", bus->settings.name, bus->why);
    }
    if (health_shown(health) == HEALTH_OFFLINE) {
        return job_refuse(job, RESULT_NO_REPLY, "the terminal is offline: %s", health_why(health));
    }
    return RESULT_OK;
}

bool health_may_hear(const struct device_health *health)
{
    const struct bus *bus = health->device->bus;
    return bus->up && (health->state == HEALTH_ONLINE || bus->driver->relayed);
}
