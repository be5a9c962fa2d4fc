/*
 * A board is a partition's virtual PC (pc/pc.h), wired to the hypervisor: its interrupts, timers
 * and power switch. Service vCPUs and the main vCPU share it under its lock.
 */
#pragma once

#include "guest-loader/pc/pc.h"
#include "lib/spinlock.h"

struct board {
    struct spinlock lock;
    uint32_t id;
    struct pc_outputs outputs; /* as last acted on */
    struct pc pc;
    uint64_t next_look; /* the main vCPU's own: when it looks for a new deadline unasked */
};

/* For a service vCPU. */
void board_serve(struct board *board, struct ephor_request *request);

/* The rest is for the main vCPU. */

void board_init(struct board *board);

/* Before the partition starts. Returns the time on its clock, in nanoseconds since 1970. */
uint64_t board_power_on(struct board *board, uint32_t id);

/* Raises the interrupts that are due. Unless it returns PC_ON, the guest has been paused. */
enum pc_power board_poll(struct board *board);

void board_press_power_button(struct board *board);

/* Whether the guest has enabled the button, and so would notice a press. */
bool board_has_power_button(const struct board *board);
