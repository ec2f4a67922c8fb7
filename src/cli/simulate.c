/* sunpn-bridge simulate: joins a simulation to its port, the clock, a log and the console. */
#include <errno.h>
#include <event2/event.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <string.h>

#include "cli/command.h"
#include "cli/tool.h"
#include "mapfile/mapfile.h"
#include "sim/commands.h"
#include "sim/console.h"
#include "util/clock.h"
#include "util/parse.h"

enum { ERROR_SIZE = 2048 };

static const struct command_option options[] = {
    {"pty", "LINK", "make a serial port, and this symbolic link to it"},
    {"listen", "HOST:PORT", "be a serial server; port 0 picks a free one"},
    {"connect", "HOST:PORT", "be a gateway that dials out"},
    {"control", NULL, "take commands on stdin, such as \"@1 mute\""},
    {"log", "FILE", "write down all traffic, with times in microseconds"},
    {"seed", "N", "of the moving values and the faults (default 1)"},
    {0},
};

/* These go to the simulation by name. */
static const struct command_option switch_options[] = {
    {"baud", "RATE", "pace of the line (default 9600; 0: no pacing)"},
    {"turnaround", "TIME", "a terminal's time to answer (default 5ms)"},
    {"fixed", NULL, "keep the values at the maps' examples"},
    {"push", NULL, "push calls, as with the radio on"},
    {"host-address", "N", "the host address that terminals store (default 2)"},
    {"product", "ID", "the only product id taken in single frames, or any"},
    {"product-all", "ID", "the same for \"all\" frames"},
    {"all", "HOW", "\"all\" frames: usual, wide, narrow or none"},
    {"without", "RECORD,...", "records that are not fitted, such as card"},
    {"clear-on-read", NULL, "reading a card or barcode clears it"},
    {"reply-to-host", NULL, "reply to the stored host address, whoever asked"},
    {"repeat-resend", NULL, "repeat the request's resend count in the reply"},
    {"version-index", "N", "the only index that the version is read with"},
    {"lose-counts", "N", "a power cycle takes this much off each counter"},
    {"boot-zero", "TIME", "counters read 0 for this long after a power cycle"},
    {"collide", "P", "how likely two terminals garble each other (default 1)"},
    {"echo", "P", "with probability P (0 to 1): a request comes back"},
    {"ignore", "P", "a request does not reach the terminal"},
    {"drop", "P", "a reply or push is lost"},
    {"noise", "P", "random bytes come before it"},
    {"false-start", "P", "a header with a huge length comes before it"},
    {"foreign", "P", "another host's request and reply come before it"},
    {"print", "P", "a line of test printing comes before it"},
    {"truncate", "P", "it is cut short"},
    {"damage", "P", "a byte changes, and the checksum shows it"},
    {"hidden-damage", "P", "a byte changes, and the checksum still fits"},
    {"duplicate", "P", "it comes twice"},
    {"late", "P", "it comes late"},
    {"late-by", "TIME", "how late (default 400ms)"},
    {0},
};

struct simulator {
    struct event_base *base;
    struct event *timer;
    struct simulation *simulation;
    struct port *port;
    FILE *log;
};

static void advance(struct simulator *simulator)
{
    timer_set(simulator->timer, simulation_run(simulator->simulation, clock_now_us()));
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    advance(context);
}

static void on_host_bytes(void *context, const uint8_t *bytes, size_t count)
{
    struct simulator *simulator = context;
    simulation_receive(simulator->simulation, bytes, count, clock_now_us());
    advance(simulator);
}

static void on_terminal_bytes(void *context, const uint8_t *bytes, size_t count)
{
    const struct simulator *simulator = context;
    port_send(simulator->port, bytes, count);
}

static void on_passage(void *context, const struct passage *passage)
{
    const struct simulator *simulator = context;
    if (simulator->log) {
        struct text hex = TEXT_BUFFER(3 * sizeof simulator->simulation->heard);
        text_add_hex(&hex, passage->bytes, passage->count);
        fprintf(simulator->log, "%" PRId64 " %" PRId64 " %c %s %s\n", passage->start_us,
                passage->end_us, passage->from_host ? '>' : '<', passage->what, hex.chars);
    }
}

static bool on_line(void *context, char *line, struct text *answer)
{
    struct simulator *simulator = context;
    bool done =
        simulation_execute(simulator->simulation, simulator->port, line, clock_now_us(), answer);
    advance(simulator);
    return done;
}

static void on_signal(evutil_socket_t number, short what, void *base)
{
    (void)number;
    (void)what;
    event_base_loopbreak(base);
}

/* Takes MAP[@ADDRESS[-LAST]]. `last` is the address of the terminal before, and then of these. */
static bool add_terminals(const struct arguments *arguments, struct simulation *simulation,
                          char *word, int64_t *last)
{
    char *at = strrchr(word, '@');
    int64_t first = ++*last;
    if (at && !strchr(at, '/')) {
        *at = '\0';
        first = parse_range(at + 1, &first, last) ? first : -1;
    }
    if (first < 0 || *last >= ADDRESS_ANY) {
        return command_refuse(arguments, "give %s an address from 0 to 65534: %s@7, or %s@1-8",
                              word, word, word);
    }
    if (simulation->terminal_count + (size_t)(*last - first) >= SIMULATION_MAX_TERMINALS) {
        return command_refuse(arguments, "a bus holds up to %d terminals",
                              SIMULATION_MAX_TERMINALS);
    }
    struct map *map = tool_load_map(word);
    bool good = map != NULL;
    for (int64_t address = first; good && address <= *last; address++) {
        good = !simulation_find(simulation, (uint16_t)address);
        if (good) {
            simulation_add(simulation, map, (uint16_t)address, clock_now_us());
        } else {
            command_misused(arguments, "two terminals have the address %" PRId64, address);
        }
    }
    map_release(map);
    return good;
}

static bool build_bus(const struct arguments *arguments, struct simulation *simulation)
{
    if (arguments->count == 0) {
        return command_refuse(arguments, "name at least one map, such as %s", map_shipped_name(0));
    }
    int64_t last = 0;
    for (size_t i = 0; i < arguments->count; i++) {
        if (!add_terminals(arguments, simulation, arguments->words[i], &last)) {
            return false;
        }
    }
    struct text why = TEXT_BUFFER(ERROR_SIZE);
    for (const struct command_option *option = switch_options; option->name; option++) {
        const char *value = option_text(arguments, option->name);
        if (value && !simulation_switch(simulation, NULL, option->name, value, &why)) {
            return command_refuse(arguments, "--%s", why.chars);
        }
    }
    return true;
}

static bool choose_port(const struct arguments *arguments, struct simulator *simulator)
{
    static const char *const names[] = {
        [PORT_PTY] = "pty", [PORT_LISTEN] = "listen", [PORT_CONNECT] = "connect"};
    size_t given = 0;
    enum port_kind kind = PORT_PTY;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (option_text(arguments, names[i])) {
            kind = (enum port_kind)i;
            given++;
        }
    }
    if (given != 1) {
        return command_refuse(arguments, "give one of --pty, --listen and --connect");
    }
    struct text why = TEXT_BUFFER(ERROR_SIZE);
    simulator->port = port_create(simulator->base, kind, option_text(arguments, names[kind]),
                                  (struct port_events){on_host_bytes, simulator}, &why);
    return simulator->port || command_refuse(arguments, "--%s: %s", names[kind], why.chars);
}

static enum exit_status serve(const struct arguments *arguments, struct simulator *simulator)
{
    const char *log_path = option_text(arguments, "log");
    if (log_path) {
        simulator->log = fopen(log_path, "we");
        if (!simulator->log) {
            return command_failed(arguments, "cannot write %s: %s", log_path, strerror(errno));
        }
        setvbuf(simulator->log, NULL, _IOLBF, 0);
    }
    struct text text = TEXT_BUFFER(PATH_MAX + ERROR_SIZE);
    if (!port_plug(simulator->port, &text)) {
        return command_failed(arguments, "%s", text.chars);
    }
    size_t count = simulator->simulation->terminal_count;
    port_describe(simulator->port, &text);
    printf("ready: %zu terminal%s %s %s\n", count, count == 1 ? "" : "s",
           option_text(arguments, "connect") ? "dialling" : "on", text.chars);
    fflush(stdout);

    struct console *console = option_text(arguments, "control")
                                  ? console_open(simulator->base, on_line, simulator)
                                  : NULL;
    advance(simulator);
    event_base_dispatch(simulator->base);
    console_close(console);
    return EXIT_DONE;
}

static enum exit_status simulate(const struct arguments *arguments)
{
    static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP};
    int64_t seed = 1;
    if (!option_number(arguments, "seed", 0, INT64_MAX, &seed)) {
        return EXIT_USAGE;
    }
    struct simulator simulator = {.base = loop_create()};
    struct wire_events events = {on_terminal_bytes, on_passage, &simulator};
    simulator.timer = must(evtimer_new(simulator.base, on_timer, &simulator));
    simulator.simulation = simulation_create((uint64_t)seed, events, clock_now_us());
    struct event *stops[COUNT_OF(stop_signals)];
    for (size_t i = 0; i < COUNT_OF(stops); i++) {
        stops[i] = must(evsignal_new(simulator.base, stop_signals[i], on_signal, simulator.base));
        event_add(stops[i], NULL);
    }

    enum exit_status status = EXIT_USAGE;
    if (build_bus(arguments, simulator.simulation) && choose_port(arguments, &simulator)) {
        status = serve(arguments, &simulator);
        port_destroy(simulator.port);
    }

    if (simulator.log) {
        fclose(simulator.log);
    }
    for (size_t i = 0; i < COUNT_OF(stops); i++) {
        event_free(stops[i]);
    }
    simulation_destroy(simulator.simulation);
    event_free(simulator.timer);
    event_base_free(simulator.base);
    return status;
}

const struct subcommand simulate_command = {
    .name = "simulate",
    .summary = "simulated terminals on a pty or TCP port, with faults to rehearse",
    .usage = "MAP[@ADDRESS[-LAST]]... [OPTION...]",
    .description = "Plays a bus of terminals, each as its map describes it, paced like the real\n"
                   "wire. Addresses count up from 1 unless given. One of --pty, --listen and\n"
                   "--connect says where; a line on stdout tells when it is ready.",
    .examples = "sunpn-bridge simulate wg200b gwj100a --pty /tmp/sunpn\n"
                "sunpn-bridge simulate wg200b@1-8 --listen 127.0.0.1:4001 --drop 0.05 --echo 1",
    .options = options,
    .shared = switch_options,
    .run = simulate,
};
