/* Owns struct point_io: one device in the tool's engine, and the jobs that read and write it. */
#include "tools/point_io.h"

#include <stdlib.h>
#include <string.h>

#include "engine/status.h"
#include "tools/explain.h"

/* The engine answers a job from readings taken since it arrived, however old they grow. */
#define MAX_AGE_US 1
#define UNIT       1

struct point_io {
    struct foreground *foreground;
    struct point_io_settings settings;
    struct tool_route route;
    struct device *device;
    struct client client;
    unsigned writes_sent;
    bool last_frame_wrote;
};

/* A job, and the readings that it is for. */
struct point_task {
    struct job job;
    bool pending;
    struct point_reading *readings;
    size_t count;
};

static void on_traffic(void *context, enum traffic traffic, const uint8_t *bytes, size_t count)
{
    struct point_io *io = context;
    const struct catalog *catalog = io->settings.catalog;
    struct frame frame;
    struct operation operation;
    if (traffic == TRAFFIC_SENT && frame_decode(bytes, count, &frame) == FRAME_VALID &&
        map_match(catalog->maps[0], &frame, &operation)) {
        io->last_frame_wrote = form_is_write(operation.form);
        io->writes_sent += io->last_frame_wrote;
    }
    if (io->settings.trace) {
        explain_traffic(catalog, traffic, bytes, count);
    }
}

static void put_first(struct products *products, uint8_t id)
{
    uint8_t *found = memchr(products->ids, id, products->count);
    if (found) {
        *found = products->ids[0];
        products->ids[0] = id;
    }
}

static void add_device(struct point_io *io)
{
    struct map *map = io->settings.catalog->maps[0];
    struct device_settings settings = device_settings_default(layout_native(map));
    text_copy(settings.name, sizeof settings.name, map->name);
    settings.unit = UNIT;
    settings.address = io->settings.address;
    settings.max_age_us = MAX_AGE_US;
    put_first(&settings.products, io->settings.product);
    device_settings_poll(&settings, NEVER);
    settings.on_demand = true;
    io->device = device_create(io->route.bus, &settings, route_now_us(&io->route));
}

struct point_io *point_io_open(struct foreground *foreground, struct point_io_settings settings)
{
    struct point_io *io = must_calloc(1, sizeof *io);
    *io = (struct point_io){
        .foreground = foreground,
        .settings = settings,
        .client.name = "the command line",
    };
    route_open(&io->route, foreground, settings.route, settings.reopens, on_traffic, io);
    add_device(io);
    return io;
}

void point_io_close(struct point_io *io)
{
    if (!io) {
        return;
    }
    route_close(&io->route);
    free(io);
}

const char *point_io_trouble(const struct point_io *io)
{
    return route_trouble(&io->route);
}

/* Jobs */

static void on_done(struct job *job)
{
    struct point_task *task = job->context;
    task->pending = false;
}

static void submit(struct point_io *io, struct point_task *task)
{
    /* The engine's retries end a job long before this. It is for a bus that is never quiet. */
    const struct bus_settings *bus = &io->settings.route->bus.settings;
    int64_t patience_us = SECONDS(20) + bus->timeout_us * (bus->retries + 1) * RECORD_MAX_CHANNELS;
    struct job *job = &task->job;
    job->request.unit = UNIT;
    job->request.word_order = HIGH_WORD_FIRST;
    job->client = &io->client;
    job->deadline_us = route_now_us(&io->route) + patience_us;
    job->done = on_done;
    job->context = task;
    task->pending = true;
    enum result result = io->foreground->interrupted
                             ? RESULT_BUSY
                             : engine_submit(io->route.engine, job, route_now_us(&io->route));
    if (result != RESULT_PENDING) {
        job->result = result;
        task->pending = false;
    }
}

static void await(struct point_io *io, struct point_task *task)
{
    while (task->pending && foreground_turn(io->foreground, NEVER)) {
    }
    if (task->pending) {
        engine_cancel(&task->job);
        task->job.result = RESULT_BUSY;
    }
    if (task->job.result == RESULT_BUSY && io->foreground->interrupted) {
        text_copy(task->job.cause, CAUSE_SIZE, "interrupted");
    }
}

/* Whether `next` extends a span that begins with `first` and so far ends with `last`. */
static bool extends(const struct point *first, const struct point *last, const struct point *next)
{
    return next->record == last->record && next->table == last->table &&
           next->address == last->address + last->width &&
           next->address + next->width - first->address <= JOB_MAX_WORDS;
}

static struct span span_of(const struct point *first, const struct point *last)
{
    return (struct span){first->table, first->address,
                         (uint16_t)(last->address + last->width - first->address)};
}

/* Reading */

/* For a point that a range setting scales, the unit of the range that its job has just read. */
static const char *unit_of(const struct point_io *io, const struct point *point)
{
    if (point->unit.name[0] || point->range_record == NO_RECORD) {
        return point->unit.name;
    }
    const struct unit *unit = device_range_unit(io->device, point, route_now_us(&io->route));
    return unit ? unit->name : "";
}

/* For a point that got no reply. */
static bool is_absent(const struct point_io *io, const struct point *point)
{
    return io->settings.catalog->maps[0]->records[point->record].optional &&
           device_status(io->device, route_now_us(&io->route)).health == HEALTH_ONLINE;
}

static void take_reply(const struct point_io *io, const struct job *job,
                       struct point_reading *reading)
{
    const struct point *point = reading->point;
    size_t offset = (size_t)point->address - job->request.read.address;
    reading->result = job->result;
    reading->not_fitted = job->result == RESULT_NO_REPLY && is_absent(io, point);
    if (job->result != RESULT_OK) {
        text_copy(reading->cause, sizeof reading->cause,
                  reading->not_fitted ? "no reply; probably not fitted" : job->cause);
        return;
    }
    if (point->table == TABLE_HOLDING) {
        memcpy(reading->words, job->reply + offset, point->width * sizeof *job->reply);
        point_order_words(point, (struct orders){0}, reading->words);
    } else {
        reading->words[0] = bit_get(job->reply, offset);
    }
    text_copy(reading->unit, sizeof reading->unit, unit_of(io, point));
}

/* Submits the readings' jobs together, so that they share frames. */
static void read_together(struct point_io *io, struct point_reading *readings, size_t count)
{
    struct point_task *tasks = must_calloc(count, sizeof *tasks);
    struct point_task *end = tasks;
    for (size_t at = 0; at < count; at += end++->count) {
        const struct point *first = readings[at].point;
        size_t last = at;
        while (last + 1 < count && extends(first, readings[last].point, readings[last + 1].point)) {
            last++;
        }
        *end = (struct point_task){.readings = readings + at, .count = last + 1 - at};
        end->job.request.read = span_of(first, readings[last].point);
        submit(io, end);
    }
    for (struct point_task *task = tasks; task < end; task++) {
        await(io, task);
        for (size_t i = 0; i < task->count; i++) {
            take_reply(io, &task->job, &task->readings[i]);
        }
    }
    free(tasks);
}

void point_io_read(struct point_io *io, struct selection *selection)
{
    struct point_reading *readings = selection->readings;
    for (size_t at = 0, count; at < selection->count; at += count) {
        count = 1;
        while (at + count < selection->count && count < RECORD_MAX_CHANNELS &&
               readings[at + count].point->record == readings[at].point->record) {
            count++;
        }
        read_together(io, readings + at, count);
        /* One value that does not fit its type fails its neighbours too. */
        for (size_t i = at; i < at + count && count > 1; i++) {
            if (readings[i].result == RESULT_OVERFLOW) {
                read_together(io, readings + i, 1);
            }
        }
    }
}

/* Writing */

size_t assignments_together(const struct assignment *assignments, size_t count)
{
    const struct point *first = assignments[0].point;
    size_t together = 1;
    while (together < count && first->table == TABLE_HOLDING && first->view == VIEW_VALUE) {
        const struct point *next = assignments[together].point;
        if (!extends(first, assignments[together - 1].point, next) || next->view != VIEW_VALUE ||
            next->channel != first->channel) {
            break;
        }
        together++;
    }
    return together;
}

enum delivery point_io_write(struct point_io *io, const struct assignment *assignments,
                             size_t count, char cause[CAUSE_SIZE])
{
    struct point_task task = {0};
    struct request *request = &task.job.request;
    request->write = span_of(assignments[0].point, assignments[count - 1].point);
    for (size_t i = 0; i < count; i++) {
        const struct point *point = assignments[i].point;
        uint16_t *values = request->values + (point->address - request->write.address);
        memcpy(values, assignments[i].words, point->width * sizeof *values);
        point_order_words(point, (struct orders){0}, values);
    }
    io->writes_sent = 0;
    io->last_frame_wrote = false;
    submit(io, &task);
    await(io, &task);
    if (task.job.result == RESULT_OK) {
        return DELIVERY_DONE;
    }
    bool refused = route_was_refused(&io->route);
    text_copy(cause, CAUSE_SIZE, refused ? io->route.why : task.job.cause);
    unsigned held_back = refused && io->last_frame_wrote;
    return io->writes_sent > held_back ? DELIVERY_UNKNOWN : DELIVERY_NONE;
}
