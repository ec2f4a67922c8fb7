/* Owns the rules by which values move, one for each kind of record. Probabilities are per step. */
#include <math.h>
#include <string.h>

#include "sim/terminal.h"

#define ONCE_IN_SECONDS(count) (MOTION_STEP_MS / (1000.0 * (count)))

/* Each changes one channel's `data`, or leaves it. */
typedef void mover(const struct record *record, unsigned channel, struct chance *chance,
                   uint8_t *data);

/* Channel 1 counts about twice a second, and each further one more slowly. */
static void count_pulses(const struct record *record, unsigned channel, struct chance *chance,
                         uint8_t *data)
{
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        if (chance_hits(chance, ONCE_IN_SECONDS(0.5 + 0.25 * channel))) {
            field_put(field, data, field_get(field, data) + 1);
        }
    }
}

/* A random walk that is drawn back to the example, and so stays within a few percent of it. */
static void drift(const struct record *record, unsigned channel, struct chance *chance,
                  uint8_t *data)
{
    (void)channel;
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        double home = field_real(field, record->example);
        double value = field_real(field, data);
        double stride = fmax(1, fabs(home) * 0.004);
        uint64_t bits;
        type_from_real(field->type,
                       value + (home - value) * 0.01 + stride * (2 * chance_real(chance) - 1),
                       &bits);
        field_put(field, data, bits);
    }
}

static void toggle(const struct record *record, unsigned channel, struct chance *chance,
                   uint8_t *data)
{
    const struct field *field = &record->fields[0];
    if (chance_hits(chance, ONCE_IN_SECONDS(3.0 + channel))) {
        field_put(field, data, !field_get(field, data));
    }
}

static void raise_and_clear(const struct record *record, unsigned channel, struct chance *chance,
                            uint8_t *data)
{
    (void)channel;
    const struct field *field = &record->fields[record->field_count - 1];
    field = record->event_field >= 0 ? &record->fields[record->event_field] : field;
    bool calling = field_get(field, data) != 0;
    if (chance_hits(chance, ONCE_IN_SECONDS(calling ? 6 : 30))) {
        field_put(field, data, !calling);
    }
}

/* One of a handful of cards, numbered up from the example, is held to the reader for a while. */
static void present_and_remove(const struct record *record, unsigned channel, struct chance *chance,
                               uint8_t *data)
{
    (void)channel;
    const struct field *field = &record->fields[0];
    bool present = field_get(field, data) != 0;
    if (chance_hits(chance, ONCE_IN_SECONDS(present ? 3 : 8))) {
        uint64_t number = field_get(field, record->example) + chance_below(chance, 5);
        field_put(field, data, present ? 0 : number);
    }
}

static mover *const movers[] = {
    [KIND_COUNTER] = count_pulses,
    [KIND_INPUT] = toggle,
    [KIND_ANALOG] = drift,
    [KIND_CALL] = raise_and_clear,
    [KIND_READER] = present_and_remove,
};

static bool moves(const struct map *map, int index)
{
    const struct record *record = &map->records[index];
    return movers[record->kind] && record->field_count > 0 && !record_is_text(record) &&
           !map_counts_events(map, index);
}

void terminal_move(struct terminal *terminal, struct chance *chance, int64_t now_us)
{
    if (!terminal_has_power(terminal, now_us)) {
        return;
    }
    for (int i = 0; i < (int)terminal->map->record_count; i++) {
        const struct record *record = &terminal->map->records[i];
        unsigned channels = moves(terminal->map, i) ? record->channels : 0;
        for (unsigned channel = 0; channel < channels; channel++) {
            const uint8_t *held = terminal->records[i].channels[channel];
            uint8_t moved[CHANNEL_MAX_SIZE];
            uint8_t legal[CHANNEL_MAX_SIZE];
            memcpy(moved, held, sizeof moved);
            movers[record->kind](record, channel, chance, moved);
            if (memcmp(moved, held, record->size) != 0 &&
                record_unpack(record, moved, record->size, legal)) {
                terminal_change(terminal, i, channel, legal, now_us);
            }
        }
    }
}
