/* The check of --writes. Each value is read just before it is written back, so nothing changes. */
#include <string.h>

#include "core/cache.h"
#include "verify/checks.h"

enum write_result { WRITE_KEPT, WRITE_SKIPPED, WRITE_IGNORED, WRITE_CHANGED };

/* A counter would lose the pulses between the read and the write. */
static bool may_be_written_back(const struct record *record)
{
    return record_has(record, FORM_READ) && record_has(record, FORM_WRITE) &&
           record->kind != KIND_COUNTER && !record->warning[0] &&
           (record->kind == KIND_OUTPUT || record->refresh == REFRESH_SETTING);
}

/* Whether two readings agree on a value that the terminal also takes. The checksum is weak, and a
 * damaged reading must not become a write. */
static bool read_for_writing(struct prober *prober, const struct record *record, unsigned channel,
                             uint8_t *data)
{
    uint8_t again[CHANNEL_MAX_SIZE];
    struct answer answer;
    bool usable = prober_read(prober, record, channel, data, &answer) == REPLY_SOUND &&
                  prober_read(prober, record, channel, again, &answer) == REPLY_SOUND &&
                  cache_same(record, data, again);
    for (size_t i = 0; i < record->field_count; i++) {
        usable = usable && field_takes(&record->fields[i], data);
    }
    return usable;
}

/* `question` writes `count` channels from `first`. */
static enum write_result write_back(struct prober *prober, const struct record *record,
                                    struct question question, unsigned first, unsigned count)
{
    uint8_t values[RECORD_MAX_CHANNELS][CHANNEL_MAX_SIZE];
    uint8_t data[RECORD_MAX_CHANNELS * CHANNEL_MAX_SIZE];
    question.frame.data = data;
    for (unsigned i = 0; i < count; i++) {
        if (!read_for_writing(prober, record, first + i, values[i])) {
            return WRITE_SKIPPED;
        }
        memcpy(data + question.frame.data_size, values[i], record->size);
        question.frame.data_size += record_wire_size(record, values[i]);
    }
    struct answer answer;
    bool acknowledged = prober_ask(prober, &question, &answer);
    for (unsigned i = 0; i < count; i++) {
        if (prober_read(prober, record, first + i, data, &answer) != REPLY_SOUND ||
            !cache_same(record, data, values[i])) {
            return WRITE_CHANGED;
        }
    }
    return acknowledged ? WRITE_KEPT : WRITE_IGNORED;
}

static bool check_single_writes(const struct checkup *checkup, const struct record *record,
                                unsigned channels)
{
    unsigned written = 0;
    for (unsigned i = 0; i < channels; i++) {
        struct question question =
            prober_question(checkup->prober, record_command(record, FORM_WRITE, i), 0);
        enum write_result result = write_back(checkup->prober, record, question, i, 1);
        if (result == WRITE_IGNORED || result == WRITE_CHANGED) {
            findings_add(checkup->findings, GRADE_ODD, record->name,
                         result == WRITE_IGNORED
                             ? "A write of channel %u is not acknowledged."
                             : "Channel %u reads differently after its own value was written.",
                         i + 1);
            return false;
        }
        written += result == WRITE_KEPT;
    }
    findings_add(checkup->findings, written == channels ? GRADE_OK : GRADE_NOTE, record->name,
                 "Written back and acknowledged: %u of %u channel%s.%s", written, channels,
                 channels == 1 ? "" : "s",
                 written == channels ? ""
                                     : " The others hold no steady value that may be written.");
    return written == channels;
}

void check_writes(const struct checkup *checkup, struct terminal_fit *fit, int index)
{
    const struct record *record = &checkup->map->records[index];
    const struct record_fit *found = &fit->records[index];
    if (!may_be_written_back(record) || found->channels == 0 ||
        !check_single_writes(checkup, record, found->channels) ||
        !record_has(record, FORM_WRITE_ALL) || !found->may_write_all) {
        return;
    }
    struct question question =
        prober_question(checkup->prober, record->commands[FORM_WRITE_ALL], 0);
    question.frame.product = fit->products_all.ids[0];
    enum write_result result = write_back(checkup->prober, record, question, 0, found->channels);
    if (result == WRITE_KEPT) {
        findings_add(checkup->findings, GRADE_OK, record->name, "It takes a write of \"all\".");
    } else if (result == WRITE_IGNORED) {
        terminal_fit_drop_write_all(fit, index);
        findings_add(checkup->findings, GRADE_NOTE, record->name,
                     "A write of \"all\" is ignored, so the bridge writes channel by channel.");
    } else if (result == WRITE_CHANGED) {
        findings_add(checkup->findings, GRADE_ODD, record->name,
                     "It reads differently after its own values were written with \"all\".");
    }
}
