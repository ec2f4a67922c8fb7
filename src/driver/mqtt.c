/* Owns the publications that the broker has not answered yet, and the time that it takes to. */
#include "driver/mqtt.h"

#include "core/health.h"
#include "core/meter.h"
#include "core/samples.h"
#include "core/write.h"
#include "util/text.h"

/* For a write that has no deadline of its own. */
#define BROKER_PATIENCE_US SECONDS(5)
/* A slow answer is forgotten, or it could refuse the very writes that would correct it. */
#define ROUND_TRIP_MEMORY_US SECONDS(10)
#define LEAST_LIMIT_US       MS(400)

enum { MAX_PUBLISHED = 128 };

struct broker_timing {
    int64_t round_trip_us, measured_us;
    int64_t least_us; /* stands in for a round trip that has been forgotten */
};

/* A gateway's last one. It is open while the gateway's write is in flight. */
struct publication {
    int ticket;
    int64_t sent_us, until_us;
};

static void *open_bus(const struct bus *bus)
{
    (void)bus;
    return must_calloc(1, sizeof(struct broker_timing));
}

static void *attach(const struct device *device, int64_t now_us)
{
    (void)device, (void)now_us;
    return must_calloc(1, sizeof(struct publication));
}

static void restart(const struct bus *bus, int64_t now_us)
{
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        health_reset(device->health, now_us);
    }
}

/* Reports */

void mqtt_driver_take_report(const struct device *device, const struct channel_value *values,
                             size_t count, int64_t now_us)
{
    health_note_reply(device->health, now_us);
    meter_count_frame(device->bus->meter, TRAFFIC_PUSH, device, NULL, 0);
    for (size_t i = 0; i < count; i++) {
        samples_take_report(device->samples, &values[i], now_us);
    }
}

void mqtt_driver_take_broken(const struct device *device)
{
    health_note_damage(device->health);
    meter_count_frame(device->bus->meter, TRAFFIC_DAMAGED, device, NULL, 0);
}

/* When the gateway will have been silent for too long. */
static int64_t silence_limit_us(const struct device *device)
{
    const struct device_health *health = device->health;
    if (!device->bus->up || health->state == HEALTH_OFFLINE) {
        return NEVER;
    }
    return max64(health->heard_us, health->since_us) + device->settings.max_age_us + 1;
}

static void take_offline(const struct device *device, int64_t now_us)
{
    char why[WHY_SIZE];
    struct text text = text_start(why, sizeof why);
    text_add(&text, "no report for ");
    text_add_duration(&text, device->settings.max_age_us);
    text_add(&text, "; check the gateway's topic and json_node, and that max_age is above the time "
                    "between its reports");
    health_set_offline(device->health, why, now_us);
}

static enum result can_fetch(const struct device *device, int record, uint32_t channels,
                             struct job *job, int64_t now_us)
{
    (void)channels, (void)now_us;
    if (!device->bus->up) {
        return job_refuse(job, RESULT_NO_PATH, "bus %s is down: %s", device->bus->settings.name,
                          device->bus->why);
    }
    return job_refuse(job, RESULT_NO_REPLY,
                      "the gateway has not reported a legal value of %s within max_age",
                      record_at(device, record)->name);
}

/* Writes */

static int64_t round_trip_us(const struct bus *bus)
{
    const struct broker_timing *timing = bus->driver_state;
    return timing->round_trip_us;
}

/* With room to spare: a publication that misses its deadline costs the whole connection. */
static int64_t write_time_us(const struct device *device, int record, uint32_t channels,
                             int64_t now_us)
{
    (void)record, (void)channels;
    const struct broker_timing *timing = device->bus->driver_state;
    bool recent = now_us < timing->measured_us + ROUND_TRIP_MEMORY_US;
    return recent ? timing->round_trip_us + timing->round_trip_us / 4 + MS(10) : timing->least_us;
}

static void measure(struct broker_timing *timing, int64_t took_us, int64_t now_us)
{
    bool recent = timing->round_trip_us > 0 && now_us < timing->measured_us + ROUND_TRIP_MEMORY_US;
    timing->round_trip_us = recent ? (timing->round_trip_us + took_us) / 2 : took_us;
    timing->measured_us = now_us;
    timing->least_us = min64(timing->least_us ? timing->least_us : LEAST_LIMIT_US, took_us);
}

void mqtt_driver_take_answer(const struct bus *bus, int ticket, bool accepted, int64_t now_us)
{
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        const struct publication *publication = device->driver_state;
        if (!device->write->in_flight || publication->ticket != ticket) {
            continue;
        }
        measure(bus->driver_state, now_us - publication->sent_us, now_us);
        if (accepted) {
            health_note_round_trip(device->health, now_us - publication->sent_us);
            write_note_answer(device->write, ACK_RELAYED);
        } else {
            write_fail(device->write, RESULT_NO_REPLY, "the broker did not accept it");
        }
    }
}

/* All that the write has left goes in one message. */
static void publish(const struct device *device, int64_t now_us)
{
    struct write *write = device->write;
    struct channel_value values[MAX_PUBLISHED];
    size_t count = 0;
    for (int i = 0; i < record_count(device); i++) {
        EACH_CHANNEL (channel, write_channels_at(write, i, STEP_WRITE, now_us)) {
            if (count == MAX_PUBLISHED) {
                write_fail(write, RESULT_BAD_VALUE, "too many values for one message");
                return;
            }
            values[count++] = write_edit(write, i, channel).value;
        }
    }
    const struct bus_port *port = &device->bus->port;
    struct publication *publication = device->driver_state;
    publication->sent_us = now_us;
    publication->until_us = min64(write->deadline_us, now_us + BROKER_PATIENCE_US);
    publication->ticket =
        port->publish(port->context, device, values, count, publication->until_us);
    if (publication->ticket == 0) {
        write_fail(write, RESULT_NO_PATH, "the broker's connection takes nothing");
    } else {
        write_note_sent(write, values, count, true, now_us);
    }
}

/* The bus's turn */

static int64_t answer_limit_us(const struct device *device)
{
    const struct publication *publication = device->driver_state;
    return device->write->in_flight ? publication->until_us : NEVER;
}

static void finish(const struct bus *bus, int64_t now_us)
{
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        if (now_us >= answer_limit_us(device)) {
            write_note_answer(device->write, ACK_NONE);
            write_fail(device->write, RESULT_NO_REPLY, "no acknowledgement before the deadline");
        }
        if (now_us >= silence_limit_us(device)) {
            take_offline(device, now_us);
        }
    }
}

static int64_t start(const struct bus *bus, int64_t now_us)
{
    int64_t next_us = NEVER;
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        if (bus->up && !bus->stopping && write_is_waiting(device->write)) {
            publish(device, now_us);
        }
        next_us = min64(next_us, min64(answer_limit_us(device), silence_limit_us(device)));
    }
    return next_us;
}

static bool is_busy(const struct bus *bus)
{
    const struct device *device = TAILQ_FIRST(&bus->devices);
    while (device && !device->write->in_flight) {
        device = TAILQ_NEXT(device, siblings);
    }
    return device != NULL;
}

const struct driver mqtt_driver = {
    .relayed = true,
    .open = open_bus,
    .attach = attach,
    .restart = restart,
    .finish = finish,
    .start = start,
    .is_busy = is_busy,
    .can_fetch = can_fetch,
    .write_time_us = write_time_us,
    .round_trip_us = round_trip_us,
};
