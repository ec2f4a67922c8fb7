/* The site file, read and checked. docs/site-file.md has the keys. */
#ifndef SITE_SITE_H
#define SITE_SITE_H

#include "control/socket_file.h"
#include "core/settings.h"
#include "ini/file.h"
#include "ini/problems.h"
#include "link/link.h"
#include "link/mqtt.h"
#include "records/records.h"
#include "server/server.h"
#include "util/log.h"
#include "web/web.h"

enum {
    SITE_MAX_SERVERS = MAX_SERVERS,
    SITE_MAX_BUSES = 500,
    SITE_MAX_DEVICES = 2500,
    SITE_MAX_GROUPS = 500
};

struct site_bus {
    struct bus_settings settings;
    struct link_settings link;
    struct mqtt_settings mqtt;
};

struct site_device {
    struct device_settings settings; /* with every default filled in */
    int64_t poll_us;                 /* as the file gives it, without single records' own */
    size_t bus;                      /* an index into the site's */
};

struct device_indexes {
    size_t count;
    size_t *indexes;
};

/* Everything is in the file's order. Devices that name one map share it. */
struct site {
    enum log_level log_level;
    bool trace;
    char state[PATH_SIZE]; /* empty: no records are kept */
    struct records_settings records;
    char control[SOCKET_PATH_SIZE]; /* empty: no control socket */
    size_t server_count, bus_count, device_count, group_count;
    struct server_settings *servers;
    struct site_bus *buses;
    struct site_device *devices;
    struct group_plan **groups;
    struct device_indexes *on_bus; /* for each bus, its devices */
    bool has_web;
    struct web_settings web;
};

/* NULL if there are errors. Warnings can come with a site. */
struct site *site_load(const char *path, struct problems *problems);
/* The same, with every file coming from `read`. */
struct site *site_load_from(file_reader *read, const char *path, struct problems *problems);
/* Frees its devices, which are most of a large site. It then has none. */
void site_drop_devices(struct site *site);
/* Takes NULL. */
void site_destroy(struct site *site);

#endif
