/* Most PLCs write all outputs again on every scan. Sending each of those writes would take most of
 * a bus. So once an output has been written the same value three times running, a further repeat
 * needs no frame while the terminal is known to hold that value.
 *
 * `scan_us` is a job's time on the clock that core/queue.c keeps for this.
 */
#ifndef CORE_REPEATS_H
#define CORE_REPEATS_H

#include "core/device.h"

struct repeats;

struct repeats *repeats_create(const struct device *device);
void repeats_destroy(struct repeats *repeats);

/* This write has succeeded, with or without a frame. */
void repeats_note(struct repeats *repeats, const struct job *job, int64_t now_us);

/* Whether this channel is being written again and again, and the job has another value for it. */
bool repeats_are_changed(const struct repeats *repeats, const struct job *job, int record,
                         uint32_t channel, int64_t now_us);
/* Whether the job needs no frame for this channel, or for any. */
bool repeats_cover(const struct repeats *repeats, const struct job *job, int record,
                   uint32_t channel, int64_t now_us);
bool repeats_cover_job(const struct repeats *repeats, const struct job *job, int64_t now_us);

#endif
