/*
 * Follows a guest that has reported a panic, until its run can end as a crash. Main vCPU only.
 *
 * A kernel reports before it has said everything, and may go on to save its log, or to count down
 * to a reboot. So it runs on until it is *done*: it has been silent for a moment, and the vCPU
 * that reported has halted or takes interrupts. Linux enables them only once it has given up.
 */
#pragma once

#include "board/board.h"
#include "ephor/control.h"

struct partition;

/* How far the panic of this run has been followed. Zeroed at its start. */
struct panic_watch {
    uint64_t since; /* when the guest was first seen to run on after it; 0 while it is paused */
    uint64_t next_look;
    bool wait_told;
    bool crash_kernel_told;
};

/* For one that runs or is paused, with what board_power() has said. True once it has crashed. */
MUST_CHECK bool panic_poll(struct partition *partition, enum board_power power);

/* The hypervisor's status of a partition that stands still, with a panic as its crash. */
struct ephor_partition_status panic_status(const struct partition *partition);
