/* The host of a bus, driven step by step: one request, then whatever answers it. Each call
 * returns when it is over.
 *
 * Echo, noise, pushes and replies to other requests never pass as the answer.
 */
#ifndef TOOLS_HOST_H
#define TOOLS_HOST_H

#include "tools/catalog.h"
#include "tools/foreground.h"
#include "tools/route.h"

enum { ANSWER_MAX_REPLIES = 4 };

struct question {
    struct frame frame;
    size_t reply_size; /* of the data that the reply may hold, for its time on the wire */
    unsigned retries;
    int64_t timeout_us;  /* silence allowed on top of the wire time */
    bool listens_on;     /* for further replies, until the time is up */
    bool takes_any_host; /* a reply counts even if it goes to another host address */
};

/* Not to be copied: the replies point into it. */
struct answer {
    size_t count;
    struct frame replies[ANSWER_MAX_REPLIES];
    uint8_t data[ANSWER_MAX_REPLIES][FRAME_MAX_DATA];
    int64_t took_us; /* from the last try's first byte to the first reply's last */
    unsigned tries;
    bool garbled;        /* something arrived that may have been a reply, but was no valid frame */
    uint16_t other_host; /* to which a reply went that did not count; else ADDRESS_ANY */
};

struct host;

/* `foreground`, `route` and `catalog` must outlive it. With `trace`, frames are shown on stderr. */
struct host *host_open(struct foreground *foreground, const struct route_settings *route,
                       const struct catalog *catalog, bool trace);
void host_close(struct host *host);

const struct catalog *host_catalog(const struct host *host);
const struct bus_settings *host_settings(const struct host *host);
/* Why nothing can be asked now, or NULL. While it is so, silence means nothing. */
const char *host_trouble(const struct host *host);
/* That trouble will not pass: Ctrl-C, or the running bridge has ended the talk. */
bool host_has_ended(const struct host *host);
/* The bridge has refused the last frame, so it did not go out. */
bool host_was_refused(const struct host *host);

/* What has come so far that was no terminal's frame. */
struct host_noise {
    uint64_t bytes;          /* that were part of no frame */
    uint64_t echoes;         /* of our own requests */
    uint64_t other_requests; /* of another host */
};
struct host_noise host_noise(const struct host *host);

/* Hears every valid frame from a terminal, asked for or not. */
struct listener {
    void (*hear)(void *context, const struct frame *frame); /* may be NULL */
    void *context;
};

/* Returns the listener that it replaces. */
struct listener host_listen(struct host *host, struct listener listener);

struct transcriber {
    traffic_handler *note;
    void *context;
};
void host_transcribe(struct host *host, struct transcriber transcriber);

/* In place of the bus's, from now on. */
void host_set_patience(struct host *host, int64_t timeout_us, unsigned retries);

/* A question from this host, with the bus's timeout and retries. */
struct question host_question(const struct host *host, uint16_t address, uint8_t product,
                              struct command command);
/* Whether a reply came. */
bool host_ask(struct host *host, const struct question *question, struct answer *answer);
/* Sends bytes that have no reply, and waits until they are out. False if the link failed. */
bool host_tell(struct host *host, const uint8_t *bytes, size_t count);
void host_pause(struct host *host, int64_t duration_us);

#endif
