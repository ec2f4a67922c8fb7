/* Owns struct terminal_fit: reads a record channel by channel and with "all", and compares what
 * comes with the map. */
#include <string.h>

#include "tools/explain.h"
#include "verify/checks.h"

/* A value may change between two reads. It will not do so this often in a row. */
enum { COMPARISONS = 3 };

struct record_trial {
    const struct checkup *checkup;
    const struct record *record;
    struct record_fit *fit;
    uint8_t values[RECORD_MAX_CHANNELS][CHANNEL_MAX_SIZE];
    char sample[EXPLANATION_SIZE]; /* "counter_1 = 8" */
};

static void add_product(struct products *products, uint8_t id)
{
    if (products->count < MAX_PRODUCTS && !products_have(products, id)) {
        products->ids[products->count++] = id;
    }
}

void terminal_fit_init(struct terminal_fit *fit, const struct checkup *checkup)
{
    const struct map *map = checkup->map;
    *fit = (struct terminal_fit){.products_all = map->products_all};
    add_product(&fit->products_all, checkup->prober->control.frame.product);
    for (size_t i = 0; i < map->record_count; i++) {
        const struct record *record = &map->records[i];
        fit->records[i] = (struct record_fit){record->channels, record->commands[FORM_READ_ALL],
                                              record->widths[0], true};
    }
}

void terminal_fit_drop_write_all(struct terminal_fit *fit, int record)
{
    fit->records[record].may_write_all = false;
}

static void report_odd_reply(const struct record_trial *trial, const struct frame *reply,
                             const char *fault)
{
    struct text data = TEXT_BUFFER(3 * FRAME_MAX_DATA);
    text_add_hex(&data, reply->data, reply->data_size);
    findings_add(trial->checkup->findings, GRADE_ODD, trial->record->name,
                 "Its reply to %c 0x%02X %s. It holds %zu bytes: %s.", reply->command, reply->index,
                 fault, reply->data_size, data.chars);
}

/* Channel by channel */

static void keep_sample(struct record_trial *trial, const struct frame *reply)
{
    static struct interpretation meanings[CATALOG_MAX];
    if (explain_meaning(host_catalog(trial->checkup->prober->host), reply, meanings) > 0) {
        text_copy(trial->sample, sizeof trial->sample, meanings[0].text);
    }
}

/* Fewer channels are the first ones. Anything else is a fault that a map must not hide. */
static bool has_gap(const struct record_trial *trial, unsigned silent)
{
    const struct record *record = trial->record;
    for (unsigned channel = silent + 1; channel < record->channels; channel++) {
        struct prober *prober = trial->checkup->prober;
        struct question question =
            prober_question(prober, record_command(record, FORM_READ, channel), record->size);
        struct answer answer;
        question.retries = 0;
        if (prober_ask(prober, &question, &answer)) {
            findings_add(trial->checkup->findings, GRADE_ODD, record->name,
                         "Channel %u answers, but channel %u does not.", channel + 1, silent + 1);
            return true;
        }
    }
    return false;
}

/* False if they are odd. */
static bool read_channels(struct record_trial *trial)
{
    for (unsigned channel = 0; channel < trial->record->channels; channel++) {
        struct answer answer;
        enum channel_reply reply = prober_read(trial->checkup->prober, trial->record, channel,
                                               trial->values[channel], &answer);
        if (reply == REPLY_NONE) {
            trial->fit->channels = channel;
            trial->fit->may_write_all = false;
            return !has_gap(trial, channel);
        }
        if (reply == REPLY_ODD) {
            bool fits = record_reply_fits(trial->record, FORM_READ, answer.replies[0].data_size);
            report_odd_reply(trial, &answer.replies[0],
                             fits ? "has a value that the map does not know"
                                  : "is not as long as the map says");
            return false;
        }
        if (channel == 0) {
            keep_sample(trial, &answer.replies[0]);
        }
    }
    return true;
}

static void report_channels(const struct record_trial *trial)
{
    struct findings *findings = trial->checkup->findings;
    const struct record *record = trial->record;
    unsigned count = trial->fit->channels;
    if (count == 0 && record->optional) {
        findings_add(findings, GRADE_NOTE, record->name, "No reply; it is probably not fitted.");
        findings_advise(findings, "Add %s to \"without =\" in its [device].", record->name);
    } else if (count == 0) {
        findings_add(findings, GRADE_MAP, record->name, "No reply; this firmware lacks it.");
    } else if (count < record->channels) {
        findings_add(findings, GRADE_MAP, record->name, "Only %u of %u channels answer%s: %s.",
                     count, record->channels, count == 1 ? "s" : "", trial->sample);
    } else if (count > 1) {
        findings_add(findings, GRADE_OK, record->name, "%u channels answer: %s.", count,
                     trial->sample);
    } else {
        findings_add(findings, GRADE_OK, record->name, "It answers: %s.", trial->sample);
    }
}

/* Doubts about single records */

static void check_indexes(const struct record_trial *trial)
{
    const struct record *record = trial->record;
    struct prober *prober = trial->checkup->prober;
    struct question question = prober_question(prober, record->commands[FORM_READ], record->size);
    struct answer answer;
    bool first = prober_ask(prober, &question, &answer);
    question.frame.index = (uint8_t)record->other_index;
    bool other = prober_ask(prober, &question, &answer);
    findings_add(trial->checkup->findings, GRADE_OK, record->name,
                 "Index 0x%02X is %s, and 0x%02X is %s.", record->commands[FORM_READ].index,
                 first ? "answered" : "ignored", question.frame.index,
                 other ? "answered" : "ignored");
}

static void check_ranges(const struct record_trial *trial)
{
    for (unsigned channel = 0; channel < trial->fit->channels; channel++) {
        if (!record_scale(trial->record, trial->values[channel])) {
            findings_add(trial->checkup->findings, GRADE_NOTE, trial->record->name,
                         "Channel %u has no known range, so its scaled value reads NaN.",
                         channel + 1);
            findings_advise(trial->checkup->findings,
                            "Set the range of every channel in use, with \"write\".");
            return;
        }
    }
}

static bool is_blank(const uint8_t *data, size_t size)
{
    static const uint8_t zeros[FRAME_MAX_DATA];
    return memcmp(data, zeros, size) == 0;
}

/* Also while its model was being told. */
static bool has_shown_a_number(const struct prober *prober, struct command read)
{
    bool shown = false;
    for (size_t i = 0; i < prober->frame_count; i++) {
        struct frame frame;
        shown |= prober_heard(prober, i, &frame) && frame.command == read.letter &&
                 frame.index == read.index && !is_blank(frame.data, frame.data_size);
    }
    return shown;
}

static void check_clearing(struct record_trial *trial)
{
    const struct record *record = trial->record;
    struct prober *prober = trial->checkup->prober;
    struct findings *findings = trial->checkup->findings;
    struct answer answer;
    if (!has_shown_a_number(prober, record->commands[FORM_READ])) {
        findings_add(findings, GRADE_OK, record->name,
                     "It holds no number, so only --guided can tell whether reading clears it.");
    } else if (prober_read(prober, record, 0, trial->values[0], &answer) != REPLY_SOUND) {
        findings_add(findings, GRADE_ODD, record->name, "It answered once, but not again.");
    } else if (is_blank(trial->values[0], record->size)) {
        findings_add(findings, GRADE_NOTE, record->name, "Reading clears it.");
        findings_advise(findings, "Have clients read last_%s and %s_events, which keep it.",
                        record->name, record->name);
    } else {
        findings_add(findings, GRADE_OK, record->name, "It keeps its number when it is read.");
    }
}

/* "All" */

/* The map's command, or else the one that other models have for the same record. */
static struct command all_command(const struct record_trial *trial)
{
    const struct record *record = trial->record;
    const struct catalog *catalog = host_catalog(trial->checkup->prober->host);
    struct command read = record->commands[FORM_READ];
    for (size_t i = 0; i < catalog->known_count; i++) {
        const struct map *map = catalog->maps[i];
        int index = map_find_record(map, record->name);
        const struct command *commands = index == NO_RECORD ? NULL : map->records[index].commands;
        if (!commands || commands[FORM_READ].letter != read.letter ||
            commands[FORM_READ].index != read.index || !commands[FORM_READ_ALL].letter) {
            continue;
        }
        struct command all = commands[FORM_READ_ALL];
        struct frame request = {
            .start = FRAME_FROM_HOST, .command = all.letter, .index = all.index};
        struct operation operation;
        bool is_free = record->channels > 1 && all.letter == read.letter &&
                       !map_match(trial->checkup->map, &request, &operation);
        if (map == trial->checkup->map || is_free) {
            return all;
        }
    }
    return (struct command){0};
}

static bool ask_all(const struct record_trial *trial, struct terminal_fit *fit, struct command all,
                    struct answer *answer)
{
    struct prober *prober = trial->checkup->prober;
    size_t width = (size_t)max64(trial->record->widths[0], 8);
    struct question question = prober_question(prober, all, width * trial->record->size);
    for (size_t i = 0; i < fit->products_all.count; i++) {
        question.frame.product = fit->products_all.ids[i];
        if (prober_ask(prober, &question, answer)) {
            fit->products_all = (struct products){1, {question.frame.product}};
            fit->has_all = true;
            return true;
        }
    }
    return false;
}

/* Whether each channel is as in a read of it alone, before or after, or for a counter between. */
static bool agrees(struct record_trial *trial, const struct frame *reply)
{
    const struct record *record = trial->record;
    bool agreed = reply->data_size >= (size_t)trial->fit->channels * record->size;
    for (unsigned i = 0; agreed && i < trial->fit->channels && record->kind != KIND_ANALOG; i++) {
        const uint8_t *data = reply->data + (size_t)i * record->size;
        int rise = memcmp(data, trial->values[i], record->size);
        struct answer answer;
        if (rise != 0) {
            prober_read(trial->checkup->prober, record, i, trial->values[i], &answer);
            int later_rise = memcmp(trial->values[i], data, record->size);
            agreed =
                later_rise == 0 || (record->kind == KIND_COUNTER && rise > 0 && later_rise > 0);
        }
    }
    return agreed;
}

static void report_all(const struct record_trial *trial, uint8_t product, size_t size)
{
    const struct record *record = trial->record;
    bool is_known = record_has(record, FORM_READ_ALL);
    bool fits = is_known && record_reply_fits(record, FORM_READ_ALL, size) &&
                products_have(&trial->checkup->map->products_all, product);
    trial->fit->may_write_all &= is_known && record_reply_fits(record, FORM_READ_ALL, size);
    findings_add(trial->checkup->findings,
                 fits       ? GRADE_OK
                 : is_known ? GRADE_MAP
                            : GRADE_NOTE,
                 record->name, "\"All\" holds %u channel%s, under product id 0x%02X%s.",
                 trial->fit->width, trial->fit->width == 1 ? "" : "s", product,
                 fits       ? ""
                 : is_known ? "; the map expects otherwise"
                            : ", although the map lacks it");
    if (!is_known) {
        findings_advise(trial->checkup->findings,
                        "For quicker polls, use the map that --write-map FILE writes.");
    }
}

static void check_all(struct record_trial *trial, struct terminal_fit *fit)
{
    const struct record *record = trial->record;
    struct command all = all_command(trial);
    struct answer answer;
    const struct frame *reply = &answer.replies[0];
    bool answered = all.letter && ask_all(trial, fit, all, &answer);
    bool agreed = answered && agrees(trial, reply);
    for (int i = 1; answered && !agreed && i < COMPARISONS; i++) {
        answered = ask_all(trial, fit, all, &answer);
        agreed = answered && agrees(trial, reply);
    }
    if (agreed && reply->data_size % record->size == 0) {
        trial->fit->read_all = all;
        trial->fit->width = (unsigned)(reply->data_size / record->size);
        report_all(trial, fit->products_all.ids[0], reply->data_size);
        return;
    }
    trial->fit->read_all = (struct command){0};
    trial->fit->may_write_all = false;
    if (record_has(record, FORM_READ_ALL) && answered) {
        report_odd_reply(trial, reply, "does not agree with the reads of single channels");
    } else if (record_has(record, FORM_READ_ALL)) {
        findings_add(trial->checkup->findings, GRADE_NOTE, record->name,
                     "\"All\" is ignored, so the bridge reads it channel by channel.");
    }
}

void check_record(const struct checkup *checkup, struct terminal_fit *fit, int index)
{
    const struct record *record = &checkup->map->records[index];
    struct record_trial trial = {checkup, record, &fit->records[index], {{0}}, ""};
    uint8_t letter = record->commands[FORM_READ].letter;
    if (!letter || catalog_letter_writes(host_catalog(checkup->prober->host), letter) ||
        !read_channels(&trial)) {
        return;
    }
    report_channels(&trial);
    if (trial.fit->channels == 0) {
        return;
    }
    if (record->other_index >= 0) {
        check_indexes(&trial);
    }
    if (record->scale_count > 0) {
        check_ranges(&trial);
    }
    if (record->kind == KIND_READER) {
        check_clearing(&trial);
    } else {
        check_all(&trial, fit);
    }
}
