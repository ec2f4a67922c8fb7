/* sunpn-bridge events and totals: they read the state file, whether or not the bridge runs. */
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "cli/command.h"
#include "cli/table.h"
#include "cli/tool_site.h"
#include "ini/hint.h"
#include "records/journal_text.h"
#include "records/state_file.h"
#include "site/site.h"
#include "util/clock.h"
#include "util/csv.h"
#include "util/parse.h"

/* A slow reader of our output must not keep a transaction open, or the file's log would grow. */
enum { PAGE_SIZE = 1000 };

enum records_format { FORMAT_CSV, FORMAT_JSON, FORMAT_TEXT };

struct records_report {
    const struct arguments *arguments;
    int format;
    struct state_file *file;
    struct snapshot saved;
    uint64_t device; /* 0: all */
};

static const struct device_row *devices_of(const struct records_report *report, size_t *count)
{
    *count = report->saved.rows[ROW_DEVICE].count;
    return report->saved.rows[ROW_DEVICE].items;
}

static enum exit_status choose_device(struct records_report *report)
{
    const char *name = option_text(report->arguments, "device");
    if (!name) {
        return EXIT_DONE;
    }
    size_t count;
    const struct device_row *devices = devices_of(report, &count);
    struct hint hint = hint_start(name);
    for (size_t i = 0; i < count; i++) {
        if (text_same(devices[i].is.name, name)) {
            report->device = devices[i].id;
            return EXIT_DONE;
        }
        hint_offer(&hint, devices[i].is.name);
    }
    return command_misused(report->arguments, "no device \"%s\" is on record; %s", name,
                           hint_remedy(&hint));
}

static enum exit_status open_file(struct records_report *report, const struct site *site)
{
    struct state_refusal refusal;
    if (!*site->state) {
        return command_misused(report->arguments,
                               "this site keeps no records; set state in [bridge]");
    }
    report->file = state_file_open(site->state, STATE_READ, &refusal);
    if (!report->file || !state_file_load(report->file, &report->saved, NEVER, refusal.trouble)) {
        return command_failed(report->arguments, "%s", refusal.trouble);
    }
    return choose_device(report);
}

static enum exit_status begin_report(struct records_report *report)
{
    if (report->arguments->count != 1) {
        return command_misused(report->arguments, "give one site file");
    }
    struct site *site = tool_site_load(report->arguments->words[0]);
    enum exit_status status = site ? open_file(report, site) : EXIT_USAGE;
    site_destroy(site);
    return status;
}

static enum exit_status end_report(struct records_report *report, enum exit_status status)
{
    snapshot_finish(&report->saved);
    state_file_close(report->file);
    return status;
}

/* events */

/* "2027-01-15", or with "08:00" or "08:00:00"; local time, unless "Z" or "+08:00" follows. */
static bool parse_date(const char *text, int64_t *time)
{
    static const char *const formats[] = {"%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S",
                                          "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%d"};
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        struct tm parts = {.tm_isdst = -1};
        const char *zone = strptime(text, formats[i], &parts);
        const char *end = zone && *zone ? strptime(zone, "%z", &parts) : zone;
        if (end && !*end) {
            int day = parts.tm_mday;
            long offset = parts.tm_gmtoff;
            *time = *zone ? timegm(&parts) - offset : mktime(&parts);
            return parts.tm_mday == day; /* 30 February would pass for a day in March */
        }
    }
    return false;
}

static bool parse_since(const char *text, int64_t *time)
{
    int64_t ago_us;
    if (parse_signed(text, time)) {
        return *time >= 0;
    }
    if (parse_duration(text, &ago_us)) {
        *time = (clock_wall_us() - ago_us) / SECONDS(1);
        return true;
    }
    return parse_date(text, time);
}

static enum exit_status print_pages(const struct records_report *report, int64_t since,
                                    struct json *json)
{
    struct journal_page page = {.query = {.before = report->saved.next_number,
                                          .since = since,
                                          .device = report->device,
                                          .limit = PAGE_SIZE}};
    do {
        state_file_fetch(report->file, &page);
        for (size_t i = 0; i < page.count; i++) {
            if (json) {
                journal_entry_json(json, &page.entries[i]);
            } else {
                journal_entry_csv(stdout, &page.entries[i]);
            }
            page.query.after = page.entries[i].event.number;
        }
        free(page.entries);
        if (page.outcome != STORE_DONE) {
            return command_failed(report->arguments, "%s", page.trouble);
        }
    } while (page.count == PAGE_SIZE && !ferror(stdout));
    return EXIT_DONE;
}

static enum exit_status print_events(const struct records_report *report, int64_t since)
{
    if (report->format == FORMAT_CSV) {
        journal_csv_head(stdout);
        return print_pages(report, since, NULL);
    }
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_begin_array(json, "events");
    enum exit_status status = print_pages(report, since, json);
    json_end_array(json);
    json_end_object(json);
    json_end_line(json);
    return status;
}

static enum exit_status run_events(const struct arguments *arguments)
{
    static const char *const formats[] = {"csv", "json", NULL};
    struct records_report report = {.arguments = arguments, .format = FORMAT_CSV};
    const char *since_text = option_text(arguments, "since");
    int64_t since = 0;
    if (!option_choice(arguments, "format", formats, &report.format)) {
        return EXIT_USAGE;
    }
    if (since_text && !parse_since(since_text, &since)) {
        return command_misused(arguments,
                               "--since cannot be \"%s\"; write a time such as 8h, 2027-01-15 or "
                               "\"2027-01-15 06:00\"",
                               since_text);
    }
    enum exit_status status = begin_report(&report);
    return end_report(&report, status == EXIT_DONE ? print_events(&report, since) : status);
}

/* totals */

struct totals_output {
    struct json json;
    struct text_table table;
};

static void print_total(const struct records_report *report, struct totals_output *output,
                        const struct device_row *device, const struct counter_row *counter)
{
    static const char *const keys[] = {"total", "batch", "batch_count", "last_batch_count"};
    const uint64_t figures[] = {counter->books.sum, device->batch,
                                counter->books.sum - counter->batch_start, counter->last_batch};
    int64_t time = counter->books.booked.at_us / SECONDS(1);
    char date[LOCAL_TIME_SIZE] = "";
    if (time > 0) {
        local_time(time, date);
    }
    if (report->format == FORMAT_JSON) {
        json_begin_object(&output->json, NULL);
        json_string(&output->json, "device", device->is.name);
        json_string(&output->json, "counter", counter->name);
        for (size_t i = 0; i < COUNT_OF(figures); i++) {
            json_unsigned(&output->json, keys[i], figures[i]);
        }
        json_unsigned(&output->json, "time", (uint64_t)time);
        json_end_object(&output->json);
    } else if (report->format == FORMAT_CSV) {
        csv_text(stdout, device->is.name, ",");
        csv_text(stdout, counter->name, ",");
        for (size_t i = 0; i < COUNT_OF(figures); i++) {
            csv_digits(stdout, figures[i], ",");
        }
        printf("%s\r\n", date);
    } else {
        table_add(&output->table, "%s", device->is.name);
        table_add(&output->table, "%s", counter->name);
        for (size_t i = 0; i < COUNT_OF(figures); i++) {
            table_add(&output->table, "%" PRIu64, figures[i]);
        }
        table_add(&output->table, "%s", date);
    }
}

static void print_each_total(const struct records_report *report, struct totals_output *output)
{
    size_t count;
    const struct device_row *devices = devices_of(report, &count);
    const struct row_list *list = &report->saved.rows[ROW_COUNTER];
    const struct counter_row *counters = list->items;
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k < list->count; k++) {
            if (counters[k].device == devices[i].id &&
                (!report->device || report->device == devices[i].id)) {
                print_total(report, output, &devices[i], &counters[k]);
            }
        }
    }
}

#define TOTALS_COLUMNS "device,counter,total,batch,batch_count,last_batch_count,time"

static void print_totals(const struct records_report *report)
{
    struct totals_output output = {.json.out = stdout};
    if (report->format == FORMAT_JSON) {
        json_begin_object(&output.json, NULL);
        json_begin_array(&output.json, "totals");
        print_each_total(report, &output);
        json_end_array(&output.json);
        json_end_object(&output.json);
        json_end_line(&output.json);
    } else if (report->format == FORMAT_CSV) {
        fputs(CSV_BYTE_ORDER_MARK TOTALS_COLUMNS "\r\n", stdout);
        print_each_total(report, &output);
    } else {
        output.table = table_start(TOTALS_COLUMNS);
        print_each_total(report, &output);
        table_print(&output.table);
    }
}

static enum exit_status run_totals(const struct arguments *arguments)
{
    static const char *const formats[] = {"csv", "json", "text", NULL};
    struct records_report report = {.arguments = arguments, .format = FORMAT_TEXT};
    if (!option_choice(arguments, "format", formats, &report.format)) {
        return EXIT_USAGE;
    }
    enum exit_status status = begin_report(&report);
    if (status == EXIT_DONE) {
        print_totals(&report);
    }
    return end_report(&report, status);
}

const struct subcommand events_command = {
    .name = "events",
    .summary = "print the journal: cards, barcodes, calls, resets and batches",
    .usage = "SITE.ini [OPTION...]",
    .description =
        "Prints the journal from the site's state file, oldest first. It works beside a\n"
        "running bridge or without one. The CSV opens in Excel, with local times.\n"
        "Card numbers identify people: mind where you keep the output.",
    .examples = "sunpn-bridge events site.ini --since 8h > shift.csv\n"
                "sunpn-bridge events site.ini --device press1 --format json",
    .options =
        (const struct command_option[]){
            {"since", "TIME", "8h, 7d, 2027-01-15, \"2027-01-15 06:00\" or Unix seconds"},
            {"device", "NAME", "only this device's events"},
            {"format", "FORMAT", "csv (default) or json"},
            {0},
        },
    .run = run_events,
};

const struct subcommand totals_command = {
    .name = "totals",
    .summary = "print each counter's total, and its count in this batch and the last",
    .usage = "SITE.ini [OPTION...]",
    .description = "Prints the totals from the site's state file, also those of devices that the\n"
                   "site no longer has. It works beside a running bridge or without one. Beside\n"
                   "one, the figures are up to save_every old.",
    .examples = "sunpn-bridge totals site.ini\n"
                "sunpn-bridge totals site.ini --format csv > totals.csv",
    .options =
        (const struct command_option[]){
            {"device", "NAME", "only this device's counters"},
            {"format", "FORMAT", "text (default), csv or json"},
            {0},
        },
    .run = run_totals,
};
