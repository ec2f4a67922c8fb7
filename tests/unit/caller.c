#include "caller.h"

#include <string.h>

#include "unit.h"

struct request reading(unsigned unit, enum table table, unsigned address, unsigned count)
{
    return (struct request){.unit = (uint8_t)unit,
                            .read = {table, (uint16_t)address, (uint16_t)count}};
}

struct request writing(unsigned unit, enum table table, unsigned address, unsigned count,
                       const uint16_t *values)
{
    struct request request = {.unit = (uint8_t)unit,
                              .write = {table, (uint16_t)address, (uint16_t)count}};
    size_t words = table == TABLE_HOLDING ? count : (count + 15) / 16;
    memcpy(request.values, values, words * sizeof values[0]);
    return request;
}

static void on_answer(struct job *job)
{
    struct pending *pending = job->context;
    assert_true(pending->answered_us == NEVER);
    pending->answered_us = pending->world->now_us;
}

void start_call(struct world *world, struct pending *pending, const struct client *client,
                struct request request)
{
    static const struct client usual = {"192.0.2.10:50000", "192.0.2.10", "scada"};
    pending->job = (struct job){.request = request,
                                .client = client ? client : &usual,
                                .deadline_us = world->now_us + MS(890),
                                .done = on_answer,
                                .context = pending};
    pending->world = world;
    pending->answered_us = NEVER;
    if (engine_submit(world->engine, &pending->job, world->now_us) != RESULT_PENDING) {
        on_answer(&pending->job);
    }
}

enum result finish_call(struct world *world, struct pending *pending)
{
    while (pending->answered_us == NEVER) {
        assert_true(world_step(world, pending->job.deadline_us));
    }
    return pending->job.result;
}

enum result make_call(struct world *world, struct request request)
{
    struct pending pending;
    start_call(world, &pending, NULL, request);
    return finish_call(world, &pending);
}

static uint32_t read_number(struct world *world, unsigned unit, unsigned address, unsigned count)
{
    struct pending pending;
    start_call(world, &pending, NULL, reading(unit, TABLE_HOLDING, address, count));
    if (finish_call(world, &pending) != RESULT_OK) {
        fail_msg("read of %u: %s", address, pending.job.cause);
    }
    const uint16_t *words = pending.job.reply;
    return count == 1 ? words[0] : (uint32_t)words[0] << 16 | words[1];
}

uint16_t read_u16(struct world *world, unsigned unit, unsigned address)
{
    return (uint16_t)read_number(world, unit, address, 1);
}

uint32_t read_u32(struct world *world, unsigned unit, unsigned address)
{
    return read_number(world, unit, address, 2);
}

enum result try_read(struct world *world, unsigned unit, unsigned address, unsigned count)
{
    return make_call(world, reading(unit, TABLE_HOLDING, address, count));
}

enum result write_u16(struct world *world, unsigned unit, unsigned address, uint16_t value)
{
    return make_call(world, writing(unit, TABLE_HOLDING, address, 1, &value));
}

enum result write_u32(struct world *world, unsigned unit, unsigned address, uint32_t value)
{
    const uint16_t words[] = {(uint16_t)(value >> 16), (uint16_t)value};
    return make_call(world, writing(unit, TABLE_HOLDING, address, 2, words));
}

enum result write_coil(struct world *world, unsigned unit, unsigned address, bool on)
{
    return make_call(world, writing(unit, TABLE_COIL, address, 1, &(uint16_t){on}));
}

struct world *settled_world(const char *const *models)
{
    struct world *world = world_create(1);
    for (; *models; models++) {
        world_add(world, *models);
    }
    world_run(world, SECONDS(3));
    return world;
}

void set_retries(struct world *world, unsigned retries)
{
    struct bus_settings settings = *bus_settings(world->bus);
    settings.retries = retries;
    bus_update(world->bus, &settings);
}

void set_poll(struct world *world, unsigned unit, int64_t poll_us, int64_t max_age_us)
{
    struct device_settings settings = world_settings(world, unit);
    device_settings_poll(&settings, poll_us);
    settings.max_age_us = max_age_us;
    world_tune(world, &settings);
}

unsigned times_logged(const struct world *world, const char *text)
{
    unsigned count = 0;
    for (const char *at = world->log; (at = strstr(at, text)); at++) {
        count++;
    }
    return count;
}

int64_t wait_for_request(struct world *world, char letter, uint8_t index)
{
    int64_t start_us = world->now_us;
    for (size_t since = world->sent_count; world_count(world, since, 1, letter, index) == 0;) {
        since = world->sent_count;
        assert_true(world_step(world, start_us + SECONDS(3600)));
    }
    return world->now_us - start_us;
}

int64_t wait_for_log(struct world *world, const char *text)
{
    int64_t start_us = world->now_us;
    for (unsigned before = times_logged(world, text); times_logged(world, text) == before;) {
        assert_true(world_step(world, start_us + SECONDS(600)));
    }
    return world->now_us - start_us;
}

const struct sent *last_request(const struct world *world)
{
    return &world->sent[(world->sent_count - 1) % WORLD_LOG_SIZE];
}
