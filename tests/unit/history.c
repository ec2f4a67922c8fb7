/* Owns a trail of the latest values for each channel of each terminal. */
#include "history.h"

#include <stdlib.h>
#include <string.h>

/* A quick reader changes its count 20 times a second, and a slow link stretches max_age to 40 s. */
enum { DEPTH = 1024, KEPT_SIZE = 16 };

struct trail {
    size_t count;
    int64_t cut_us, noted_us, jumped_us;
    struct step {
        int64_t from_us;
        uint8_t data[KEPT_SIZE];
    } steps[DEPTH]; /* a ring */
};

struct history {
    const struct world *world;
    struct trail (*trails)[HISTORY_MAX_RECORDS][HISTORY_MAX_CHANNELS]; /* by unit */
};

struct history *history_create(const struct world *world)
{
    struct history *history = must_calloc(1, sizeof *history);
    history->world = world;
    history->trails = must_calloc(world->unit_count + 1, sizeof *history->trails);
    for (unsigned unit = 1; unit <= world->unit_count; unit++) {
        for (size_t record = 0; record < world->terminals[unit].map->record_count; record++) {
            history_note(history, unit, (int)record);
        }
    }
    return history;
}

void history_destroy(struct history *history)
{
    free(history->trails);
    free(history);
}

static void add_step(struct trail *trail, const uint8_t *data, int64_t now_us)
{
    if (trail->count == 0 ||
        memcmp(trail->steps[(trail->count - 1) % DEPTH].data, data, KEPT_SIZE) != 0) {
        struct step *step = &trail->steps[trail->count++ % DEPTH];
        step->from_us = now_us;
        memcpy(step->data, data, KEPT_SIZE);
    }
}

void history_note_channel(struct history *history, unsigned unit, int record, unsigned channel)
{
    const struct terminal *terminal = &history->world->terminals[unit];
    struct trail *trail = &history->trails[unit][record][channel];
    int64_t now_us = history->world->now_us;
    /* While a terminal boots, it shows another count than it holds. Both are true. */
    if (trail->count > 0 && terminal->switches.boot_zero_us > 0 &&
        terminal_has_power(terminal, now_us + HISTORY_PERIOD_US)) {
        add_step(trail, terminal_shows(terminal, record, channel, trail->noted_us), now_us);
    }
    add_step(trail, terminal->records[record].channels[channel], now_us);
    trail->noted_us = now_us;
}

void history_note(struct history *history, unsigned unit, int record)
{
    const struct map *map = history->world->terminals[unit].map;
    for (unsigned channel = 0; channel < map->records[record].channels; channel++) {
        history_note_channel(history, unit, record, channel);
    }
}

void history_note_jump(struct history *history, unsigned unit, int record, unsigned channel,
                       int64_t at_us)
{
    struct trail *trail = &history->trails[unit][record][channel];
    trail->jumped_us = max64(trail->jumped_us, at_us);
}

bool history_has_jumped(const struct history *history, unsigned unit, int record, unsigned channel,
                        int64_t since_us)
{
    return history->trails[unit][record][channel].jumped_us >= since_us;
}

void history_cut(struct history *history, unsigned unit, int record, unsigned channel,
                 int64_t at_us)
{
    struct trail *trail = &history->trails[unit][record][channel];
    trail->cut_us = max64(trail->cut_us, at_us);
}

/* Goes back through what a channel held between two times. */
struct look {
    const struct trail *trail;
    size_t next;
    struct window window;
    int64_t from_us, to_us; /* of the step last returned */
};

static struct look look_at(const struct trail *trail, struct window window)
{
    return (struct look){trail, trail->count, window, NEVER, NEVER};
}

static const uint8_t *look_back(struct look *look)
{
    while (look->next > 0 && look->trail->count - look->next < DEPTH) {
        const struct step *step = &look->trail->steps[--look->next % DEPTH];
        look->to_us = look->from_us;
        look->from_us = step->from_us;
        bool cut_off = look->to_us <= look->trail->cut_us && step->from_us < look->trail->cut_us;
        if (look->to_us < look->window.since_us || (look->window.heed_cuts && cut_off)) {
            break;
        }
        if (step->from_us <= look->window.until_us) {
            return step->data;
        }
    }
    return NULL;
}

static bool shows(const struct map *map, const struct point *point, const uint8_t *data,
                  const uint8_t *range, const uint16_t *words)
{
    uint16_t truth[POINT_MAX_WORDS];
    point_from_data(map, point, data, range, truth);
    return memcmp(truth, words, point->width * sizeof words[0]) == 0;
}

static bool held_value(const struct history *history, unsigned unit, const struct point *point,
                       const uint16_t *words, struct window window)
{
    const struct map *map = history->world->terminals[unit].map;
    struct look look = look_at(&history->trails[unit][point->record][point->channel], window);
    for (const uint8_t *data; (data = look_back(&look));) {
        if (point->range_record == NO_RECORD) {
            if (shows(map, point, data, NULL, words)) {
                return true;
            }
            continue;
        }
        struct look ranges = look_at(
            &history->trails[unit][point->range_record][point->channel],
            (struct window){max64(look.from_us, window.since_us), look.to_us, window.heed_cuts});
        for (const uint8_t *range; (range = look_back(&ranges));) {
            if (shows(map, point, data, range, words)) {
                return true;
            }
        }
    }
    return false;
}

static bool held_bit(const struct history *history, unsigned unit, const struct point *point,
                     unsigned channel, bool bit, struct window window)
{
    struct look look = look_at(&history->trails[unit][point->record][channel], window);
    for (const uint8_t *data; (data = look_back(&look));) {
        if (point_bit(history->world->terminals[unit].map, point, data) == bit) {
            return true;
        }
    }
    return false;
}

bool history_bears_out(const struct history *history, unsigned unit, const struct point *point,
                       const uint16_t *words, struct window window)
{
    if (point->view != VIEW_BITS) {
        return held_value(history, unit, point, words, window);
    }
    bool held = true;
    for (unsigned i = 0; i < point->channel_count && held; i++) {
        held = held_bit(history, unit, point, point->channel + i, words[0] >> i & 1, window);
    }
    return held;
}

static bool finds_field(const struct history *history, unsigned unit,
                        const struct channel_value *value, const struct field *field,
                        int64_t since_us, bool equal)
{
    struct look look = look_at(&history->trails[unit][value->record][value->channel],
                               (struct window){since_us, NEVER, false});
    for (const uint8_t *data; (data = look_back(&look));) {
        if ((memcmp(data + field->offset, value->data + field->offset, field->size) == 0) ==
            equal) {
            return true;
        }
    }
    return false;
}

bool history_has_held(const struct history *history, unsigned unit,
                      const struct channel_value *value, const struct field *field,
                      int64_t since_us)
{
    return finds_field(history, unit, value, field, since_us, true);
}

bool history_has_lacked(const struct history *history, unsigned unit,
                        const struct channel_value *value, const struct field *field,
                        int64_t since_us)
{
    return finds_field(history, unit, value, field, since_us, false);
}
