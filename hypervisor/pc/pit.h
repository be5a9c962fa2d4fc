/* Connects a partition's PIT to the TSC and to IRQ 0. Its deadline is one of vCPU 0's. */
#pragma once

#include "hypervisor/partition/partition.h"

/* Raises IRQ 0 if it is due and unmasked, and returns when to look again. Takes the PC's lock. */
uint64_t pc_pit_poll(struct partition *partition, uint64_t now);

/* The rest needs the PC's lock. */

uint8_t pc_pit_read(struct partition *partition, uint16_t port);
void pc_pit_write(struct partition *partition, uint16_t port, uint8_t value);

/* Raises IRQ 0 if it is due, even if it is masked. */
void pc_pit_catch_up(struct partition *partition, uint64_t now);

/* Sets the deadline: after the mask of IRQ 0 may have changed; after the PIT or the clock has. */
void pc_pit_plan(struct partition *partition);
void pc_pit_replan(struct partition *partition);
