/*
 * The one place where a partition is paused and resumed. Whoever needs it to stand still takes a
 * hold, and it runs again when none is left. Main vCPU only.
 *
 * Two pauses begin elsewhere, since they cannot wait for the main vCPU. A service vCPU pauses a
 * guest that switches itself off or resets, and that guest never runs again. The hypervisor pauses
 * one at a breakpoint, so only gdb resumes a partition to which it is attached.
 */
#pragma once

#include "lib/base.h"

struct partition;

enum hold {
    HOLD_USER = 1 << 0, /* `pause`, or `debug = wait` */
    HOLD_GDB = 1 << 1,
    HOLD_SNAPSHOT = 1 << 2, /* it also keeps the partition from being destroyed, and gdb away */
    HOLD_INSPECTION = 1 << 3,
    HOLD_END = 1 << 4, /* it is being stopped, or has crashed */
};

/* For a partition that has an id. Its vCPUs stop soon after. False if its run has just ended. */
bool hold_take(struct partition *partition, enum hold hold);

/* Whether every vCPU of a held partition has stopped. */
bool hold_has_taken_effect(const struct partition *partition);

/* Gives up one hold or several, taken or not. False if its run has ended meanwhile. */
bool hold_release(struct partition *partition, unsigned holds);
