/* Which buses of a reloaded site are the ones that are running already. No I/O. */
#ifndef BRIDGE_MATCHING_H
#define BRIDGE_MATCHING_H

#include "site/site.h"

#define NO_MATCH SIZE_MAX

/* Returns an array, to be freed: for each bus of `now`, its index in `next` or NO_MATCH. A bus is
 * known by its link, so that it can be renamed; and else by its name, so that it can move. */
size_t *match_buses(const struct site *now, const struct site *next);

#endif
