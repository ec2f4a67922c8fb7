"""Breaks the engine on purpose, one safeguard at a time: the seeded simulation must notice."""
import os
import shlex
import subprocess
from collections import namedtuple
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SUNPN_BUILD", ROOT / "build"))
LIBRARIES = ["cmocka", "inih", "libevent"]

# In `file`, `sound` is replaced by `broken`, and `promise` must then fail. `run` shows that soon.
# A change to the engine or the plant reshuffles the runs, so others are tried after it.
Mutant = namedtuple("Mutant", "file sound broken promise run")
OTHER_RUNS = range(200)

MUTANTS = {
    "max_age is doubled": Mutant(
        "core/reading.c", "now_us - cache_max_age_us(", "now_us - 2 * cache_max_age_us(",
        "every value served was held", 1),
    "late replies count as fresh": Mutant(
        "driver/polled/outcome.c", "take_values(receiver, stamp, now_us);",
        "take_values(receiver, stamp_at(transaction->sent_us), now_us);",
        "every value served was held", 0),
    "every count is believed": Mutant(
        "core/samples.c", "    return believed;",
        "    return believed || counter_of(samples, value);",
        "every value served was held", 4),
    "a spoiled value is served": Mutant(
        "core/samples.c", "if (value->spoiled) {", "if (false) {",
        "every value served was held", 2),
    "a spoiled value spoils its document": Mutant(
        "core/samples.c", "if (value->spoiled) {", "if (value->spoiled) { cache_drop(cache);",
        "what was reported within max_age is served", 2),
    "any acknowledgement will do": Mutant(
        "driver/polled/outcome.c", "receiver->query.doubtful ? ACK_DOUBTFUL : ACK_SURE", "ACK_SURE",
        "every acknowledged write happened", 120),
    "counting on passes for a counter write": Mutant(
        "core/counter_filter.c", "went_on && too_far ? OUTCOME_MISSED : OUTCOME_UNSURE",
        "went_on && too_far ? OUTCOME_MISSED : OUTCOME_TOOK",
        "every acknowledged write happened", 4),
    "a terminal is trusted to remember what it cannot show": Mutant(
        "core/write.c", "write->device->health->missed_us < cell->written_us", "true",
        "every acknowledged write happened", 6),
    "a scan's repeats are skipped whatever the output holds": Mutant(
        "core/repeats.c", "return edit.legal && cache_same(kind, edit.value.data, held) &&",
        "return edit.legal || cache_same(kind, edit.value.data, held) &&",
        "every acknowledged write happened", 1),
    "counter writes are repeated blindly": Mutant(
        "core/write.c", "if (record_at(write->device, record)->kind == KIND_COUNTER) {",
        "if (false) {", "no counter is set twice", 0),
    "a write builds on the cache": Mutant(
        "core/write.c", "max_age_us : write->since_us;", "max_age_us : now_us - SECONDS(3);",
        "no write builds on an old base", 3),
    "unsent bytes are not recalled": Mutant(
        "core/write.c", "port->discard(port->context);", "",
        "no write after its answer", 0),
    "all is written for some channels": Mutant(
        "driver/polled/query.c",
        "if (goes_as_all(station, operation.record, FORM_WRITE_ALL, channels, now_us)) {",
        "if (goes_as_all(station, operation.record, FORM_WRITE_ALL, record_all_channels("
        "record_at(station->device, operation.record)), now_us)) {",
        "no write unasked", 0),
    "deadlines are not watched": Mutant(
        "core/bus.c", "queue_deadline_us(bus->queue)", "NEVER",
        "exactly one answer, in time", 0),
    "the broker's round trip is ignored": Mutant(
        "driver/mqtt.c", "return recent ? ", "return true ? 0 : recent ? ",
        "a write is published only if it can finish", 2),
    "off is 0 whatever the map says": Mutant(
        "core/watchdog.c", "settings->states[channel] == off_state",
        "settings->states[channel] == 0",
        "an off stays pending", 3),
    "a reload forgets a pending off": Mutant(
        "core/watchdog.c", "    watchdog->off = off;",
        "    watchdog->off = off; give_up(watchdog, UINT32_MAX);",
        "an off stays pending", 1),
    "off is not published to a silent gateway": Mutant(
        "core/health.c", " || bus->driver->relayed", "",
        "an off reaches its output", 9),
    "an off outlives a client's write": Mutant(
        "core/watchdog.c", "    if (watchdog->pending) {\n        uint32_t addressed",
        "    if (false) {\n        uint32_t addressed",
        "the watchdog writes only in answer to a trip", 2),
    "an on waits for its terminal": Mutant(
        "core/watchdog.c", "if (is_too_late_to_switch_on(watchdog, now_us)) {", "if (false) {",
        "the watchdog writes only in answer to a trip", 4),
    "reads do not feed a watchdog that names their client": Mutant(
        "engine/engine.c", "    engine_note_request(engine, job->client, now_us);", "",
        "the watchdog writes only in answer to a trip", 0),
    # Only about one run in a thousand shows this one. To find another, widen OTHER_RUNS once.
    "a write builds on a reply that may be overtaken": Mutant(
        "core/write.c", "if (cell->stamp.earliest_us < since_us) {", "if (false) {",
        "no write builds on an old base", 715),

    "repeats are skipped after one write": Mutant(
        "core/repeats.c", "WRITES_TO_SEND = 3", "WRITES_TO_SEND = 1",
        "every acknowledged write happened", 1),
    "repeats are skipped on a reading of any age": Mutant(
        "core/repeats.c", " && at_us >= now_us - device->settings.max_age_us", "",
        "every acknowledged write happened", 4),
    "a counter's repeats are skipped": Mutant(
        "core/repeats.c", "record->kind == KIND_OUTPUT",
        "(record->kind == KIND_OUTPUT || record->kind == KIND_COUNTER)",
        "every acknowledged write happened", 0),
    "repeats are skipped although the site wants them sent": Mutant(
        "core/repeats.c", "outputs && !device->settings.send_repeats", "outputs",
        "every acknowledged write happened", 2),
    "repeats do not feed the watchdog": Mutant(
        "core/watchdog.c", "    if (watchdog->enabled &&\n",
        '#include "core/repeats.h"\n'
        "if (watchdog->enabled && !repeats_cover_job(watchdog->device->repeats, job, now_us) &&",
        "the watchdog writes only in answer to a trip", 9),
    "a count of cards is never distrusted": Mutant(
        "core/events.c", "source->own_count_fails = true;", "",
        "a count that stands still is not relied on", 53),
    "a covered value is served past max_age": Mutant(
        "core/reading.c", "if (cells[channel].stamp.safe_us < oldest_us) {",
        "if (cells[channel].cover == COVER_NONE && cells[channel].stamp.safe_us < oldest_us) {",
        "every value served was held", 1),

    "the count after a booting terminal's 0 is production": Mutant(
        "records/total.c", "if (books->left.known && reading.count != 0) {", "if (false) {",
        "no total exceeds the truth", 37),
    "an unacknowledged write is production": Mutant(
        "records/total.c", "if (books->written.known && !total->write_is_unsent) {", "if (false) {",
        "no total exceeds the truth", 13),
    "a restart forgets the saved count": Mutant(
        "records/account.c", "if (counter->origin != origin) {", "if (true) {",
        "no total goes back", 9),
    "a batch begins at the count, not at the total": Mutant(
        "records/account.c", "batch_start = counter->total.books.sum;",
        "batch_start = counter->total.books.booked.count;", "the batches add up", 1),
    "a card after missed ones is dropped": Mutant(
        "core/events.c", "if (value != 0 && kind != EVENT_CALL_RAISED) {",
        "if (value != 0 && kind != EVENT_CALL_RAISED && missed == 0) {",
        "no event that the bridge saw is lost", 1),
    "events are saved ahead of what their source held": Mutant(
        "records/account.c", "if (take_change(&source->changed, scope)) {",
        "if (scope != SAVE_EVENTS && take_change(&source->changed, scope)) {",
        "events come once, and in order", 1),
    "a failed save loses its events": Mutant(
        "records/records.c", "records->status.failed_saves++;",
        "journal_release(&records->journal, save->changes.rows[ROW_EVENT].count);",
        "each event has the next number", 1),
    "servers share a place in the queue": Mutant(
        "records/account.c", " && text_same(place->row.server, server)", "",
        "a queue shows the oldest saved event", 1),
}


def build(mutant, folder, main="tests/unit/test_simulation.o"):
    source = (ROOT / "src" / mutant.file).read_text()
    assert mutant.sound in source, "the engine has changed; break it in another way"
    (folder / "mutant.c").write_text(source.replace(mutant.sound, mutant.broken))
    libraries = subprocess.check_output(["pkg-config", "--libs", *LIBRARIES], text=True).split()
    parts = [main, "tests/support.a", "core.a"]
    compiler = shlex.split((BUILD / "flags").read_text())
    subprocess.run([*compiler, "-w", "-O0", "-o", folder / "mutant", folder / "mutant.c",
                    *(BUILD / part for part in parts), *libraries, "-lm"], cwd=ROOT, check=True)
    return folder / "mutant"


def breaks(program, run, promise):
    result = subprocess.run(
        [program], capture_output=True, text=True, timeout=120,
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0", "SUNPN_RUN": str(run)})
    return result.returncode != 0 and f"promise broken: {promise}" in result.stderr


@pytest.mark.parametrize("name", MUTANTS)
def test_the_simulation_fails_when(name, tmp_path):
    mutant = MUTANTS[name]
    program = build(mutant, tmp_path)
    assert any(breaks(program, run, mutant.promise) for run in (mutant.run, *OTHER_RUNS))


def test_endurance_names_each_failing_run_and_goes_on(tmp_path):
    def endure(program):
        one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
        return subprocess.run([*one_core, program, "1", "2", "replay"], capture_output=True,
                              text=True, timeout=120)

    sound = endure(BUILD / "tests/endurance/endurance")
    assert sound.returncode == 0 and "runs 2 to 2, 0 failed" in sound.stdout
    # Run 2 has an MQTT bus, and run 3 has none.
    mutant = MUTANTS["a spoiled value is served"]
    broken = endure(build(mutant, tmp_path, "tests/endurance/endurance.o"))
    assert broken.returncode == 1
    assert "SUNPN_RUN=2 replay" in broken.stdout and "runs 2 to 3, 1 failed" in broken.stdout
