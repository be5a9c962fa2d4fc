/* Disks that are made of layers (board/disk.h). Main vCPU only. */
#pragma once

#include "guest-loader/disk/disks.h"

/* Whether a disk that is being opened is to be the head of layers. */
bool layers_are_needed(const struct disk *disk);

/* Opens the layers of such a head, which has its buffers. Close them after a failure too. */
MUST_CHECK bool layers_open(struct disk *head, struct config_error *error);

/* As disk_close(), for all layers of a disk, if it has any. */
MUST_CHECK bool layers_close(struct disk *head);

/* The pool's volume that a partition's disk writes to, or NULL. */
struct pool_volume *layers_own_volume(const struct disk *disk);

/*
 * For a disk that has such a volume. layers_reopen() takes the layers that the pool has now, after
 * layers_flush(), and does not sleep. If it fails, the disk has none, and all its transfers fail.
 */
MUST_CHECK bool layers_reopen(struct disk *head, struct config_error *error);

/* Gives a disk the size that its own volume has now, if it has one. */
void layers_follow_size(struct disk *head);

/* Tells a device model or a sandbox of the layers. */
void layers_describe(const struct disk *head, struct disk_layers *layers);

/*
 * The rest is for a fiber, and for a head whose device model, if any, has settled.
 *
 * layers_begin_reading() has a sandbox judge the headers, flushes the disk, and gives it its size
 * if it has none yet. layers_read() returns the DISK_TRANSFER_SIZE bytes at `offset`, without any
 * volatile writes, or NULL. Closing the disk ends the reading too.
 */
MUST_CHECK bool layers_begin_reading(struct disk *head, struct config_error *error);
MUST_CHECK bool layers_flush(struct disk *head);
const uint8_t *layers_read(struct disk *head, uint64_t offset, struct config_error *error);
void layers_end_reading(struct disk *head);
