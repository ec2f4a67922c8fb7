/* Owns a polled bus and its stations: joins their parts, and takes the line from one transaction to
 * the next.
 */
#include "driver/polled/driver.h"

#include <string.h>

#include "core/health.h"
#include "core/meter.h"
#include "core/queue.h"
#include "core/write.h"
#include "driver/polled/event_gap.h"
#include "driver/polled/outcome.h"
#include "driver/polled/raw_queue.h"
#include "driver/polled/schedule.h"

#define SETTING_AGE_US SECONDS(60)
/* A duplicate follows its original within this time, and must not meet the same request again. */
#define DUPLICATE_US MS(20)
/* What is sent while a link is being reopened is lost. */
#define REOPEN_US MS(300)

struct polled_bus {
    const struct bus *bus;
    struct transaction transaction;
    struct receiver receiver;
    struct pushes pushes;
    struct schedule schedule;
    struct raw_queue raws;
    struct timing timing;
    struct event_gap event_gap;
    unsigned phases;
    const struct station *last_station; /* that was asked, and for what */
    struct operation last_operation;
    bool has_news; /* a frame has come in */
};

/* The scanner's callbacks */

static const struct device *device_of(const struct polled_bus *polled, const struct frame *frame)
{
    uint16_t address = frame->start == FRAME_FROM_HOST ? frame->destination : frame->source;
    const struct device *device = TAILQ_FIRST(&polled->bus->devices);
    while (device && device->settings.address != address) {
        device = TAILQ_NEXT(device, siblings);
    }
    return device;
}

static bool awaits(void *context, const struct frame *header)
{
    const struct polled_bus *polled = context;
    return raw_queue_awaits(&polled->raws, header) ||
           receiver_awaits(&polled->receiver, device_of(polled, header), header);
}

static void on_frame(void *context, const struct frame *frame)
{
    struct polled_bus *polled = context;
    const struct device *device = device_of(polled, frame);
    enum traffic traffic = raw_queue_takes(&polled->raws, frame)
                               ? TRAFFIC_REPLY
                               : receiver_take(&polled->receiver, device, frame);
    /* A terminal that pushes is worth a probe at once, to see whether it hears us too. */
    if (traffic == TRAFFIC_PUSH && device->health->state != HEALTH_ONLINE) {
        liveness_probe_at(&station_of(device)->liveness, LONG_AGO);
        schedule_allow_probes(&polled->schedule, polled->transaction.now_us);
    }
    meter_count_frame(polled->bus->meter, traffic, device, frame->data - FRAME_HEADER_SIZE,
                      FRAME_OVERHEAD + frame->data_size);
    polled->has_news = true;
}

static void on_damaged(void *context, const uint8_t *bytes, size_t count)
{
    struct polled_bus *polled = context;
    struct frame header;
    frame_decode_header(bytes, &header);
    const struct device *device = device_of(polled, &header);
    receiver_take_damaged(&polled->receiver, device, &header);
    meter_count_frame(polled->bus->meter, TRAFFIC_DAMAGED, device, bytes, count);
    raw_queue_note_damage(&polled->raws, &header);
    polled->has_news = true;
}

bool polled_receive(const struct bus *bus, const uint8_t *bytes, size_t count, int64_t now_us)
{
    struct polled_bus *polled = bus->driver_state;
    polled->has_news = false;
    transaction_receive(&polled->transaction, bytes, count, now_us);
    return polled->has_news || !polled->transaction.open;
}

void polled_submit_raw(const struct bus *bus, struct raw_request *request)
{
    struct polled_bus *polled = bus->driver_state;
    raw_queue_add(&polled->raws, request);
}

void polled_cancel_raw(const struct bus *bus, struct raw_request *request)
{
    struct polled_bus *polled = bus->driver_state;
    raw_queue_withdraw(&polled->raws, request);
}

/* The bus and its stations */

static void *open_bus(const struct bus *bus)
{
    struct polled_bus *polled = must_calloc(1, sizeof *polled);
    polled->bus = bus;
    transaction_init(&polled->transaction, bus,
                     (struct scanner_events){on_frame, awaits, on_damaged, polled});
    receiver_init(&polled->receiver, &polled->transaction, &polled->pushes);
    raw_queue_init(&polled->raws, &polled->transaction);
    timing_init(&polled->timing, bus);
    return polled;
}

static void *attach(const struct device *device, int64_t now_us)
{
    struct polled_bus *polled = device->bus->driver_state;
    struct station *station = must_calloc(1, sizeof *station);
    station->device = device;
    station->timing = &polled->timing;
    unanswered_init(&station->unanswered, device);
    firmware_init(&station->firmware, device);
    liveness_init(&station->liveness, device, &station->firmware, now_us);
    due_init(&station->due, device, &polled->phases, now_us);
    return station;
}

static void detach(const struct device *device)
{
    struct polled_bus *polled = device->bus->driver_state;
    struct station *station = station_of(device);
    if (polled->transaction.open && polled->receiver.query.station == station) {
        transaction_abandon(&polled->transaction);
    }
    receiver_forget(&polled->receiver, station);
    raw_queue_forget(&polled->raws, station);
    polled->last_station = polled->last_station == station ? NULL : polled->last_station;
    pushes_drop(&polled->pushes, device);
    due_finish(&station->due);
    firmware_finish(&station->firmware);
    unanswered_finish(&station->unanswered);
}

static bool same_products(const struct products *a, const struct products *b)
{
    return a->count == b->count && memcmp(a->ids, b->ids, a->count) == 0;
}

static void update(const struct device *device, const struct device_settings *before,
                   int64_t now_us)
{
    const struct device_settings *settings = &device->settings;
    struct station *station = station_of(device);
    if (!same_products(&settings->products, &before->products) ||
        !same_products(&settings->products_all, &before->products_all)) {
        firmware_doubt_products(&station->firmware, true);
    }
    firmware_follow_timeout(&station->firmware);
    if (settings->layout.present != before->layout.present) {
        liveness_restart(&station->liveness, now_us);
    }
    for (int i = 0; i < record_count(device); i++) {
        if (settings->poll_us[i] != before->poll_us[i]) {
            due_restart(&station->due, i, now_us);
        }
    }
}

static void restart(const struct bus *bus, int64_t now_us)
{
    struct polled_bus *polled = bus->driver_state;
    if (polled->transaction.open && !polled->raws.is_open) {
        outcome_cut_off(&polled->receiver);
    }
    raw_queue_restart(&polled->raws);
    transaction_restart(&polled->transaction);
    receiver_expect(&polled->receiver, NULL);
    pushes_drop(&polled->pushes, NULL);
    schedule_allow_probes(&polled->schedule, LONG_AGO);
    const struct device *device;
    TAILQ_FOREACH (device, &bus->devices, siblings) {
        liveness_restart(&station_of(device)->liveness, now_us);
    }
}

/* The bus's turn */

static int64_t planned_scan_us(const struct polled_bus *polled, bool online_only, int64_t now_us)
{
    int64_t total_us = 0;
    const struct device *device;
    TAILQ_FOREACH (device, &polled->bus->devices, siblings) {
        if (!online_only || device->health->state == HEALTH_ONLINE) {
            total_us += timing_scan_us(&polled->timing, &station_of(device)->firmware, now_us);
        }
    }
    return total_us;
}

static void finish_query(struct polled_bus *polled, int64_t now_us)
{
    struct transaction *transaction = &polled->transaction;
    bool answered = transaction_is_answered(transaction);
    schedule_charge(&polled->schedule, answered, transaction_took_us(transaction), now_us);
    if (answered) {
        const struct query *query = &polled->receiver.query;
        const struct device *device = query->station->device;
        if (!form_is_write(query->operation.form)) {
            event_gap_note(&polled->event_gap, device, query->operation.record,
                           query_channels(device, query->operation), transaction->sent_us);
        }
        outcome_answered(&polled->receiver, &polled->timing, now_us);
        return;
    }
    outcome_unanswered(&polled->receiver, now_us);
    if (transaction_recycle(transaction, now_us)) {
        liveness_probe_at(&polled->receiver.query.station->liveness, now_us + REOPEN_US);
    }
}

static void finish(const struct bus *bus, int64_t now_us)
{
    struct polled_bus *polled = bus->driver_state;
    struct transaction *transaction = &polled->transaction;
    if (transaction_try_end(transaction, now_us)) {
        meter_count_busy(bus->meter, polled->raws.is_open ? FOR_TOOL : polled->schedule.purpose,
                         transaction_took_us(transaction));
        if (polled->raws.is_open) {
            raw_queue_finish(&polled->raws, now_us);
        } else {
            finish_query(polled, now_us);
        }
    }
    /* Nothing from before a request may become its reply. */
    if (!transaction->open && now_us >= transaction_quiet_us(transaction, 0)) {
        transaction_flush(transaction, now_us);
    }
    if (timing_needs_review(&polled->timing, now_us)) {
        timing_review(&polled->timing, planned_scan_us(polled, false, now_us), now_us);
    }
}

/* A tool may go first if one client waits, whose write has not begun and who has time to spare. */
static bool client_can_wait(const struct bus *bus, const struct query *query, int64_t now_us)
{
    const struct write *write = query->station->device->write;
    return queue_length(bus->queue) == 1 && !query->pressing && write->writer != WRITER_WATCHDOG &&
           queue_deadline_us(bus->queue) >= now_us + 3 * bus->settings.timeout_us +
                                                (write->job ? write_needed_us(write, now_us) : 0);
}

/* `query` is the one that could go now, or NULL. */
static enum line_demand demand_of(const struct polled_bus *polled, const struct query *query,
                                  int64_t now_us)
{
    if (!query) {
        return queue_length(polled->bus->queue) > 0 ? DEMAND_PRESSING : DEMAND_NONE;
    }
    bool is_for_client =
        polled->schedule.purpose == FOR_WRITE || polled->schedule.purpose == FOR_READ;
    return is_for_client && !client_can_wait(polled->bus, query, now_us) ? DEMAND_PRESSING
                                                                         : DEMAND_PATIENT;
}

/* When this request may go, given the last one. */
static int64_t free_of_duplicates_us(const struct polled_bus *polled, const struct station *station,
                                     struct operation operation, int64_t now_us)
{
    bool is_same = station && station == polled->last_station &&
                   same_operation(operation, polled->last_operation);
    return is_same ? transaction_quiet_us(&polled->transaction, DUPLICATE_US) : now_us;
}

/* The line is free and quiet. Returns when to try again, unless a transaction has begun. */
static int64_t start_next(struct polled_bus *polled, int64_t now_us)
{
    struct query query;
    int64_t ready_us = schedule_plan(&polled->schedule, &query, polled->bus, now_us);
    int64_t raw_us = NEVER;
    if (!raw_queue_is_empty(&polled->raws)) {
        enum line_demand demand = demand_of(polled, ready_us <= now_us ? &query : NULL, now_us);
        raw_us = raw_queue_claim(&polled->raws, demand, now_us);
    }
    if (min64(ready_us, raw_us) > now_us) {
        return min64(ready_us, raw_us);
    }
    bool is_raw = raw_us <= now_us && !raw_queue_plan_read(&polled->raws, &query, now_us);
    const struct station *station = is_raw ? polled->raws.effect.station : query.station;
    struct operation operation = is_raw ? polled->raws.effect.operation : query.operation;
    ready_us = free_of_duplicates_us(polled, station, operation, now_us);
    if (ready_us > now_us) {
        return ready_us;
    }
    polled->last_station = station;
    polled->last_operation = operation;
    receiver_expect(&polled->receiver, is_raw ? NULL : &query);
    if (is_raw) {
        raw_queue_send(&polled->raws, now_us);
    } else {
        query_send(&query, &polled->transaction, now_us);
    }
    return NEVER;
}

static int64_t start(const struct bus *bus, int64_t now_us)
{
    struct polled_bus *polled = bus->driver_state;
    struct transaction *transaction = &polled->transaction;
    int64_t next_us = pushes_acknowledge(&polled->pushes, transaction, now_us);
    if (!transaction->open && polled->pushes.count == 0 && bus->up && !bus->stopping) {
        int64_t quiet_us = transaction_quiet_us(transaction, 0);
        next_us = now_us < quiet_us ? quiet_us : start_next(polled, now_us);
    }
    return min64(next_us, transaction->open ? transaction_end_us(transaction) : NEVER);
}

/* What the core asks */

static const struct polled_bus *polled_of(const struct bus *bus)
{
    return bus->driver_state;
}

static bool is_busy(const struct bus *bus)
{
    return polled_of(bus)->transaction.open;
}

static enum result can_fetch(const struct device *device, int record, uint32_t channels,
                             struct job *job, int64_t now_us)
{
    EACH_CHANNEL (channel, channels) {
        if (firmware_channel(&station_of(device)->firmware, record, channel)->silent &&
            now_us < cache_cell(device->cache, record, channel)->paused_until_us) {
            return job_refuse(job, RESULT_NO_REPLY, "the terminal does not answer for %s",
                              record_at(device, record)->name);
        }
    }
    return RESULT_OK;
}

static int64_t write_time_us(const struct device *device, int record, uint32_t channels,
                             int64_t now_us)
{
    return query_write_time_us(station_of(device), record, channels, now_us);
}

static int64_t round_trip_us(const struct bus *bus)
{
    return polled_of(bus)->timing.round_trip_us;
}

static bool is_overdue(const struct device *device, int64_t now_us)
{
    const struct polled_bus *polled = polled_of(device->bus);
    return polled->transaction.open && polled->receiver.query.station == station_of(device) &&
           now_us > polled->transaction.expected_us + polled->timing.slow_us;
}

static uint8_t product(const struct device *device)
{
    return firmware_product(&station_of(device)->firmware, FORM_READ);
}

static int64_t scan_us(const struct bus *bus, int64_t now_us)
{
    const struct polled_bus *polled = polled_of(bus);
    return (int64_t)((double)planned_scan_us(polled, true, now_us) * polled->timing.pace);
}

static int64_t event_us(const struct bus *bus)
{
    return event_gap_us(&polled_of(bus)->event_gap);
}

const struct driver polled_driver = {
    .setting_age_us = SETTING_AGE_US,
    .open = open_bus,
    .attach = attach,
    .detach = detach,
    .update = update,
    .restart = restart,
    .finish = finish,
    .start = start,
    .is_busy = is_busy,
    .can_fetch = can_fetch,
    .write_time_us = write_time_us,
    .round_trip_us = round_trip_us,
    .is_overdue = is_overdue,
    .product = product,
    .scan_us = scan_us,
    .event_us = event_us,
};
