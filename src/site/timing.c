/* Fills in the default max_age, and warns of a bus that is slower than its file asks for. */
#include <assert.h>

#include "site/draft.h"
#include "site/forecast.h"

#define SLOW_US SECONDS(5)

/* The devices of a bus that one warning is about. It stands at the first of them. */
struct warned_devices {
    size_t count;
    size_t first;
};

static void note(struct warned_devices *warned, bool found, size_t device)
{
    if (found && warned->count++ == 0) {
        warned->first = device;
    }
}

static void warn_of_max_age(const struct site_draft *draft, struct warned_devices warned,
                            const char *verdict)
{
    if (warned.count == 0) {
        return;
    }
    const struct section *section = draft->devices[warned.first];
    char others[NAME_SIZE] = "";
    if (warned.count > 1) {
        snprintf(others, sizeof others, " (%zu more on this bus alike)", warned.count - 1);
    }
    problems_warning(draft->problems, section_place(section, "max_age"),
                     "max_age of %s is %s%s, %s", section->title,
                     DURATION_TEXT(draft->site->devices[warned.first].settings.max_age_us), others,
                     verdict);
}

static void settle_max_ages(const struct site_draft *draft, size_t bus, int64_t scan_us)
{
    const struct site *site = draft->site;
    struct warned_devices too_long = {0};
    struct warned_devices too_short = {0};
    for (size_t n = 0; n < site->on_bus[bus].count; n++) {
        size_t i = site->on_bus[bus].indexes[n];
        struct device_settings *device = &site->devices[i].settings;
        /* One slowly polled record must not let all the others be served old. */
        int64_t poll_us = site->devices[i].poll_us;
        int64_t period_us = max64(scan_us, poll_us == NEVER ? 0 : poll_us);
        device->max_age_is_default = device->max_age_us == 0;
        if (device->max_age_is_default) {
            device->max_age_us = default_max_age_us(period_us);
        }
        assert(device->max_age_us > 0);
        note(&too_long, device->max_age_us > SLOW_US, i);
        note(&too_short, device->max_age_us < period_us, i);
    }
    warn_of_max_age(draft, too_long,
                    "so clients may get values more than 5 s old; set it lower if that is too old "
                    "for them");
    warn_of_max_age(draft, too_short,
                    "shorter than its poll or the bus's scan, so reads will wait for the bus and "
                    "may fail; raise it, or poll faster");
}

static void warn_of_timeout(const struct site_draft *draft, size_t bus)
{
    const struct site *site = draft->site;
    const struct bus_settings *settings = &site->buses[bus].settings;
    for (size_t i = 0; i < site->server_count && !settings->reported; i++) {
        if (settings->timeout_us >= site->servers[i].deadline_us) {
            problems_warning(draft->problems, section_place(draft->buses[bus], "timeout"),
                             "one lost reply on %s outlasts the deadline of %s, so requests fail "
                             "without a retry; lower timeout, or raise deadline",
                             draft->buses[bus]->title, draft->servers[i]->title);
            return;
        }
    }
}

void site_settle_timing(const struct site_draft *draft, size_t bus)
{
    const struct section *section = draft->buses[bus];
    struct forecast forecast = forecast_bus(draft->site, bus);
    const char *scan = DURATION_TEXT(forecast.scan_us);
    if (forecast.demand > 1) {
        problems_warning(
            draft->problems, section->place,
            "poll cannot be met: it asks for %.0f%% of %s, where a full scan takes %s; "
            "lengthen poll, leave records out with \"without\", or split the bus",
            forecast.demand * 100, section->title, scan);
    }
    if (forecast.scan_us > SLOW_US) {
        problems_warning(draft->problems, section->place,
                         "a full scan of %s takes %s, and shorter events can be missed; split the "
                         "bus, or raise its baud rate",
                         section->title, scan);
    } else if (forecast.event_us > SLOW_US) {
        problems_warning(draft->problems, section->place,
                         "events shorter than %s can be missed on %s; shorten poll",
                         DURATION_TEXT(forecast.event_us), section->title);
    }
    draft->site->buses[bus].settings.predicted_event_us = forecast.event_us;
    warn_of_timeout(draft, bus);
    settle_max_ages(draft, bus, forecast.scan_us);
}
