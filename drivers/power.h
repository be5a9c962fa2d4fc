/* Turns the real machine off, resets it, and watches its power button. */
#pragma once

#include "drivers/power_tables.h"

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

/* ACPI's fixed power button. Zeroed, it is never pressed. */
struct power_button {
    struct power_register status[2];
};

/*
 * Puts the machine into ACPI mode, in which a press only sets a status bit and raises the SCI.
 * Returns NULL, or the reason why the button stays the firmware's.
 */
const char *power_button_open(struct power_button *button, const struct power_access *access);

/* Whether the button has been pressed since the last call. */
bool power_button_take_press(const struct power_button *button, const struct power_access *access);
