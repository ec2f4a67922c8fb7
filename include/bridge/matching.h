/* Which buses and devices of a reloaded site are the ones that are running already. No I/O. */
#ifndef BRIDGE_MATCHING_H
#define BRIDGE_MATCHING_H

#include "site/site.h"

#define NO_MATCH SIZE_MAX

/* Each returns an array, to be freed: for each index in `now`, the index in `next` or NO_MATCH. */

/* A bus is known by its link, so that it can be renamed; else by its name, so that it can move. */
size_t *match_buses(const struct site *now, const struct site *next);
/* A device is known by its bus and its address. `buses` is the result of match_buses(). */
size_t *match_devices(const struct site *now, const struct site *next, const size_t *buses);

#endif
