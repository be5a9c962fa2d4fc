/* The map of a virtual PC's memory, and what a BIOS would have left in it. */
#pragma once

#include "formats/kernel.h"
#include "sandbox/boot/acpi_tables.h"
#include "sandbox/boot/mp_tables.h"

#define FIRMWARE_PIECES     5
#define FIRMWARE_MAX_RANGES 6

struct PACKED bios_data {
    uint16_t serial_ports[4];
    uint16_t parallel_ports[3];
    uint16_t ebda_segment;
    uint16_t equipment;
    uint8_t unused;
    uint16_t low_ram_kib;
    uint8_t keyboard_and_disks[0x34];
    uint8_t video_mode;
    uint16_t columns;
    uint16_t video_page_size;
    uint8_t cursors[0x15];
    uint16_t crtc_port;
    uint8_t timers_and_disks[0x1f];
    uint8_t last_row;
};

/* Holds pointers to its own members, so it must not be copied. */
struct firmware {
    struct kernel_piece pieces[FIRMWARE_PIECES];
    struct kernel_machine machine;
    uint64_t generation_address; /* where the ACPI tables say that the generation ID is */

    struct kernel_range ranges[FIRMWARE_MAX_RANGES];
    struct bios_data bios_data;
    uint8_t acpi_tables[ACPI_TABLES_SIZE];
    uint8_t mp_tables[MP_TABLES_SIZE];
};

/* `memory` is whole pages, and at least 1 MiB. */
void firmware_build(struct firmware *firmware, uint64_t memory, unsigned vcpus);

/*
 * Like firmware_build(), for a PC that runs a real BIOS and needs only its ROM and the ACPI tables.
 */
void firmware_build_for_bios(struct firmware *firmware, uint64_t memory, unsigned vcpus);
