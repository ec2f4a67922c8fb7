/* Owns struct firmware. An "all" read that fails is turned off for a time, and a single channel
 * that fails is held silent for a growing time; neither takes its terminal offline.
 */
#include "driver/polled/firmware.h"

#include <stdlib.h>

#include "core/cache.h"
#include "core/cost.h"
#include "core/device_log.h"
#include "util/text.h"

#define SILENT_PAUSE_MAX_US SECONDS(300)
#define ALL_PAUSE_US        SECONDS(300)

/* A request that has been answered before can go unanswered this often by bad luck. */
enum { UNLUCKY_MISSES = 6 };

void firmware_init(struct firmware *firmware, const struct device *device)
{
    *firmware = (struct firmware){
        .device = device,
        .records = must_calloc((size_t)record_count(device) + 1, sizeof *firmware->records),
        .channels = must_calloc(device->slot_count + 1, sizeof *firmware->channels),
    };
    firmware_forget_failures(firmware);
}

void firmware_finish(struct firmware *firmware)
{
    free(firmware->records);
    free(firmware->channels);
}

void firmware_forget_failures(struct firmware *firmware)
{
    firmware->timeout_us = firmware->device->bus->settings.timeout_us;
    for (int i = 0; i < record_count(firmware->device); i++) {
        struct firmware_record *record = &firmware->records[i];
        record->all_misses = record->all_strikes = 0;
        record->all_off_until_us = LONG_AGO;
        record->write_all_fails = false;
        EACH_CHANNEL (channel, record_all_channels(record_at(firmware->device, i))) {
            firmware->channels[slot_of(firmware->device, i, channel)].misses = 0;
            cache_pause(firmware->device->cache, i, channel, LONG_AGO);
        }
    }
}

void firmware_follow_timeout(struct firmware *firmware)
{
    if (firmware->timeout_us != firmware->device->bus->settings.timeout_us) {
        firmware_forget_failures(firmware);
        for (size_t i = 0; i < firmware->device->slot_count; i++) {
            firmware->channels[i].silent = false;
        }
    }
}

const struct firmware_channel *firmware_channel(const struct firmware *firmware, int record,
                                                uint32_t channel)
{
    return &firmware->channels[slot_of(firmware->device, record, channel)];
}

static struct firmware_channel *channel_of(struct firmware *firmware, struct operation operation)
{
    return &firmware->channels[slot_of(firmware->device, operation.record, operation.channel)];
}

/* Product ids */

static const struct products *products_of(const struct firmware *firmware, enum form form)
{
    const struct device_settings *settings = &firmware->device->settings;
    return form_is_all(form) ? &settings->products_all : &settings->products;
}

static struct product_choice *choice_of(struct firmware *firmware, enum form form)
{
    return form_is_all(form) ? &firmware->product_all : &firmware->product;
}

void firmware_doubt_products(struct firmware *firmware, bool from_first)
{
    firmware->product = (struct product_choice){from_first ? 0 : firmware->product.index, false};
    firmware->product_all =
        (struct product_choice){from_first ? 0 : firmware->product_all.index, false};
}

uint8_t firmware_product(const struct firmware *firmware, enum form form)
{
    const struct products *products = products_of(firmware, form);
    size_t index = form_is_all(form) ? firmware->product_all.index : firmware->product.index;
    return products->ids[index % products->count];
}

unsigned firmware_candidates(const struct firmware *firmware, enum form form)
{
    bool proven = form_is_all(form) ? firmware->product_all.proven : firmware->product.proven;
    return proven ? 1 : (unsigned)products_of(firmware, form)->count;
}

unsigned firmware_tries(const struct firmware *firmware, struct operation operation)
{
    const struct device *device = firmware->device;
    bool two_indexes =
        operation.form == FORM_READ && record_at(device, operation.record)->other_index >= 0;
    unsigned candidates = firmware_candidates(firmware, operation.form) * (two_indexes ? 2 : 1);
    return (unsigned)max64(device->bus->settings.retries + 1, candidates);
}

bool firmware_takes_all(const struct firmware *firmware, const struct bus_settings *timing,
                        int record, enum form form, uint32_t channels, int64_t now_us)
{
    const struct record *kind = record_at(firmware->device, record);
    const struct firmware_record *known = &firmware->records[record];
    /* Channels that the client did not address are never written, and a write is no way to find
     * the product id. */
    if (form == FORM_WRITE_ALL && (channels != record_all_channels(kind) ||
                                   !firmware->product_all.proven || known->write_all_fails)) {
        return false;
    }
    return now_us >= known->all_off_until_us && cost_favours_all(timing, kind, form, channels);
}

/* Answers and misses */

void firmware_note_answer(struct firmware *firmware, struct operation operation, bool certain,
                          int64_t now_us)
{
    struct firmware_record *record = &firmware->records[operation.record];
    struct firmware_channel *channel = channel_of(firmware, operation);
    choice_of(firmware, operation.form)->proven |= certain;
    if (operation.form == FORM_READ_ALL) {
        record->all_answers = true;
        record->all_misses = record->all_strikes = 0;
    } else if (operation.form == FORM_WRITE_ALL) {
        record->write_all_answers = true;
    } else if (operation.form == FORM_READ) {
        if (channel->silent) {
            device_log(firmware->device, &firmware->log, now_us, LOG_LEVEL_INFO, "%s answers now",
                       record_at(firmware->device, operation.record)->name);
            cache_pause(firmware->device->cache, operation.record, operation.channel, LONG_AGO);
        }
        *channel = (struct firmware_channel){.answers = true};
    }
}

void firmware_try_other_variant(struct firmware *firmware, struct operation operation)
{
    struct firmware_record *record = &firmware->records[operation.record];
    struct product_choice *choice = choice_of(firmware, operation.form);
    choice->index += !choice->proven;
    if (operation.form == FORM_READ && !channel_of(firmware, operation)->answers) {
        record->use_other_index = !record->use_other_index;
    }
}

bool firmware_note_miss(struct firmware *firmware, struct operation operation)
{
    struct firmware_record *record = &firmware->records[operation.record];
    if (form_is_write(operation.form)) {
        record->write_all_fails |= operation.form == FORM_WRITE_ALL && !record->write_all_answers;
        return false;
    }
    uint8_t *misses = operation.form == FORM_READ_ALL ? &record->all_misses
                                                      : &channel_of(firmware, operation)->misses;
    *misses = (uint8_t)min64(*misses + 1, UINT8_MAX);
    return *misses >= firmware_tries(firmware, operation);
}

/* Requests that a living terminal does not answer */

void firmware_hold_silent(struct firmware *firmware, struct operation operation, int64_t now_us)
{
    struct firmware_channel *channel = channel_of(firmware, operation);
    channel->silent = true;
    channel->strikes = (uint8_t)min64(channel->strikes + 1, 16);
    cache_pause(firmware->device->cache, operation.record, operation.channel,
                now_us + min64(SECONDS(1) << channel->strikes, SILENT_PAUSE_MAX_US));
}

static bool may_be_luck(const struct firmware *firmware, unsigned strikes)
{
    return strikes * (firmware->device->bus->settings.retries + 1) < UNLUCKY_MISSES;
}

static void blame_channel(struct firmware *firmware, struct operation operation, const char *cause,
                          int64_t now_us)
{
    const struct device *device = firmware->device;
    const struct record *record = record_at(device, operation.record);
    struct firmware_channel *channel = channel_of(firmware, operation);
    channel->misses = 0;
    if (channel->answers && may_be_luck(firmware, ++channel->strikes)) {
        return;
    }
    channel->strikes = 0;
    firmware_hold_silent(firmware, operation, now_us);
    char remedy[WHY_SIZE];
    struct text text = text_start(remedy, sizeof remedy);
    text_add(&text, "%s add \"without = %s\" to [device %s]",
             record->optional ? "if it is not fitted," : "check the model and the wiring, or",
             record->name, device->settings.name);
    char name[CHANNEL_NAME_SIZE];
    device_log(device, &firmware->log, now_us, LOG_LEVEL_WARNING,
               "%s gives no usable reply although the terminal does, so reads that touch it get "
               "exception 0B; %s",
               channel_name(record, operation.channel, name), cause ? cause : remedy);
}

static void blame_all(struct firmware *firmware, int index, const char *cause, int64_t now_us)
{
    const struct device *device = firmware->device;
    struct firmware_record *record = &firmware->records[index];
    record->all_misses = 0;
    record->all_strikes = (uint8_t)min64(record->all_strikes + 1, UNLUCKY_MISSES);
    if (record->all_answers && may_be_luck(firmware, record->all_strikes)) {
        return;
    }
    bool any_answers = false;
    for (int i = 0; i < record_count(device); i++) {
        any_answers |= firmware->records[i].all_answers;
    }
    bool news = record->all_off_until_us == LONG_AGO;
    /* Firmware that has answered no "all" yet most likely lacks every one. */
    for (int i = 0; i < record_count(device); i++) {
        if (i == index || !any_answers) {
            firmware->records[i].all_off_until_us =
                now_us + (ALL_PAUSE_US << (record->all_strikes - 1));
        }
    }
    device_log(device, &firmware->log, now_us, news ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG,
               "no reply to the \"all\" read of %s although single reads work; falling back to "
               "single reads, which are slower%s%s",
               record_at(device, index)->name, cause ? "; " : "", cause ? cause : "");
}

void firmware_blame(struct firmware *firmware, struct operation operation, const char *cause,
                    int64_t now_us)
{
    if (operation.form == FORM_READ_ALL) {
        blame_all(firmware, operation.record, cause, now_us);
    } else {
        blame_channel(firmware, operation, cause, now_us);
    }
}
