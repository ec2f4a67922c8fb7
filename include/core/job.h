/* A job: one client's request to one unit, from its arrival to its only answer. */
#ifndef CORE_JOB_H
#define CORE_JOB_H

#include <sys/queue.h>

#include "map/map.h"

/* Beyond these, a result is its Modbus exception code. */
enum result {
    RESULT_PENDING = -1,
    RESULT_OK = 0,
    RESULT_NOT_ALLOWED = 0x01,
    RESULT_BAD_ADDRESS = 0x02,
    RESULT_BAD_VALUE = 0x03,
    RESULT_OVERFLOW = 0x04, /* the value does not fit the type that a site's map gave it */
    RESULT_BUSY = 0x06,
    RESULT_NO_PATH = 0x0A,
    RESULT_NO_REPLY = 0x0B,
};

static inline bool result_failed(enum result result)
{
    return result > RESULT_OK;
}

enum { JOB_MAX_WORDS = 125, CAUSE_SIZE = 240, WHY_SIZE = 400, CLIENT_NAME_SIZE = 272 };

/* One Modbus master: a connection, or a serial line. It must outlive its jobs. */
struct client {
    char name[CLIENT_NAME_SIZE]; /* "192.0.2.10:50123", "/dev/ttyUSB1" */
    char address[NAME_SIZE];     /* the IP address alone; empty on a serial line */
    char server[NAME_SIZE];
};

struct span {
    enum table table;
    uint16_t address;
    uint16_t count; /* 0: none. At most 125 registers or 2000 bits, and not past 65535 */
};

/* Registers as the client orders them. Bits are packed 16 to a word; see bit_get and bit_put. */
struct request {
    uint8_t unit;   /* 1-247, or UNIT_BRIDGE */
    uint8_t server; /* its index in the site: each has its own units */
    /* Set in a device's part of a write to a group: the addresses are those of this layout. */
    const struct layout *layout;
    enum word_order word_order, byte_order, text_order;
    bool nul_padding;  /* a text is filled up with NUL bytes, not with spaces */
    struct span write; /* done first */
    struct span read;
    bool masked; /* FC22 on one register: `values` holds the AND mask, then the OR mask */
    uint16_t values[JOB_MAX_WORDS];
};

static inline struct orders request_orders(const struct request *request)
{
    return (struct orders){request->word_order, request->byte_order, request->text_order};
}

enum mask { AND_MASK, OR_MASK };

/* What an unmasked write gives a point that lies wholly in its span, high word first. */
void request_words(const struct request *request, const struct point *point, uint16_t *words);
/* A masked write's mask for this point, high byte first. */
uint16_t request_mask(const struct request *request, const struct point *point, enum mask mask);

/* The caller owns the memory, and sets the first group of fields; the rest may hold anything. */
struct job {
    struct request request;
    const struct client *client;
    int64_t deadline_us; /* answered by then; may be NEVER */
    /* Called once if engine_submit() returned RESULT_PENDING. It may free or reuse the job,
     * but must not call the engine, other than engine_cancel(). */
    void (*done)(struct job *job);
    void *context;

    /* Only job.c writes these. */
    enum result result;
    uint16_t reply[JOB_MAX_WORDS]; /* what was read, if RESULT_OK */
    char cause[CAUSE_SIZE];        /* otherwise why not: "nothing mapped there" */

    const struct unit_kind *unit_kind; /* only units.c writes this */
    struct group_write *group_write;   /* only group_write.c writes this */

    /* Only queue.c writes this. */
    struct job_progress {
        TAILQ_ENTRY(job) queue;
        const struct device *device;
        int64_t arrived_us;
        int64_t scan_us; /* the same, on a clock that stands while a write waits */
        int64_t seen_us; /* the queue's last look at it, which is when it finished */
        bool behind;     /* an earlier job of its client for its device */
        bool writing;    /* its write is not finished */
        bool begun;      /* its write is over, and a frame of it went out */
        bool finished;   /* only `done` remains */
    } progress;
};

/* Sets the job's result and cause, and returns the result. `job` may be NULL. */
enum result job_refuse(struct job *job, enum result result, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Gives it RESULT_OK, and no cause. */
enum result job_succeed(struct job *job);
/* Sets its result alone, and returns it. */
enum result job_conclude(struct job *job, enum result result);

/* Until then a job can afford to wait for what it could do without. */
static inline int64_t job_halfway_us(const struct job *job)
{
    int64_t arrived_us = job->progress.arrived_us;
    return arrived_us + min64((job->deadline_us - arrived_us) / 2, SECONDS(2));
}

/* Unmapped addresses read 0. */
void job_clear_reply(struct job *job);
/* Puts in the part of a point that the job reads, in the client's order. Changes `words`. */
void job_put_point(struct job *job, const struct point *point, uint16_t *words);
/* The same for a number that is given as its bytes, high byte first. */
void job_put_bytes(struct job *job, const struct point *point, const uint8_t *bytes);

static inline bool bit_get(const uint16_t *words, size_t index)
{
    return words[index / 16] >> (index % 16) & 1;
}

static inline void bit_put(uint16_t *words, size_t index, bool value)
{
    unsigned mask = 1U << (index % 16);
    words[index / 16] = (uint16_t)(value ? words[index / 16] | mask : words[index / 16] & ~mask);
}

#endif
