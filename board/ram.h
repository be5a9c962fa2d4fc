/* Where a partition's RAM lies. docs/virtual-pc.md has the picture. */
#pragma once

#include "lib/base.h"

/* The hole for devices. Both its ends are aligned for the largest nested pages. */
#define RAM_HOLE_START (3 * GIB)
#define RAM_HOLE_END   (4 * GIB)

/* A real BIOS of up to 256 KiB ends at 4 GiB, after a page of ACPI tables. */
#define RAM_ROM_SIZE (260 * KIB)

/* U-Boot ends there too. Its builds for QEMU have 1 or 2 MiB. */
#define RAM_U_BOOT_SIZE (2 * MIB)

enum {
    RAM_LOW_BANK,
    RAM_UPPER_BANK, /* with a display: the rest of the low bank, above the VGA's window */
    RAM_HIGH_BANK,  /* above the hole for devices */
    RAM_ROM_BANK,
    RAM_DATA_BANK, /* see board/firmware_data.h */
    RAM_TEST_DEVICE_BANK,
    RAM_VIDEO_BANK,
    RAM_BANKS,
};

struct ram_bank {
    uint64_t address;
    uint64_t size; /* may be 0 */
};

struct ram {
    struct ram_bank banks[RAM_BANKS];
};

struct ram_options {
    bool has_bios;
    bool has_option_roms;
    bool has_uefi;
    bool has_u_boot;
    bool has_test_device;
    bool has_display;
};

/* Of a struct config_partition. */
#define RAM_OPTIONS_OF(config)                                                                     \
    ((struct ram_options){.has_bios = (config)->firmware == CONFIG_FIRMWARE_SEABIOS,               \
                          .has_option_roms = config_partition_rom(config, CONFIG_ROM_VIDEO) ||     \
                                             config_partition_rom(config, CONFIG_ROM_NETWORK),     \
                          .has_uefi = (config)->firmware == CONFIG_FIRMWARE_UEFI,                  \
                          .has_u_boot = (config)->firmware == CONFIG_FIRMWARE_U_BOOT,              \
                          .has_test_device = (config)->test_device,                                \
                          .has_display = (config)->display})

struct ram ram_lay_out(uint64_t memory, struct ram_options options);
uint64_t ram_size(const struct ram *ram);

/* Where the RAM above 4 GiB ends; 4 GiB if there is none. */
uint64_t ram_end(const struct ram *ram);

/* How much of its `memory` a partition has that `holds` so much RAM in all, with ROM and video
 * memory. */
static inline uint64_t ram_usable(const struct ram *ram, uint64_t memory, uint64_t holds)
{
    return memory - min_u64(memory, ram_size(ram) - min_u64(holds, ram_size(ram)));
}
