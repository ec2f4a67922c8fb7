/* The program's entry: the list of subcommands, and the exit status if output was lost. */
#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cli/command.h"
#include "link/worker.h"
#include "util/embedded.h"
#include "util/text.h"

static const struct subcommand *const commands[] = {
    &run_command,      &check_command,       &status_command, &events_command, &totals_command,
    &simulate_command, &ports_command,       &scan_command,   &verify_command, &read_command,
    &write_command,    &set_address_command, &decode_command, &send_command,   &export_command,
};

static void print_usage(FILE *stream)
{
    fprintf(stream, "Usage: sunpn-bridge COMMAND [ARGUMENT...]\n\n"
                    "Shows SunPN shop-floor terminals as Modbus TCP and RTU units.\n\n"
                    "Commands:\n");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        fprintf(stream, "  %-13s%s\n", commands[i]->name, commands[i]->summary);
    }
    fprintf(stream, "\n\"sunpn-bridge COMMAND --help\" shows a command's options and examples,\n"
                    "\"sunpn-bridge --version\" the version.\n\n"
                    "Example:\n"
                    "  sunpn-bridge ports\n"
                    "  sunpn-bridge scan --port /dev/ttyUSB0 --addresses 1-32 --ini > site.ini\n"
                    "  sunpn-bridge verify --site site.ini --address 1\n"
                    "  sunpn-bridge run site.ini\n");
}

static const struct subcommand *find_command(const char *name, size_t typos)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_distance(commands[i]->name, name) <= typos) {
            return commands[i];
        }
    }
    return NULL;
}

static enum exit_status reject_command(const char *name)
{
    const char *typed = ESCAPED(NAME_SIZE, name);
    const struct subcommand *near = find_command(name, 2);
    if (near) {
        fprintf(stderr, "sunpn-bridge: unknown command \"%s\"; did you mean \"%s\"?\n", typed,
                near->name);
    } else {
        fprintf(stderr, "sunpn-bridge: unknown command \"%s\"; see --help\n", typed);
    }
    return EXIT_USAGE;
}

static enum exit_status dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_USAGE;
    }
    const char *name = argv[1];
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_usage(stdout);
        return EXIT_DONE;
    }
    if (strcmp(name, "--version") == 0) {
        printf("sunpn-bridge %s\n", product_version);
        return EXIT_DONE;
    }
    const struct subcommand *command = find_command(name, 0);
    return command ? command_main(command, argc - 2, argv + 2) : reject_command(name);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    enum exit_status status = dispatch(argc, argv);
    worker_await_clean_up(NULL); /* ports are closed on threads */
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == EXIT_DONE) {
        fprintf(stderr, "sunpn-bridge: the output is incomplete: %s\n", strerror(errno));
        return EXIT_FAILED;
    }
    return (int)status;
}
