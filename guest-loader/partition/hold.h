/*
 * The one place where a partition is paused and resumed. Whoever needs the partition paused takes a
 * hold, and it runs again when no hold is left. Main vCPU only.
 *
 * Two pauses begin elsewhere, since they cannot wait for the main vCPU. A service vCPU pauses a
 * guest that switches itself off or resets, and that guest never runs again. The hypervisor pauses
 * a guest at a breakpoint, so while gdb is attached, only gdb resumes the partition.
 */
#pragma once

#include "lib/base.h"

struct partition;

enum hold {
    HOLD_USER = 1 << 0, /* `pause`, or `debug = wait` */
    HOLD_GDB = 1 << 1,
    /* Or a dump, or a change of disc. The partition is not destroyed, and gdb cannot attach. */
    HOLD_SNAPSHOT = 1 << 2,
    HOLD_INSPECTION = 1 << 3,
    HOLD_END = 1 << 4,  /* the partition is being stopped, or has crashed */
    HOLD_ROOM = 1 << 5, /* one of its disks needs room, and the pool is full */
};

/* The partition must have an id. Its vCPUs stop soon after. False if its run has just ended. */
bool hold_take(struct partition *partition, enum hold hold);

/* Whether every vCPU of a held partition has stopped. */
bool hold_has_taken_effect(const struct partition *partition);

/*
 * Releases the given holds, whether taken or not. False if the partition's run has ended meanwhile.
 */
bool hold_release(struct partition *partition, unsigned holds);
