/*
 * The commands of the fw_cfg file that tells firmware how to install ACPI tables. QEMU defines
 * them, in hw/acpi/bios-linker-loader.c.
 */
#pragma once

#include "sandbox/boot/fw_cfg.h"

#define LOADER_FILE "etc/table-loader"

enum loader_operation {
    LOADER_ALLOCATE = 1,     /* copies `file` into memory */
    LOADER_ADD_POINTER = 2,  /* adds the address of `target` to a number in `file` */
    LOADER_ADD_CHECKSUM = 3, /* sets a byte of `file`, which must be zero, to a range's checksum */
};

enum loader_zone {
    LOADER_ZONE_HIGH = 1,
    LOADER_ZONE_FSEG = 2,
};

struct PACKED loader_command {
    uint32_t operation;
    char file[FW_CFG_NAME_SIZE];
    union PACKED {
        struct PACKED {
            uint32_t alignment;
            uint8_t zone;
        } allocate;
        struct PACKED {
            char target[FW_CFG_NAME_SIZE];
            uint32_t offset;
            uint8_t size;
        } pointer;
        struct PACKED {
            uint32_t offset;
            uint32_t start;
            uint32_t length;
        } checksum;
        uint8_t padding[68];
    };
};

_Static_assert(sizeof(struct loader_command) == 128, "as SeaBIOS and OVMF have it");

#define RSDP_FILE      "etc/acpi/rsdp"
#define RSDP_ALIGNMENT 16

/* Adds the commands that make a BIOS copy RSDP_FILE to where kernels look for it. */
static inline void table_loader_add_for_rsdp(struct fw_cfg_items *items)
{
    static const struct loader_command load_rsdp = {LOADER_ALLOCATE, RSDP_FILE,
                                                    .allocate = {RSDP_ALIGNMENT, LOADER_ZONE_FSEG}};

    fw_cfg_add_file(items, LOADER_FILE, &load_rsdp, sizeof(load_rsdp));
}
