/* What the commissioning commands share: the options that reach a bus, and the maps. */
#ifndef CLI_TOOL_H
#define CLI_TOOL_H

#include "cli/tool_site.h"
#include "tools/host.h"
#include "tools/point_io.h"

extern const struct command_option tool_options[];

struct tool {
    const struct arguments *arguments;
    struct tool_site site;
    struct route_settings route;
    struct catalog catalog;
    struct foreground foreground;
    bool trace, json;
};

/* Reads the shared options and --map, then calls the command's `work`. */
enum exit_status tool_run(const struct arguments *arguments);

/* Whether this is scan --baud auto. */
bool tool_seeks_baud(const struct arguments *arguments);
/* Whether --address or --device is given. */
bool tool_names_terminal(const struct tool *tool);

/* Each says what is wrong when it gives false or NULL. */
struct map *tool_load_map(const char *name);
bool tool_load_maps(const struct arguments *arguments, struct catalog *catalog);
bool tool_address(const struct tool *tool, uint16_t greatest, uint16_t *address);
/* The site's read_only holds for tools too, whether or not its bridge runs. */
bool tool_may_write(const struct tool *tool, uint16_t address);
struct host *tool_open_host(struct tool *tool);

/* Takes --address, and narrows the catalog to that terminal's map: --map, or else what the
 * terminal turns out to be. */
enum exit_status tool_choose_map(struct tool *tool, struct point_io_settings *settings);
struct point_io *tool_open_point_io(struct tool *tool, struct point_io_settings settings);

/* What to check when nothing answers. */
extern const char tool_silence_advice[];
/* Goes on from "no reply" with what came instead, and its likely cause. False if nothing did. */
bool tool_explain_noise(struct text *text, struct host_noise noise);
/* That nothing answers at this address, and where to look. */
void tool_explain_no_reply(struct text *text, uint16_t address, const struct host *host);

/* Replaces the line of progress on stderr, if that is a screen. tool_say() erases it. */
void tool_show_progress(const char *format, ...) PRINTF_LIKE(1, 2);
void tool_erase_progress(void);

/* A line for the user on stderr, escaped. */
void tool_say(const char *format, ...) PRINTF_LIKE(1, 2);

#endif
