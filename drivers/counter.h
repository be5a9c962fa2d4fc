/* A free-running counter of known rate, against which to measure the others. */
#pragma once

#include "drivers/acpi.h"

struct counter {
    const char *name;
    uint32_t (*read)(void); /* counts up */
    uint32_t mask;          /* of the bits that count */
    uint64_t hz;
};

/*
 * The first that is there and moves, of the PM timer, the HPET and the PIT: any of them may be
 * missing or gated off. `map` is for tables and `map_device` for uncached registers.
 */
MUST_CHECK bool counter_find(struct counter *counter, uint64_t acpi_root, acpi_map_fn *map,
                             void *(*map_device)(uint64_t address));
