/* Which requests a terminal has turned out to answer. The manuals leave that open: the product id,
 * "all" frames, the version's index, and readers that may not be fitted.
 */
#ifndef DRIVER_POLLED_FIRMWARE_H
#define DRIVER_POLLED_FIRMWARE_H

#include "core/device.h"
#include "util/log.h"

/* Only firmware.c writes these three. */
struct firmware_record {
    bool use_other_index;
    bool all_answers, write_all_answers, write_all_fails;
    uint8_t all_misses, all_strikes;
    int64_t all_off_until_us;
};

struct firmware_channel {
    uint8_t misses, strikes;
    bool answers; /* a read of this channel alone has been answered */
    bool silent;  /* it goes unanswered although the terminal lives, so its cell is paused */
};

struct firmware {
    const struct device *device;
    int64_t timeout_us; /* the bus's, under which the failures were seen */
    struct product_choice {
        size_t index;
        bool proven;
    } product, product_all;
    struct firmware_record *records;
    struct firmware_channel *channels; /* by slot */
    struct log_limit log;
};

void firmware_init(struct firmware *firmware, const struct device *device);
void firmware_finish(struct firmware *firmware);
/* What failed before may work now. */
void firmware_forget_failures(struct firmware *firmware);
/* After a reload: what failed under another timeout may only have been late. */
void firmware_follow_timeout(struct firmware *firmware);
/* What answers next may be another terminal. With `from_first`, the site has changed the ids. */
void firmware_doubt_products(struct firmware *firmware, bool from_first);

/* `certain` if the reply cannot be that of an earlier try. */
void firmware_note_answer(struct firmware *firmware, struct operation operation, bool certain,
                          int64_t now_us);
/* The next try uses another product id or index, where there is a choice. */
void firmware_try_other_variant(struct firmware *firmware, struct operation operation);
/* Counts a miss against the request itself. True once it has used up its tries. */
bool firmware_note_miss(struct firmware *firmware, struct operation operation);
/* A silent channel is still silent. */
void firmware_hold_silent(struct firmware *firmware, struct operation operation, int64_t now_us);
/* The terminal lives, but does not answer this read. `cause` is NULL for plain silence. */
void firmware_blame(struct firmware *firmware, struct operation operation, const char *cause,
                    int64_t now_us);

const struct firmware_channel *firmware_channel(const struct firmware *firmware, int record,
                                                uint32_t channel);
/* The product id for this form of request. */
uint8_t firmware_product(const struct firmware *firmware, enum form form);
/* How many product ids it may still be. */
unsigned firmware_candidates(const struct firmware *firmware, enum form form);
/* Enough for the retries, and for every product id and index that is still a candidate. */
unsigned firmware_tries(const struct firmware *firmware, struct operation operation);
/* Whether one frame of the "all" form `form` is the way to move these channels. */
bool firmware_takes_all(const struct firmware *firmware, const struct bus_settings *timing,
                        int record, enum form form, uint32_t channels, int64_t now_us);

#endif
