/* Turns the real machine off, or resets it. */
#pragma once

#include "drivers/acpi.h"

struct power_access {
    acpi_map_fn *map_table;
    /* Makes a register at a physical address writable and uncached, or returns NULL. */
    volatile void *(*map_register)(uint64_t address, size_t size);
    uint64_t acpi_root; /* may be 0 */
    uint64_t tsc_hz;
};

/* Each returns only if it failed, within three seconds, with the reason in words. */
const char *power_off(const struct power_access *access);
const char *power_reboot(const struct power_access *access);
