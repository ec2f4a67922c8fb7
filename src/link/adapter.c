/* Owns the way from a port's name to its USB device in sysfs, and to udev's links to it. */
#include "link/adapter.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"

bool kernel_read_attribute(const char *folder, const char *name, char value[NAME_SIZE])
{
    value[0] = '\0';
    FILE *file = fopen(FORMATTED(PATH_MAX, "%s/%s", folder, name), "re");
    if (!file) {
        return false;
    }
    if (fgets(value, NAME_SIZE, file)) {
        value[strcspn(value, "\n")] = '\0';
    }
    fclose(file);
    return true;
}

/* It is the nearest folder above the tty's that has a vendor id. */
static bool find_usb_device(const char *root, const char *device, char folder[PATH_MAX])
{
    const char *link = FORMATTED(PATH_MAX, "%s/sys/class/tty%s/device", root, strrchr(device, '/'));
    if (!realpath(link, folder)) {
        return false;
    }
    char vendor[NAME_SIZE];
    while (folder[0] && !kernel_read_attribute(folder, "idVendor", vendor)) {
        *strrchr(folder, '/') = '\0';
    }
    return folder[0] != '\0';
}

static void find_link(const char *root, const char *folder, const char *device,
                      char link[PATH_SIZE])
{
    char target[PATH_MAX];
    glob_t links = {0};
    glob(FORMATTED(PATH_MAX, "%s/dev/serial/%s/*", root, folder), 0, NULL, &links);
    for (size_t i = 0; i < links.gl_pathc && !link[0]; i++) {
        if (realpath(links.gl_pathv[i], target) && strcmp(target, device) == 0) {
            text_copy(link, PATH_SIZE, links.gl_pathv[i]);
        }
    }
    globfree(&links);
}

/* CP2102 chips come with 0001, and many copies of the FT232R with the other two. */
static bool is_shared(const char *serial_number)
{
    return strcmp(serial_number, "0001") == 0 || strcmp(serial_number, "A50285BI") == 0 ||
           strcmp(serial_number, "00000000") == 0;
}

bool adapter_look_up(const char *root, const char *port, struct adapter *adapter)
{
    char device[PATH_MAX];
    char usb_device[PATH_MAX];
    *adapter = (struct adapter){0};
    if (!realpath(port, device) || !find_usb_device(root, device, usb_device)) {
        return false;
    }
    kernel_read_attribute(usb_device, "product", adapter->product);
    kernel_read_attribute(usb_device, "serial", adapter->serial_number);
    if (is_shared(adapter->serial_number)) {
        adapter->serial_number[0] = '\0';
    }
    /* Adapters of one kind without a serial number, such as the CH340, share one by-id link. */
    if (adapter->serial_number[0]) {
        find_link(root, "by-id", device, adapter->lasting_name);
    }
    if (!adapter->lasting_name[0]) {
        find_link(root, "by-path", device, adapter->lasting_name);
    }
    return true;
}

void adapter_name_port(const char *root, const char *port, char name[PATH_SIZE])
{
    struct adapter adapter;
    adapter_look_up(root, port, &adapter);
    /* A by-path link, or one from the user's own udev rule, was chosen to last. */
    bool can_pass = strstr(port, "/dev/ttyUSB") || strstr(port, "/dev/ttyACM") ||
                    (strstr(port, "/serial/by-id/") && !adapter.serial_number[0]);
    text_copy(name, PATH_SIZE, can_pass && adapter.lasting_name[0] ? adapter.lasting_name : port);
}
