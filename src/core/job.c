/* Owns a job's answer: its result, and its reply or the cause of its refusal. Both ways, it turns
 * values between the client's order and ours. */
#include "core/job.h"

#include <string.h>

#include "util/text.h"

enum result job_refuse(struct job *job, enum result result, const char *format, ...)
{
    if (job) {
        struct text cause = text_start(job->cause, sizeof job->cause);
        TEXT_ADD_ARGUMENTS(&cause, format);
        job->result = result;
    }
    return result;
}

enum result job_succeed(struct job *job)
{
    job->cause[0] = '\0';
    return job_conclude(job, RESULT_OK);
}

enum result job_conclude(struct job *job, enum result result)
{
    job->result = result;
    return result;
}

void job_clear_reply(struct job *job)
{
    struct span span = job->request.read;
    size_t words = span.table == TABLE_HOLDING ? span.count : (span.count + 15U) / 16;
    memset(job->reply, 0, words * sizeof job->reply[0]);
}

static void pad_with_nul(const struct point *point, uint16_t *words)
{
    for (size_t i = 2U * point->width; i-- > 0;) {
        unsigned shift = i % 2 ? 0 : 8;
        uint8_t byte = (uint8_t)(words[i / 2] >> shift);
        if (byte != ' ' && byte != '\0') {
            return;
        }
        words[i / 2] &= (uint16_t) ~(0xFF << shift);
    }
}

void job_put_point(struct job *job, const struct point *point, uint16_t *words)
{
    struct span span = job->request.read;
    if (span.table != TABLE_HOLDING) {
        bit_put(job->reply, (size_t)(point->address - span.address), words[0]);
        return;
    }
    if (point->type == TYPE_TEXT && job->request.nul_padding) {
        pad_with_nul(point, words);
    }
    point_order_words(point, request_orders(&job->request), words);
    for (int i = 0; i < point->width; i++) {
        int at = point->address + i - span.address;
        if (at >= 0 && at < span.count) {
            job->reply[at] = words[i];
        }
    }
}

static void take_words(uint16_t *words, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        words[i] = get_be16(bytes + 2 * i);
    }
}

void job_put_bytes(struct job *job, const struct point *point, const uint8_t *bytes)
{
    const struct request *request = &job->request;
    int at = point->address - request->read.address;
    if (at >= 0 && at + point->width <= request->read.count &&
        !point_is_swapped(point, request->word_order) &&
        !point_swaps_bytes(point, request_orders(request))) {
        take_words(job->reply + at, bytes, point->width);
        return;
    }
    uint16_t words[POINT_MAX_WORDS] = {0};
    take_words(words, bytes, point->width);
    job_put_point(job, point, words);
}

void request_words(const struct request *request, const struct point *point, uint16_t *words)
{
    size_t at = (size_t)(point->address - request->write.address);
    if (request->write.table != TABLE_HOLDING) {
        words[0] = bit_get(request->values, at);
        return;
    }
    memcpy(words, request->values + at, point->width * sizeof words[0]);
    point_order_words(point, request_orders(request), words);
}

uint16_t request_mask(const struct request *request, const struct point *point, enum mask mask)
{
    uint16_t word = request->values[mask];
    return point_swaps_bytes(point, request_orders(request)) ? __builtin_bswap16(word) : word;
}
