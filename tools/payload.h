/*
 * The disks that travel with an image. Each is a GPT partition behind the ISO, labelled after its
 * path, and is there only once: where the loader has no driver, the boot program reads that same
 * partition into a boot module.
 */
#pragma once

#include "formats/gpt_partition.h"
#include "tools/draft.h"
#include "tools/setup.h"

/* A partition type of Ephor's own, so that no other system mounts or repairs what is inside. */
extern const uint8_t payload_disk_type[GPT_GUID_SIZE];

/* The number of the partition that holds setup->disks[index]. */
unsigned payload_partition_number(unsigned index);

/* Whether a disk can be a boot module at all. */
bool payload_can_load(const struct setup_disk *disk);

enum medium_loading payload_loading(const struct options *options);

/*
 * Appends the disks to the ISO of `iso_size` bytes, and last an empty pool unless `pool_size` is 0.
 * Returns their digest, for the seal.
 */
uint64_t payload_append(const struct draft *image, uint64_t iso_size, const struct setup *setup,
                        uint64_t pool_size);

/* Says of each disk where it will keep what is written to it, and where not. */
void payload_explain(const struct setup *setup, const struct options *options);

/* For --dir, where disks can only be boot modules: reports those for which that will not do. */
void payload_check_folder(struct setup *setup);
