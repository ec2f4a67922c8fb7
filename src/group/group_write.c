/* Owns struct group_write and its parts. */
#include "group/group_write.h"

#include <assert.h>
#include <stdlib.h>

#include "core/edit.h"
#include "util/log.h"

/* What one device is asked. */
struct write_part {
    TAILQ_ENTRY(write_part) siblings;
    struct group_write *write;
    struct layout layout; /* the group's, narrowed to this device */
    bool pending;
    struct job job;
};

TAILQ_HEAD(part_list, write_part);

struct group_write {
    TAILQ_ENTRY(group_write) siblings;
    struct group_writes *writes;
    struct job *job;
    struct map *map; /* that of the parts' layouts, which a reload may replace in the group */
    struct part_list parts;
    size_t pending;
};

struct group_writes {
    struct group *group;
    const struct unit_kind *device_kind;
    TAILQ_HEAD(, group_write) open, unused;
    struct part_list unused_parts;
    struct write_part **part_of; /* by member, while a write is being split */
    struct log_limit log;
};

/* Memory */

static struct group_write *open_write(struct group_writes *writes, struct job *job)
{
    struct group_write *write = TAILQ_FIRST(&writes->unused);
    if (write) {
        TAILQ_REMOVE(&writes->unused, write, siblings);
    } else {
        write = must_calloc(1, sizeof *write);
    }
    *write = (struct group_write){
        .writes = writes, .job = job, .map = map_retain(group_plan(writes->group)->layout.map)};
    TAILQ_INIT(&write->parts);
    TAILQ_INSERT_TAIL(&writes->open, write, siblings);
    job->group_write = write;
    return write;
}

static void close_write(struct group_write *write)
{
    struct group_writes *writes = write->writes;
    assert(write->pending == 0);
    map_release(write->map);
    TAILQ_CONCAT(&writes->unused_parts, &write->parts, siblings);
    TAILQ_REMOVE(&writes->open, write, siblings);
    TAILQ_INSERT_HEAD(&writes->unused, write, siblings);
}

static struct write_part *take_part(struct group_writes *writes)
{
    struct write_part *part = TAILQ_FIRST(&writes->unused_parts);
    if (!part) {
        return must_calloc(1, sizeof *part);
    }
    TAILQ_REMOVE(&writes->unused_parts, part, siblings);
    return part;
}

/* Ending */

static const char *device_name(const struct write_part *part)
{
    return plan_member(group_plan(part->write->writes->group), part->layout.member)->name;
}

/* The log of writes shows only changed values, so it would not tell when the same one arrives. */
static void note_result(const struct write_part *part, int64_t now_us)
{
    struct group_writes *writes = part->write->writes;
    bool took = part->job.result == RESULT_OK;
    if (group_note_write(writes->group, part->layout.member, took)) {
        log_limited(&writes->log, now_us, took ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s: %s %s%s",
                    group_plan(writes->group)->head.name, device_name(part),
                    took ? "takes writes again" : "missed a write: ", took ? "" : part->job.cause);
    }
}

/* Success if any device took it. Else 0B comes first: the others promise that nothing was done. */
static enum result sum_up(const struct group_write *write)
{
    const struct write_part *part;
    const struct write_part *failed = NULL;
    size_t failures = 0;
    bool took = false;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        took |= part->job.result == RESULT_OK;
        failures += part->job.result != RESULT_OK;
        if (part->job.result != RESULT_OK && (!failed || (part->job.result == RESULT_NO_REPLY &&
                                                          failed->job.result != RESULT_NO_REPLY))) {
            failed = part;
        }
    }
    if (!failed) {
        return job_succeed(write->job);
    }
    enum result result = took ? RESULT_OK : failed->job.result;
    if (failures == 1) {
        return job_refuse(write->job, result, "%s: %s", device_name(failed), failed->job.cause);
    }
    return job_refuse(write->job, result, "%s and %zu more: %s", device_name(failed), failures - 1,
                      failed->job.cause);
}

/* After the write, which any other exception than 0B would deny. */
static enum result read_if_asked(struct group *group, struct job *job, int64_t now_us)
{
    bool served = job->request.read.count == 0 || group_read(group, job, now_us) == RESULT_OK;
    return served ? RESULT_OK : RESULT_NO_REPLY;
}

/* Closes the write, and gives its job's result. */
static enum result conclude(struct group_write *write, int64_t now_us)
{
    struct job *job = write->job;
    struct group *group = write->writes->group;
    enum result result = sum_up(write);
    close_write(write);
    return result == RESULT_OK ? read_if_asked(group, job, now_us) : result;
}

static void on_part_done(struct job *part_job)
{
    struct write_part *part = part_job->context;
    struct group_write *write = part->write;
    int64_t now_us = part_job->progress.seen_us;
    part->pending = false;
    note_result(part, now_us);
    if (--write->pending == 0) {
        struct job *job = write->job;
        job_conclude(job, conclude(write, now_us));
        job->done(job);
    }
}

enum begun group_write_begun(const struct job *job)
{
    const struct group_write *write = job->group_write;
    const struct write_part *part;
    bool any = false;
    bool all = true;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        if (part->pending) {
            bool begun = write->writes->device_kind->begun(&part->job) != BEGUN_NOWHERE;
            any |= begun;
            all &= begun;
        } else {
            any |= part->job.result == RESULT_OK || part->job.progress.begun;
        }
    }
    return all ? BEGUN_EVERYWHERE : any ? BEGUN_IN_PART : BEGUN_NOWHERE;
}

void group_write_cancel(struct job *job)
{
    struct group_write *write = job->group_write;
    struct write_part *part;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        if (part->pending) {
            write->writes->device_kind->cancel(&part->job);
            job_refuse(&part->job, RESULT_NO_REPLY, "it was given up");
            note_result(part, part->job.progress.seen_us);
            write->pending--;
        }
    }
    close_write(write);
}

/* Beginning */

static struct write_part *add_part(struct group_write *write, const struct point *first)
{
    const struct job *job = write->job;
    struct write_part *part = take_part(write->writes);
    part->write = write;
    part->layout = group_plan(write->writes->group)->layout;
    part->layout.member = first->member;
    part->pending = false;
    part->job = (struct job){.request = job->request,
                             .client = job->client,
                             .deadline_us = job->deadline_us,
                             .done = on_part_done,
                             .context = part};
    part->job.request.layout = &part->layout;
    part->job.request.write.address = first->address;
    part->job.request.read.count = 0;
    TAILQ_INSERT_TAIL(&write->parts, part, siblings);
    return part;
}

/* A part's span reaches from its device's first point to its last. */
static void extend_part(struct request *part, const struct request *whole,
                        const struct point *point)
{
    size_t from = (size_t)(point->address - whole->write.address);
    size_t to = (size_t)(point->address - part->write.address);
    part->write.count = (uint16_t)(to + point->width);
    if (whole->write.table != TABLE_HOLDING) {
        bit_put(part->values, to, bit_get(whole->values, from));
        return;
    }
    for (size_t i = 0; i < point->width; i++) {
        part->values[to + i] = whole->values[from + i];
    }
}

static void split(struct group_write *write)
{
    struct group_writes *writes = write->writes;
    const struct request *request = &write->job->request;
    struct span span = request->write;
    struct walk walk =
        layout_walk(&group_plan(writes->group)->layout, span.table, span.address, span.count);
    for (const struct point *point; (point = walk_next(&walk));) {
        struct write_part **part = &writes->part_of[point->member - 1];
        *part = *part ? *part : add_part(write, point);
        extend_part(&(*part)->job.request, request, point);
    }
    const struct write_part *part;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        writes->part_of[part->layout.member - 1] = NULL;
    }
}

static struct device *device_of(const struct write_part *part)
{
    return group_device(part->write->writes->group, part->layout.member);
}

/* A read-only device does not spoil the write for the others. It refuses its own part later. */
static enum result check_values(const struct group_write *write)
{
    struct write_part *part;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        if (edit_check(device_of(part), &part->job) == RESULT_BAD_VALUE) {
            return job_refuse(write->job, RESULT_BAD_VALUE, "%s: %s", device_name(part),
                              part->job.cause);
        }
    }
    return RESULT_OK;
}

/* NULL unless the write, whose addresses are sound, is to the queue's `event_done`. */
static const struct point *queue_point(const struct group *group, struct span span)
{
    struct walk walk = layout_walk(&group_plan(group)->layout, span.table, span.address, 1);
    const struct point *point = walk_next(&walk);
    return point->member == GROUP_ITSELF ? point : NULL;
}

static enum result write_queue(struct group *group, const struct point *point, struct job *job,
                               int64_t now_us)
{
    enum result result = group_queue_write(group_queue(group), point, job, now_us);
    if (result != RESULT_OK) {
        return result;
    }
    job_succeed(job);
    return read_if_asked(group, job, now_us);
}

enum result group_write_submit(struct group_writes *writes, struct job *job, int64_t now_us)
{
    enum result result = edit_check_addresses(&group_plan(writes->group)->layout, job);
    if (result != RESULT_OK) {
        return result;
    }
    const struct point *done = queue_point(writes->group, job->request.write);
    if (done) {
        return write_queue(writes->group, done, job, now_us);
    }
    struct group_write *write = open_write(writes, job);
    split(write);
    result = check_values(write);
    if (result != RESULT_OK) {
        close_write(write);
        return result;
    }
    struct write_part *part;
    TAILQ_FOREACH (part, &write->parts, siblings) {
        result = writes->device_kind->submit(device_of(part), &part->job, now_us);
        part->pending = job_conclude(&part->job, result) == RESULT_PENDING;
        write->pending += part->pending;
        if (!part->pending) {
            note_result(part, now_us);
        }
    }
    return write->pending > 0 ? RESULT_PENDING : conclude(write, now_us);
}

/* All of a group's */

struct group_writes *group_writes_create(struct group *group, const struct unit_kind *device_kind)
{
    struct group_writes *writes = must_calloc(1, sizeof *writes);
    writes->group = group;
    writes->device_kind = device_kind;
    writes->part_of = must_calloc(group_plan(group)->member_count, sizeof(struct write_part *));
    TAILQ_INIT(&writes->open);
    TAILQ_INIT(&writes->unused);
    TAILQ_INIT(&writes->unused_parts);
    return writes;
}

void group_writes_destroy(struct group_writes *writes)
{
    for (struct group_write *write; (write = TAILQ_FIRST(&writes->open));) {
        struct job *job = write->job;
        bool begun = group_write_begun(job) != BEGUN_NOWHERE;
        group_write_cancel(job);
        job_refuse(job, begun ? RESULT_NO_REPLY : RESULT_NO_PATH,
                   "the group's settings were changed");
        job->done(job);
    }
    for (struct group_write *write = TAILQ_FIRST(&writes->unused), *next; write; write = next) {
        next = TAILQ_NEXT(write, siblings);
        free(write);
    }
    for (struct write_part *part = TAILQ_FIRST(&writes->unused_parts), *next; part; part = next) {
        next = TAILQ_NEXT(part, siblings);
        free(part);
    }
    free(writes->part_of);
    free(writes);
}
