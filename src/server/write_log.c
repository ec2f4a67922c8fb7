/* Owns struct write_log: what was last written to each point, and the latest failures.
 *
 * Successes are remembered by point and not by request, because requests overlap: a write of one
 * coil makes the next write of all six news again.
 */
#include "server/write_log.h"

#include <stdlib.h>
#include <string.h>

#include "map/display.h"
#include "server/pdu.h"
#include "util/log.h"

/* The same write after a longer pause is a new act, such as resetting a counter each shift. */
#define REPEAT_WITHIN_US SECONDS(60)
/* Repeats that go on are summed up this often. */
#define SUMMARY_US SECONDS(3600)

enum { WRITERS = 4, FAILURES = 64, VALUES_SIZE = 1100, HASH_START = 0x1505 };

/* One thing that is written again and again. */
struct streak {
    int64_t written_us, logged_us;
    unsigned repeats; /* since it was logged */
};

struct point_memory {
    struct streak streak;
    uint64_t value, known;     /* a masked write makes only some bits known */
    uint32_t writers[WRITERS]; /* who has been logged writing this value; the latest first */
};

struct write_log {
    struct unit_memory {
        uint64_t map_digest;
        size_t point_count;
        struct point_memory *points; /* as in the map; made at the unit's first write */
    } units[UNIT_MAX + 1];
    struct failure {
        uint64_t fingerprint;
        struct streak streak;
    } failures[FAILURES];
    struct log_limit writer_limit, queue_limit, failure_limit;
};

/* Each says more than the one before. */
enum news { NEWS_NONE, NEWS_WRITER, NEWS_EVENT_DONE, NEWS_VALUE };

struct write_log *write_log_create(void)
{
    return must_calloc(1, sizeof(struct write_log));
}

void write_log_destroy(struct write_log *log)
{
    for (size_t i = 0; i < COUNT_OF(log->units); i++) {
        free(log->units[i].points);
    }
    free(log);
}

/* FNV-1a's step. */
static uint64_t hash_add(uint64_t hash, const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001B3);
    }
    return hash;
}

/* Without the port: some clients connect anew, from another port, for each write. */
static uint64_t hash_client(const struct client *client)
{
    const char *certificate = strchrnul(client->name, '(');
    uint64_t hash = hash_add(HASH_START, client->address, strlen(client->address));
    return hash_add(hash, certificate, strlen(certificate));
}

static bool streak_goes_on(const struct streak *streak, int64_t now_us)
{
    return now_us - streak->written_us <= REPEAT_WITHIN_US &&
           now_us - streak->logged_us < SUMMARY_US;
}

/* Returns the repeats that a logged line has to account for. */
static unsigned streak_add(struct streak *streak, bool logged, int64_t now_us)
{
    unsigned repeats = streak->repeats;
    *streak =
        (struct streak){now_us, logged ? now_us : streak->logged_us, logged ? 0 : repeats + 1};
    return repeats;
}

static struct walk walk_written(const struct layout *layout, const struct request *request)
{
    return layout_walk(layout, request->write.table, request->write.address, request->write.count);
}

/* What the request gives a point, high word first. False if it covers only part of it. */
static bool written_words(const struct request *request, const struct point *point, uint16_t *words)
{
    const struct span *span = &request->write;
    if (point->address < span->address ||
        point->address + point->width > span->address + span->count) {
        return false;
    }
    request_words(request, point, words);
    return true;
}

static void add_masks(struct text *text, const struct request *request)
{
    text_add(text, " with AND mask 0x%04X, OR mask 0x%04X", request->values[0], request->values[1]);
}

static void add_points(struct text *text, const struct write_target *target,
                       const struct request *request)
{
    struct walk walk = walk_written(target->layout, request);
    for (const struct point *point; (point = walk_next(&walk));) {
        uint16_t words[POINT_MAX_WORDS];
        if (!written_words(request, point, words)) {
            continue;
        }
        const struct layout *layout = target->layout;
        text_add(text, "%s", text->length > 0 ? ", " : "");
        if (target->group) {
            const struct group_member *member = plan_member(target->group, point->member);
            layout = &member->layout;
            text_add(text, "%s.", member->name);
        }
        text_add(text, "%s", point->name);
        if (request->masked) {
            add_masks(text, request);
            continue;
        }
        text_add(text, " = ");
        display_reading(text, layout->map, point, words, point->unit.name);
    }
}

static void add_addresses(struct text *text, const struct request *request)
{
    const struct span *span = &request->write;
    text_add(text, "%s %u", table_names[span->table], span->address);
    if (request->masked) {
        add_masks(text, request);
        return;
    }
    for (size_t i = 0; i < span->count; i++) {
        text_add(text, i ? ", %u" : " = %u",
                 span->table == TABLE_HOLDING ? request->values[i] : bit_get(request->values, i));
    }
}

/* "press1 (unit 1): 192.0.2.10:50123 wrote output_1 = 1" */
static void describe(struct text *line, const struct write_target *target, const struct job *job,
                     bool broadcast, unsigned repeats)
{
    struct text values = TEXT_BUFFER(VALUES_SIZE);
    if (target) {
        text_add(line, "%s (unit %u): ", target->name, job->request.unit);
    } else {
        text_add(line, "unit %u: ", job->request.unit);
    }
    if (target && job->result != RESULT_BAD_ADDRESS) {
        add_points(&values, target, &job->request);
    }
    if (values.length == 0) {
        add_addresses(&values, &job->request);
    }
    if (job->result == RESULT_OK) {
        text_add(line, "%s %s %s", job->client->name, broadcast ? "broadcast" : "wrote",
                 values.chars);
    } else {
        text_add(line, "%s %s %s: %s (exception %02X)", job->client->name,
                 broadcast ? "missed with its broadcast of" : "failed to write", values.chars,
                 job->cause, (unsigned)job->result);
    }
    if (job->result == RESULT_OK && target && target->group && job->cause[0]) {
        text_add(line, "; not carried out by %s", job->cause);
    }
    if (repeats > 0) {
        text_add(line, " (the write before was repeated %u time%s)", repeats,
                 repeats == 1 ? "" : "s");
    }
}

static struct point_memory *memory_of(struct write_log *log, const struct write_target *target,
                                      const struct job *job, const struct point *point)
{
    const struct map *map = target->layout->map;
    struct unit_memory *unit = &log->units[job->request.unit];
    if (unit->map_digest != map->digest || unit->point_count != map->point_count) {
        free(unit->points);
        *unit = (struct unit_memory){map->digest, map->point_count,
                                     must_calloc(map->point_count, sizeof *unit->points)};
    }
    return &unit->points[point - map->points];
}

static bool remember_writer(struct point_memory *memory, uint32_t writer)
{
    for (size_t i = 0; i < WRITERS; i++) {
        if (memory->writers[i] == writer) {
            return false;
        }
    }
    memmove(memory->writers + 1, memory->writers, (WRITERS - 1) * sizeof writer);
    memory->writers[0] = writer;
    return true;
}

static enum news remember(struct point_memory *memory, const struct point *point,
                          const struct job *job, int64_t now_us)
{
    const struct request *request = &job->request;
    uint16_t words[POINT_MAX_WORDS] = {0};
    written_words(request, point, words);
    uint64_t value =
        point->width > 4 ? hash_add(HASH_START, words, sizeof words) : point_to_bits(point, words);
    uint64_t set = UINT64_MAX;
    if (request->masked) {
        set = (uint16_t)~request_mask(request, point, AND_MASK);
        value = request_mask(request, point, OR_MASK);
    }
    if (!streak_goes_on(&memory->streak, now_us)) {
        memory->known = 0;
    }
    bool changed = (set & (~memory->known | (memory->value ^ value))) != 0;
    memory->known |= set;
    memory->value = (memory->value & ~set) | (value & set);
    if (changed) {
        memset(memory->writers, 0, sizeof memory->writers);
    }
    bool new_writer = remember_writer(memory, (uint32_t)hash_client(job->client) | 1);
    if (changed && point->view == VIEW_STATE && point->item == STATE_EVENT_DONE) {
        return NEWS_EVENT_DONE;
    }
    return changed ? NEWS_VALUE : new_writer ? NEWS_WRITER : NEWS_NONE;
}

static void add_success(struct write_log *log, const struct write_target *target,
                        const struct job *job, bool broadcast, int64_t now_us)
{
    enum news news = NEWS_NONE;
    int64_t repeats = 0;
    struct walk walk = walk_written(target->layout, &job->request);
    for (const struct point *point; (point = walk_next(&walk));) {
        enum news of_point = remember(memory_of(log, target, job, point), point, job, now_us);
        news = of_point > news ? of_point : news;
    }
    walk = walk_written(target->layout, &job->request);
    for (const struct point *point; (point = walk_next(&walk));) {
        struct streak *streak = &memory_of(log, target, job, point)->streak;
        repeats = max64(repeats, streak_add(streak, news != NEWS_NONE, now_us));
    }
    if (news == NEWS_NONE) {
        return;
    }
    struct text line = TEXT_BUFFER(VALUES_SIZE + 800);
    describe(&line, target, job, broadcast, (unsigned)repeats);
    /* A changed value always shows: the terminals set the pace of those. A client that works off a
     * backlog of events has no such brake. */
    if (news == NEWS_VALUE) {
        log_info("%s", line.chars);
    } else {
        struct log_limit *limit = news == NEWS_WRITER ? &log->writer_limit : &log->queue_limit;
        log_limited(limit, now_us, LOG_LEVEL_INFO, "%s", line.chars);
    }
}

static uint64_t fingerprint_of(const struct job *job)
{
    const struct request *request = &job->request;
    const struct span *span = &request->write;
    const uint8_t facts[] = {request->unit,          (uint8_t)span->table,
                             (uint8_t)job->result,   (uint8_t)span->count,
                             (uint8_t)span->address, (uint8_t)(span->address >> 8)};
    size_t words = request->masked ? 2 : (span_size(span) + 1) / 2;
    uint64_t hash = hash_add(hash_client(job->client), facts, sizeof facts);
    return hash_add(hash, request->values, words * sizeof request->values[0]);
}

/* This failure's place, or else that of the one longest ago. */
static struct failure *find_failure(struct write_log *log, uint64_t fingerprint)
{
    struct failure *oldest = &log->failures[0];
    for (size_t i = 0; i < FAILURES; i++) {
        struct failure *failure = &log->failures[i];
        if (failure->fingerprint == fingerprint) {
            return failure;
        }
        oldest = failure->streak.written_us < oldest->streak.written_us ? failure : oldest;
    }
    *oldest = (struct failure){fingerprint, {.written_us = LONG_AGO}};
    return oldest;
}

static void add_failure(struct write_log *log, const struct write_target *target,
                        const struct job *job, bool broadcast, int64_t now_us)
{
    struct streak *streak = &find_failure(log, fingerprint_of(job))->streak;
    bool news = !streak_goes_on(streak, now_us);
    unsigned repeats = streak_add(streak, news, now_us);
    if (news) {
        struct text line = TEXT_BUFFER(VALUES_SIZE + 800);
        describe(&line, target, job, broadcast, repeats);
        log_limited(&log->failure_limit, now_us, LOG_LEVEL_WARNING, "%s", line.chars);
    }
    /* The terminal may now hold anything, so the next write that works is news. */
    if (target && (job->result == RESULT_NO_REPLY || job->result == RESULT_NO_PATH)) {
        struct walk walk = walk_written(target->layout, &job->request);
        for (const struct point *point; (point = walk_next(&walk));) {
            memory_of(log, target, job, point)->known = 0;
        }
    }
}

void write_log_add(struct write_log *log, const struct write_target *target, const struct job *job,
                   bool broadcast, int64_t now_us)
{
    if (job->result != RESULT_OK) {
        add_failure(log, target, job, broadcast, now_us);
    } else if (target) {
        add_success(log, target, job, broadcast, now_us);
    } else {
        /* A reload has ended it, while its group was not at its unit id. */
        struct text line = TEXT_BUFFER(VALUES_SIZE + 800);
        describe(&line, NULL, job, broadcast, 0);
        log_info("%s", line.chars);
    }
}
