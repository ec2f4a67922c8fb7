/* Owns struct group_queue. */
#include "group/group_queue.h"

#include <stdlib.h>
#include <string.h>

#include "core/production.h"

void group_queue_open(struct group_queue *queue, struct records *records,
                      const struct group_plan *plan, struct device *const *devices)
{
    *queue = (struct group_queue){.records = records};
    if (!records || records_status(records).health == RECORDS_UNUSABLE) {
        return;
    }
    struct account **accounts = must_calloc(plan->member_count, sizeof(struct account *));
    for (size_t i = 0; i < plan->member_count; i++) {
        accounts[i] = production_account(devices[plan->members[i].device]->production);
    }
    queue->events =
        event_queue_open(records_queues(records), plan->head.name, accounts, plan->member_count);
    free(accounts);
}

void group_queue_close(struct group_queue *queue)
{
    event_queue_close(queue->events);
    *queue = (struct group_queue){0};
}

static struct state_source source_for(const struct group_queue *queue, const struct job *job)
{
    struct state_source source = {.queue = queue->events,
                                  .trouble = "no state file is open",
                                  .server = job ? job->client->server : NULL,
                                  .first_device = 1};
    if (queue->records && records_status(queue->records).health == RECORDS_UNUSABLE) {
        source.queue = NULL;
        source.trouble = records_status(queue->records).trouble;
    }
    return source;
}

enum result group_queue_read(const struct group_queue *queue, const struct point *point,
                             struct job *job, uint16_t *words)
{
    struct state_source source = source_for(queue, job);
    enum result result = state_point_read(&source, point, words, job);
    if (result != RESULT_PENDING) {
        return result;
    }
    /* A group's read cannot wait for the disk. The event shows in a later one, and none is lost. */
    memset(words, 0, point->width * sizeof words[0]);
    return RESULT_OK;
}

enum result group_queue_write(const struct group_queue *queue, const struct point *point,
                              struct job *job, int64_t now_us)
{
    if (job->request.write.count != point->width) {
        return job_refuse(job, RESULT_BAD_ADDRESS, "%s must be written alone", point->name);
    }
    struct state_source source = source_for(queue, job);
    uint16_t words[POINT_MAX_WORDS];
    request_words(&job->request, point, words);
    enum result result = state_point_check(&source, point, words, job);
    if (result == RESULT_OK) {
        state_point_write(&source, point, words, now_us);
    }
    return result;
}
