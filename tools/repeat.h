/*
 * `ephor run --deterministic`: keeps the host's clock, speed and entropy out of the machine, so
 * that each run executes the same instructions.
 */
#pragma once

#include "tools/emulator.h"

/* When the machine's clock starts: 2024-01-01 00:00:00 UTC. */
#define REPEAT_SECONDS "1704067200"
#define REPEAT_DATE    "2024-01-01"

/* Picks an emulator that can repeat this run, or exits with the reason. */
void repeat_choose_machine(struct options *options, bool has_disks);

/* Boots the medium from memory, in place of all drives. */
void repeat_add_to_qemu(struct words *command, const struct drive *medium);

/* What the machine needs for that, besides the medium's size. */
#define REPEAT_QEMU_MEMORY (4 * MIB)

void repeat_prepare_bochs(struct process *bochs);
