/*
 * The watchdog, whose registers are in board/chipset.h. ACPI's WDAT tells the guest how to drive
 * it. It counts only the time in which the partition is not paused.
 */
#pragma once

#include "device-model/pc/device.h"

struct watchdog {
    struct device device;
    uint32_t timeout;
    uint64_t expiry; /* in the TSC ticks that it counts; NEVER while it is stopped */
    bool has_expired;
};

/* Times are in units of WATCHDOG_TICK_MS. */
struct snapshot_watchdog {
    uint32_t timeout;
    uint32_t left;
    uint8_t is_running;
    uint8_t expired_earlier;
    uint8_t reserved[6];
};

extern const struct device_type watchdog_type;
