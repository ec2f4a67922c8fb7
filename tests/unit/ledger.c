/* Owns the clients' calls: finds the one that a frame belongs to, and sees each answered once. */
#include "ledger.h"

#include <stdlib.h>

#include "unit.h"

#define EACH_CALL(call, ledger)                                                                    \
    for (struct call * (call) = (ledger)->calls; (call) < (ledger)->calls + (ledger)->call_count;  \
         (call)++)

/* --- Write frames --- */

/* A terminal gets one write at a time, so of several calls that fit, it is the last to begin. */
static struct call *later_of(struct call *a, struct call *b)
{
    return a && a->sent_us > b->sent_us ? a : b;
}

static void on_sent(void *context, const struct delivery *delivery)
{
    struct ledger *ledger = context;
    for (size_t i = 0; i < delivery->count; i++) {
        const struct channel_value *value = &delivery->values[i];
        struct call *asker = NULL;
        EACH_CALL (call, ledger) {
            if (call->state == CALL_OPEN && engine_has_begun(&call->job) &&
                writes_asks_for(&ledger->writes, call, delivery->unit, value)) {
                asker = later_of(asker, call);
            }
        }
        if (asker) {
            asker->sent_us = min64(asker->sent_us, delivery->sent_us);
            writes_check_sent(&ledger->writes, asker, value);
        } else {
            watchdogs_check_sent(&ledger->watchdogs, delivery->unit, value);
        }
    }
}

static bool is_for(const struct call *call, const struct delivery *delivery, size_t index)
{
    return call->state != CALL_FREE && call->sent_us <= delivery->sent_us &&
           writes_asks_for(&call->ledger->writes, call, delivery->unit, &delivery->values[index]);
}

static void note_taken(struct ledger *ledger, const struct delivery *delivery)
{
    for (size_t i = 0; i < delivery->count; i++) {
        struct call *asker = NULL;
        EACH_CALL (call, ledger) {
            asker = is_for(call, delivery, i) ? later_of(asker, call) : asker;
        }
        if (asker && asker->state == CALL_OPEN) {
            writes_check_taken(&ledger->writes, asker, &delivery->values[i]);
        }
        writes_note_taken(&ledger->writes, delivery->unit, &delivery->values[i]);
    }
}

static void on_left(void *context, const struct delivery *delivery)
{
    struct ledger *ledger = context;
    const struct world *world = ledger->evidence.world;
    for (size_t i = 0; i < delivery->count; i++) {
        /* A client that has gone cannot have its frame called back, but its deadline holds. */
        bool awaited = false;
        EACH_CALL (call, ledger) {
            awaited |= is_for(call, delivery, i) && world->now_us <= call->job.deadline_us;
        }
        if (!awaited) {
            watchdogs_check_left(&ledger->watchdogs, delivery->unit, &delivery->values[i]);
        }
    }
    /* Over MQTT, success means no more than that the broker took the write. */
    if (evidence_is_mqtt(&ledger->evidence) && !world->broker.refuses) {
        note_taken(ledger, delivery);
    }
}

static void on_done(void *context, const struct delivery *delivery)
{
    struct ledger *ledger = context;
    for (size_t i = 0; i < delivery->count; i++) {
        const struct channel_value *value = &delivery->values[i];
        history_note_channel(ledger->evidence.history, delivery->unit, value->record,
                             value->channel);
        totals_note_upset(&ledger->totals, delivery->unit, value->record, value->channel,
                          UPSET_WRITTEN);
    }
    if (!evidence_is_mqtt(&ledger->evidence)) {
        note_taken(ledger, delivery);
    }
}

/* Two faults together pass the checksum one time in 256. */
static void on_forged(void *context, unsigned unit)
{
    struct ledger *ledger = context;
    ledger->forgeries++;
    ledger->evidence.forged_until_us[unit] =
        ledger->evidence.world->now_us + SETTING_MAX_AGE_US + SECONDS(1);
}

static void on_report(void *context, unsigned unit, const struct channel_value *values,
                      size_t count)
{
    struct ledger *ledger = context;
    reads_note_report(&ledger->reads, unit, values, count);
}

/* --- Calls --- */

static void on_answer(struct job *job)
{
    struct call *call = job->context;
    struct ledger *ledger = call->ledger;
    const struct evidence *evidence = &ledger->evidence;
    world_tell(evidence->world, "answer  call %td: %02X %s", call - ledger->calls,
               (unsigned)job->result, job->result == RESULT_OK ? "" : job->cause);
    if (call->state != CALL_OPEN || evidence->world->now_us > job->deadline_us) {
        evidence_breach(evidence, call->unit, "exactly one answer, in time", "a request");
    }
    if (job->result != RESULT_OK) {
        writes_check_failure(&ledger->writes, call);
    } else if (!evidence_is_forged(evidence, call->unit)) {
        writes_check_success(&ledger->writes, call);
        reads_check_served(&ledger->reads, call);
    }
    if (job->result == RESULT_OK) {
        writes_note_success(&ledger->writes, call);
    }
    watchdogs_note_answer(&ledger->watchdogs, call);
    ledger->results[job->result]++;
    call->state = CALL_FREE;
}

struct call *ledger_new_call(struct ledger *ledger, const struct client *client, unsigned unit,
                             int64_t patience_us)
{
    int64_t now_us = ledger->evidence.world->now_us;
    struct call *call = ledger->calls;
    while (call < ledger->calls + ledger->call_count && call->state != CALL_FREE) {
        call++;
    }
    if (call == ledger->calls + LEDGER_MAX_CALLS) {
        return NULL;
    }
    ledger->call_count += call == ledger->calls + ledger->call_count;
    call->job = (struct job){
        .client = client, .deadline_us = now_us + patience_us, .done = on_answer, .context = call};
    call->ledger = ledger;
    call->unit = unit;
    call->made_us = now_us;
    call->sent_us = NEVER;
    call->intent_count = 0;
    return call;
}

void ledger_submit(struct call *call)
{
    struct ledger *ledger = call->ledger;
    const struct world *world = ledger->evidence.world;
    const struct request *request = &call->job.request;
    world_tell(world,
               "call    %td of %s to terminal %u: write %s %u+%u%s (%04X %04X), read %s %u+%u",
               call - ledger->calls, call->job.client->address, call->unit,
               table_names[request->write.table], request->write.address, request->write.count,
               request->masked ? " masked" : "", request->values[0], request->values[1],
               table_names[request->read.table], request->read.address, request->read.count);
    writes_note_call(&ledger->writes, call);
    call->state = CALL_OPEN;
    enum result result = engine_submit(world->engine, &call->job, world->now_us);
    watchdogs_note_call(&ledger->watchdogs, call, result);
    if (result_failed(result)) {
        reads_check_refused(&ledger->reads, call);
    }
    if (result != RESULT_PENDING) {
        on_answer(&call->job);
    }
}

void ledger_cancel(struct call *call)
{
    world_tell(call->ledger->evidence.world, "cancel  call %td", call - call->ledger->calls);
    engine_cancel(&call->job);
    call->state = CALL_CANCELLED;
    watchdogs_note_answer(&call->ledger->watchdogs, call);
}

/* --- The world --- */

struct ledger *ledger_create(struct world *world, uint64_t run)
{
    assert_true(world->unit_count <= EVIDENCE_MAX_UNITS);
    struct ledger *ledger = must_calloc(1, sizeof *ledger);
    ledger->evidence =
        (struct evidence){.world = world, .history = history_create(world), .run = run};
    ledger->reads.evidence = &ledger->evidence;
    ledger->writes.evidence = &ledger->evidence;
    ledger->watchdogs.evidence = &ledger->evidence;
    for (unsigned unit = 1; unit <= world->unit_count; unit++) {
        watchdogs_note_settings(&ledger->watchdogs, unit);
    }
    world->watch = (struct world_watch){on_sent, on_left, on_done, on_forged, on_report, ledger};
    return ledger;
}

static void on_save(void *context, const struct snapshot *changes)
{
    struct ledger *ledger = context;
    events_check_saved(&ledger->events, changes);
    totals_check_saved(&ledger->totals, changes);
}

void ledger_watch_store(struct ledger *ledger, struct memory_store *store)
{
    ledger->evidence.store = store;
    store->on_save = on_save;
    store->context = ledger;
    totals_start(&ledger->totals, &ledger->evidence);
    events_check_start(&ledger->events, &ledger->evidence);
}

void ledger_destroy(struct ledger *ledger)
{
    events_check_finish(&ledger->events);
    ledger->evidence.world->watch = (struct world_watch){0};
    history_destroy(ledger->evidence.history);
    free(ledger);
}

void ledger_note_link_loss(struct ledger *ledger)
{
    ledger->evidence.link_calm_us =
        max64(ledger->evidence.link_calm_us, ledger->evidence.world->now_us);
    for (unsigned unit = 1; unit <= ledger->evidence.world->unit_count; unit++) {
        reads_forget(&ledger->reads, unit);
    }
}

static void note_every_record(struct ledger *ledger, unsigned unit)
{
    for (size_t i = 0; i < evidence_map(&ledger->evidence, unit)->record_count; i++) {
        history_note(ledger->evidence.history, unit, (int)i);
    }
}

void ledger_note_power_cut(struct ledger *ledger, unsigned unit)
{
    const struct terminal *terminal = &ledger->evidence.world->terminals[unit];
    bool counts_fall = terminal->switches.lose_counts > 0 || terminal->switches.boot_zero_us > 0;
    note_every_record(ledger, unit);
    for (size_t i = 0; i < terminal->map->record_count && counts_fall; i++) {
        const struct record *record = &terminal->map->records[i];
        for (unsigned channel = 0; channel < record->channels && record->kind == KIND_COUNTER;
             channel++) {
            history_note_jump(ledger->evidence.history, unit, (int)i, channel,
                              terminal->booted_at_us);
            /* A count that comes back lower may look like a reset, and counting since. */
            totals_note_upset(&ledger->totals, unit, (int)i, channel,
                              terminal->switches.lose_counts > 0 ? UPSET_MISLEADING : UPSET_PLAIN);
        }
    }
}

/* A reload may end the device's writes, and reset the broker's connection to call them back. */
void ledger_begin_reload(struct ledger *ledger, unsigned unit)
{
    struct evidence *evidence = &ledger->evidence;
    if (evidence_is_mqtt(evidence)) {
        evidence->link_calm_us = max64(evidence->link_calm_us, evidence->world->now_us);
    }
    if (!world_device(evidence->world, unit)) {
        writes_forget(&ledger->writes, unit);
    }
}

void ledger_end_reload(struct ledger *ledger, unsigned unit)
{
    reads_forget(&ledger->reads, unit);
    watchdogs_note_settings(&ledger->watchdogs, unit);
}

void ledger_audit(struct ledger *ledger)
{
    const struct world *world = ledger->evidence.world;
    uint32_t units_being_written = 0;
    EACH_CALL (call, ledger) {
        if (call->state != CALL_FREE && world->now_us > call->job.deadline_us) {
            if (call->state == CALL_OPEN) {
                evidence_breach(&ledger->evidence, call->unit, "exactly one answer, in time",
                                "a request");
            }
            call->state = CALL_FREE;
        }
        if (call->state == CALL_OPEN && call->job.request.write.count > 0 &&
            call->job.request.read.count > 0) {
            units_being_written |= 1U << call->unit;
        }
    }
    while (ledger->call_count > 0 && ledger->calls[ledger->call_count - 1].state == CALL_FREE) {
        ledger->call_count--;
    }
    for (unsigned unit = 1; unit <= world->unit_count; unit++) {
        if (ledger->audited_us < world->terminals[unit].booted_at_us) {
            note_every_record(ledger, unit);
        }
    }
    if (ledger->evidence.store) {
        events_audit(&ledger->events);
    }
    /* A total that is too high stays so, and a look each second will do. */
    if (ledger->evidence.store && ledger->audited_us / SECONDS(1) != world->now_us / SECONDS(1)) {
        totals_audit(&ledger->totals);
    }
    ledger->audited_us = world->now_us;
    evidence_note_weather(&ledger->evidence);
    watchdogs_audit(&ledger->watchdogs, units_being_written);
}
