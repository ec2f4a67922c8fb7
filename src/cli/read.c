/* sunpn-bridge read: reads a terminal's points once or in rounds, and prints them. */
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/point_report.h"
#include "cli/tool.h"

#define CLEAR_SCREEN "\033[H\033[J"

enum { STAMP_SIZE = 40 };

struct watch {
    bool on;
    int64_t rounds;
    int64_t interval_us;
};

/* One pass over the selection. */
struct round {
    const struct map *map;
    uint16_t address;
    struct selection selection;
    char stamp[STAMP_SIZE]; /* when it began */
};

static void stamp_now(char stamp[STAMP_SIZE])
{
    struct timespec now;
    struct tm local;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t length = strftime(stamp, STAMP_SIZE, "%FT%T", localtime_r(&now.tv_sec, &local));
    int offset_min = (int)(local.tm_gmtoff / 60);
    text_format(stamp + length, STAMP_SIZE - length, ".%03d%c%02d:%02d",
                (int)(now.tv_nsec / 1000000), offset_min < 0 ? '-' : '+', abs(offset_min) / 60,
                abs(offset_min) % 60);
}

static void print_json(const struct round *round)
{
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_string(json, "time", round->stamp);
    json_unsigned(json, "address", round->address);
    json_string(json, "map", round->map->name);
    json_begin_array(json, "points");
    for (size_t i = 0; i < round->selection.count; i++) {
        const struct point_reading *reading = &round->selection.readings[i];
        json_begin_object(json, NULL);
        json_string(json, "name", reading->point->name);
        if (reading->result == RESULT_OK) {
            point_report_json(json, round->map, reading->point, reading->words, reading->unit);
        } else {
            json_null(json, "value");
            json_string(json, "error", reading->cause);
        }
        json_end_object(json);
    }
    json_end_array(json);
    json_end_object(json);
    json_end_line(json);
}

static void print_table(const struct round *round)
{
    const struct selection *selection = &round->selection;
    int64_t width = 0;
    for (size_t i = 0; i < selection->count; i++) {
        width = max64(width, (int64_t)strlen(selection->readings[i].point->name));
    }
    for (size_t i = 0; i < selection->count; i++) {
        const struct point_reading *reading = &selection->readings[i];
        printf("%-*s  ", (int)width, reading->point->name);
        if (reading->result == RESULT_OK) {
            point_report_print(round->map, reading->point, reading->words, reading->unit);
        } else {
            printf("-- %s", reading->cause);
        }
        printf("\n");
    }
}

static bool has_a_value(const struct selection *selection)
{
    for (size_t i = 0; i < selection->count; i++) {
        if (selection->readings[i].result == RESULT_OK) {
            return true;
        }
    }
    return false;
}

static void print_round(const struct tool *tool, const struct round *round, bool watching)
{
    if (tool->json) {
        print_json(round);
        return;
    }
    if (watching) {
        bool redraws = isatty(STDOUT_FILENO) && !tool->trace;
        printf("%s%s  %s at address %u\n", redraws ? CLEAR_SCREEN : "", round->stamp,
               round->map->model, round->address);
        print_table(round);
        printf("\n");
    } else if (has_a_value(&round->selection)) {
        print_table(round);
    }
}

/* A reader that is not fitted fails the command only if it was asked for by name. */
static enum exit_status conclude(const struct tool *tool, const struct round *round)
{
    for (size_t i = 0; i < round->selection.count; i++) {
        const struct point_reading *reading = &round->selection.readings[i];
        if (reading->result != RESULT_OK && (reading->named || !reading->not_fitted)) {
            return command_failed(tool->arguments, "cannot read %s at address %u: %s",
                                  reading->point->name, round->address, reading->cause);
        }
    }
    return EXIT_DONE;
}

static enum exit_status read_rounds(struct tool *tool, struct point_io *io, struct round *round,
                                    struct watch watch)
{
    for (;;) {
        int64_t began_us = clock_now_us();
        stamp_now(round->stamp);
        point_io_read(io, &round->selection);
        if (tool->foreground.interrupted) {
            return watch.on ? EXIT_DONE : command_failed(tool->arguments, "interrupted");
        }
        print_round(tool, round, watch.on);
        if (--watch.rounds == 0 || fflush(stdout) != 0) {
            return conclude(tool, round);
        }
        foreground_pause(&tool->foreground, began_us + watch.interval_us);
    }
}

static bool parse_watch(const struct arguments *arguments, struct watch *watch)
{
    watch->on = option_text(arguments, "watch") || option_text(arguments, "count") ||
                option_text(arguments, "interval");
    watch->rounds = watch->on ? INT64_MAX : 1;
    watch->interval_us = MS(500);
    return option_number(arguments, "count", 1, INT32_MAX, &watch->rounds) &&
           option_duration(arguments, "interval", &watch->interval_us);
}

static bool select_points(const struct arguments *arguments, const struct layout *layout,
                          struct selection *selection)
{
    bool all = option_text(arguments, "all") != NULL;
    if (arguments->count == 0 || all) {
        selection_add_all(selection, layout, all);
    }
    for (size_t i = 0; i < arguments->count; i++) {
        struct text problem = TEXT_BUFFER(1024);
        if (!selection_add(selection, layout, arguments->words[i], &problem)) {
            return command_refuse(arguments, "%s", problem.chars);
        }
    }
    return selection->count > 0 ||
           command_refuse(arguments, "%s has no live points; try --all", layout->map->name);
}

static enum exit_status read_points(struct tool *tool)
{
    struct point_io_settings settings;
    struct watch watch;
    enum exit_status status =
        parse_watch(tool->arguments, &watch) ? tool_choose_map(tool, &settings) : EXIT_USAGE;
    if (status != EXIT_DONE) {
        return status;
    }
    struct layout layout = layout_native(tool->catalog.maps[0]);
    if (option_text(tool->arguments, "list")) {
        point_report_list(&layout, tool->json);
        return EXIT_DONE;
    }
    struct round round = {.map = layout.map, .address = settings.address};
    status = EXIT_USAGE;
    if (select_points(tool->arguments, &layout, &round.selection)) {
        struct point_io *io = tool_open_point_io(tool, settings);
        status = io ? read_rounds(tool, io, &round, watch) : EXIT_FAILED;
        point_io_close(io);
    }
    free(round.selection.readings);
    return status;
}

/* With a map, the list needs no bus. */
static enum exit_status list_map(const struct arguments *arguments)
{
    struct catalog catalog = {0};
    bool loaded = tool_load_maps(arguments, &catalog);
    for (size_t i = 0; loaded && i < catalog.count; i++) {
        map_expose_actions(catalog.maps[i]);
        struct layout layout = layout_native(catalog.maps[i]);
        point_report_list(&layout, option_text(arguments, "json") != NULL);
    }
    catalog_finish(&catalog);
    return loaded ? EXIT_DONE : EXIT_USAGE;
}

static enum exit_status run(const struct arguments *arguments)
{
    if (option_text(arguments, "list") && option_text(arguments, "map")) {
        return list_map(arguments);
    }
    return tool_run(arguments);
}

const struct subcommand read_command = {
    .name = "read",
    .summary = "read a terminal's points by name",
    .usage = "--port DEV --address N [POINT...] [OPTION...]",
    .description =
        "Reads points from the terminal and shows them in engineering units. A record's\n"
        "name, such as counter, stands for all its points; with none it reads every\n"
        "live value. A point that cannot be read shows why, never an older value.",
    .examples = "sunpn-bridge read --port /dev/ttyUSB0 --address 1\n"
                "sunpn-bridge read --port /dev/ttyUSB0 --address 1 counter_1 input --watch\n"
                "sunpn-bridge read --map wg200b --list",
    .options =
        (const struct command_option[]){
            {"address", "N", "the terminal's address"},
            {"map", "MAP", "a shipped map or a file; default: ask the terminal"},
            {"all", NULL, "read the settings as well"},
            {"list", NULL, "list the points instead of reading them"},
            {"watch", NULL, "read again and again, until Ctrl-C"},
            {"interval", "TIME", "watch at this pace; default 500ms"},
            {"count", "N", "watch for N rounds"},
            {0},
        },
    .shared = tool_options,
    .run = run,
    .work = read_points,
};
