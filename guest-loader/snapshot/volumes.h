/*
 * A partition's disks in a snapshot: a digest of each, and what was written to the volatile ones.
 * For a job, which these may fail. A partition that has an id is frozen.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/snapshot/contents.h"

/* The arguments for "%s%s". */
#define VOLUME_NAME(config) config_disk_prefix((config)->kind), (config)->name

/* disk_open() and disk_close(), which wait as long as it takes. The second takes NULL too. */
struct disk *volume_open(const struct config_disk *config, const char *owner);
void volume_close(struct disk *disk);

/* Flushes them, writes the records of blocks, and fills in `contents->disks`. */
MUST_CHECK bool volumes_save(struct partition *partition, struct records *records,
                             struct contents *contents);

/* Checks that each is as it was, under what is volatile. */
MUST_CHECK bool volumes_check(struct partition *partition, const struct contents *contents);
