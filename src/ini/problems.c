/* Owns the list of problems. It is kept sorted. Once it is full, the last ones drop out. */
#include "ini/problems.h"

#include <stdlib.h>
#include <string.h>

#include "util/log.h"
#include "util/text.h"

enum { MESSAGE_SIZE = 1024, LINE_SIZE = 2 * MESSAGE_SIZE + 32 };

struct problems {
    size_t count;
    struct problem shown[PROBLEMS_MAX_SHOWN + 1]; /* the spare holds the one that drops out */
    size_t error_count;
    bool overflowed;
};

struct problems *problems_create(void)
{
    return must_calloc(1, sizeof(struct problems));
}

static void problem_finish(struct problem *problem)
{
    free(problem->file);
    free(problem->message);
}

void problems_destroy(struct problems *problems)
{
    for (size_t i = 0; problems && i < problems->count; i++) {
        problem_finish(&problems->shown[i]);
    }
    free(problems);
}

static char *escaped_copy(const char *raw)
{
    return must_strdup(ESCAPED(MESSAGE_SIZE, raw));
}

static int compare_places(const struct problem *a, const struct problem *b)
{
    int by_file = strcmp(a->file, b->file);
    return by_file ? by_file : (a->line > b->line) - (a->line < b->line);
}

static void insert(struct problems *problems, struct problem problem)
{
    size_t at = 0;
    for (; at < problems->count && compare_places(&problems->shown[at], &problem) <= 0; at++) {
        /* Two maps may extend one faulty file. */
        if (compare_places(&problems->shown[at], &problem) == 0 &&
            strcmp(problems->shown[at].message, problem.message) == 0) {
            problem_finish(&problem);
            return;
        }
    }
    memmove(&problems->shown[at + 1], &problems->shown[at],
            (problems->count - at) * sizeof problem);
    problems->shown[at] = problem;
    if (problems->count < PROBLEMS_MAX_SHOWN) {
        problems->count++;
    } else {
        problem_finish(&problems->shown[PROBLEMS_MAX_SHOWN]);
        problems->overflowed = true;
    }
}

bool problems_add(struct problems *problems, enum severity severity, struct place place,
                  const char *format, ...)
{
    struct text message = TEXT_BUFFER(MESSAGE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    problems->error_count += severity == SEVERITY_ERROR;
    insert(problems, (struct problem){severity, escaped_copy(place.file), place.line,
                                      escaped_copy(message.chars)});
    return false;
}

size_t problems_error_count(const struct problems *problems)
{
    return problems->error_count;
}

const struct problem *problems_at(const struct problems *problems, size_t index)
{
    return index < problems->count ? &problems->shown[index] : NULL;
}

static const char *format_line(const struct problem *problem, const char *label,
                               char buffer[LINE_SIZE])
{
    struct text text = text_start(buffer, LINE_SIZE);
    text_add(&text, "%s", problem->file);
    if (problem->line) {
        text_add(&text, ":%u", problem->line);
    }
    text_add(&text, ": %s%s", label, problem->message);
    return buffer;
}

static const char overflow_note[] = "there are more problems than these; mend them and check again";

void problems_print(const struct problems *problems, FILE *stream)
{
    for (size_t i = 0; i < problems->count; i++) {
        const struct problem *problem = &problems->shown[i];
        const char *label = problem->severity == SEVERITY_ERROR ? "" : "warning: ";
        char line[LINE_SIZE];
        fprintf(stream, "%s\n", format_line(problem, label, line));
    }
    if (problems->overflowed) {
        fprintf(stream, "%s\n", overflow_note);
    }
}

void problems_log(const struct problems *problems)
{
    for (size_t i = 0; i < problems->count; i++) {
        const struct problem *problem = &problems->shown[i];
        char line[LINE_SIZE];
        if (problem->severity != SEVERITY_PREVIEW) {
            log_line(problem->severity == SEVERITY_ERROR ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING,
                     "%s", format_line(problem, "", line));
        }
    }
    if (problems->overflowed) {
        log_warning("%s", overflow_note);
    }
}
