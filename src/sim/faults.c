/* Owns the faults that are ordered, and the chance that decides which others hit a frame. */
#include "sim/faults.h"

#include "util/text.h"

enum { MAX_NOISE = 24, OTHER_HOST = 0x0100 /* added to the real one's address */ };

/* One frame on its way out. */
struct sending {
    struct faults *faults;
    const struct switches *switches;
    struct wire *wire;
    const struct frame *frame;
    int64_t ready_us;
};

bool faults_order(struct faults *faults, struct fault_order order)
{
    struct fault_order *place = NULL;
    for (struct fault_order *old = faults->orders; old < faults->orders + MAX_ORDERS; old++) {
        bool same = old->fault == order.fault && old->address == order.address &&
                    old->letter == order.letter;
        if (same || (!place && old->count == 0)) {
            place = old;
        }
    }
    if (place) {
        *place = order;
    }
    return place != NULL;
}

bool faults_strike(struct faults *faults, enum fault fault, const struct switches *switches,
                   const struct frame *frame)
{
    uint16_t address = frame->start == FRAME_FROM_HOST ? frame->destination : frame->source;
    for (size_t i = 0; i < MAX_ORDERS; i++) {
        struct fault_order *order = &faults->orders[i];
        if (order->count > 0 && order->fault == fault &&
            (order->address == ADDRESS_ANY || order->address == address) &&
            (order->letter == 0 || order->letter == frame->command)) {
            order->count--;
            return true;
        }
    }
    return chance_hits(&faults->chance, switches->faults[fault]);
}

static bool strikes(const struct sending *sending, enum fault fault)
{
    return faults_strike(sending->faults, fault, sending->switches, sending->frame);
}

static uint8_t some_bits(struct faults *faults)
{
    return (uint8_t)(1 + chance_below(&faults->chance, UINT8_MAX));
}

static void send_noise(const struct sending *sending)
{
    uint8_t bytes[MAX_NOISE];
    size_t count = 1 + chance_below(&sending->faults->chance, sizeof bytes);
    for (size_t i = 0; i < count; i++) {
        bytes[i] = (uint8_t)chance_next(&sending->faults->chance);
    }
    wire_add(sending->wire, "noise", sending->ready_us, bytes, count);
}

/* The frame's own header, but announcing the greatest length there is. */
static void send_false_start(const struct sending *sending)
{
    static const uint8_t never_sent[FRAME_MAX_DATA];
    struct frame huge = *sending->frame;
    huge.data = never_sent;
    huge.data_size = sizeof never_sent;
    uint8_t bytes[FRAME_MAX_SIZE];
    frame_encode(&huge, bytes);
    wire_add(sending->wire, "false-start", sending->ready_us, bytes, FRAME_HEADER_SIZE);
}

/* Another host asks the same terminal the same, and is told something else. */
static void send_foreign(const struct sending *sending)
{
    uint8_t bytes[FRAME_MAX_SIZE];
    uint8_t data[FRAME_MAX_DATA];
    struct frame reply = *sending->frame;
    for (size_t i = 0; i < reply.data_size; i++) {
        data[i] = reply.data[i] ^ 1;
    }
    reply.data = data;
    reply.destination = (uint16_t)(reply.destination + OTHER_HOST);

    struct frame request = reply;
    request.start = FRAME_FROM_HOST;
    request.source = reply.destination;
    request.destination = reply.source;
    request.data_size = 0;
    wire_add(sending->wire, "foreign", sending->ready_us, bytes, frame_encode(&request, bytes));
    wire_add(sending->wire, "foreign", sending->ready_us, bytes, frame_encode(&reply, bytes));
}

/* No manual shows the real text. This one holds both start bytes, "*" and ":". */
void faults_print(struct faults *faults, struct wire *wire, int64_t ready_us)
{
    struct text text = TEXT_BUFFER(64);
    text_add(&text, "** test ** CH%zu:%05zu\r\n", 1 + chance_below(&faults->chance, 8),
             chance_below(&faults->chance, 20000));
    wire_add(wire, "printing", ready_us, (const uint8_t *)text.chars, text.length);
}

static void send_preamble(const struct sending *sending)
{
    if (strikes(sending, FAULT_FOREIGN)) {
        send_foreign(sending);
    }
    if (strikes(sending, FAULT_PRINT)) {
        faults_print(sending->faults, sending->wire, sending->ready_us);
    }
    if (strikes(sending, FAULT_NOISE)) {
        send_noise(sending);
    }
    if (strikes(sending, FAULT_FALSE_START)) {
        send_false_start(sending);
    }
}

/* Returns what the burst has become, or NULL if it is whole. */
static const char *spoil(const struct sending *sending, uint8_t *bytes, size_t *count)
{
    struct faults *faults = sending->faults;
    const char *what = NULL;
    if (strikes(sending, FAULT_HIDDEN_DAMAGE)) {
        /* The first byte of data, where a value is furthest off; without data, the index. */
        bytes[sending->frame->data_size ? FRAME_HEADER_SIZE : *count - 2] ^= some_bits(faults);
        bytes[*count - 1] = frame_checksum(bytes, *count - 1);
        what = "hidden-damage";
    }
    if (strikes(sending, FAULT_DAMAGE)) {
        size_t at = FRAME_HEADER_SIZE + chance_below(&faults->chance, *count - FRAME_HEADER_SIZE);
        bytes[at] ^= some_bits(faults);
        what = "damaged";
    }
    if (strikes(sending, FAULT_TRUNCATE)) {
        *count = 1 + chance_below(&faults->chance, *count - 1);
        what = "truncated";
    }
    return what;
}

void faults_transmit(struct faults *faults, const struct switches *switches, struct wire *wire,
                     const char *what, const struct frame *frame, int64_t ready_us)
{
    const struct sending sending = {faults, switches, wire, frame, ready_us};
    uint8_t bytes[FRAME_MAX_SIZE];
    size_t count = frame_encode(frame, bytes);
    if (strikes(&sending, FAULT_DROP)) {
        struct passage lost = {"dropped", false, ready_us, ready_us, bytes, count};
        wire->events.on_passage(wire->events.context, &lost);
        return;
    }
    send_preamble(&sending);
    if (strikes(&sending, FAULT_LATE)) {
        ready_us += switches->late_by_us;
        what = "late";
    }
    const char *spoiled = spoil(&sending, bytes, &count);
    wire_add(wire, spoiled ? spoiled : what, ready_us, bytes, count);
    if (strikes(&sending, FAULT_DUPLICATE)) {
        wire_add(wire, "duplicate", ready_us, bytes, count);
    }
}

void faults_collide(struct faults *faults, struct wire *wire, const struct frame *frame,
                    int64_t ready_us)
{
    uint8_t bytes[FRAME_MAX_SIZE];
    size_t count = frame_encode(frame, bytes);
    for (size_t i = FRAME_HEADER_SIZE; i < count; i++) {
        bytes[i] &= some_bits(faults);
    }
    bytes[count - 1] = (uint8_t)~frame_checksum(bytes, count - 1);
    wire_add(wire, "collision", ready_us, bytes, count);
}
