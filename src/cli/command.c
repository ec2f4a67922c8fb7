/* Owns the command line of a subcommand: its options, its help and its complaints. */
#include "cli/command.h"

#include <assert.h>
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "util/parse.h"
#include "util/text.h"

enum { HELP_COLUMN = 26 };

/* The command's own options and then its shared ones, as one list. NULL past its end. */
static const struct command_option *option_at(const struct subcommand *command, size_t index)
{
    const struct command_option *lists[] = {command->options, command->shared};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (const struct command_option *option = lists[i]; option && option->name; option++) {
            if (index-- == 0) {
                return option;
            }
        }
    }
    return NULL;
}

static int find_option(const struct subcommand *command, const char *name)
{
    for (size_t i = 0; option_at(command, i); i++) {
        if (strcmp(option_at(command, i)->name, name) == 0) {
            assert(i < COMMAND_MAX_OPTIONS);
            return (int)i;
        }
    }
    return -1;
}

static void print_indented(const char *lines, int first_indent, int indent)
{
    for (int width = first_indent; *lines; width = indent) {
        int length = (int)strcspn(lines, "\n");
        printf("%*s%.*s\n", width, "", length, lines);
        lines += length + (lines[length] == '\n');
    }
}

static void print_help(const struct subcommand *command)
{
    printf("Usage: sunpn-bridge %s %s\n\n", command->name, command->usage);
    print_indented(command->description, 0, 0);
    printf("\nOptions:\n");
    for (size_t i = 0; option_at(command, i); i++) {
        const struct command_option *option = option_at(command, i);
        int used = printf("  --%s %s", option->name, option->value ? option->value : "");
        print_indented(option->help, used < HELP_COLUMN ? HELP_COLUMN - used : 1, HELP_COLUMN);
    }
    printf("  %-*sshow this help\n\n", HELP_COLUMN - 2, "--help");
    printf("Example%s:\n", strchr(command->examples, '\n') ? "s" : "");
    print_indented(command->examples, 2, 2);
}

static void complain(const struct arguments *arguments, const struct text *message)
{
    fflush(stdout); /* so that results and complaints keep their order in one pipe */
    fprintf(stderr, "sunpn-bridge %s: ", arguments->command->name);
    text_print_line(stderr, message);
}

enum exit_status command_misused(const struct arguments *arguments, const char *format, ...)
{
    struct text message = TEXT_BUFFER(PRINTED_LINE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    complain(arguments, &message);
    fprintf(stderr, "See \"sunpn-bridge %s --help\".\n", arguments->command->name);
    return EXIT_USAGE;
}

enum exit_status command_failed(const struct arguments *arguments, const char *format, ...)
{
    struct text message = TEXT_BUFFER(PRINTED_LINE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    complain(arguments, &message);
    return EXIT_FAILED;
}

static void reject_option(const struct arguments *arguments, const char *word, const char *name)
{
    for (size_t i = 0; option_at(arguments->command, i); i++) {
        const char *known = option_at(arguments->command, i)->name;
        if (text_distance(known, name) <= 2) {
            command_misused(arguments, "unknown option %s; did you mean --%s?", word, known);
            return;
        }
    }
    command_misused(arguments, "unknown option %s", word);
}

/* Returns how many words the option took, or 0 if it is wrong. */
static int take_option(struct arguments *arguments, char *word, const char *next)
{
    char *value = word;
    const char *name = strsep(&value, "=") + strspn(word, "-");
    int index = find_option(arguments->command, name);
    if (index < 0) {
        reject_option(arguments, word, name);
        return 0;
    }
    const char *wanted = option_at(arguments->command, (size_t)index)->value;
    if (arguments->values[index]) {
        command_misused(arguments, "--%s is given twice", name);
    } else if (!wanted && value) {
        command_misused(arguments, "--%s takes no value", name);
    } else if (wanted && !value && (!next || strncmp(next, "--", 2) == 0)) {
        command_misused(arguments, "--%s needs a value: --%s %s", name, name, wanted);
    } else {
        arguments->values[index] = !wanted ? "" : value ? value : next;
        return wanted && !value ? 2 : 1;
    }
    return 0;
}

static bool is_option(const char *word)
{
    return word[0] == '-' && (word[1] == '-' || isalpha((unsigned char)word[1]));
}

enum exit_status command_main(const struct subcommand *command, int argc, char **argv)
{
    struct arguments arguments = {.command = command, .words = argv};
    bool only_words = false;
    for (int i = 0, taken; i < argc; i += taken) {
        taken = 1;
        if (only_words || !is_option(argv[i])) {
            argv[arguments.count++] = argv[i];
        } else if (strcmp(argv[i], "--") == 0) {
            only_words = true;
        } else if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help(command);
            return EXIT_DONE;
        } else {
            taken = take_option(&arguments, argv[i], argv[i + 1]);
        }
        if (taken == 0) {
            return EXIT_USAGE;
        }
    }
    return command->run(&arguments);
}

const char *option_text(const struct arguments *arguments, const char *name)
{
    int index = find_option(arguments->command, name);
    return index < 0 ? NULL : arguments->values[index];
}

bool option_is_offered(const struct arguments *arguments, const char *name)
{
    return find_option(arguments->command, name) >= 0;
}

bool option_number(const struct arguments *arguments, const char *name, int64_t least,
                   int64_t greatest, int64_t *value)
{
    const char *text = option_text(arguments, name);
    if (text && (!parse_signed(text, value) || *value < least || *value > greatest)) {
        return command_refuse(arguments,
                              "--%s takes a number from %" PRId64 " to %" PRId64 ", not \"%s\"",
                              name, least, greatest, text);
    }
    return true;
}

bool option_duration(const struct arguments *arguments, const char *name, int64_t *value_us)
{
    const char *text = option_text(arguments, name);
    if (text && !parse_duration(text, value_us)) {
        return command_refuse(arguments, "--%s takes a time such as 200ms or 1.5s, not \"%s\"",
                              name, text);
    }
    return true;
}

bool option_choice(const struct arguments *arguments, const char *name, const char *const *choices,
                   int *value)
{
    const char *text = option_text(arguments, name);
    if (!text) {
        return true;
    }
    struct text known = TEXT_BUFFER(512);
    for (int i = 0; choices[i]; i++) {
        if (text_same(text, choices[i])) {
            *value = i;
            return true;
        }
        text_add(&known, "%s%s", i == 0 ? "" : choices[i + 1] ? ", " : " or ", choices[i]);
    }
    return command_refuse(arguments, "--%s takes %s, not \"%s\"", name, known.chars, text);
}
