/* Owns what a simulated terminal holds, and how it answers, pushes and starts up. */
#include "sim/terminal.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    PUSH_TRIES = 6,
    PUSH_INTERVAL_MS = 200,
    SURPLUS_BYTE = 0xFF, /* channels past the model's own are invalid, and should look it */
};

static const uint8_t nothing[CHANNEL_MAX_SIZE];

void terminal_init(struct terminal *terminal, struct map *map, uint16_t address, int64_t now_us)
{
    *terminal = (struct terminal){
        .map = map_retain(map),
        .address = address,
        .switches = switches_default(),
        .records = must_calloc(map->record_count, sizeof *terminal->records),
        .powered_at_us = now_us,
        .booted_at_us = now_us,
        .next_push_us = NEVER,
    };
    for (size_t i = 0; i < map->record_count; i++) {
        for (size_t channel = 0; channel < map->records[i].channels; channel++) {
            memcpy(terminal->records[i].channels[channel], map->records[i].example,
                   CHANNEL_MAX_SIZE);
        }
    }
}

void terminal_finish(struct terminal *terminal)
{
    free(terminal->records);
    map_release(terminal->map);
}

/* The field of this name in a channel of the record of that name, or -1 if the map has none. */
static int64_t setting_of(const struct terminal *terminal, const char *record_name,
                          const char *field_name, size_t channel)
{
    int index = map_find_record(terminal->map, record_name);
    if (index == NO_RECORD) {
        return -1;
    }
    const struct record *record = &terminal->map->records[index];
    int field = record_find_field(record, field_name);
    const uint8_t *data = terminal->records[index].channels[channel];
    return field < 0 ? -1 : (int64_t)field_get(&record->fields[field], data);
}

static uint8_t product_of(const struct terminal *terminal, bool all)
{
    int64_t chosen = all ? terminal->switches.product_all : terminal->switches.product;
    const struct products *usual = all ? &terminal->map->products_all : &terminal->map->products;
    return chosen >= 0 ? (uint8_t)chosen : usual->ids[0];
}

static void add_data(struct terminal_frame *message, const uint8_t *bytes, size_t count)
{
    memcpy(message->data + message->frame.data_size, bytes, count);
    message->frame.data_size += count;
}

/* --- The address commands --- */

static bool takes_addressing(const struct terminal *terminal, const struct frame *request,
                             bool writing, int64_t now_us)
{
    const struct addressing *addressing = &terminal->map->addressing;
    int64_t window_us = writing ? addressing->write_window_us : addressing->read_window_us;
    uint8_t product = writing ? addressing->write_product : addressing->read_product;
    return now_us - terminal->powered_at_us < window_us &&
           (request->destination == ADDRESS_ANY || (writing && addressing->at_own_address)) &&
           (request->product == product || request->product == product_of(terminal, false)) &&
           request->data_size == (writing ? ADDRESSES_SIZE : 0) &&
           (!writing || get_be16(request->data + 2) != ADDRESS_ANY);
}

static bool answer_addressing(struct terminal *terminal, const struct frame *request,
                              int64_t now_us, struct terminal_frame *reply)
{
    const struct addressing *addressing = &terminal->map->addressing;
    bool writing = frame_has_command(request, addressing->write);
    if (!takes_addressing(terminal, request, writing, now_us)) {
        return false;
    }
    if (writing) {
        terminal->switches.host_address = get_be16(request->data);
        terminal->address = get_be16(request->data + 2);
    } else {
        put_be(reply->data, 2, (uint64_t)terminal->switches.host_address);
        put_be(reply->data + 2, 2, terminal->address);
        reply->frame.data_size = ADDRESSES_SIZE;
    }
    bool as_itself = addressing->replies_from_own_address;
    reply->frame.destination = request->source;
    reply->frame.source = as_itself ? terminal->address : request->destination;
    reply->frame.product = as_itself ? product_of(terminal, false) : addressing->write_product;
    return true;
}

/* --- Records --- */

static size_t width_of(const struct record *record, enum all_support support)
{
    size_t width = record->widths[0];
    for (size_t i = 1; i < record->width_count; i++) {
        bool wider = record->widths[i] > width;
        if (support == (wider ? ALL_WIDE : ALL_NARROW)) {
            width = record->widths[i];
        }
    }
    return width;
}

const uint8_t *terminal_shows(const struct terminal *terminal, int record, size_t channel,
                              int64_t now_us)
{
    bool unloaded =
        terminal->map->records[record].kind == KIND_COUNTER && now_us < terminal->booted_at_us;
    return unloaded ? nothing : terminal->records[record].channels[channel];
}

static bool answer_read(struct terminal *terminal, const struct operation *operation,
                        int64_t now_us, struct terminal_frame *reply)
{
    const struct record *record = &terminal->map->records[operation->record];
    bool all = operation->form == FORM_READ_ALL;
    size_t end = all ? width_of(record, terminal->switches.all) : operation->channel + 1U;
    uint8_t surplus[CHANNEL_MAX_SIZE];
    memset(surplus, SURPLUS_BYTE, sizeof surplus);
    if ((end - operation->channel) * record->size > FRAME_MAX_DATA) {
        return false;
    }
    for (size_t i = operation->channel; i < end; i++) {
        bool own = i < record->channels;
        const uint8_t *data =
            own ? terminal_shows(terminal, operation->record, i, now_us) : surplus;
        add_data(reply, data, record_wire_size(record, data));
        if (own && record->kind == KIND_READER && terminal->switches.clear_on_read) {
            memset(terminal->records[operation->record].channels[i], 0, record->size);
        }
    }
    /* Asked at its other index, a record still answers with its first. */
    reply->frame.index = record_command(record, operation->form, operation->channel).index;
    return true;
}

/* Copies one channel of a write into `data`. False if the terminal does not take it. */
static bool unpack_write(const struct record *record, const uint8_t *wire, size_t size,
                         uint8_t *data)
{
    if (record_is_text(record) ? size > record->size : size != record->size) {
        return false;
    }
    memset(data, ' ', record->size);
    if (size > 0) {
        memcpy(data, wire, size);
    }
    for (size_t i = 0; i < record->field_count; i++) {
        if (!field_takes(&record->fields[i], data)) {
            return false;
        }
    }
    return true;
}

/* The action that carries a warning starts test printing, and any other ends it. */
static void store(struct terminal *terminal, int index, size_t channel, const uint8_t *data)
{
    const struct record *record = &terminal->map->records[index];
    memcpy(terminal->records[index].channels[channel], data, record->size);
    if (record->size == 0) {
        terminal->printing = record->warning[0] != '\0';
    }
}

static bool answer_write(struct terminal *terminal, const struct operation *operation,
                         const struct frame *request)
{
    const struct record *record = &terminal->map->records[operation->record];
    size_t count = operation->form == FORM_WRITE_ALL ? record->channels : 1;
    size_t size = request->data_size / count;
    uint8_t channels[RECORD_MAX_CHANNELS][CHANNEL_MAX_SIZE];
    for (size_t i = 0; i < count; i++) {
        if (size * count != request->data_size ||
            !unpack_write(record, request->data + i * size, size, channels[i])) {
            return false;
        }
    }
    for (size_t i = 0; i < count; i++) {
        store(terminal, operation->record, operation->channel + i, channels[i]);
    }
    return true;
}

static bool takes_index(const struct terminal *terminal, const struct operation *operation,
                        uint8_t index)
{
    const struct record *record = &terminal->map->records[operation->record];
    int64_t chosen = terminal->switches.version_index;
    if (operation->form != FORM_READ || record->other_index < 0 || chosen == BYTE_ANY) {
        return true;
    }
    return index == (chosen == BYTE_USUAL ? record->commands[FORM_READ].index : chosen);
}

static bool understands(const struct terminal *terminal, const struct frame *request,
                        const struct operation *operation)
{
    const struct switches *switches = &terminal->switches;
    bool all = form_is_all(operation->form);
    bool any_product = (all ? switches->product_all : switches->product) == BYTE_ANY;
    return (any_product || request->product == product_of(terminal, all)) &&
           !(all && switches->all == ALL_NONE) && !(switches->without >> operation->record & 1) &&
           takes_index(terminal, operation, request->index);
}

static bool answer_record(struct terminal *terminal, const struct frame *request, int64_t now_us,
                          struct terminal_frame *reply)
{
    struct operation operation;
    if (!map_match(terminal->map, request, &operation) ||
        !understands(terminal, request, &operation)) {
        return false;
    }
    uint8_t reply_letter = terminal->map->records[operation.record].reply_letter;
    reply->frame.command = reply_letter ? reply_letter : request->command;
    switch (operation.form) {
    case FORM_READ:
    case FORM_READ_ALL:
        return request->data_size == 0 && answer_read(terminal, &operation, now_us, reply);
    case FORM_WRITE:
    case FORM_WRITE_ALL:
        return answer_write(terminal, &operation, request);
    default: /* the acknowledgement of a push */
        terminal->records[operation.record].pushes[operation.channel].tries_left = 0;
        return false;
    }
}

bool terminal_answer(struct terminal *terminal, const struct frame *request, int64_t now_us,
                     struct terminal_frame *reply)
{
    const struct switches *switches = &terminal->switches;
    if (terminal->muted || !terminal_has_power(terminal, now_us) ||
        request->start != FRAME_FROM_HOST ||
        (request->destination != terminal->address && request->destination != ADDRESS_ANY)) {
        return false;
    }
    reply->frame = (struct frame){
        .start = FRAME_FROM_TERMINAL,
        .destination = switches->reply_to_host ? (uint16_t)switches->host_address : request->source,
        .source = terminal->address,
        .product = request->product,
        .command = request->command,
        .resend = switches->repeat_resend ? request->resend : 0,
        .index = request->index,
        .data = reply->data,
    };
    if (frame_is_addressing(terminal->map, request)) {
        return answer_addressing(terminal, request, now_us, reply);
    }
    return answer_record(terminal, request, now_us, reply);
}

/* --- What a terminal does unasked --- */

static bool radio_is_on(const struct terminal *terminal)
{
    int64_t on = setting_of(terminal, "radio", "on", 0);
    return on < 0 ? terminal->switches.push : on != 0;
}

static void compose_push(struct terminal *terminal, size_t index, size_t channel,
                         struct terminal_frame *message)
{
    const struct record *record = &terminal->map->records[index];
    const uint8_t *data = terminal->records[index].channels[channel];
    message->frame = (struct frame){
        .start = FRAME_FROM_TERMINAL,
        .destination = (uint16_t)terminal->switches.host_address,
        .source = terminal->address,
        .product = product_of(terminal, false),
        .command = record->commands[FORM_PUSH].letter,
        .resend = (uint8_t)(PUSH_TRIES - terminal->records[index].pushes[channel].tries_left),
        .index = (uint8_t)(record->commands[FORM_PUSH].index + channel),
        .data = message->data,
    };
    add_data(message, data, record_wire_size(record, data));
}

bool terminal_push(struct terminal *terminal, int64_t now_us, struct terminal_frame *push)
{
    if (now_us < terminal->next_push_us) {
        return false;
    }
    int64_t next_us = NEVER;
    for (size_t i = 0; i < terminal->map->record_count; i++) {
        for (size_t channel = 0; channel < terminal->map->records[i].channels; channel++) {
            struct push *owed = &terminal->records[i].pushes[channel];
            if (owed->tries_left > 0 && owed->due_us <= now_us) {
                compose_push(terminal, i, channel, push);
                owed->tries_left--;
                owed->due_us = now_us + MS(PUSH_INTERVAL_MS);
                return true;
            }
            next_us = owed->tries_left > 0 ? min64(next_us, owed->due_us) : next_us;
        }
    }
    terminal->next_push_us = next_us;
    return false;
}

static void count_event(struct terminal *terminal, int index)
{
    const struct field *field = &terminal->map->records[index].fields[0];
    uint8_t *data = terminal->records[index].channels[0];
    field_put(field, data, field_get(field, data) + 1);
}

void terminal_change(struct terminal *terminal, int record, unsigned channel, const uint8_t *data,
                     int64_t now_us)
{
    const struct record *described = &terminal->map->records[record];
    bool changed = memcmp(terminal->records[record].channels[channel], data, described->size) != 0;
    store(terminal, record, channel, data);
    if (described->counted_by != NO_RECORD && memcmp(data, nothing, described->size) != 0) {
        count_event(terminal, described->counted_by);
    }
    if (changed && record_has(described, FORM_PUSH) && radio_is_on(terminal) &&
        terminal_has_power(terminal, now_us)) {
        terminal->records[record].pushes[channel] = (struct push){PUSH_TRIES, now_us};
        terminal->next_push_us = now_us;
    }
}

/* --- Losing power --- */

static bool keeps_output(const struct terminal *terminal, const struct record *record,
                         size_t channel)
{
    const char *setup = FORMATTED(NAME_SIZE, "%s_setup", record->name);
    return setting_of(terminal, setup, "keep", channel) > 0;
}

static void lose_counts(const struct record *record, uint8_t *data, uint64_t lost)
{
    for (size_t i = 0; i < record->field_count; i++) {
        uint64_t count = field_get(&record->fields[i], data);
        field_put(&record->fields[i], data, count > lost ? count - lost : 0);
    }
}

static void restart_channel(struct terminal *terminal, size_t index, size_t channel)
{
    const struct record *record = &terminal->map->records[index];
    uint8_t *data = terminal->records[index].channels[channel];
    if (record->kind == KIND_OUTPUT) {
        if (!keeps_output(terminal, record, channel)) {
            field_put(&record->fields[0], data, record_off_state(record));
        }
    } else if (record->kind == KIND_COUNTER) {
        lose_counts(record, data, (uint64_t)terminal->switches.lose_counts);
    } else if (record_has(record, FORM_WRITE) && !record_has(record, FORM_READ)) {
        memcpy(data, record->example, CHANNEL_MAX_SIZE);
    }
}

void terminal_power_cycle(struct terminal *terminal, int64_t back_us)
{
    terminal->powered_at_us = back_us;
    terminal->booted_at_us = back_us + terminal->switches.boot_zero_us;
    terminal->printing = false;
    for (size_t i = 0; i < terminal->map->record_count; i++) {
        memset(terminal->records[i].pushes, 0, sizeof terminal->records[i].pushes);
        for (size_t channel = 0; channel < terminal->map->records[i].channels; channel++) {
            restart_channel(terminal, i, channel);
        }
    }
}
