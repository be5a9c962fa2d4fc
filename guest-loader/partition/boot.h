/* Has a boot sandbox (sandbox/api/boot.h) work out what a partition starts with. */
#pragma once

#include "config/config.h"
#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/boot.h"

/* A zeroed struct is closed. Call boot_close() after a failure too. */
struct boot {
    struct sandbox box;
    const struct config_partition *config;
    const struct boot_exchange *result; /* untrusted: the sandbox may have written anything */
    bool is_packed;
    struct boot_room *rooms; /* for the unpacked kernel, and for images from the pool */
    struct pool_use *use;    /* of the volume that is being read */
};

/*
 * Finds the partition's images. Unless the kernel is compressed, also checks them and plans the
 * boot. Images from the pool need a fiber.
 */
MUST_CHECK bool boot_open(struct boot *boot, const struct config_partition *config,
                          struct config_error *error);

/* For a fiber: unpacks a packed kernel, and then does the rest of boot_open()'s work. */
MUST_CHECK bool boot_unpack(struct boot *boot, struct config_error *error);

/* For a fiber: copies what was planned into a new partition that has all its RAM. */
MUST_CHECK bool boot_place(struct boot *boot, uint32_t id, struct config_error *error);

void boot_close(struct boot *boot);
