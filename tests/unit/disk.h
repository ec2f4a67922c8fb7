/* Production records for a world: the real state file, in memory, behind a disk that takes the
 * world's time, and can lag, fail and crash. */
#ifndef TESTS_DISK_H
#define TESTS_DISK_H

#include "records/state_file.h"
#include "slow_store.h"

struct disk {
    struct slow_store slow;           /* a save takes 5 ms at first, and a fetch 1 ms */
    struct records_settings settings; /* taken by disk_reload() */
    uint64_t saves;

    char folder[64], path[96];
    struct state_file *file;

    size_t down_count;
    struct device_settings down[WORLD_MAX_UNITS]; /* to come back with disk_start() */
};

/* Gives the world's devices `state`, with the servers "scada" and "plc". Their names must differ.
 */
struct disk *disk_create(struct world *world);
/* Before the world. */
void disk_destroy(struct disk *disk);
/* After devices have been added, renamed or removed, as a reload would. */
void disk_reload(struct disk *disk);

/* Ends the bridge: its devices go, and all that it had in memory. The terminals go on. */
void disk_end(struct disk *disk, enum store_end how);
void disk_start(struct disk *disk);

/* Reads the file itself. The caller frees `entries`. */
struct journal_page disk_read(struct disk *disk, struct journal_query query);
/* The journal's events of these kinds as "card 1 11, reset 2 0": kind, channel and value. */
const char *disk_journal(struct disk *disk, uint32_t kinds);

#endif
