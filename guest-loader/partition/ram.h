/* A partition's RAM: where it lies, and getting it from the hypervisor. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "guest-loader/firmware/firmware.h"
#include "guest-loader/runtime/claim.h"

struct ram {
    struct firmware_bank banks[FIRMWARE_BANKS + 1]; /* the last is the test device's */
};

/* Builds the firmware that such a partition has, and returns the RAM that goes with it. */
struct ram ram_lay_out(struct firmware *firmware, const struct config_partition *config);

uint64_t ram_size(const struct ram *ram);

/* Where the RAM above 4 GiB ends, or would begin. */
uint64_t ram_end(const struct ram *ram);

/*
 * Gives the new partition `id` a bounded piece from the front of what is `left`, which is not
 * empty, and takes it from there and from `claim`. Returns 0 or an ephor_error.
 */
MUST_CHECK int64_t ram_add_piece(uint32_t id, struct ram *left, struct claim *claim);
