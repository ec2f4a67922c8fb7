/* The log's level and sink, and the one place where a line is written. */
#include "util/log.h"

#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "util/text.h"

enum { MESSAGE_SIZE = 1536, LIMIT_BURST = 10 };
#define LIMIT_INTERVAL_US SECONDS(10)

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

static struct {
    enum log_level level;
    void (*sink)(enum log_level level, const char *line);
    unsigned lost; /* lines that found stderr full */
} logger = {.level = LOG_LEVEL_INFO};

void log_set_level(enum log_level level)
{
    logger.level = level;
}

void log_set_sink(void (*sink)(enum log_level level, const char *line))
{
    logger.sink = sink;
}

static void add_prefix(struct text *line, enum log_level level)
{
    /* The journal adds its own time, and takes a syslog priority. */
    if (getenv("JOURNAL_STREAM") && !isatty(STDERR_FILENO)) {
        text_add(line, "<%c>", "3467"[level]);
        return;
    }
    struct timespec now;
    struct tm local;
    char stamp[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(stamp, sizeof stamp, "%F %T", localtime_r(&now.tv_sec, &local));
    text_add(line, "%s.%03d %s: ", stamp, (int)(now.tv_nsec / 1000000), log_level_names[level]);
}

/* A reader that has stopped must not stop the bridge: such lines are counted instead. */
static void write_line(enum log_level level, const char *message)
{
    struct text line = TEXT_BUFFER(MESSAGE_SIZE + 128);
    add_prefix(&line, level);
    if (logger.lost) {
        text_add(&line, "(%u lines lost: the log was not being read) ", logger.lost);
    }
    text_add(&line, "%s\n", message);
    struct pollfd room = {.fd = STDERR_FILENO, .events = POLLOUT};
    bool written = poll(&room, 1, 0) == 1 && write(STDERR_FILENO, line.chars, line.length) > 0;
    logger.lost = written ? 0 : logger.lost + 1;
}

static void emit(enum log_level level, unsigned held_back, const struct text *raw)
{
    struct text safe = TEXT_BUFFER(MESSAGE_SIZE);
    text_add_escaped(&safe, raw->chars, raw->length);
    if (held_back) {
        text_add(&safe, " (%u earlier messages from this source not shown)", held_back);
    }
    (logger.sink ? logger.sink : write_line)(level, safe.chars);
}

void log_line(enum log_level level, const char *format, ...)
{
    if (level > logger.level) {
        return;
    }
    struct text message = TEXT_BUFFER(MESSAGE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    emit(level, 0, &message);
}

void log_limited(struct log_limit *limit, int64_t now_us, enum log_level level, const char *format,
                 ...)
{
    if (level > logger.level) {
        return;
    }
    int64_t spent_until_us = max64(limit->spent_until_us, now_us) + LIMIT_INTERVAL_US;
    if (spent_until_us > now_us + LIMIT_BURST * LIMIT_INTERVAL_US) {
        limit->held_back++;
        return;
    }
    struct text message = TEXT_BUFFER(MESSAGE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    emit(level, limit->held_back, &message);
    *limit = (struct log_limit){.spent_until_us = spent_until_us};
}
