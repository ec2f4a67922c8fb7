/* sunpn-bridge write: checks all assignments, sends them in order, and reports each outcome. */
#include <stdlib.h>

#include "cli/point_report.h"
#include "cli/tool.h"

/* The assignments go out in order, and the first group that fails stops the rest. */
struct write_list {
    const struct map *map;
    size_t count;
    struct assignment *assignments;
    size_t done_count;
    size_t failed_count;
    enum delivery failure;
    char cause[CAUSE_SIZE];
};

/* Shows every mistake, not only the first. */
static bool parse_assignments(const struct arguments *arguments, const struct layout *layout,
                              struct assignment *assignments)
{
    bool valid = true;
    for (size_t i = 0; i < arguments->count; i++) {
        struct text problem = TEXT_BUFFER(1024);
        if (!assignment_parse(&assignments[i], layout, arguments->words[i], &problem)) {
            command_failed(arguments, "%s", problem.chars);
            valid = false;
        }
    }
    if (!valid) {
        command_misused(arguments, "nothing was written");
    }
    return valid;
}

static void deliver(struct point_io *io, struct write_list *writes)
{
    while (writes->done_count < writes->count) {
        const struct assignment *next = writes->assignments + writes->done_count;
        size_t count = assignments_together(next, writes->count - writes->done_count);
        const char *warning = writes->map->records[next->point->record].warning;
        if (*warning) {
            tool_say("Warning: %s.", warning);
        }
        enum delivery delivery = point_io_write(io, next, count, writes->cause);
        if (delivery != DELIVERY_DONE) {
            writes->failure = delivery;
            writes->failed_count = count;
            return;
        }
        writes->done_count += count;
    }
}

static const char *outcome_of(const struct write_list *writes, size_t index)
{
    if (index < writes->done_count) {
        return "written";
    }
    bool failed = index < writes->done_count + writes->failed_count;
    return failed && writes->failure == DELIVERY_UNKNOWN ? "unknown" : "not written";
}

static void print_json(const struct write_list *writes)
{
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_begin_array(json, "points");
    for (size_t i = 0; i < writes->count; i++) {
        const struct point *point = writes->assignments[i].point;
        json_begin_object(json, NULL);
        json_string(json, "name", point->name);
        point_report_json(json, writes->map, point, writes->assignments[i].words, point->unit.name);
        json_string(json, "outcome", outcome_of(writes, i));
        json_end_object(json);
    }
    json_end_array(json);
    if (writes->failed_count > 0) {
        json_string(json, "error", writes->cause);
    }
    json_end_object(json);
    json_end_line(json);
}

static void print_lines(const struct write_list *writes)
{
    for (size_t i = 0; i < writes->count; i++) {
        const struct point *point = writes->assignments[i].point;
        printf("%-11s  %s", outcome_of(writes, i), point->name);
        if (point_field(writes->map, point)) {
            printf(" = ");
            point_report_print(writes->map, point, writes->assignments[i].words, point->unit.name);
        }
        printf("\n");
    }
}

static enum exit_status conclude(const struct tool *tool, const struct write_list *writes)
{
    if (writes->failed_count == 0) {
        return EXIT_DONE;
    }
    const struct point *point = writes->assignments[writes->done_count].point;
    if (writes->failure == DELIVERY_NONE) {
        return command_failed(tool->arguments, "%s was not written: %s", point->name,
                              writes->cause);
    }
    return command_failed(tool->arguments,
                          "%s was sent, and may or may not have taken "
                          "effect (%s); %s before you repeat it",
                          point->name, writes->cause,
                          point_is_readable(writes->map, point) ? "read it back"
                                                                : "look at the terminal");
}

static enum exit_status write_all(struct tool *tool, struct point_io_settings settings,
                                  struct write_list *writes)
{
    struct point_io *io =
        tool_may_write(tool, settings.address) ? tool_open_point_io(tool, settings) : NULL;
    if (!io) {
        return EXIT_FAILED;
    }
    deliver(io, writes);
    point_io_close(io);
    (tool->json ? print_json : print_lines)(writes);
    return conclude(tool, writes);
}

static enum exit_status write_points(struct tool *tool)
{
    const struct arguments *arguments = tool->arguments;
    if (arguments->count == 0) {
        return command_misused(arguments, "give what to write, such as output_1=on");
    }
    struct point_io_settings settings;
    enum exit_status status = tool_choose_map(tool, &settings);
    if (status != EXIT_DONE) {
        return status;
    }
    struct layout layout = layout_native(tool->catalog.maps[0]);
    struct write_list writes = {
        .map = layout.map,
        .count = arguments->count,
        .assignments = must_calloc(arguments->count, sizeof *writes.assignments),
    };
    status = parse_assignments(arguments, &layout, writes.assignments)
                 ? write_all(tool, settings, &writes)
                 : EXIT_USAGE;
    free(writes.assignments);
    return status;
}

const struct subcommand write_command = {
    .name = "write",
    .summary = "write a terminal's points by name",
    .usage = "--port DEV --address N POINT=VALUE... [OPTION...]",
    .description = "Writes points, in engineering units or by label. All are checked before the\n"
                   "first is sent; they go out in order, and the first failure stops the rest.\n"
                   "Text is typed in UTF-8 and sent as GB2312. An action, such as reset or\n"
                   "link_test, takes no value. \"read --list\" shows the points.",
    .examples = "sunpn-bridge write --port /dev/ttyUSB0 --address 1 output_1=on counter_2=0\n"
                "sunpn-bridge write --port /dev/ttyUSB0 --address 7 call_name_1=缺料\n"
                "sunpn-bridge write --port /dev/ttyUSB0 --address 5 --map mad8rs485 reset",
    .options =
        (const struct command_option[]){
            {"address", "N", "the terminal's address"},
            {"map", "MAP", "a shipped map or a file; default: ask the terminal"},
            {0},
        },
    .shared = tool_options,
    .run = tool_run,
    .work = write_points,
};
