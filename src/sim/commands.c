/* Owns the language of the control commands: reads one line, and carries it out. */
#include "sim/commands.h"

#include <inttypes.h>
#include <string.h>

#include "util/parse.h"

static const char terminal_encoding[] = "GB2312";

/* One line being carried out. */
struct order {
    struct simulation *simulation;
    struct port *port;
    struct terminal *addressed; /* by @ADDRESS; NULL for the whole bus */
    char *rest;
    int64_t now_us;
    struct text *answer;
};

/* "" at the end of the line. */
static char *next_word(char **rest)
{
    char *word = *rest + strspn(*rest, " \t");
    char *end = word + strcspn(word, " \t");
    *rest = *end ? end + 1 : end;
    *end = '\0';
    return word;
}

PRINTF_LIKE(2, 3) static bool refuse(const struct order *order, const char *format, ...)
{
    TEXT_ADD_ARGUMENTS(order->answer, format);
    return false;
}

/* --- set and get --- */

struct channel {
    int index;
    const struct record *record;
    unsigned number; /* from 0 */
};

static bool read_channel(struct order *order, struct channel *channel)
{
    const struct map *map = order->addressed->map;
    const char *name = next_word(&order->rest);
    const char *typed = next_word(&order->rest);
    uint64_t number;
    channel->index = map_find_record(map, name);
    if (channel->index == NO_RECORD) {
        refuse(order, "%s has no record \"%s\"", map->name, name);
        return false;
    }
    channel->record = &map->records[channel->index];
    if (!parse_unsigned(typed, &number) || number < 1 || number > channel->record->channels) {
        refuse(order, "%s takes a channel from 1 to %u, not \"%s\"", name,
               channel->record->channels, typed);
        return false;
    }
    channel->number = (unsigned)number - 1;
    return true;
}

/* Any value that fits is taken, so that a host can be shown an illegal one. */
static bool read_field(const struct field *field, const char *typed, uint8_t *data)
{
    const struct choice *labelled = value_set_find_label(&field->values, typed);
    uint64_t bits;
    double real;
    if (labelled) {
        bits = (uint64_t)labelled->low;
    } else if (field->type == TYPE_U64) {
        if (!parse_unsigned(typed, &bits)) {
            return false;
        }
    } else if (!parse_real(typed, &real) || !type_from_real(field->type, real, &bits)) {
        return false;
    }
    field_put(field, data, bits);
    return true;
}

static bool read_values(struct order *order, const struct record *record, uint8_t *data)
{
    if (record_is_text(record)) {
        memset(data, ' ', record->size);
        return text_convert("UTF-8", terminal_encoding, order->rest, strlen(order->rest), data,
                            record->size) >= 0 ||
               refuse(order, "%s takes up to %u bytes of %s", record->name, record->size,
                      terminal_encoding);
    }
    for (size_t i = 0; i < record->field_count; i++) {
        const struct field *field = &record->fields[i];
        const char *typed = next_word(&order->rest);
        if (!read_field(field, typed, data)) {
            return refuse(order, "%s.%s takes a number that fits %s, not \"%s\"", record->name,
                          field->name, type_names[field->type], typed);
        }
    }
    return !*next_word(&order->rest) ||
           refuse(order, "too many values: %s has %zu", record->name, record->field_count);
}

static bool do_set(struct order *order)
{
    struct channel channel;
    uint8_t data[CHANNEL_MAX_SIZE] = {0};
    if (!read_channel(order, &channel) || !read_values(order, channel.record, data)) {
        return false;
    }
    terminal_change(order->addressed, channel.index, channel.number, data, order->now_us);
    return true;
}

static void show_field(struct text *text, const struct record *record, const struct field *field,
                       const uint8_t *data)
{
    if (field->type == TYPE_TEXT) {
        char utf8[2 * CHANNEL_MAX_SIZE];
        long length = text_convert(terminal_encoding, "UTF-8", data, record_wire_size(record, data),
                                   utf8, sizeof utf8);
        text_add(text, "%.*s", length < 0 ? 0 : (int)length, utf8);
    } else if (field->type == TYPE_U64) {
        text_add(text, "%" PRIu64, field_get(field, data));
    } else {
        text_add(text, "%.10g", field_real(field, data));
    }
}

static bool do_get(struct order *order)
{
    struct channel channel;
    if (!read_channel(order, &channel)) {
        return false;
    }
    const uint8_t *data = order->addressed->records[channel.index].channels[channel.number];
    for (size_t i = 0; i < channel.record->field_count; i++) {
        text_add(order->answer, "%s", i > 0 ? " " : "");
        show_field(order->answer, channel.record, &channel.record->fields[i], data);
    }
    return true;
}

/* --- Other commands to a terminal --- */

static bool do_addresses(struct order *order)
{
    text_add(order->answer, "%" PRId64 " %u", order->addressed->switches.host_address,
             order->addressed->address);
    return true;
}

static bool do_mute(struct order *order)
{
    order->addressed->muted = true;
    return true;
}

static bool do_unmute(struct order *order)
{
    order->addressed->muted = false;
    return true;
}

static bool do_power_cycle(struct order *order)
{
    int64_t outage_us = 0;
    if (*order->rest && !parse_duration(order->rest, &outage_us)) {
        return refuse(order, "power-cycle takes nothing, or a time such as 500ms, not \"%s\"",
                      order->rest);
    }
    terminal_power_cycle(order->addressed, order->now_us + outage_us);
    return true;
}

static bool do_move_to(struct order *order)
{
    uint64_t address;
    if (!parse_unsigned(order->rest, &address) || address >= ADDRESS_ANY) {
        return refuse(order, "move-to takes an address from 0 to 65534, not \"%s\"", order->rest);
    }
    order->addressed->address = (uint16_t)address;
    return true;
}

static bool do_age(struct order *order)
{
    int64_t age_us;
    if (!parse_duration(order->rest, &age_us)) {
        return refuse(order, "age takes a time such as 31s, not \"%s\"", order->rest);
    }
    order->addressed->powered_at_us = order->now_us - age_us;
    return true;
}

/* --- Commands to the bus --- */

static bool do_next(struct order *order)
{
    struct fault_order next = {.address =
                                   order->addressed ? order->addressed->address : ADDRESS_ANY};
    bool counted = parse_unsigned(next_word(&order->rest), &next.count);
    next.fault = fault_find(next_word(&order->rest));
    next.letter = (uint8_t)order->rest[0];
    if (!counted || next.fault == FAULT_COUNT || strlen(order->rest) > 1) {
        return refuse(order, "next takes a count, a fault and perhaps a letter: next 1 drop o");
    }
    return faults_order(&order->simulation->faults, next) ||
           refuse(order, "%d such orders are waiting already", MAX_ORDERS);
}

static bool do_inject(struct order *order)
{
    uint8_t bytes[FRAME_MAX_SIZE];
    size_t count = parse_hex(order->rest, " ", bytes, sizeof bytes);
    if (count == 0 && *order->rest) {
        return refuse(order, "inject takes up to %zu bytes in hex: inject 2A 00", sizeof bytes);
    }
    return count == 0 ||
           wire_add(&order->simulation->wire, "injected", order->now_us, bytes, count) ||
           refuse(order, "too much is waiting for the line");
}

static bool do_stall(struct order *order)
{
    port_stall(order->port, true);
    return true;
}

static bool do_resume(struct order *order)
{
    port_stall(order->port, false);
    return true;
}

static bool do_unplug(struct order *order)
{
    port_unplug(order->port);
    return true;
}

static bool do_plug(struct order *order)
{
    return port_plug(order->port, order->answer);
}

/* What a command does without @ADDRESS, and whether it takes one. */
enum reach { ONE_TERMINAL, EACH_TERMINAL, BUS_OR_TERMINAL, BUS_ONLY };

static const struct control_command {
    const char *name;
    enum reach reach;
    bool takes_words;
    bool (*execute)(struct order *order);
} commands[] = {
    {"set", ONE_TERMINAL, true, do_set},
    {"get", ONE_TERMINAL, true, do_get},
    {"addresses", ONE_TERMINAL, false, do_addresses},
    {"mute", EACH_TERMINAL, false, do_mute},
    {"unmute", EACH_TERMINAL, false, do_unmute},
    {"power-cycle", EACH_TERMINAL, true, do_power_cycle},
    {"move-to", ONE_TERMINAL, true, do_move_to},
    {"age", EACH_TERMINAL, true, do_age},
    {"next", BUS_OR_TERMINAL, true, do_next},
    {"inject", BUS_ONLY, true, do_inject},
    {"stall", BUS_ONLY, false, do_stall},
    {"resume", BUS_ONLY, false, do_resume},
    {"unplug", BUS_ONLY, false, do_unplug},
    {"plug", BUS_ONLY, false, do_plug},
};

static bool dispatch(const struct control_command *command, struct order *order)
{
    struct simulation *simulation = order->simulation;
    if (!command->takes_words && *order->rest) {
        return refuse(order, "nothing follows %s; an address goes first, as in @1", command->name);
    }
    if (order->addressed && command->reach == BUS_ONLY) {
        return refuse(order, "%s is for the whole bus; leave out the address", command->name);
    }
    if (order->addressed || command->reach == BUS_ONLY || command->reach == BUS_OR_TERMINAL) {
        return command->execute(order);
    }
    if (command->reach == ONE_TERMINAL && simulation->terminal_count > 1) {
        return refuse(order, "say which terminal: @1 %s ...", command->name);
    }
    bool done = true;
    for (size_t i = 0; i < simulation->terminal_count && done; i++) {
        order->addressed = &simulation->terminals[i];
        done = command->execute(order);
    }
    return done;
}

bool simulation_execute(struct simulation *simulation, struct port *port, char *line,
                        int64_t now_us, struct text *answer)
{
    struct order order = {simulation, port, NULL, text_trim(line), now_us, answer};
    const char *name = next_word(&order.rest);
    if (name[0] == '@') {
        uint64_t address;
        if (parse_unsigned(name + 1, &address) && address < ADDRESS_ANY) {
            order.addressed = simulation_find(simulation, (uint16_t)address);
        }
        if (!order.addressed) {
            return refuse(&order, "no terminal has the address \"%s\"", name + 1);
        }
        name = next_word(&order.rest);
    }
    order.rest = text_trim(order.rest);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_same(commands[i].name, name)) {
            return dispatch(&commands[i], &order);
        }
    }
    if (switch_exists(name)) {
        return simulation_switch(simulation, order.addressed, name, order.rest, answer);
    }
    refuse(&order, "unknown command \"%s\"; give a switch's name or one of", name);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        text_add(answer, " %s", commands[i].name);
    }
    return false;
}
