/* The table of Modbus units. Whatever answers at a unit id of a server is entered here: a device, a
 * group, or the bridge itself. */
#ifndef CORE_UNITS_H
#define CORE_UNITS_H

#include "core/job.h"
#include "core/settings.h"

/* How far a pending write has got. A group's can have begun at only some of its devices. */
enum begun { BEGUN_NOWHERE, BEGUN_IN_PART, BEGUN_EVERYWHERE };

struct unit_kind {
    /* Carries out the job's write and then its read, as engine_submit() describes. */
    enum result (*submit)(void *owner, struct job *job, int64_t now_us);
    /* These are for pending jobs, so a kind that always answers at once has neither. */
    void (*cancel)(struct job *job);
    enum begun (*begun)(const struct job *job);
};

/* Only units.c writes this. Start zeroed. */
struct units {
    struct unit_entry {
        const struct unit_kind *kind; /* NULL: nothing answers there */
        void *owner;
    } everywhere[UNIT_MAX + 1];
    struct unit_entry *on_server[MAX_SERVERS]; /* NULL until a server has units of its own */
};

void units_finish(struct units *units);

/* Takes the id over from whatever had it, since a reload may swap two. */
void units_enter(struct units *units, uint64_t servers, uint8_t id, const struct unit_kind *kind,
                 void *owner);
/* Does nothing where another owner has taken the id over. */
void units_leave(struct units *units, uint64_t servers, uint8_t id, const void *owner);
/* The owner at this id of this server if it is of this kind, else NULL. */
void *units_find(const struct units *units, unsigned server, unsigned id,
                 const struct unit_kind *kind);
enum result units_submit(const struct units *units, struct job *job, int64_t now_us);

#endif
