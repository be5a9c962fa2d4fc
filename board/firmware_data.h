/*
 * What the boot sandbox leaves for the devices that serve a partition's firmware. It lies in a bank
 * of the guest's own RAM, outside the memory map, so the loader handles none of it and a snapshot
 * holds all of it. The guest can write there, so the device model trusts none of it.
 */
#pragma once

#include "lib/variable_store.h"

#define FW_CFG_MAX_ITEMS 20

/* An item of QEMU's firmware configuration device. An unused one has size 0. */
struct fw_cfg_item {
    uint32_t selector;
    uint32_t size;
    uint32_t address; /* guest-physical */
};

struct fw_cfg_table {
    struct fw_cfg_item items[FW_CFG_MAX_ITEMS];
    uint8_t
        data[2 * PAGE_SIZE - FW_CFG_MAX_ITEMS * sizeof(struct fw_cfg_item)]; /* of small items */
};

/* The bank begins with a struct fw_cfg_table. What follows depends on the firmware. */
#define FIRMWARE_DATA      0xff800000ULL
#define FIRMWARE_DATA_REST (FIRMWARE_DATA + sizeof(struct fw_cfg_table))

/* For SeaBIOS, if it needs any option ROM: each in a place of this size. */
#define OPTION_ROMS     FIRMWARE_DATA_REST
#define OPTION_ROM_ROOM (128 * KIB)
#define OPTION_ROMS_END (OPTION_ROMS + 2 * OPTION_ROM_ROOM)

/* For OVMF: a page of ACPI tables, and a fresh variable store, which a snapshot replaces. */
#define UEFI_TABLES     FIRMWARE_DATA_REST
#define UEFI_STORE_COPY (UEFI_TABLES + PAGE_SIZE)
#define UEFI_DATA_END   (UEFI_STORE_COPY + VARIABLE_STORE_SIZE)

/* For U-Boot: a page of ACPI tables. */
#define U_BOOT_TABLES   FIRMWARE_DATA_REST
#define U_BOOT_DATA_END (U_BOOT_TABLES + PAGE_SIZE)
