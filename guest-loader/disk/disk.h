/*
 * An open disk, wherever its blocks are: on a real drive, in a boot module, or in the overlay of a
 * volatile disk. Data passes through the buffers of its transfers.
 */
#pragma once

#include "board/disk.h"

struct disk;

/*
 * These may be called by a service vCPU or the main one, but by one at a time for each disk. They
 * never wait. A transfer is named by its index, below DISK_TRANSFERS.
 */
struct disk_geometry disk_geometry(const struct disk *disk);

/* A transfer's DISK_TRANSFER_SIZE bytes. They are the caller's while it is not busy. */
uint8_t *disk_buffer(struct disk *disk, unsigned transfer);

/*
 * Starts a transfer; if its last one is still busy, that goes on and this fails. If it is busy on
 * return, its end posts work to `vcpu` of the disk's partition. Every transfer ends, whatever the
 * device does.
 */
enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu);
enum disk_result disk_result(struct disk *disk, unsigned transfer);

/*
 * For a service vCPU, before it looks at results for that vCPU of the guest's: ends what the drive
 * has finished. If a transfer is left, the drive's next interrupt posts work to the vCPU.
 */
void disk_collect(struct disk *disk, unsigned vcpu);
