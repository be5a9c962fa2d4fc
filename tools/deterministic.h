/*
 * `ephor run --deterministic`: keeps the host's clock, speed and entropy out of the machine, so
 * that each run executes the same instructions.
 */
#pragma once

#include <glib.h>

#include "tools/emulator.h"

/* When the machine's clock starts: 2024-01-01 00:00:00 UTC. */
#define DETERMINISTIC_SECONDS "1704067200"
#define DETERMINISTIC_DATE    "2024-01-01"

/* Picks an emulator that can repeat this run, or exits with the reason. */
void deterministic_choose_machine(struct options *options, bool has_disks);

/* Boots the medium from memory, in place of all drives. */
void deterministic_add_to_qemu(GStrvBuilder *command, const struct drive *medium);

/* The extra memory that booting from memory takes, besides the medium's size. */
#define DETERMINISTIC_QEMU_MEMORY (4 * MIB)

void deterministic_prepare_bochs(struct process *bochs);
