/* Owns the plant's production records: the store and its troubles, the bridge's restarts, and the
 * clerks who read totals, close batches and work off the queues.
 */
#include <inttypes.h>
#include <stdio.h>

#include "caller.h"
#include "plant.h"
#include "unit.h"
#include "util/text.h"

enum { TOTALS = 500, BATCH = 560, EVENT_NUMBER = 9000, NEWEST_EVENT = 9022, EVENT_DONE = 9024 };

/* --- Clerks --- */

static uint32_t u32_in(const uint16_t *words)
{
    return (uint32_t)words[0] << 16 | words[1];
}

static void on_answer(struct job *job)
{
    struct clerk *clerk = job->context;
    struct plant *plant = clerk->plant;
    size_t server = (size_t)(clerk - plant->office.clerks);
    clerk->is_waiting = false;
    world_tell(plant->world, "clerk   %s at terminal %u: write %u, read %u: %02X, %" PRIu32,
               queue_servers[server], clerk->unit, job->request.write.address,
               job->request.read.address, (unsigned)job->result, u32_in(job->reply));
    if (job->result != RESULT_OK) {
        return;
    }
    if (job->request.write.address == EVENT_DONE) {
        events_note_done(&plant->ledger->events, clerk->unit, server, u32_in(job->request.values));
    } else if (job->request.read.address == EVENT_NUMBER) {
        events_check_head(&plant->ledger->events, clerk->unit, server, job->reply);
        /* Now and then it skips some or all of the backlog. */
        uint32_t oldest = u32_in(job->reply);
        uint32_t newest = u32_in(job->reply + NEWEST_EVENT - EVENT_NUMBER);
        bool leaps = oldest > 0 && happens(plant, 0.01);
        clerk->to_mark = leaps ? newest - (uint32_t)pick(plant, newest - oldest + 1) : oldest;
    } else if (job->request.read.address == TOTALS) {
        totals_check_served(&plant->ledger->totals, clerk->unit, job);
    }
}

static struct request writing_u32(unsigned unit, unsigned address, uint32_t value)
{
    return writing(unit, TABLE_HOLDING, address, 2,
                   (uint16_t[]){(uint16_t)(value >> 16), (uint16_t)value});
}

static struct request next_request(struct plant *plant, struct clerk *clerk)
{
    uint32_t to_mark = clerk->to_mark;
    clerk->to_mark = 0;
    clerk->unit = to_mark ? clerk->unit : any_unit(plant);
    unsigned unit = plant->engineer.devices[clerk->unit].unit;
    if (to_mark) {
        return writing_u32(unit, EVENT_DONE, to_mark);
    }
    if (happens(plant, 0.03)) {
        return writing_u32(unit, BATCH, (uint32_t)pick(plant, 3));
    }
    return happens(plant, 0.3)
               ? reading(unit, TABLE_HOLDING, TOTALS, 2 + 2 * (unsigned)pick(plant, 10))
               : reading(unit, TABLE_HOLDING, EVENT_NUMBER, 26);
}

static void ask(struct plant *plant, struct clerk *clerk)
{
    clerk->job = (struct job){.request = next_request(plant, clerk),
                              .client = &clerk->client,
                              .deadline_us = plant->world->now_us + MS(890),
                              .done = on_answer,
                              .context = clerk};
    clerk->is_waiting = true;
    if (engine_submit(plant->world->engine, &clerk->job, plant->world->now_us) != RESULT_PENDING) {
        on_answer(&clerk->job);
    }
}

/* --- The bridge's life --- */

/* A device's account has the number of its terminal, as the first reload has them all in order. */
void office_reload(struct plant *plant)
{
    struct world *world = plant->world;
    struct whereabouts devices[EVIDENCE_MAX_UNITS];
    if (!plant->office.store) {
        return;
    }
    struct records_site site = {records_settings_default(), devices, 0, queue_servers,
                                QUEUE_SERVERS};
    for (struct device *device = NULL; (device = bus_next_device(world->bus, device));) {
        const struct device_settings *settings = device_settings(device);
        struct whereabouts *where = &devices[site.device_count++];
        *where = (struct whereabouts){.bus = "line1", .address = settings->address};
        text_copy(where->name, sizeof where->name, settings->name);
        text_copy(where->model, sizeof where->model, settings->layout.map->model);
    }
    engine_set_records(world->engine, NULL, world->now_us);
    records_configure(plant->office.store->slow.records, &site, world->now_us);
    engine_set_records(world->engine, plant->office.store->slow.records, world->now_us);
}

static void end_bridge(struct plant *plant, enum store_end how)
{
    struct memory_store *store = plant->office.store;
    bool lossy = how != STORE_STOP || store->slow.outcome != STORE_DONE;
    world_tell(plant->world, "plant   the bridge %s", lossy ? "is killed" : "stops");
    engineer_remove_all(plant);
    engine_set_records(plant->world->engine, NULL, plant->world->now_us);
    slow_store_end(&store->slow, how);
    totals_note_restart(&plant->ledger->totals, lossy);
    events_note_restart(&plant->ledger->events, lossy);
}

static void change_disk(struct plant *plant)
{
    static const int64_t lags_us[] = {MS(5), MS(5), MS(200), SECONDS(2)};
    struct memory_store *store = plant->office.store;
    store->slow.save_us = PICK_FROM(plant, lags_us);
    store->slow.fetch_us = PICK_FROM(plant, lags_us);
    store->slow.outcome = happens(plant, 0.1) ? STORE_FAILED : STORE_DONE;
}

void office_start(struct plant *plant)
{
    struct plant_office *office = &plant->office;
    office->store = memory_store_create(plant->world);
    ledger_watch_store(plant->ledger, office->store);
    for (size_t i = 0; i < QUEUE_SERVERS; i++) {
        struct clerk *clerk = &office->clerks[i];
        *clerk = (struct clerk){.plant = plant, .client = {"192.0.2.9", "192.0.2.9", ""}};
        text_copy(clerk->client.server, sizeof clerk->client.server, queue_servers[i]);
    }
    slow_store_start(&office->store->slow, &office->store->held);
    office_reload(plant);
    /* The accounts keep their numbers only if they are saved before the first crash. */
    world_run(plant->world, MS(1));
    change_disk(plant);
}

void office_act(struct plant *plant)
{
    static const enum store_end ends[] = {STORE_STOP, STORE_KILL, STORE_KILL_AFTER};
    static const double paces[QUEUE_SERVERS] = {0.4, 0.05};
    struct plant_office *office = &plant->office;
    for (size_t i = 0; i < QUEUE_SERVERS; i++) {
        if (!office->clerks[i].is_waiting && happens(plant, paces[i])) {
            ask(plant, &office->clerks[i]);
        }
    }
    if (happens(plant, 0.003)) {
        change_disk(plant);
    } else if (happens(plant, 0.0005)) {
        end_bridge(plant, PICK_FROM(plant, ends));
        slow_store_start(&office->store->slow, &office->store->held);
    }
}

void office_finish(struct plant *plant)
{
    plant->office.store->slow.outcome = STORE_DONE;
    end_bridge(plant, STORE_STOP);
    memory_store_destroy(plant->office.store);
}
