/* One of the partition's disks, as a device sees it: transfers that the loader carries out. */
#pragma once

#include "board/board.h"

struct layers;
struct pc;

struct remote_disk {
    struct layers *layers; /* NULL for a plain disk */
    unsigned number;
    uint32_t transfers; /* a bit for each that the device may use: the lowest seven at least */
    bool can_clear;     /* it takes DISK_ZERO and DISK_DISCARD, of any size */
    struct disk_geometry geometry;
    uint8_t (
        *buffers)[DISK_TRANSFER_SIZE]; /* each is the device's while its transfer is not busy */
};

void remote_disk_init(struct remote_disk *disk, struct pc *pc,
                      const struct board_device *description);

/*
 * Starts a transfer that is not busy. If it is busy on return, work is posted to the vCPU that is
 * being served when it is worth asking for its result. Every transfer ends, whatever the real drive
 * does.
 */
enum disk_result remote_disk_start(const struct remote_disk *disk, unsigned transfer,
                                   enum disk_operation operation, uint64_t offset, uint32_t size);

/* Asks about some transfers in one call, as a bit for each. disk_result_of() picks one out. */
uint32_t remote_disk_results(const struct remote_disk *disk, uint32_t transfers);

/* Brings the size of a disk with layers up to date. Returns whether it has changed. */
bool remote_disk_has_grown(struct remote_disk *disk);

_Static_assert(DISK_FAILED == BIT(BOARD_RESULT_BITS) - 1, "a dead loader answers with all ones");

static inline enum disk_result disk_result_of(uint32_t results, unsigned transfer)
{
    return results >> BOARD_RESULT_BITS * transfer & (BIT(BOARD_RESULT_BITS) - 1);
}
