/* A running group: the last known value of each point, and each device's quality word. */
#ifndef GROUP_GROUP_H
#define GROUP_GROUP_H

#include "core/job.h"
#include "core/value.h"
#include "group/group_queue.h"

struct group;

/* Retains the plan. It starts without devices. */
struct group *group_create(struct group_plan *plan);
void group_destroy(struct group *group);
/* Takes over what a group with another plan knew of the same values and devices. */
void group_inherit(struct group *group, const struct group *from);

/* Lets go of the devices, keeping their latest values. Comes before any of them changes. */
void group_detach(struct group *group, int64_t now_us);
/* `plan` is equal to the group's, and replaces it. `devices` are all of its site's. */
void group_attach(struct group *group, struct group_plan *plan, struct device *const *devices,
                  struct records *records, int64_t now_us);

const struct group_plan *group_plan(const struct group *group);
const struct group_queue *group_queue(const struct group *group);
/* By its place, from 1. NULL for GROUP_ITSELF, and while the group is detached. */
struct device *group_device(const struct group *group, unsigned member);

/* Whether anything is mapped in this span. */
bool group_maps(const struct group *group, struct span span);
/* Serves the job's read at once. */
enum result group_read(struct group *group, struct job *job, int64_t now_us);
/* What a client would get of one of the plan's points, high word first. It causes no poll. */
enum quality group_peek(struct group *group, const struct point *point, int64_t now_us,
                        uint16_t words[POINT_MAX_WORDS]);
/* A write to this member has ended. Returns whether the one before it ended otherwise. */
bool group_note_write(struct group *group, unsigned member, bool carried_out);

#endif
