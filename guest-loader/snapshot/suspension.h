/*
 * Which partitions are suspended. Such a guest lives on only in its snapshot, with whatever it had
 * not yet written to its disks, until it is restored or that snapshot is forgotten. Main vCPU only.
 */
#pragma once

#include "guest-loader/snapshot/format.h"

/* Remembers what the disk for snapshots says. NULL: it cannot be read, so it says nothing. */
void suspension_note_disk(const struct snapshot_directory *directory);
bool suspension_knows_disk(void);

/* The snapshot from which the partition is to go on, or NULL. The second looks only on the disk. */
const char *suspension_of(const char *partition);
const char *suspension_on_disk(const char *partition);

/* For the snapshots in memory, once the partition has been restored. */
void suspension_end_in_memory(const char *partition);

/* A partition that would be lost with the machine's memory, or NULL. */
const char *suspension_any_in_memory(void);
