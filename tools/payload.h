/*
 * The disks that travel with an image. Each is a GPT partition behind the ISO, labelled after its
 * path, and is there only once: where the loader has no driver, the boot program reads that same
 * partition into a boot module.
 */
#pragma once

#include "tools/draft.h"
#include "tools/setup.h"

/* The number of the partition that holds setup->disks[index]. */
unsigned payload_partition_number(unsigned index);

/* Whether a disk can be a boot module at all. */
bool payload_can_load(const struct setup_disk *disk);

enum medium_loading payload_loading(const struct options *options);

/* Appends the disks to the ISO of `iso_size` bytes. Returns their digest, for the seal. */
uint64_t payload_append(const struct draft *image, uint64_t iso_size, const struct setup *setup);

/* Says of each disk where it will keep what is written to it, and where not. */
void payload_explain(const struct setup *setup, const struct options *options);

/* For --dir, where disks can only be boot modules: reports those for which that will not do. */
void payload_check_folder(struct setup *setup);
