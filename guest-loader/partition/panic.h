/*
 * Follows a guest that has reported a panic, until its run can end as a crash. Main vCPU only.
 *
 * A kernel reports a panic before it has printed everything, and may go on to save its log, or to
 * count down to a reboot. So the guest runs on until it is *done*: it has been silent for a moment,
 * and the vCPU that reported has halted or has interrupts enabled. Linux enables interrupts only
 * once it has given up.
 */
#pragma once

#include "board/board.h"
#include "ephor/control.h"

struct partition;

/* How far this run's panic has been followed. Zeroed at the start of each run. */
struct panic_watch {
    uint64_t since; /* when the guest was first seen running after its panic; 0 while paused */
    uint64_t next_look;
    bool wait_told;
    bool crash_kernel_told;
};

/*
 * For a running or paused partition. `power` is from board_power(). True once a panic ends the run.
 */
MUST_CHECK bool panic_poll(struct partition *partition, enum board_power power);

/*
 * The hypervisor's status of a paused partition, with a reported panic or an expired watchdog
 * filled in as its crash.
 */
struct ephor_partition_status panic_status(const struct partition *partition);
