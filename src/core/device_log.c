/* Owns the way in which the log names a device and a channel. */
#include "core/device_log.h"

#include "util/text.h"

void device_log(const struct device *device, struct log_limit *limit, int64_t now_us,
                enum log_level level, const char *format, ...)
{
    struct text message = TEXT_BUFFER(2 * WHY_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    char unit[sizeof "unit 247, "] = "";
    if (device->settings.unit != NO_UNIT) {
        snprintf(unit, sizeof unit, "unit %u, ", device->settings.unit);
    }
    log_limited(limit, now_us, level, "%s (%saddress %u on %s): %s", device->settings.name, unit,
                device->settings.address, device->bus->settings.name, message.chars);
}

const char *channel_name(const struct record *record, uint32_t channel,
                         char name[CHANNEL_NAME_SIZE])
{
    struct text text = text_start(name, CHANNEL_NAME_SIZE);
    text_add(&text, record->channels > 1 ? "%s %u" : "%s", record->name, (unsigned)channel + 1);
    return name;
}
