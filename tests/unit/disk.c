/* Owns struct disk: its file, and the devices while the bridge is down. */
#include "disk.h"

#include <stdlib.h>
#include <unistd.h>

#include "unit.h"
#include "util/text.h"

static void write_save(void *context, struct save *save)
{
    struct disk *disk = context;
    state_file_save(disk->file, save);
    assert_int_equal(save->outcome, STORE_DONE);
    disk->saves++;
}

static void read_page(void *context, struct journal_page *page)
{
    state_file_fetch(((struct disk *)context)->file, page);
}

void disk_reload(struct disk *disk)
{
    static const char *const servers[] = {"scada", "plc"};
    static struct whereabouts devices[WORLD_MAX_UNITS];
    struct world *world = disk->slow.world;
    struct records_site site = {disk->settings, devices, 0, servers, COUNT_OF(servers)};
    engine_set_records(world->engine, NULL, world->now_us);
    for (struct device *device = NULL; (device = bus_next_device(world->bus, device));) {
        struct device_settings settings = *device_settings(device);
        struct whereabouts *where = &devices[site.device_count++];
        *where = (struct whereabouts){.bus = "line1", .address = settings.address};
        text_copy(where->name, sizeof where->name, settings.name);
        text_copy(where->model, sizeof where->model, settings.layout.map->model);
        settings.layout.has_state = true;
        assert_true(device_update(device, &settings, world->now_us));
    }
    records_configure(disk->slow.records, &site, world->now_us);
    engine_set_records(world->engine, disk->slow.records, world->now_us);
}

void disk_start(struct disk *disk)
{
    struct world *world = disk->slow.world;
    struct state_refusal refusal;
    struct snapshot saved = {.wall_offset_us = disk->slow.wall_offset_us};
    disk->file = state_file_open(disk->path, STATE_WRITE, &refusal);
    if (!disk->file || !state_file_load(disk->file, &saved, world->now_us, refusal.trouble)) {
        fail_msg("%s", refusal.trouble);
    }
    slow_store_start(&disk->slow, &saved);
    snapshot_finish(&saved);
    for (size_t i = 0; i < disk->down_count; i++) {
        device_create(world->bus, &disk->down[i], world->now_us);
        map_release(disk->down[i].layout.map);
    }
    disk->down_count = 0;
    disk_reload(disk);
}

void disk_end(struct disk *disk, enum store_end how)
{
    struct world *world = disk->slow.world;
    engine_set_records(world->engine, NULL, world->now_us);
    for (struct device *device; (device = bus_next_device(world->bus, NULL));) {
        disk->down[disk->down_count] = *device_settings(device);
        map_retain(disk->down[disk->down_count++].layout.map);
        device_destroy(device);
    }
    slow_store_end(&disk->slow, how);
    state_file_close(disk->file);
}

struct disk *disk_create(struct world *world)
{
    struct disk *disk = must_calloc(1, sizeof *disk);
    disk->settings = records_settings_default();
    disk->slow = (struct slow_store){
        .world = world,
        .medium = {write_save, read_page, disk},
        .save_us = MS(5),
        .fetch_us = MS(1),
        .wall_offset_us = SECONDS(1800000000),
    };
    snprintf(disk->folder, sizeof disk->folder, "%s/sunpn-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    assert_non_null(mkdtemp(disk->folder));
    snprintf(disk->path, sizeof disk->path, "%s/state.db", disk->folder);
    disk_start(disk);
    return disk;
}

void disk_destroy(struct disk *disk)
{
    static const char *const endings[] = {"", "-wal", "-shm"};
    if (disk->slow.records) {
        disk_end(disk, STORE_KILL);
    }
    for (size_t i = 0; i < disk->down_count; i++) {
        map_release(disk->down[i].layout.map);
    }
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        char path[sizeof disk->path + 8];
        snprintf(path, sizeof path, "%s%s", disk->path, endings[i]);
        unlink(path);
    }
    rmdir(disk->folder);
    free(disk);
}

struct journal_page disk_read(struct disk *disk, struct journal_query query)
{
    struct journal_page page = {.query = query};
    state_file_fetch(disk->file, &page);
    assert_int_equal(page.outcome, STORE_DONE);
    return page;
}

const char *disk_journal(struct disk *disk, uint32_t kinds)
{
    static char buffer[4096];
    struct text text = text_start(buffer, sizeof buffer);
    struct journal_page page =
        disk_read(disk, (struct journal_query){.kinds = kinds, .limit = 200});
    for (size_t i = 0; i < page.count; i++) {
        const struct event_row *event = &page.entries[i].event;
        text_add(&text, "%s%s %u %llu", i ? ", " : "", event_kind_name(event->kind),
                 (unsigned)event->channel, (unsigned long long)event->value);
    }
    free(page.entries);
    return buffer;
}
