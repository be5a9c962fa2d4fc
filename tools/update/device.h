/* The medium that an update changes: a file or a drive of this computer, or a machine's drive. */
#pragma once

#include "tools/files.h"

#define DEVICE_MAX_TRANSFER MIB

/*
 * Offsets and sizes are in bytes, and whole sectors. `read` and `write` take at most
 * DEVICE_MAX_TRANSFER. A power cut may keep any sectors of what was written since the last flush.
 * What fails reports why and exits.
 */
struct device {
    const char *name;
    uint64_t size;
    bool is_running; /* a machine uses its disks, so they can neither move nor be read */
    void (*read)(struct device *device, uint64_t offset, void *to, size_t size);
    void (*write)(struct device *device, uint64_t offset, struct blob contents);
    void (*erase)(struct device *device, uint64_t offset, uint64_t size); /* to zeros */
    void (*flush)(struct device *device);

    /* Both are NULL unless it is a file. */
    void (*grow)(struct device *device, uint64_t size);
    void (*make_private)(struct device *device);
};
