/* sunpn-bridge verify: its options, the order of its checks, and its verdict. */
#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/tool.h"
#include "cli/verify_report.h"
#include "tools/site_text.h"
#include "verify/fitted_map.h"

#define DEFAULT_WAIT_US SECONDS(30)

struct verification {
    struct tool *tool;
    const char *map_path; /* to write, or NULL */
    bool writes, guided;
    int64_t wait_us;
    uint64_t records; /* to check */

    struct checkup checkup;
    struct terminal_fit fit;
    struct text error; /* why it could not finish */
};

static void show_progress(const char *doing)
{
    tool_show_progress("%s", doing);
}

static void hide_progress(const char *doing)
{
    (void)doing;
}

static bool make_contact(struct verification *run)
{
    struct prober *prober = run->checkup.prober;
    prober->on_progress("looking for the terminal");
    enum first_contact contact = prober_find(prober);
    if (contact == CONTACT_NONE) {
        tool_explain_no_reply(&run->error, prober->address, prober->host);
    } else if (contact == CONTACT_FITFUL) {
        text_add(&run->error,
                 "address %u was heard, but does not answer again; try a longer --timeout, and "
                 "check that no other terminal has this address",
                 prober->address);
    }
    return contact == CONTACT_MADE;
}

/* Firmware that differs from its manual fits no map, so the closest will do if it has no rival. */
static bool tell_model(struct verification *run)
{
    struct catalog *catalog = &run->tool->catalog;
    const struct prober *prober = run->checkup.prober;
    prober->on_progress("telling the model");
    struct found_terminal found =
        discover_model_under(prober->host, prober->address, prober->control.frame.product);
    if (found.presence != PRESENCE_STEADY || found.verdict.rivals) {
        text_add(&run->error, "cannot tell the model at address %u: ", prober->address);
        if (found.presence == PRESENCE_STEADY) {
            verdict_describe_doubt(&run->error, catalog, &found.verdict);
        } else {
            text_add(&run->error, "it answers only fitfully");
        }
        text_add(&run->error, "; read its label, and give --map");
        return false;
    }
    catalog_narrow(catalog, found.verdict.map);
    const struct map *map = catalog->maps[0];
    if (found.verdict.fits) {
        findings_add(run->checkup.findings, GRADE_OK, "model", "It answers like the %s %s.",
                     map->model, map->title);
    } else {
        findings_add(run->checkup.findings, GRADE_NOTE, "model",
                     "No map fits; the closest is that of the %s %s.", map->model, map->title);
        findings_advise(run->checkup.findings, "If its label says otherwise, give --map.");
    }
    return true;
}

/* The replies to its requests pass for those to ours. */
static bool hears_other_host(const struct verification *run)
{
    return host_noise(run->checkup.prober->host).other_requests > 0;
}

enum check_pass { PASS_READS, PASS_WRITES, PASS_BY_HAND };

static void check_each_record(struct verification *run, enum check_pass pass)
{
    static const char *const verbs[] = {"reading", "writing back", "watching"};
    const struct checkup *checkup = &run->checkup;
    for (int i = 0;
         i < (int)checkup->map->record_count && !checkup->prober->is_lost && !hears_other_host(run);
         i++) {
        if (!(run->records >> i & 1) || checkup->map->records[i].absent) {
            continue;
        }
        const char *doing =
            FORMATTED(2 * NAME_SIZE, "%2d of %zu  %s %s", i + 1, checkup->map->record_count,
                      verbs[pass], checkup->map->records[i].name);
        checkup->prober->on_progress(doing);

        size_t rows = checkup->findings->count;
        if (pass == PASS_READS) {
            check_record(checkup, &run->fit, i);
        } else if (pass == PASS_WRITES) {
            check_writes(checkup, &run->fit, i);
        } else {
            check_by_hand(checkup, &run->fit, i, (struct guide){tool_say, run->wait_us});
        }
        /* What a terminal did not answer after it had gone says nothing of its firmware. */
        if (checkup->prober->is_lost) {
            findings_cut(checkup->findings, rows);
        }
    }
}

static void make_checks(struct verification *run)
{
    const struct checkup *checkup = &run->checkup;
    terminal_fit_init(&run->fit, checkup);
    checkup->prober->on_progress("timing its replies");
    check_frames(checkup);
    if (checkup->prober->is_lost) {
        findings_cut(checkup->findings, 0);
    }
    check_each_record(run, PASS_READS);
    if (run->writes && findings_worst(checkup->findings) == GRADE_ODD) {
        findings_add(checkup->findings, GRADE_NOTE, "writes",
                     "Nothing was written, since the map may not be this terminal's.");
    } else if (run->writes) {
        check_each_record(run, PASS_WRITES);
    }
    if (run->guided) {
        check_each_record(run, PASS_BY_HAND);
    }
    check_times(checkup, run->tool->route.bus.settings.timeout_us);
    if (checkup->prober->is_lost) {
        text_add(&run->error, "the terminal has stopped answering; check its power and wiring");
    }
}

static void examine(struct verification *run)
{
    const struct catalog *catalog = &run->tool->catalog;
    if (make_contact(run) && (catalog->count == 1 || tell_model(run))) {
        run->checkup.map = catalog->maps[0];
        make_checks(run);
    }
    tool_erase_progress();
    if (hears_other_host(run)) {
        findings_cut(run->checkup.findings, 0);
        run->error = text_start(run->error.chars, run->error.size);
        text_add(&run->error, "another host sends requests on this bus, so no reply can be "
                              "trusted; stop it, since a bus can have only one");
    }
    const char *trouble = host_trouble(run->checkup.prober->host);
    if (trouble && run->error.length > 0) {
        run->error = text_start(run->error.chars, run->error.size);
        text_add(&run->error, "%s", trouble);
    }
}

/* The map to extend. A site does not keep the path of a device's own map. */
static const char *map_source(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->known_count; i++) {
        if (catalog->sources[i] && catalog->maps[i]->digest == catalog->maps[0]->digest) {
            return catalog->sources[i];
        }
    }
    return NULL;
}

static bool loads(const char *path)
{
    const char *folder = path[0] == '/' ? "" : "./"; /* never a shipped map's name */
    struct map *map = tool_load_map(FORMATTED(PATH_SIZE + 2, "%s%s", folder, path));
    map_release(map);
    return map != NULL;
}

static bool write_map(const struct verification *run)
{
    const struct arguments *arguments = run->tool->arguments;
    FILE *file = fopen(run->map_path, "wxe");
    if (!file) {
        command_failed(arguments, "cannot write %s: %s", run->map_path, strerror(errno));
        return false;
    }
    fitted_map_print(file, &run->checkup, &run->fit, map_source(&run->tool->catalog));
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed) {
        command_failed(arguments, "cannot write %s: %s", run->map_path, strerror(errno));
        unlink(run->map_path);
        return false;
    }
    if (!loads(run->map_path)) {
        command_failed(arguments, "%s needs your hand in these places", run->map_path);
        return false;
    }
    return true;
}

static void say_verdict(const struct verification *run, bool has_written)
{
    const char *name = run->checkup.map->name;
    enum grade worst = findings_worst(run->checkup.findings);
    if (worst < GRADE_SITE) {
        tool_say("The map %s serves this terminal as it is.", name);
    } else if (worst < GRADE_ODD) {
        tool_say("The map %s does not serve this terminal yet: see the rows marked \"fix\".", name);
    } else {
        tool_say("The map %s does not serve this terminal, and no reading of the manuals explains "
                 "the rows marked \"odd\".%s",
                 name, run->map_path ? " So no map was written." : "");
    }
    if (worst == GRADE_MAP) {
        tool_say("Check that its label says %s: another model needs its own map.",
                 run->checkup.map->model);
    }
    if (has_written) {
        tool_say("Wrote %s. Give its path as the device's \"map\".", run->map_path);
    }
}

static enum exit_status conclude(const struct verification *run)
{
    const char *error = run->error.length > 0 ? run->error.chars : NULL;
    enum grade worst = findings_worst(run->checkup.findings);
    bool is_to_write = run->map_path && !error && worst < GRADE_ODD;
    bool has_written = is_to_write && write_map(run);
    if (run->tool->json) {
        verify_report_json(&run->checkup, error, has_written ? run->map_path : NULL);
        tool_say("This report may hold card numbers and barcodes; look before you pass it on.");
    } else if (run->checkup.findings->count > 0) {
        verify_report_print(&run->checkup);
    }
    if (error) {
        return command_failed(run->tool->arguments, "%s", error);
    }
    say_verdict(run, has_written);
    return worst < GRADE_SITE && has_written == is_to_write ? EXIT_DONE : EXIT_FAILED;
}

static bool is_in_writable_folder(const char *path)
{
    char *copy = must_strdup(path);
    bool writable = access(dirname(copy), W_OK) == 0;
    free(copy);
    return writable;
}

/* Better now than after all the checks. */
static bool can_write_map(const struct tool *tool, const char *path)
{
    const struct arguments *arguments = tool->arguments;
    if (!*path || access(path, F_OK) == 0) {
        command_misused(arguments, "--write-map takes the name of a new file, not \"%s\"", path);
    } else if (!is_in_writable_folder(path)) {
        command_misused(arguments, "cannot write %s: %s", path, strerror(errno));
    } else if (!map_source(&tool->catalog)) {
        command_misused(arguments, "the device has a map of its own; give its path with --map");
    } else if (site_text_unwritable_map(&tool->catalog)) {
        command_misused(arguments, "a map cannot extend \"%s\"; use a plainer name",
                        site_text_unwritable_map(&tool->catalog));
    } else {
        return true;
    }
    return false;
}

static bool parse_options(struct verification *run, uint16_t *address)
{
    const struct tool *tool = run->tool;
    const struct arguments *arguments = tool->arguments;
    bool has_site_map = tool->site.device && !option_text(arguments, "map");
    run->records = has_site_map ? tool->site.device->settings.layout.present : UINT64_MAX;
    run->map_path = option_text(arguments, "write-map");
    run->writes = option_text(arguments, "writes") != NULL;
    run->guided = option_text(arguments, "guided") != NULL;
    run->wait_us = DEFAULT_WAIT_US;
    if (arguments->count > 0) {
        return command_refuse(arguments, "unexpected \"%s\"", arguments->words[0]);
    }
    return tool_address(tool, ADDRESS_ANY - 1, address) &&
           option_duration(arguments, "wait", &run->wait_us) &&
           (!run->map_path || can_write_map(tool, run->map_path));
}

static enum exit_status verify(struct tool *tool)
{
    struct verification run = {.tool = tool, .error = TEXT_BUFFER(FINDING_SIZE)};
    uint16_t address;
    if (!parse_options(&run, &address)) {
        return EXIT_USAGE;
    }
    tool->route.writes_back = true;
    struct host *host = !run.writes || tool_may_write(tool, address) ? tool_open_host(tool) : NULL;
    if (!host) {
        return EXIT_FAILED;
    }
    tool_say("Verifying address %u. %s", address,
             run.writes ? "Outputs and settings are written back with the values that they have."
                        : "Only reads are sent.");
    struct prober prober;
    struct findings findings = {0};
    prober_init(&prober, host, address, tool->trace ? hide_progress : show_progress);
    run.checkup = (struct checkup){.prober = &prober, .findings = &findings};
    examine(&run);
    enum exit_status status = conclude(&run);
    findings_finish(&findings);
    prober_finish(&prober);
    host_close(host);
    return status;
}

const struct subcommand verify_command = {
    .name = "verify",
    .summary = "check a real terminal against its map",
    .usage = "--port DEV --address N [OPTION...]",
    .description =
        "Reads every record of a terminal, asks what the manuals leave unclear, and times\n"
        "the replies. Each row says what was found, and what to do about it. The exit\n"
        "status is 0 if the map serves the terminal as it is. It sends only reads, unless\n"
        "you give --writes. The JSON holds every frame, and so may hold card numbers.",
    .examples = "sunpn-bridge verify --port /dev/ttyUSB0 --address 1\n"
                "sunpn-bridge verify --port /dev/ttyUSB0 --address 1 --write-map press.ini\n"
                "sunpn-bridge verify --site site.ini --device press1 --json > report.json",
    .options =
        (const struct command_option[]){
            {"address", "N", "the terminal's address"},
            {"map", "MAP", "a shipped map or a file; default: ask the terminal"},
            {"write-map", "FILE", "write a map that fits this terminal, as a new file"},
            {"writes", NULL,
             "also write outputs and settings back with the\nvalues that they have; never a "
             "counter"},
            {"guided", NULL, "have you show a card, press a call and close an input"},
            {"wait", "TIME", "how long --guided waits for each; default 30s"},
            {0},
        },
    .shared = tool_options,
    .run = tool_run,
    .work = verify,
};
