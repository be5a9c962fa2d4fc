/* The files that a configuration names as disks. They are never read into memory. */
#pragma once

#include "tools/setup.h"

#define DISKS_SECTOR_SIZE 512

/* Lists the disk files in `setup`, and reports what is wrong with each as a mistake. */
void disks_find(struct setup *setup);

/* See digest.h. Exits if a machine is writing to the file. */
uint64_t disks_digest(const struct setup_disk *disk);

/* Why a file of this size cannot be a disk with such sectors, or NULL. */
const char *disks_size_problem(const char *path, uint64_t size, uint32_t sector_size);

/* The memory that the loader may take for a partition's disks. */
uint64_t disks_memory_needed(const struct setup *setup, const struct config_partition *partition);
