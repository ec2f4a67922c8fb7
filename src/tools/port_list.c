/* Owns struct port_list. */
#include "tools/port_list.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/text.h"

void port_list_add(struct port_list *list, const char *root, const char *path)
{
    list->ports = must_grow(list->ports, list->count, sizeof *list->ports);
    struct listed_port *port = &list->ports[list->count++];
    text_copy(port->path, sizeof port->path, path);
    bool is_usb = adapter_look_up(root, path, &port->adapter);
    text_copy(port->lasting_name, PATH_SIZE, is_usb ? port->adapter.lasting_name : path);

    char target[PATH_MAX];
    if (realpath(path, target) &&
        realpath(FORMATTED(PATH_MAX, "%s/sys/class/tty/%s/device/driver", root, basename(target)),
                 target)) {
        /* Newer kernels call the driver of every built-in port "port". */
        const char *driver = basename(target);
        text_copy(port->driver, sizeof port->driver, strcmp(driver, "port") ? driver : "built in");
    }
}

void port_list_add_all(struct port_list *list, const char *root)
{
    glob_t devices = {0};
    glob(FORMATTED(PATH_MAX, "%s/sys/class/tty/*/device", root), 0, NULL, &devices);
    for (size_t i = 0; i < devices.gl_pathc; i++) {
        char *folder = devices.gl_pathv[i];
        *strrchr(folder, '/') = '\0';
        /* Linux offers ttyS0 and its neighbours whether or not there is a chip. */
        char type[NAME_SIZE];
        kernel_read_attribute(folder, "type", type);
        if (strcmp(type, "0") != 0) {
            port_list_add(list, root, FORMATTED(PATH_MAX, "%s/dev/%s", root, basename(folder)));
        }
    }
    globfree(&devices);
}

static void note_holder(struct port_list *list, const char *process, const char *file)
{
    char path[PATH_MAX];
    for (struct listed_port *port = list->ports; port < list->ports + list->count; port++) {
        if (!port->holder_pid && realpath(port->path, path) && strcmp(path, file) == 0) {
            port->holder_pid = (unsigned)strtoul(basename(process), NULL, 10);
            kernel_read_attribute(process, "comm", port->holder);
        }
    }
}

static void look_at_process(struct port_list *list, const char *process)
{
    if (access(FORMATTED(PATH_MAX, "%s/fd", process), R_OK) < 0) {
        list->may_miss_holders |= errno == EACCES;
        return;
    }
    glob_t files = {0};
    glob(FORMATTED(PATH_MAX, "%s/fd/*", process), GLOB_NOSORT, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        char path[PATH_MAX];
        ssize_t length = readlink(files.gl_pathv[i], path, sizeof path - 1);
        path[length > 0 ? length : 0] = '\0';
        if (strstr(path, "/dev/")) {
            note_holder(list, process, path);
        }
    }
    globfree(&files);
}

void port_list_find_holders(struct port_list *list, const char *root)
{
    glob_t processes = {0};
    glob(FORMATTED(PATH_MAX, "%s/proc/[0-9]*", root), 0, NULL, &processes);
    for (size_t i = 0; i < processes.gl_pathc; i++) {
        look_at_process(list, processes.gl_pathv[i]);
    }
    globfree(&processes);
}
