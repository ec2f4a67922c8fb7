/* Matches a frame against the maps, and words its meaning or its fault. */
#include "tools/explain.h"

#include <string.h>

#include "map/display.h"

/* How well a map accounts for a frame. */
enum map_fit { FIT_NONE, FIT_COMMAND, FIT_LENGTH, FIT_PRODUCT };

static bool carries_data(enum form form, const struct frame *frame)
{
    return form_is_write(form) == (frame->start == FRAME_FROM_HOST);
}

static bool length_fits(const struct record *record, enum form form, const struct frame *frame)
{
    if (frame->start == FRAME_FROM_TERMINAL) {
        return record_reply_fits(record, form, frame->data_size);
    }
    if (!carries_data(form, frame)) {
        return frame->data_size == 0;
    }
    if (record_is_text(record)) {
        return frame->data_size <= record->size;
    }
    return frame->data_size == (size_t)record->size * (form_is_all(form) ? record->channels : 1U);
}

static enum map_fit fit_of(const struct map *map, const struct frame *frame)
{
    struct operation operation;
    bool fits;
    if (map_match(map, frame, &operation)) {
        fits = length_fits(&map->records[operation.record], operation.form, frame);
    } else if (frame_is_addressing(map, frame)) {
        enum form form = frame->command == map->addressing.read.letter ? FORM_READ : FORM_WRITE;
        fits = frame->data_size == (carries_data(form, frame) ? ADDRESSES_SIZE : 0);
    } else {
        return FIT_NONE;
    }
    return !fits ? FIT_COMMAND : product_is_listed(map, frame->product) ? FIT_PRODUCT : FIT_LENGTH;
}

/* The points that turn the frame's counts into volts and the like. */
static void add_scaled_points(struct text *text, const struct map *map,
                              const struct operation *operation, const struct frame *frame)
{
    size_t size = map->records[operation->record].size;
    bool all = form_is_all(operation->form);
    const char *separator = "; ";
    for (size_t i = 0; i < map->point_count; i++) {
        const struct point *point = &map->points[i];
        uint16_t words[POINT_MAX_WORDS];
        if (point->view == VIEW_VALUE && point->record == operation->record && point->scaled &&
            point->range_record == NO_RECORD && (all || point->channel == operation->channel) &&
            point_from_data(map, point, frame->data + (all ? point->channel * size : 0), NULL,
                            words)) {
            text_add(text, "%s%s = ", separator, point->name);
            display_value(text, point, words);
            text_add(text, "%s%s", point->unit.name[0] ? " " : "", point->unit.name);
            separator = ", ";
        }
    }
}

static bool values_are_legal(const struct record *record, enum form form, const struct frame *frame)
{
    size_t channels = form_is_all(form) ? record->channels : 1;
    for (size_t i = 0; i < channels; i++) {
        uint8_t data[CHANNEL_MAX_SIZE];
        if (!record_unpack(record, frame->data + i * record->size, frame->data_size, data)) {
            return false;
        }
    }
    return true;
}

static void interpret(struct text *text, const struct map *map, const struct frame *frame)
{
    struct operation operation;
    display_frame(text, map, frame);
    if (fit_of(map, frame) == FIT_COMMAND) {
        text_add(text, " (the length is wrong for this command)");
    } else if (frame->data_size > 0 && map_match(map, frame, &operation)) {
        add_scaled_points(text, map, &operation, frame);
        if (!values_are_legal(&map->records[operation.record], operation.form, frame)) {
            text_add(text, " (not a legal value)");
        }
    }
}

size_t explain_meaning(const struct catalog *catalog, const struct frame *frame,
                       struct interpretation interpretations[CATALOG_MAX])
{
    enum map_fit best = FIT_COMMAND;
    for (size_t i = 0; i < catalog->count; i++) {
        enum map_fit fit = fit_of(catalog->maps[i], frame);
        best = fit > best ? fit : best;
    }
    size_t count = 0;
    for (size_t i = 0; i < catalog->count; i++) {
        if (fit_of(catalog->maps[i], frame) != best) {
            continue;
        }
        struct text text = text_start(interpretations[count].text, EXPLANATION_SIZE);
        interpretations[count].maps = 0;
        interpret(&text, catalog->maps[i], frame);
        size_t same = 0;
        while (strcmp(interpretations[same].text, text.chars) != 0) {
            same++;
        }
        interpretations[same].maps |= UINT32_C(1) << i;
        count += same == count;
    }
    return count;
}

static void add_checksum(struct text *text, const uint8_t *bytes, size_t count)
{
    uint8_t sum = frame_checksum(bytes, count - 1);
    if (sum == bytes[count - 1]) {
        text_add(text, "the checksum %02X fits these bytes", sum);
    } else {
        text_add(text, "the checksum is %02X and should be %02X", bytes[count - 1], sum);
    }
}

static void add_length_fault(struct text *text, const uint8_t *bytes, size_t count)
{
    unsigned announced = bytes[FRAME_HEADER_SIZE - 2];
    size_t present = count - FRAME_HEADER_SIZE;
    text_add(text, "the length byte says %u, but index and data are %zu byte%s; ", announced,
             present, present == 1 ? "" : "s");
    if (announced == present + 1) {
        text_add(text, "if the checksum is what is missing, it should be %02X; otherwise ",
                 frame_checksum(bytes, count));
    } else if (announced > present) {
        text_add(text, "either %zu bytes are missing at the end, or the length is wrong and ",
                 announced - present);
    }
    add_checksum(text, bytes, count);
}

void explain_fault(struct text *text, const uint8_t *bytes, size_t count)
{
    struct frame frame;
    switch (frame_decode(bytes, count, &frame)) {
    case FRAME_VALID:
        break;
    case FRAME_BAD_START:
        text_add(text, "it starts with %02X; a frame starts with %02X (host) or %02X (terminal)",
                 bytes[0], FRAME_FROM_HOST, FRAME_FROM_TERMINAL);
        break;
    case FRAME_TOO_SHORT:
        text_add(text, "it is cut short: the shortest frame has %d bytes, this has %zu",
                 FRAME_OVERHEAD, count);
        if (count == FRAME_HEADER_SIZE) {
            text_add(text, "; if the checksum is what is missing, it should be %02X",
                     frame_checksum(bytes, count));
        }
        break;
    case FRAME_BAD_LENGTH:
        add_length_fault(text, bytes, count);
        break;
    case FRAME_BAD_CHECKSUM:
        add_checksum(text, bytes, count);
        break;
    }
}

void explain_traffic(const struct catalog *catalog, enum traffic traffic, const uint8_t *bytes,
                     size_t count)
{
    struct text line = TEXT_BUFFER(3 * FRAME_MAX_SIZE + EXPLANATION_SIZE);
    struct interpretation interpretations[CATALOG_MAX];
    struct frame frame;
    text_add_hex(&line, bytes, count);
    text_add(&line, "  ");
    if (frame_decode(bytes, count, &frame) != FRAME_VALID) {
        explain_fault(&line, bytes, count);
    } else if (explain_meaning(catalog, &frame, interpretations) > 0) {
        text_add(&line, "%s", interpretations[0].text);
    } else {
        display_frame(&line, NULL, &frame);
    }
    fprintf(stderr, "%-8s%s\n", traffic_names[traffic], line.chars);
}
