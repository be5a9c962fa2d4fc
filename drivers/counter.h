/* A free-running counter of known rate, against which to measure the others. */
#pragma once

#include "drivers/acpi.h"

struct counter {
    const char *name;
    uint32_t (*read)(void); /* counts up */
    uint32_t mask;          /* the bits that count */
    uint64_t hz;
};

/*
 * In boot_clocks.c. Chooses the first of the PM timer, the HPET and the PIT that exists and moves:
 * any of them may be missing or gated off. `map` is for tables and `map_device` for uncached
 * registers.
 */
MUST_CHECK bool counter_find(struct counter *counter, uint64_t acpi_root, acpi_map_fn *map,
                             void *(*map_device)(uint64_t address));

/* Parts of counter_find(). Each is false if its table, which may be NULL, names no such counter. */
MUST_CHECK bool counter_open_pm_timer(struct counter *counter, const struct acpi_header *fadt);
MUST_CHECK bool counter_open_hpet(struct counter *counter, const struct acpi_header *table,
                                  void *(*map_device)(uint64_t address));
bool counter_moves(const struct counter *counter);
