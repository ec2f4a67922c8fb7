/* Event counts and "last" values, so that a slow client misses nothing that the bridge saw. With
 * `state`, each event also goes to the device's account. */
#ifndef CORE_EVENTS_H
#define CORE_EVENTS_H

#include "core/cache.h"

struct events;

struct events *events_create(const struct device *device);
void events_destroy(struct events *events);
/* The device may have a new account: goes on from what that remembers. */
void events_bind(struct events *events, int64_t now_us);

/* The cell has a new value. A first reading is no event, but a push always tells of a change. */
void events_note(struct events *events, int record, uint32_t channel, bool pushed, int64_t now_us);
/* A reply too late to serve, to a request from `asked_us` or after. If reading clears a card, this
 * is the only sight of it, so it counts unless it may have been counted. */
void events_note_late(struct events *events, const struct channel_value *value, int64_t asked_us,
                      int64_t now_us);
/* The channel is being written, so its next value counts nothing. */
void events_note_write(struct events *events, int record, uint32_t channel, int64_t now_us);
/* Whether the state in `value` has been seen since `since_us`. */
bool events_saw(const struct events *events, const struct channel_value *value, int64_t since_us);

/* For a channel that has an events() or last() point. */
uint16_t events_count(const struct events *events, int record, uint32_t channel);
const uint8_t *events_last(const struct events *events, int record, uint32_t channel);

struct standing_call {
    int record;
    uint8_t channel;  /* from 0 */
    int64_t since_us; /* or since it was first seen */
};

/* From 0. False past the last. */
bool events_standing_call(const struct events *events, size_t index, struct standing_call *call);

#endif
