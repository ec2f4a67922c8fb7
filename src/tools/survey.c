/* Owns the evidence about one terminal, and the verdict on its model. */
#include "tools/survey.h"

#include <stdlib.h>
#include <string.h>

/* What a map expects of a read. */
enum stance {
    STANCE_NEVER,   /* it reads nothing with that letter */
    STANCE_SURPLUS, /* it has the letter but not the index */
    STANCE_MAYBE,   /* "all", a reader, or a record whose index is in doubt */
    STANCE_ALWAYS,
};

struct expectation {
    enum stance stance;
    const struct record *record; /* from STANCE_MAYBE on */
    enum form form;
};

static struct frame request_of(struct command command)
{
    return (struct frame){
        .start = FRAME_FROM_HOST, .command = command.letter, .index = command.index};
}

static struct expectation expectation_of(const struct map *map, struct command command)
{
    struct frame request = request_of(command);
    struct operation operation;
    if (map_match(map, &request, &operation)) {
        const struct record *record = &map->records[operation.record];
        bool sure = operation.form == FORM_READ && !record->optional && record->other_index < 0;
        return (struct expectation){sure ? STANCE_ALWAYS : STANCE_MAYBE, record, operation.form};
    }
    for (size_t i = 0; i < map->record_count; i++) {
        if (map->records[i].commands[FORM_READ].letter == command.letter) {
            return (struct expectation){.stance = STANCE_SURPLUS};
        }
    }
    return (struct expectation){.stance = STANCE_NEVER};
}

static bool is_safe(const struct catalog *catalog, struct command command)
{
    return command.letter && !catalog_letter_writes(catalog, command.letter);
}

/* Greetings */

static bool greets(const struct map *map, uint8_t product, const struct greeting *greeting)
{
    return greeting->product == product &&
           expectation_of(map, greeting->command).stance == STANCE_ALWAYS;
}

/* Of the map's reads, the one that most models answer. Its letter is 0 if there is none. */
static struct greeting best_greeting(const struct catalog *catalog, const struct map *map,
                                     uint8_t product)
{
    struct greeting best = {0};
    size_t best_reach = 0;
    for (size_t i = 0; i < map->record_count; i++) {
        const struct record *record = &map->records[i];
        struct greeting greeting = {record->commands[FORM_READ], product, record->size};
        if (!is_safe(catalog, greeting.command) || !greets(map, product, &greeting)) {
            continue;
        }
        size_t reach = 0;
        for (size_t k = 0; k < catalog->count; k++) {
            reach += product_is_listed(catalog->maps[k], product) &&
                     greets(catalog->maps[k], product, &greeting);
        }
        if (reach > best_reach) {
            best = greeting;
            best_reach = reach;
        }
    }
    return best;
}

size_t survey_greetings(const struct catalog *catalog,
                        struct greeting greetings[CATALOG_MAX_PRODUCTS])
{
    size_t count = 0;
    for (size_t rank = 0; rank < MAX_PRODUCTS; rank++) {
        for (size_t i = 0; i < catalog->count; i++) {
            const struct map *map = catalog->maps[i];
            bool covered = rank >= map->products.count;
            for (size_t k = 0; k < count && !covered; k++) {
                covered = greets(map, map->products.ids[rank], &greetings[k]);
            }
            if (!covered) {
                greetings[count] = best_greeting(catalog, map, map->products.ids[rank]);
                count += greetings[count].command.letter != 0;
            }
        }
    }
    return count;
}

/* Probes */

static struct probe *find_probe(const struct survey *survey, uint8_t letter, uint8_t index)
{
    for (size_t i = 0; i < survey->probe_count; i++) {
        struct probe *probe = &survey->probes[i];
        if (probe->command.letter == letter && probe->command.index == index) {
            return probe;
        }
    }
    return NULL;
}

static void add_probe(struct survey *survey, struct command command, size_t likely_size)
{
    if (is_safe(survey->catalog, command) && !find_probe(survey, command.letter, command.index)) {
        survey->probes = must_grow(survey->probes, survey->probe_count, sizeof *survey->probes);
        survey->probes[survey->probe_count++] =
            (struct probe){.command = command, .likely_size = likely_size};
    }
}

static struct command last_channel(const struct record *record)
{
    return record_command(record, FORM_READ, record->channels - 1U);
}

/* A larger model's last channel is what lies beyond a smaller one's. */
void survey_init(struct survey *survey, const struct catalog *catalog, uint8_t product,
                 bool with_readers)
{
    *survey = (struct survey){.catalog = catalog, .product = product, .with_readers = with_readers};
    for (size_t i = 0; i < catalog->count; i++) {
        for (size_t k = 0; k < catalog->maps[i]->record_count; k++) {
            const struct record *record = &catalog->maps[i]->records[k];
            add_probe(survey, last_channel(record), record->size);
            add_probe(survey, record->commands[FORM_READ_ALL],
                      (size_t)record->widths[0] * record->size);
        }
    }
}

void survey_finish(struct survey *survey)
{
    free(survey->probes);
}

void survey_hear(struct survey *survey, const struct frame *frame)
{
    for (size_t i = 0; i < survey->probe_count; i++) {
        struct probe *probe = &survey->probes[i];
        struct frame request = request_of(probe->command);
        request.destination = frame->source;
        if (catalog_pairs(survey->catalog, &request, frame)) {
            probe->state = PROBE_ANSWERED;
            probe->size = frame->data_size;
        }
    }
}

size_t survey_products(const struct survey *survey, const struct probe *probe,
                       uint8_t ids[CATALOG_MAX_PRODUCTS])
{
    for (size_t i = 0; i < survey->catalog->count; i++) {
        struct expectation expected = expectation_of(survey->catalog->maps[i], probe->command);
        if (expected.record && expected.form == FORM_READ) {
            ids[0] = survey->product;
            return 1;
        }
    }
    struct frame request = request_of(probe->command); /* "all" may have an id of its own */
    return catalog_products(survey->catalog, &request, ids);
}

/* Weighing the answers */

struct standing {
    size_t contradictions;
    size_t foreign_letters; /* those of them that are answers to a letter which the map lacks */
    size_t oddities;
};

static struct standing standing_of(const struct survey *survey, const struct map *map)
{
    struct standing standing = {.oddities = !product_is_listed(map, survey->product)};
    for (size_t i = 0; i < survey->probe_count; i++) {
        const struct probe *probe = &survey->probes[i];
        struct expectation expected = expectation_of(map, probe->command);
        if (probe->state == PROBE_SILENT) {
            standing.contradictions += expected.stance == STANCE_ALWAYS;
        } else if (probe->state == PROBE_ANSWERED && expected.record) {
            standing.contradictions +=
                !record_reply_fits(expected.record, expected.form, probe->size);
        } else if (probe->state == PROBE_ANSWERED) {
            standing.contradictions += expected.stance == STANCE_NEVER;
            standing.foreign_letters += expected.stance == STANCE_NEVER;
            standing.oddities += expected.stance == STANCE_SURPLUS;
        }
    }
    return standing;
}

static uint64_t missing_records(const struct survey *survey, const struct map *map)
{
    uint64_t missing = 0;
    for (size_t i = 0; i < map->record_count; i++) {
        struct command command = last_channel(&map->records[i]);
        const struct probe *probe = find_probe(survey, command.letter, command.index);
        if (map->records[i].optional && probe && probe->state == PROBE_SILENT) {
            missing |= UINT64_C(1) << i;
        }
    }
    return missing;
}

struct model_verdict survey_verdict(const struct survey *survey)
{
    const struct catalog *catalog = survey->catalog;
    struct standing best = {.contradictions = SIZE_MAX};
    struct model_verdict verdict = {0};
    for (size_t i = 0; i < catalog->count; i++) {
        struct standing standing = standing_of(survey, catalog->maps[i]);
        if (standing.contradictions > best.contradictions) {
            continue;
        }
        bool ties = standing.contradictions == best.contradictions;
        verdict.rivals = (ties ? verdict.rivals : 0) | UINT32_C(1) << i;
        if (!ties || standing.oddities < best.oddities) {
            best = standing;
            verdict.map = i;
        }
    }
    verdict.rivals &= ~(UINT32_C(1) << verdict.map);
    verdict.fits = best.contradictions == 0;
    verdict.missing = missing_records(survey, catalog->maps[verdict.map]);
    return verdict;
}

/* Choosing the next probe */

static bool expect_the_same(struct expectation a, struct expectation b)
{
    if (!a.record || !b.record) {
        return !a.record && !b.record;
    }
    bool same_widths = a.record->width_count == b.record->width_count &&
                       memcmp(a.record->widths, b.record->widths, a.record->width_count) == 0;
    return a.record->size == b.record->size && a.form == b.form &&
           (!form_is_all(a.form) || same_widths);
}

/* Models that share firmware may answer each other's letters. So a map that is out for that alone
 * still gets to show what it has and the likeliest lacks. */
static bool may_reveal_rival(const struct survey *survey, const struct probe *probe)
{
    for (size_t i = 0; i < survey->catalog->count; i++) {
        const struct map *map = survey->catalog->maps[i];
        if (expectation_of(map, probe->command).stance == STANCE_ALWAYS) {
            struct standing standing = standing_of(survey, map);
            if (standing.contradictions == standing.foreign_letters) {
                return true;
            }
        }
    }
    return false;
}

/* Best is a read that half of the leading maps require; then any on which they differ; then what
 * confirms the likeliest map's live records and finds its readers. 0: not worth asking. */
static size_t worth_of(const struct survey *survey, const struct model_verdict *verdict,
                       const struct probe *probe)
{
    const struct catalog *catalog = survey->catalog;
    struct expectation likeliest = expectation_of(catalog->maps[verdict->map], probe->command);
    size_t requiring = 0;
    size_t others = 0;
    bool differ = false;
    for (size_t i = 0; i < catalog->count; i++) {
        if (i == verdict->map || (verdict->rivals >> i & 1)) {
            struct expectation expected = expectation_of(catalog->maps[i], probe->command);
            requiring += expected.stance == STANCE_ALWAYS;
            others += expected.stance != STANCE_ALWAYS;
            differ |= !expect_the_same(expected, likeliest);
        }
    }
    if (requiring * others > 0 || differ) {
        return 2 + requiring * others;
    }
    if (likeliest.stance == STANCE_NEVER) {
        return may_reveal_rival(survey, probe);
    }
    if (!likeliest.record || likeliest.form != FORM_READ ||
        last_channel(likeliest.record).index != probe->command.index) {
        return 0;
    }
    return likeliest.record->optional ? survey->with_readers : record_is_polled(likeliest.record);
}

const struct probe *survey_next(struct survey *survey)
{
    struct model_verdict verdict = survey_verdict(survey);
    struct probe *best = NULL;
    size_t best_worth = 0;
    for (size_t i = 0; i < survey->probe_count; i++) {
        struct probe *probe = &survey->probes[i];
        size_t worth = probe->state == PROBE_UNASKED ? worth_of(survey, &verdict, probe) : 0;
        if (worth > best_worth) {
            best = probe;
            best_worth = worth;
        }
    }
    if (best) {
        best->state = PROBE_SILENT;
    }
    return best;
}

void verdict_describe_doubt(struct text *text, const struct catalog *catalog,
                            const struct model_verdict *verdict)
{
    text_add(text, "%s %s", verdict->fits ? "it answers like" : "no map fits; the closest is",
             catalog->maps[verdict->map]->name);
    for (size_t i = 0; i < catalog->count; i++) {
        if (verdict->rivals >> i & 1) {
            text_add(text, " or %s", catalog->maps[i]->name);
        }
    }
}
