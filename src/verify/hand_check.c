/* The checks of --guided: what a reader, a call and an input do when someone works them. */
#include <inttypes.h>

#include "verify/checks.h"

#define ROUND_PAUSE_US MS(20)
/* A push may have to wait for the line. */
#define PUSH_PATIENCE_US MS(300)

/* The first channel that changed. */
struct sighting {
    unsigned channel;
    uint64_t from, to;
};

/* A call's last field is the one that tells whether it stands. */
static bool read_number(struct prober *prober, const struct record *record, unsigned channel,
                        uint64_t *number)
{
    uint8_t data[CHANNEL_MAX_SIZE];
    struct answer answer;
    bool sound = prober_read(prober, record, channel, data, &answer) == REPLY_SOUND;
    if (sound) {
        *number = field_get(&record->fields[record->field_count - 1], data);
    }
    return sound;
}

static void instruct(const struct record *record, struct guide guide)
{
    int seconds = (int)(guide.wait_us / SECONDS(1));
    if (record->kind == KIND_READER) {
        guide.say("Show the reader a new %s now. Waiting for up to %d s.", record->name, seconds);
    } else {
        guide.say("%s now. Waiting for up to %d s.",
                  record->kind == KIND_CALL ? "Press a call button" : "Close an input", seconds);
    }
}

static bool await_change(struct prober *prober, const struct record *record, unsigned channels,
                         struct guide guide, struct sighting *seen)
{
    uint64_t before[RECORD_MAX_CHANNELS] = {0};
    for (unsigned i = 0; i < channels; i++) {
        read_number(prober, record, i, &before[i]);
    }
    instruct(record, guide);
    int64_t until_us = clock_now_us() + guide.wait_us;
    while (clock_now_us() < until_us && !prober->is_lost) {
        for (unsigned i = 0; i < channels; i++) {
            *seen = (struct sighting){i, before[i], before[i]};
            read_number(prober, record, i, &seen->to);
            if (seen->to != seen->from && (seen->to != 0 || record->kind == KIND_INPUT)) {
                return true;
            }
            before[i] = seen->to;
        }
        host_pause(prober->host, ROUND_PAUSE_US);
    }
    return false;
}

static void report_reader(const struct checkup *checkup, const struct record *record,
                          struct sighting seen)
{
    uint64_t again = 0;
    read_number(checkup->prober, record, seen.channel, &again);
    findings_add(checkup->findings, again ? GRADE_OK : GRADE_NOTE, record->name,
                 "It read %" PRIu64 ", and %s.", seen.to, again ? "keeps it" : "reading clears it");
    if (!again) {
        findings_advise(checkup->findings,
                        "Have clients read last_%s and %s_events, which keep it.", record->name,
                        record->name);
    }
}

static void report_call(const struct checkup *checkup, const struct record *record,
                        struct sighting seen)
{
    const struct prober *prober = checkup->prober;
    bool pushed = false;
    host_pause(prober->host, PUSH_PATIENCE_US);
    for (size_t i = 0; i < prober->frame_count; i++) {
        struct frame frame;
        pushed |= prober_heard(prober, i, &frame) && record_has(record, FORM_PUSH) &&
                  frame.command == record->commands[FORM_PUSH].letter;
    }
    findings_add(checkup->findings, GRADE_OK, record->name, "Call %u was raised, and %s.",
                 seen.channel + 1, pushed ? "pushed" : "not pushed; the bridge polls it");
}

static const char *label_of(const struct record *record, uint64_t value)
{
    const struct choice *choice = value_set_find(&record->fields[0].values, (int64_t)value);
    return choice && choice->label[0] ? choice->label : value ? "not 0" : "0";
}

static void report_input(const struct checkup *checkup, const struct record *record,
                         struct sighting seen)
{
    bool opened = text_same(label_of(record, seen.to), "open");
    findings_add(checkup->findings, opened ? GRADE_NOTE : GRADE_OK, record->name,
                 "Input %u went from %s to %s.", seen.channel + 1, label_of(record, seen.from),
                 label_of(record, seen.to));
    if (opened) {
        findings_advise(checkup->findings,
                        "If you closed it, check whether the contact is normally closed.");
    }
}

void check_by_hand(const struct checkup *checkup, const struct terminal_fit *fit, int index,
                   struct guide guide)
{
    const struct record *record = &checkup->map->records[index];
    void (*report)(const struct checkup *, const struct record *, struct sighting) =
        record->kind == KIND_READER  ? report_reader
        : record->kind == KIND_CALL  ? report_call
        : record->kind == KIND_INPUT ? report_input
                                     : NULL;
    unsigned channels = fit->records[index].channels;
    if (!report || channels == 0 || !record_has(record, FORM_READ) || record_is_text(record)) {
        return;
    }
    struct sighting seen;
    if (await_change(checkup->prober, record, channels, guide, &seen)) {
        report(checkup, record, seen);
    } else {
        findings_add(checkup->findings, GRADE_NOTE, record->name, "Nothing changed in time.");
        findings_advise(checkup->findings, "If you worked it, check its wiring.");
    }
}
