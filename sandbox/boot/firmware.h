/* The map of a virtual PC's memory, and what a BIOS would have left in it. */
#pragma once

#include "formats/kernel.h"
#include "sandbox/boot/acpi_tables.h"
#include "sandbox/boot/fw_cfg.h"
#include "sandbox/boot/mp_tables.h"
#include "sandbox/boot/smbios.h"

#define FIRMWARE_PIECES     6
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
    unsigned piece_count;
    struct kernel_machine machine;
    uint64_t generation_address; /* where the ACPI tables say that the generation ID is */

    struct kernel_range ranges[FIRMWARE_MAX_RANGES];
    struct bios_data bios_data;
    uint8_t acpi_tables[ACPI_TABLES_SIZE];
    uint8_t mp_tables[MP_TABLES_SIZE];
    struct smbios smbios;
    struct fw_cfg_items fw_cfg;
};

/* For a kernel that is started directly. */
void firmware_build(struct firmware *firmware, const struct config_partition *config);

/* The steps from which that is made, and what is built for real firmware in its place. */

/* Starts afresh, with a page for the ACPI tables and the generation ID at `tables_address`. */
void firmware_begin(struct firmware *firmware, uint64_t tables_address);
void firmware_add_piece(struct firmware *firmware, const void *data, uint64_t size, uint64_t to);
void firmware_add_range(struct firmware *firmware, uint64_t start, uint64_t end,
                        enum kernel_range_type type);

/* Adds the ranges of RAM from `start` on. */
void firmware_add_memory(struct firmware *firmware, uint64_t start, uint64_t memory,
                         bool reserves_ecam);

/* Has the firmware copy the ACPI root pointer to where kernels look. The tables stay in place. */
void firmware_offer_rsdp(struct firmware *firmware);

/* Adds the items that every firmware reads, and the piece that holds all items. */
void firmware_finish_fw_cfg(struct firmware *firmware, const struct config_partition *config);
