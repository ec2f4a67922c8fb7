/* sunpn-bridge set-address: its options, and what the user is told at each step. */
#include "cli/tool.h"
#include "tools/readdress.h"
#include "util/parse.h"

#define DEFAULT_WAIT_US SECONDS(120)

/* The shortest time after power-on in which a model takes these commands, or NEVER. */
static int64_t shortest_window_us(const struct catalog *catalog, bool writes)
{
    int64_t window_us = NEVER;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct addressing *addressing = &catalog->maps[i]->addressing;
        window_us = min64(window_us, addressing->read_window_us);
        window_us = min64(window_us, writes ? addressing->write_window_us : NEVER);
    }
    return window_us;
}

static void instruct(const struct tool *tool, bool writes, int64_t wait_us)
{
    int64_t window_us = shortest_window_us(&tool->catalog, writes);
    if (!tool_names_terminal(tool)) {
        tool_say("Connect one terminal only: every terminal on the bus takes this command.");
    }
    if (window_us < NEVER) {
        tool_say("Power-cycle it now: it may listen only for the first %s after power-on.",
                 DURATION_TEXT(window_us));
    }
    tool_say("Trying for up to %s; Ctrl-C stops.", DURATION_TEXT(wait_us));
}

static void on_window_closed(const struct readdress *readdress)
{
    tool_say("The terminal at address %u answers, but does not take the change yet. "
             "Power-cycle it now.",
             readdress->before.terminal);
}

static void add_failure(struct text *text, const struct readdress *readdress,
                        enum readdress_outcome outcome)
{
    switch (outcome) {
    case READDRESS_DONE:
        break;
    case READDRESS_NO_ANSWER:
        text_add(text, "no terminal answered; %s, and power-cycle it while this command waits",
                 tool_silence_advice);
        break;
    case READDRESS_SEVERAL:
        text_add(text, "more than one terminal answers; disconnect all but one");
        break;
    case READDRESS_GARBLED:
        text_add(text, "the replies are garbled, as when more than one terminal answers; "
                       "disconnect all but one, and check the baud rate");
        break;
    case READDRESS_TAKEN:
        text_add(text, "another terminal already answers at address %u; choose a free one",
                 readdress->wanted.terminal);
        break;
    case READDRESS_NOT_TAKEN:
        text_add(text,
                 "the terminal still has address %u: it did not take the change; power-cycle it "
                 "while this command waits",
                 readdress->before.terminal);
        break;
    case READDRESS_UNCONFIRMED:
        text_add(text,
                 "the change to address %u is not confirmed; power-cycle the terminal, then look "
                 "for it with \"scan\"",
                 readdress->wanted.terminal);
        break;
    }
}

static enum exit_status report_failure(const struct tool *tool, const struct readdress *readdress,
                                       enum readdress_outcome outcome)
{
    struct text text = TEXT_BUFFER(1024);
    const char *trouble = host_trouble(readdress->host);
    if (trouble) {
        text_add(&text, "%s", trouble);
    } else {
        add_failure(&text, readdress, outcome);
    }
    if (!readdress->has_written) {
        text_add(&text, ". Nothing was changed.");
    } else if (trouble || outcome != READDRESS_NOT_TAKEN) {
        text_add(&text, ". The change was sent, and its outcome is unknown.");
    }
    return command_failed(tool->arguments, "%s", text.chars);
}

static void report(const struct tool *tool, const struct readdress *readdress, bool writes)
{
    struct addresses now = writes ? readdress->wanted : readdress->before;
    if (tool->json) {
        struct json *json = &(struct json){.out = stdout};
        json_begin_object(json, NULL);
        json_unsigned(json, "address", now.terminal);
        json_unsigned(json, "host_address", now.host);
        json_unsigned(json, "previous_address", readdress->before.terminal);
        json_bool(json, "written", readdress->has_written);
        json_end_object(json);
        json_end_line(json);
        return;
    }
    printf("address       %u\nhost address  %u\n", now.terminal, now.host);
    if (readdress->has_written) {
        tool_say("Changed from address %u, and verified: the terminal answers at address %u.",
                 readdress->before.terminal, now.terminal);
    } else if (writes) {
        tool_say("The terminal has these addresses already; nothing was changed.");
    }
}

static bool parse_new_address(const struct tool *tool, uint16_t *address)
{
    const struct arguments *arguments = tool->arguments;
    bool at_own_address = tool_names_terminal(tool);
    uint64_t number = 0;
    if (arguments->count > 1 ||
        (arguments->count == 1 &&
         (!parse_unsigned(arguments->words[0], &number) || number >= ADDRESS_ANY))) {
        command_misused(arguments, "the new address is one number from 0 to %d", ADDRESS_ANY - 1);
    } else if (at_own_address && arguments->count == 0) {
        command_misused(arguments, "--address is the present address; give the new one as well");
    } else if (option_text(arguments, "host-address") && arguments->count == 0) {
        command_misused(arguments, "to set the host address, give the terminal's address as well");
    } else if (at_own_address && !readdress_maps_at_own_address(&tool->catalog)) {
        command_misused(arguments, "this model takes the change only as the one terminal on the "
                                   "bus; leave --address out");
    } else {
        *address = (uint16_t)number;
        return true;
    }
    return false;
}

static enum exit_status set_address(struct tool *tool)
{
    const struct arguments *arguments = tool->arguments;
    bool writes = arguments->count > 0;
    bool at_own_address = tool_names_terminal(tool);
    uint16_t address = 0;
    int64_t wait_us = DEFAULT_WAIT_US;
    struct readdress readdress = {
        .keeps_host = !option_text(arguments, "host-address"),
        .wanted.host = tool->route.bus.settings.host_address,
        .on_window_closed = on_window_closed,
    };
    if (!parse_new_address(tool, &readdress.wanted.terminal) ||
        (at_own_address && !tool_address(tool, ADDRESS_ANY - 1, &address)) ||
        !option_duration(arguments, "wait", &wait_us)) {
        return EXIT_USAGE;
    }
    if (tool->route.control && !at_own_address) {
        return command_failed(arguments,
                              "every terminal in service would take this command; give "
                              "--address, or connect the terminal alone to another port");
    }
    if (writes && !tool_may_write(tool, at_own_address ? address : ADDRESS_ANY)) {
        return EXIT_FAILED;
    }
    readdress.host = tool_open_host(tool);
    if (!readdress.host) {
        return EXIT_FAILED;
    }
    instruct(tool, writes, wait_us);
    readdress.deadline_us = clock_now_us() + wait_us;
    enum readdress_outcome outcome = at_own_address ? readdress_at(&readdress, address)
                                     : writes       ? readdress_only_terminal(&readdress)
                                                    : readdress_show(&readdress);
    enum exit_status status = EXIT_DONE;
    if (outcome == READDRESS_DONE) {
        report(tool, &readdress, writes);
    } else {
        status = report_failure(tool, &readdress, outcome);
    }
    host_close(readdress.host);
    return status;
}

const struct subcommand set_address_command = {
    .name = "set-address",
    .summary = "show or set a terminal's addresses",
    .usage = "--port DEV [NEW-ADDRESS] [OPTION...]",
    .description = "Shows a terminal's own address and the host address that it reports to. With\n"
                   "NEW-ADDRESS it sets the first, with --host-address as well the second, and\n"
                   "verifies the result.\n\n"
                   "Connect one terminal only, start this command, then power-cycle the terminal:\n"
                   "most models listen only for a short time after power-on.",
    .examples = "sunpn-bridge set-address --port /dev/ttyUSB0\n"
                "sunpn-bridge set-address --port /dev/ttyUSB0 7",
    .options =
        (const struct command_option[]){
            {"wait", "TIME", "how long to keep trying; default 2min"},
            {"address", "N",
             "the present address, for models that take the\n"
             "change there: other terminals may stay connected.\n"
             "The host address becomes --host-address"},
            {"map", "MAP", "a shipped map or a file; default: all shipped maps"},
            {0},
        },
    .shared = tool_options,
    .run = tool_run,
    .work = set_address,
};
