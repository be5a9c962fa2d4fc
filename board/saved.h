/*
 * The saved form of a board's devices, which the device model and the snapshot sandbox agree on.
 * sandbox/snapshot/format.h has the other records of a snapshot.
 */
#pragma once

#include "board/board.h"

#define SNAPSHOT_CMOS_SIZE 128

/* The devices that are not on the PCI bus. */
struct snapshot_board {
    uint8_t cmos[SNAPSHOT_CMOS_SIZE];
    uint8_t cmos_index;
    uint8_t reset_control;
    uint16_t pm_status;
    uint16_t pm_enable;
    uint16_t pm_control;
    uint32_t pci_address;
    uint32_t lines; /* a bit for each interrupt line that these devices hold high */
    uint32_t test_scratch;
    uint32_t test_lines;
    uint32_t fired_watches; /* the store's watches that have fired */
    uint32_t fw_cfg_offset;
    uint16_t fw_cfg_selector;
    uint8_t reserved[30];
};

/* The generation ID, its general-purpose event, and the panic device. */
struct snapshot_acpi {
    uint64_t generation_address; /* guest-physical; a restore writes a new ID there */
    uint8_t gpe_status;
    uint8_t gpe_enable;
    uint8_t panic_events;
    uint8_t panic_vcpu;
    uint8_t reserved[20];
};

#define SNAPSHOT_BARS    6
#define SNAPSHOT_QUEUES  3
#define SNAPSHOT_VECTORS (SNAPSHOT_QUEUES + 1)
#define SNAPSHOT_RETRIES 8

struct snapshot_queue {
    uint64_t descriptors;
    uint64_t available;
    uint64_t used;
    uint16_t size;
    uint16_t vector;
    uint16_t next_available;
    uint16_t next_used;
    /* The heads of chains that were taken and not completed, which the device takes again. */
    uint16_t retries[SNAPSHOT_RETRIES];
    uint8_t retry_count;
    uint8_t enabled;
    uint8_t reserved[6];
};

struct snapshot_balloon {
    uint64_t first_page; /* the lowest page that the balloon may hold */
    uint64_t end_page;   /* the page after the highest */
    uint32_t wanted;
    uint32_t num_pages;
    uint32_t actual;
    uint32_t reserved;
};

/* What every PCI function has. */
struct snapshot_header {
    uint32_t id; /* the type of a virtio 1.x device; of another, its vendor and device ID */
    uint16_t command;
    uint8_t cache_line_size;
    uint8_t interrupt_line;
    uint64_t bars[SNAPSHOT_BARS];
};

/* A PCI slot. A function that is not virtio has only the header here, and the rest in a piece. */
struct snapshot_virtio {
    struct snapshot_header header;

    uint64_t accepted; /* the features that the driver has accepted */
    uint32_t offered_select;
    uint32_t accepted_select;
    uint16_t queue_select;
    uint16_t config_vector;
    uint8_t status;
    uint8_t isr;
    uint8_t config_generation;
    uint8_t resetting;
    uint8_t accepted_too_much;
    uint8_t window_bar; /* the window_ fields belong to VIRTIO_PCI_CAP_PCI_CFG */
    uint16_t msix_control;
    uint32_t window_offset;
    uint32_t window_length;
    uint32_t window_data;

    uint64_t msix_pending;
    uint32_t msix_table[SNAPSHOT_VECTORS][4];
    struct snapshot_queue queues[SNAPSHOT_QUEUES];
    struct snapshot_balloon balloon; /* zero for other types */
};

/* Stored in snapshots, so a number never changes its meaning. */
enum snapshot_piece_type {
    SNAPSHOT_PIECE_END = 0,
    SNAPSHOT_PIECE_TEXT_CURSOR = 1,
    SNAPSHOT_PIECE_VGA = 2,
    SNAPSHOT_PIECE_PS2 = 3,
    SNAPSHOT_PIECE_IDE = 4,
    SNAPSHOT_PIECE_DISC = 5,
    SNAPSHOT_PIECE_E1000 = 6,
    SNAPSHOT_PIECE_HPET = 7,
    SNAPSHOT_PIECE_RTC = 8,
    SNAPSHOT_PIECE_FLASH = 9,
    SNAPSHOT_PIECE_FW_CFG = 10,
    SNAPSHOT_PIECE_PIIX4 = 11,
    SNAPSHOT_PIECE_WATCHDOG = 12,
};

/*
 * The state of one device, in a form that only the device model knows. The body follows, padded
 * with zeros to a multiple of 8 bytes, and then the next piece.
 */
struct snapshot_piece {
    uint16_t type;
    uint16_t number; /* tells several devices of one type apart */
    uint32_t size;   /* of the body */
};

/* All saved devices, as the loader passes them between the model and the snapshot sandbox. */
struct board_image {
    uint64_t rtc_wall; /* this and pm_timer are as in snapshot_clocks */
    uint64_t pm_timer;
    struct snapshot_board board;
    struct snapshot_acpi acpi;
    struct snapshot_virtio functions[]; /* one for each of the model's PCI slots; pieces follow */
};

_Static_assert(BOARD_IMAGE_SIZE(0) == sizeof(struct board_image) &&
                   BOARD_IMAGE_SIZE(1) - BOARD_IMAGE_SIZE(0) == sizeof(struct snapshot_virtio),
               "the loader copies all of an image");
_Static_assert(sizeof(struct snapshot_board) == 192, "the format is fixed");
_Static_assert(sizeof(struct snapshot_acpi) == 32, "the format is fixed");
_Static_assert(sizeof(struct snapshot_virtio) == 368, "the format is fixed");
