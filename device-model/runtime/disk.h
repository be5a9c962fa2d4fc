/* One of the partition's disks, as a device sees it: transfers that the loader carries out. */
#pragma once

#include "board/board.h"

struct remote_disk {
    unsigned number;
    struct disk_geometry geometry;
    uint8_t (
        *buffers)[DISK_TRANSFER_SIZE]; /* each is the device's while its transfer is not busy */
};

void remote_disk_init(struct remote_disk *disk, const struct board_device *description);

/*
 * Starts a transfer that is not busy. If it is busy on return, its end posts work to the vCPU that
 * is being served. Every transfer ends, whatever the real drive does.
 */
enum disk_result remote_disk_start(const struct remote_disk *disk, unsigned transfer,
                                   enum disk_operation operation, uint64_t offset, uint32_t size);

/* Asks about some transfers in one call, as a bit for each. disk_result_of() picks one out. */
uint32_t remote_disk_results(const struct remote_disk *disk, uint32_t transfers);

static inline enum disk_result disk_result_of(uint32_t results, unsigned transfer)
{
    return min_u64(results >> BOARD_RESULT_BITS * transfer & (BIT(BOARD_RESULT_BITS) - 1),
                   DISK_FAILED);
}
