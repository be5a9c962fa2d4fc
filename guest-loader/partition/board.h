/*
 * A board is a partition's virtual PC (pc/pc.h), wired to the hypervisor: its interrupts, timers
 * and power switch. Service vCPUs and the main vCPU share it under its lock.
 */
#pragma once

#include "guest-loader/pc/pc.h"
#include "lib/spinlock.h"

/* How far panic.c has followed the panic of this run. */
struct board_panic {
    uint64_t since; /* when the guest was first seen to run on after it; 0 while it is paused */
    uint64_t next_look;
    bool wait_told;
    bool crash_kernel_told;
};

struct board {
    struct spinlock lock;
    uint32_t id;
    struct pc_outputs outputs; /* as last acted on */
    struct pc pc;

    /* The main vCPU's own. */
    uint64_t next_look; /* when it looks for a new deadline unasked */
    struct board_panic panic;
};

/* For a service vCPU. */
void board_serve(struct board *board, struct ephor_request *request);

/* The rest is for the main vCPU. */

void board_init(struct board *board);

/* Before the partition starts. Returns the time on its clock, in nanoseconds since 1970. */
uint64_t board_power_on(struct board *board, uint32_t id);

/* After that, gives a partition whose ACPI tables are in place its first generation ID. */
void board_first_generation(struct board *board, uint64_t address);

/* For one that has been restored and has not run yet: gives it another, and tells it so. */
void board_next_generation(struct board *board);

/* Raises the interrupts that are due. Unless it returns PC_ON, the guest has been paused. */
enum pc_power board_poll(struct board *board);

void board_press_power_button(struct board *board);

/* Whether the guest has enabled the button, and so would notice a press. */
bool board_has_power_button(const struct board *board);
