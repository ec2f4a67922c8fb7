/* Owns the way from a request's registers to a channel's bytes. It keeps no state. */
#include "core/edit.h"

#include <assert.h>
#include <string.h>

#include "core/production.h"
#include "map/display.h"

static struct walk walk_write(const struct device *device, const struct request *request)
{
    struct span span = request->write;
    const struct layout *layout = request->layout ? request->layout : &device->settings.layout;
    return layout_walk(layout, span.table, span.address, span.count);
}

/* What the request gives a point, high word first. A mask works on what `words` holds. */
static void given_words(const struct request *request, const struct point *point, uint16_t *words)
{
    if (request->masked) {
        uint16_t kept = request_mask(request, point, AND_MASK);
        words[0] = (uint16_t)((words[0] & kept) | (request_mask(request, point, OR_MASK) & ~kept));
    } else {
        request_words(request, point, words);
    }
}

static uint64_t given_bits(const struct request *request, const struct point *point)
{
    uint16_t words[POINT_MAX_WORDS] = {0};
    given_words(request, point, words);
    return point_to_bits(point, words);
}

static uint32_t addressed_channels(const struct map *map, const struct request *request,
                                   const struct point *point)
{
    if (!point_field(map, point)) {
        return given_bits(request, point) ? point_channels(point) : 0; /* an action */
    }
    if (point->view == VIEW_BITS && request->masked) {
        return point_channels(point) &
               ~((uint32_t)request_mask(request, point, AND_MASK) << point->channel);
    }
    return point_channels(point);
}

static bool value_is_legal(const struct map *map, const struct request *request,
                           const struct point *point)
{
    if (point->view == VIEW_BITS) {
        return given_bits(request, point) >> point->channel_count == 0;
    }
    if (!point_field(map, point) || (point->type == TYPE_BIT && given_bits(request, point) > 1)) {
        return given_bits(request, point) <= 1;
    }
    if (request->masked) {
        return true; /* so far: the value is known only once it has been read */
    }
    uint16_t words[POINT_MAX_WORDS] = {0};
    uint8_t data[CHANNEL_MAX_SIZE] = {0};
    given_words(request, point, words);
    return point_to_data(map, point, words, data);
}

enum result edit_refuse_unmapped(const struct layout *layout, struct job *job, struct span span,
                                 const char *where)
{
    struct layout with_state = *layout;
    with_state.has_state = true;
    struct walk walk = layout_walk(&with_state, span.table, span.address, span.count);
    const struct point *point = walk_next(&walk);
    if (point && !layout_has(layout, point)) {
        return job_refuse(job, RESULT_BAD_ADDRESS,
                          "%s is mapped only when records are kept; set state in [bridge]",
                          point->name);
    }
    return job_refuse(job, RESULT_BAD_ADDRESS, "nothing mapped %s", where);
}

enum result edit_check_addresses(const struct layout *layout, struct job *job)
{
    struct span span = job->request.write;
    unsigned next = span.address;
    unsigned end = next + span.count;
    struct walk walk = layout_walk(layout, span.table, span.address, span.count);
    for (const struct point *point; (point = walk_next(&walk)) && point->address <= next;) {
        if (!layout_can_write(layout, point)) {
            return job_refuse(job, RESULT_BAD_ADDRESS, "%s is read-only", point->name);
        }
        if (point->address < next || next + point->width > end) {
            return job_refuse(job, RESULT_BAD_ADDRESS, "%s must be written whole, at %u-%u",
                              point->name, point->address, point->address + point->width - 1U);
        }
        next += point->width;
    }
    if (next == span.address) {
        return edit_refuse_unmapped(layout, job, span, "there");
    }
    return next < end ? job_refuse(job, RESULT_BAD_ADDRESS, "nothing mapped at %u", next)
                      : RESULT_OK;
}

static enum result refuse_value(struct job *job, const struct map *map, const struct point *point)
{
    char legal[CAUSE_SIZE];
    struct text text = text_start(legal, sizeof legal);
    display_legal_values(&text, map, point);
    return job_refuse(job, RESULT_BAD_VALUE, "%s does not take that value%s%s", point->name,
                      legal[0] ? "; it takes " : "", legal);
}

/* What the request gives `batch` or `event_done`. */
static struct state_source given_state(const struct device *device, const struct job *job,
                                       const struct point *point, uint16_t *words)
{
    struct state_source source = production_state(device->production, job->client->server);
    if (job->request.masked) {
        state_point_read(&source, point, words, NULL);
    }
    given_words(&job->request, point, words);
    return source;
}

static enum result check_state(const struct device *device, struct job *job,
                               const struct point *point)
{
    uint16_t words[POINT_MAX_WORDS] = {0};
    struct state_source source = given_state(device, job, point, words);
    return state_point_check(&source, point, words, job);
}

bool edit_write_state(const struct device *device, const struct job *job, int64_t now_us)
{
    bool any = false;
    struct walk walk = walk_write(device, &job->request);
    for (const struct point *point; (point = walk_next(&walk));) {
        if (point->view == VIEW_STATE && production_account(device->production)) {
            uint16_t words[POINT_MAX_WORDS] = {0};
            struct state_source source = given_state(device, job, point, words);
            state_point_write(&source, point, words, now_us);
            any = true;
        }
    }
    return any;
}

bool edit_reaches_terminal(const struct device *device, const struct request *request)
{
    struct walk walk = walk_write(device, request);
    const struct point *point = walk_next(&walk);
    bool is_empty = !point;
    while (point && point->view == VIEW_STATE) {
        point = walk_next(&walk);
    }
    return point || is_empty;
}

bool edit_sets_batch(const struct device *device, const struct request *request)
{
    struct walk walk = walk_write(device, request);
    const struct point *point = walk_next(&walk);
    while (point && (point->view != VIEW_STATE || point->item != STATE_BATCH)) {
        point = walk_next(&walk);
    }
    return point != NULL;
}

enum result edit_check(const struct device *device, struct job *job)
{
    const struct map *map = device->settings.layout.map;
    if (device->settings.read_only && edit_reaches_terminal(device, &job->request)) {
        return job_refuse(job, RESULT_NOT_ALLOWED, "the device is read-only");
    }
    /* A group has checked its own addresses, and other devices' points may lie between these. */
    enum result result =
        job->request.layout ? RESULT_OK : edit_check_addresses(&device->settings.layout, job);
    struct walk walk = walk_write(device, &job->request);
    for (const struct point *point; result == RESULT_OK && (point = walk_next(&walk));) {
        if (point->view == VIEW_STATE) {
            result = check_state(device, job, point);
        } else if (!value_is_legal(map, &job->request, point)) {
            result = refuse_value(job, map, point);
        }
    }
    return result;
}

void edit_list(const struct device *device, const struct request *request, uint32_t *channels)
{
    struct walk walk = walk_write(device, request);
    for (const struct point *point; (point = walk_next(&walk));) {
        if (point->record != NO_RECORD) {
            channels[point->record] |=
                addressed_channels(device->settings.layout.map, request, point);
        }
    }
}

struct operation edit_first(const struct device *device, const struct request *request,
                            const uint32_t *channels)
{
    struct walk walk = walk_write(device, request);
    const struct point *point;
    do {
        point = walk_next(&walk);
        assert(point);
    } while (point->record == NO_RECORD || (channels[point->record] & point_channels(point)) == 0);
    return (struct operation){point->record, FORM_WRITE,
                              first_channel(channels[point->record] & point_channels(point))};
}

/* A whole word leaves a flashing output alone where its bit is 1. A mask means each bit it sets. */
static void apply_bit(const struct map *map, const struct request *request,
                      const struct point *point, uint32_t channel, struct edit *edit)
{
    bool bit = given_bits(request, point) >> (channel - point->channel) & 1;
    const struct field *field = point_field(map, point);
    bool state = bit != point->invert;
    if (request->masked || bit != point_bit(map, point, edit->value.data)) {
        field_put(field, edit->value.data, state);
    }
    edit->borrows |= field_get(field, edit->value.data) != state;
}

static void apply_value(const struct map *map, const struct request *request,
                        const struct point *point, struct edit *edit)
{
    uint16_t words[POINT_MAX_WORDS] = {0};
    if (request->masked) {
        edit->legal &= point_from_data(map, point, edit->value.data, NULL, words);
        edit->borrows = true;
    }
    given_words(request, point, words);
    edit->legal &= point_to_data(map, point, words, edit->value.data);
}

struct edit edit_channel(const struct device *device, const struct request *request, int record,
                         uint32_t channel, const uint8_t *base)
{
    const struct map *map = device->settings.layout.map;
    struct edit edit = {.value = {.record = record, .channel = (uint8_t)channel},
                        .legal = true,
                        .only_changes = true};
    memcpy(edit.value.data, base, map->records[record].size);
    unsigned fields_left = (1U << map->records[record].field_count) - 1;
    unsigned fields_untouched = fields_left;
    struct walk walk = walk_write(device, request);
    for (const struct point *point; (point = walk_next(&walk));) {
        if (point->record != record || !(point_channels(point) & channel_bit(channel))) {
            continue;
        }
        bool is_word = point->view == VIEW_BITS;
        if (is_word) {
            apply_bit(map, request, point, channel, &edit);
        } else if (point_field(map, point)) {
            apply_value(map, request, point, &edit);
        }
        fields_untouched &= ~(1U << point->field);
        edit.only_changes &= is_word && !request->masked;
        /* A whole word and a masked value both build on what the field holds now. */
        bool replaces_field = is_word ? request->masked : !request->masked;
        if (replaces_field) {
            fields_left &= ~(1U << point->field);
        }
    }
    edit.partial = fields_left != 0;
    edit.borrows |= fields_untouched != 0;
    return edit;
}
