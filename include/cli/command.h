/* Subcommands: their options, their help, and how they end. */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include <stdio.h>

#include "util/json.h"

enum exit_status { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2 };

enum { COMMAND_MAX_OPTIONS = 40 };

struct command_option {
    const char *name;  /* without dashes */
    const char *value; /* "DEV"; NULL for a switch */
    const char *help;
};

struct arguments;
struct tool;

struct subcommand {
    const char *name;
    const char *summary;                  /* one line, for the list of commands */
    const char *usage;                    /* after the name: "SITE.ini [OPTION...]" */
    const char *description;              /* lines of up to 80 columns */
    const char *examples;                 /* whole command lines */
    const struct command_option *options; /* ends with a NULL name */
    const struct command_option *shared;  /* a second such list, or NULL */
    enum exit_status (*run)(const struct arguments *arguments);
    enum exit_status (*work)(struct tool *tool); /* for tool_run(), in a commissioning command */
};

struct arguments {
    const struct subcommand *command;
    const char *values[COMMAND_MAX_OPTIONS];
    size_t count; /* of the words that are no options */
    char **words;
};

/* Parses `argv`, which starts after the command's name, and runs the command or shows its help.
 * Options may stand anywhere, once each. A negative number is a word, as is all after "--". */
enum exit_status command_main(const struct subcommand *command, int argc, char **argv);

/* The option's value, "" for a switch that was given, or NULL. */
const char *option_text(const struct arguments *arguments, const char *name);

/* Whether the command has such an option at all. */
bool option_is_offered(const struct arguments *arguments, const char *name);

/* These leave `value` alone if the option is absent. If it is wrong they say so and give false. */
bool option_number(const struct arguments *arguments, const char *name, int64_t least,
                   int64_t greatest, int64_t *value);
bool option_duration(const struct arguments *arguments, const char *name, int64_t *value_us);
/* `choices` ends with NULL; `value` becomes an index into it. */
bool option_choice(const struct arguments *arguments, const char *name, const char *const *choices,
                   int *value);

/* "sunpn-bridge read: ..." on stderr, escaped. They return EXIT_USAGE and EXIT_FAILED. */
enum exit_status command_misused(const struct arguments *arguments, const char *format, ...)
    PRINTF_LIKE(2, 3);
enum exit_status command_failed(const struct arguments *arguments, const char *format, ...)
    PRINTF_LIKE(2, 3);
/* As command_misused(), for a check that ends with `return command_refuse(...)`: gives false. */
#define command_refuse(...) (command_misused(__VA_ARGS__), false)

extern const struct subcommand run_command, check_command, simulate_command, scan_command,
    read_command, write_command, set_address_command, decode_command, send_command, export_command,
    events_command, totals_command, ports_command, status_command, verify_command;

#endif
