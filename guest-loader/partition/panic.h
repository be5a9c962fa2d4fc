/*
 * Follows a guest that has reported a panic, until its run can end as a crash. Main vCPU only.
 *
 * A kernel reports before it has said everything, and may go on to save its log, or to count down
 * to a reboot. So it runs on until it is *done*: it has been silent for a moment, and the vCPU
 * that reported has halted or takes interrupts. Linux enables them only once it has given up.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* For one that runs or is paused, with what board_poll() has said. True once it has crashed. */
MUST_CHECK bool panic_poll(struct partition *partition, enum pc_power power);

/* The hypervisor's status of a partition that stands still, with a panic as its crash. */
struct ephor_partition_status panic_status(const struct partition *partition);
