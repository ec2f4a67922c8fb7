/* A Modbus client in the world. Its calls run the world until they are answered. */
#ifndef TESTS_CALLER_H
#define TESTS_CALLER_H

#include "world.h"

struct pending {
    struct job job;
    const struct world *world;
    int64_t answered_us; /* NEVER until then */
};

struct request reading(unsigned unit, enum table table, unsigned address, unsigned count);
struct request writing(unsigned unit, enum table table, unsigned address, unsigned count,
                       const uint16_t *values);

/* Submits with a deadline of 890 ms. `client` may be NULL for the usual one, at 192.0.2.10. */
void start_call(struct world *world, struct pending *pending, const struct client *client,
                struct request request);
enum result finish_call(struct world *world, struct pending *pending);
enum result make_call(struct world *world, struct request request);

/* These fail the test on an exception. */
uint16_t read_u16(struct world *world, unsigned unit, unsigned address);
uint32_t read_u32(struct world *world, unsigned unit, unsigned address);

enum result try_read(struct world *world, unsigned unit, unsigned address, unsigned count);
enum result write_u16(struct world *world, unsigned unit, unsigned address, uint16_t value);
enum result write_u32(struct world *world, unsigned unit, unsigned address, uint32_t value);
enum result write_coil(struct world *world, unsigned unit, unsigned address, bool on);

/* A world with one terminal of each of these models, as units from 1, polled for three seconds. */
#define SETTLED_WORLD(...) settled_world((const char *[]){__VA_ARGS__, NULL})
struct world *settled_world(const char *const *models);
void set_retries(struct world *world, unsigned retries);
void set_poll(struct world *world, unsigned unit, int64_t poll_us, int64_t max_age_us);
unsigned times_logged(const struct world *world, const char *text);

/* These run the world, and return how long it took. The first waits until the next request to
 * unit 1 with this letter and index has left; 0 stands for any. */
int64_t wait_for_request(struct world *world, char letter, uint8_t index);
int64_t wait_for_log(struct world *world, const char *text);
const struct sent *last_request(const struct world *world);

#endif
