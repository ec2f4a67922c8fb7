/* Owns struct watchdog. Switching off is safe at any time, so it is tried until the terminal
 * confirms it. Switching on is only right in answer to the trip, so it gets one try, and soon.
 */
#include "core/watchdog.h"

#include <stdlib.h>

#include "core/cache.h"
#include "core/device_log.h"
#include "core/health.h"
#include "core/watched_clients.h"
#include "core/write.h"

/* An output is switched on only if the terminal is online by this long after the trip. */
#define SWITCH_ON_WINDOW_US SECONDS(2)
#define TRY_US              SECONDS(10) /* long enough for a whole bus that trips at once */
#define RETRY_PAUSE_US      SECONDS(1)
/* A gateway that was away may have missed a message, and may not report when it is back. */
#define REPUBLISH_US SECONDS(5)

struct watchdog {
    const struct device *device;
    struct watched_clients *clients;
    struct watched_client *client; /* NULL: anyone's write feeds it */
    bool enabled, tripped;
    int64_t fed_us, tripped_us, retry_us;
    uint32_t off;     /* the channels that it switches off; the others it switches on */
    uint32_t pending; /* those still to be set */
    uint32_t trying;  /* those of the present write */
    uint32_t tried;   /* those tried in this round, and still pending */
    uint32_t overdue; /* the offs that an earlier trip's round did not get to */
    uint8_t states[RECORD_MAX_CHANNELS]; /* of its settings, to tell what a reload changes */
    struct log_limit log;
};

struct watchdog *watchdog_create(const struct device *device, struct watched_clients *clients,
                                 int64_t now_us)
{
    struct watchdog *watchdog = must_calloc(1, sizeof *watchdog);
    *watchdog = (struct watchdog){.device = device, .clients = clients};
    watchdog_configure(watchdog, now_us);
    return watchdog;
}

void watchdog_destroy(struct watchdog *watchdog)
{
    watched_client_release(watchdog->client);
    free(watchdog);
}

static void give_up(struct watchdog *watchdog, uint32_t channels)
{
    struct write *write = watchdog->device->write;
    watchdog->pending &= ~channels;
    if (write->writer == WRITER_WATCHDOG && (watchdog->trying & channels)) {
        /* The other outputs of that message have had their one try to be switched on. */
        watchdog->pending &= write->begun ? ~watchdog->trying | watchdog->off : UINT32_MAX;
        write_abandon(write);
    }
}

void watchdog_configure(struct watchdog *watchdog, int64_t now_us)
{
    const struct watchdog_settings *settings = &watchdog->device->settings.watchdog;
    bool enabled = settings->timeout_us > 0;
    uint32_t off = 0;
    uint32_t same = 0;
    EACH_CHANNEL (channel, enabled ? settings->channels : 0) {
        uint8_t off_state = record_off_state(record_at(watchdog->device, settings->record));
        off |= settings->states[channel] == off_state ? channel_bit(channel) : 0;
        same |= settings->states[channel] == watchdog->states[channel] ? channel_bit(channel) : 0;
        watchdog->states[channel] = settings->states[channel];
    }
    /* What is pending stays so, unless its output is now left alone or gets another state. */
    give_up(watchdog, ~((watchdog->off & off) | (same & ~watchdog->off & ~off)));
    watchdog->off = off;
    if (!enabled || !watchdog->enabled) {
        watchdog->fed_us = now_us;
        watchdog->tripped = false;
    }
    watchdog->enabled = enabled;

    struct watched_client *before = watchdog->client;
    watchdog->client = enabled && settings->client[0]
                           ? watched_clients_retain(watchdog->clients, settings->client)
                           : NULL;
    watched_client_release(before);
}

/* Feeding */

static void feed(struct watchdog *watchdog, const char *client, int64_t at_us, int64_t now_us)
{
    watchdog->fed_us = at_us;
    if (watchdog->tripped) {
        watchdog->tripped = false;
        give_up(watchdog, ~watchdog->off);
        device_log(watchdog->device, &watchdog->log, now_us, LOG_LEVEL_INFO,
                   "watchdog armed again by %s", client);
    }
}

static bool client_was_heard(const struct watchdog *watchdog)
{
    return watchdog->client && watchdog->client->heard_us > watchdog->fed_us;
}

void watchdog_note_write(struct watchdog *watchdog, const struct job *job, int64_t now_us)
{
    if (watchdog->enabled &&
        (!watchdog->client || client_has_name(job->client, watchdog->client->name))) {
        feed(watchdog, job->client->name, now_us, now_us);
    }
}

void watchdog_hand_over(struct watchdog *watchdog, const struct job *job, int64_t now_us)
{
    if (watchdog->pending) {
        uint32_t addressed[MAP_MAX_RECORDS] = {0};
        edit_list(watchdog->device, &job->request, addressed);
        give_up(watchdog, addressed[watchdog->device->settings.watchdog.record]);
    }
    /* The write may have waited past a trip, and what it set must not stay unwatched. */
    watchdog_note_write(watchdog, job, now_us);
}

/* Setting the outputs */

/* Those of `channels` that are `preferred`, or all of them if none is. */
static uint32_t prefer(uint32_t channels, uint32_t preferred)
{
    return channels & preferred ? channels & preferred : channels;
}

static void trip(struct watchdog *watchdog, int64_t now_us)
{
    const struct watchdog_settings *settings = &watchdog->device->settings.watchdog;
    watchdog->tripped = true;
    watchdog->tripped_us = watchdog->retry_us = now_us;
    /* Each output gets its turn, however often new trips begin the round again. */
    uint32_t unserved = watchdog->pending & watchdog->off & ~watchdog->tried;
    watchdog->overdue = prefer(unserved, watchdog->overdue);
    watchdog->pending = settings->channels;
    watchdog->tried = 0;
    device_log(watchdog->device, &watchdog->log, now_us, LOG_LEVEL_WARNING,
               "watchdog tripped, no %s%s for %g s; setting its outputs",
               settings->client[0] ? "request from " : "write", settings->client,
               (double)settings->timeout_us / 1e6);
}

static void give_up_switching_on(struct watchdog *watchdog, uint32_t channels, int64_t now_us)
{
    channels &= watchdog->pending & ~watchdog->off;
    if (channels) {
        give_up(watchdog, channels);
        device_log(watchdog->device, &watchdog->log, now_us, LOG_LEVEL_WARNING,
                   "watchdog could not switch output %u on, and will not do so late",
                   first_channel(channels) + 1U);
    }
}

static bool is_too_late_to_switch_on(const struct watchdog *watchdog, int64_t now_us)
{
    const struct device_health *health = watchdog->device->health;
    int64_t online_us = health_shown(health) == HEALTH_ONLINE ? health->since_us : now_us;
    return online_us > watchdog->tripped_us + SWITCH_ON_WINDOW_US ||
           now_us >= watchdog->tripped_us + TRY_US;
}

static void advance_try(struct watchdog *watchdog, int64_t now_us)
{
    const struct device *device = watchdog->device;
    enum result result = write_advance(device->write, now_us);
    if (result == RESULT_PENDING && now_us < device->write->deadline_us) {
        return;
    }
    write_end(device->write);
    if (result != RESULT_OK) {
        give_up_switching_on(watchdog, watchdog->trying, now_us);
    } else if (device->write->since_us >= watchdog->tripped_us) { /* each trip gets its own */
        /* The broker's acknowledgement is not the gateway's: for off, its report is awaited. */
        uint32_t unconfirmed = device->bus->driver->relayed ? watchdog->off : 0;
        watchdog->pending &= ~watchdog->trying | unconfirmed;
    }
    watchdog->tried |= watchdog->trying;
}

/* The pending channels whose last write was an off with this outcome, made since the trip and
 * since `since_us`. */
static uint32_t written_off(const struct watchdog *watchdog, enum write_outcome outcome,
                            int64_t since_us)
{
    const struct device *device = watchdog->device;
    const struct record *record = record_at(device, device->settings.watchdog.record);
    uint32_t found = 0;
    EACH_CHANNEL (channel, watchdog->pending & watchdog->off) {
        const struct cell *cell =
            cache_cell(device->cache, device->settings.watchdog.record, channel);
        if (cell->outcome == outcome && cell->written_us >= max64(since_us, watchdog->tripped_us) &&
            field_get(&record->fields[0], cell_written(cell)) == record_off_state(record)) {
            found |= channel_bit(channel);
        }
    }
    return found;
}

static void start_try(struct watchdog *watchdog, int64_t now_us)
{
    const struct device *device = watchdog->device;
    uint32_t due =
        watchdog->pending & ~written_off(watchdog, OUTCOME_RELAYED, now_us - REPUBLISH_US);
    due &= health_shown(device->health) == HEALTH_ONLINE ? UINT32_MAX : watchdog->off;
    /* Each output gets its try before any gets a second, and a pause follows each round. */
    due &= ~watchdog->tried;
    if (due == 0) {
        watchdog->retry_us = watchdog->tried ? now_us + RETRY_PAUSE_US : watchdog->retry_us;
        watchdog->tried = 0;
        return;
    }
    /* Frames go one output at a time, off first, so that one that fails holds up no other. */
    if (!device->bus->driver->relayed) {
        due = channel_bit(first_channel(prefer(prefer(due, watchdog->off), watchdog->overdue)));
    }
    watchdog->overdue &= ~due;
    watchdog->trying = due;
    int64_t from_us = due & ~watchdog->off ? watchdog->tripped_us : now_us;
    write_begin_watchdog(device->write, due, from_us + TRY_US, now_us);
    advance_try(watchdog, now_us);
}

void watchdog_run(struct watchdog *watchdog, int64_t now_us)
{
    const struct device *device = watchdog->device;
    if (client_was_heard(watchdog)) {
        feed(watchdog, watchdog->client->heard_from, watchdog->client->heard_us, now_us);
    }
    if (watchdog->enabled && !watchdog->tripped &&
        now_us >= watchdog->fed_us + device->settings.watchdog.timeout_us) {
        trip(watchdog, now_us);
    }
    if (device->write->writer == WRITER_WATCHDOG) {
        advance_try(watchdog, now_us);
    }
    if (watchdog->pending == 0) {
        return;
    }
    give_up(watchdog, written_off(watchdog, OUTCOME_TOOK, LONG_AGO));
    if (is_too_late_to_switch_on(watchdog, now_us)) {
        give_up_switching_on(watchdog, UINT32_MAX, now_us);
    }
    if (device->write->writer == WRITER_NONE && health_may_hear(device->health) &&
        !device->bus->stopping && now_us >= watchdog->retry_us) {
        start_try(watchdog, now_us);
    }
}

int64_t watchdog_deadline_us(const struct watchdog *watchdog, int64_t now_us)
{
    int64_t timeout_us = watchdog->device->settings.watchdog.timeout_us;
    int64_t next_us = NEVER;
    if (watchdog->enabled && !watchdog->tripped) {
        next_us = watchdog->fed_us + timeout_us;
    } else if (watchdog->client) {
        /* Its client may be heard at any unit, and go quiet again, without a turn of this bus. */
        next_us = now_us + timeout_us;
    }
    if (watchdog->pending) {
        bool pausing = now_us < watchdog->retry_us;
        next_us = min64(next_us, pausing ? watchdog->retry_us : now_us + RETRY_PAUSE_US);
    }
    return next_us;
}

enum watchdog_state watchdog_state(const struct watchdog *watchdog)
{
    if (watchdog->pending & watchdog->off) {
        return WATCHDOG_PENDING;
    }
    return watchdog->tripped && !client_was_heard(watchdog) ? WATCHDOG_TRIPPED : WATCHDOG_QUIET;
}
