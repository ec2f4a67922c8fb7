/* Owns stdin and stdout of `simulate --control`: cuts the input into lines, and prints answers. */
#include "sim/console.h"

#include <errno.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LINE_SIZE = 1024 };

struct console {
    console_handler *on_line;
    void *context;
    struct event *input;
    size_t length; /* may pass the buffer's size */
    char line[LINE_SIZE];
};

static void answer_line(struct console *console)
{
    struct text answer = TEXT_BUFFER(2 * LINE_SIZE);
    struct text escaped = TEXT_BUFFER(8 * LINE_SIZE);
    bool done = false;
    if (console->length < LINE_SIZE) {
        console->line[console->length] = '\0';
        done = console->on_line(console->context, console->line, &answer);
    } else {
        text_add(&answer, "a line holds up to %d bytes", LINE_SIZE - 1);
    }
    console->length = 0;
    text_add_escaped(&escaped, answer.chars, answer.length);
    printf("%s%s%s\n", done ? "ok" : "error:", escaped.length ? " " : "", escaped.chars);
    fflush(stdout);
}

/* False at the end of the input. */
static bool read_some(struct console *console)
{
    char bytes[LINE_SIZE];
    ssize_t count = read(STDIN_FILENO, bytes, sizeof bytes);
    for (ssize_t i = 0; i < count; i++) {
        if (bytes[i] == '\n') {
            answer_line(console);
        } else if (bytes[i] != '\r' && console->length++ < LINE_SIZE - 1) {
            console->line[console->length - 1] = bytes[i];
        }
    }
    if (count == 0 && console->length > 0) {
        answer_line(console);
    }
    return count > 0 || (count < 0 && (errno == EINTR || errno == EAGAIN));
}

static void on_input(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct console *console = context;
    if (!read_some(console)) {
        event_del(console->input);
    }
}

struct console *console_open(struct event_base *base, console_handler *on_line, void *context)
{
    struct console *console = must_calloc(1, sizeof *console);
    console->on_line = on_line;
    console->context = context;
    console->input = must(event_new(base, STDIN_FILENO, EV_READ | EV_PERSIST, on_input, console));
    struct stat input = {0};
    fstat(STDIN_FILENO, &input);
    if (S_ISFIFO(input.st_mode) || S_ISSOCK(input.st_mode) || isatty(STDIN_FILENO)) {
        event_add(console->input, NULL);
    } else {
        /* A file cannot be waited for, and need not be. */
        while (S_ISREG(input.st_mode) && read_some(console)) {
        }
    }
    return console;
}

void console_close(struct console *console)
{
    if (console) {
        event_free(console->input);
        free(console);
    }
}
