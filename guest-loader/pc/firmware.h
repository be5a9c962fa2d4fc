/* The layout of a virtual PC's memory, and what a BIOS would have left in it. */
#pragma once

#include "guest-loader/formats/kernel.h"
#include "guest-loader/pc/acpi_tables.h"

#define FIRMWARE_BANKS      2
#define FIRMWARE_PIECES     4
#define FIRMWARE_MAX_RANGES 6

struct PACKED bios_data {
    uint16_t serial_ports[4];
    uint16_t parallel_ports[3];
    uint16_t ebda_segment;
    uint16_t equipment;
    uint8_t unused;
    uint16_t low_ram_kib;
};

struct firmware_bank {
    uint64_t address;
    uint64_t size; /* may be 0 */
};

/* It points into itself. */
struct firmware {
    struct firmware_bank banks[FIRMWARE_BANKS]; /* to back with RAM: below and above the hole */
    struct kernel_piece pieces[FIRMWARE_PIECES];
    struct kernel_machine machine;

    struct kernel_range ranges[FIRMWARE_MAX_RANGES];
    struct bios_data bios_data;
    uint8_t acpi_tables[ACPI_TABLES_SIZE];
};

/* `memory` is whole pages, and at least 1 MiB. */
void firmware_build(struct firmware *firmware, uint64_t memory, unsigned vcpus);
