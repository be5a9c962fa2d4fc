/*
 * An open disk, wherever its blocks are: on a real drive, in a boot module, or in the overlay of a
 * volatile disk. Data passes through the buffers of its transfers, unless they are DISK_DIRECT.
 */
#pragma once

#include "board/disk.h"

struct disk;

/*
 * A service vCPU or the main vCPU may call these functions, but only one vCPU at a time for each
 * disk. They never wait. A transfer is named by its index, below DISK_TRANSFERS.
 */
struct disk_geometry disk_geometry(const struct disk *disk);

/* A transfer's DISK_TRANSFER_SIZE bytes. The caller may use them while the transfer is not busy. */
uint8_t *disk_buffer(struct disk *disk, unsigned transfer);

/*
 * Starts a transfer. Fails, and changes nothing, if that index is still busy. After DISK_BUSY, the
 * transfer's end posts work to `vcpu` of the disk's partition. Every transfer ends, whatever the
 * device does.
 */
enum disk_result disk_start(struct disk *disk, unsigned transfer, enum disk_operation operation,
                            uint64_t offset, uint32_t size, unsigned vcpu);
enum disk_result disk_result(struct disk *disk, unsigned transfer);

/*
 * Ends the transfers that the drive has finished. A service vCPU calls this before it reads results
 * for the guest's `vcpu`. If a transfer is still busy, the drive's next interrupt posts work to
 * `vcpu`.
 */
void disk_collect(struct disk *disk, unsigned vcpu);

/* Whether a drive still works on one of the disk's transfers. */
bool disk_is_busy(const struct disk *disk);

/* The boot module that a disk is read from, and the `size` of its whole pages: 0 without one. */
const void *disk_module(const struct disk *disk, uint64_t *size);

/* One of the disk's layers (board/disk.h), or NULL if it has fewer. */
struct disk *disk_layer(const struct disk *disk, uint64_t index);
