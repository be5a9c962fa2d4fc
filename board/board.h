/*
 * What the loader and a partition's device model agree on.
 *
 * A *board* is a partition's virtual PC, less the interrupt controllers, PIT and UART, which are in
 * the hypervisor. The loader describes it in a page that it shares with the model. The model builds
 * the devices from that at its first request, and calls the loader for whatever reaches beyond its
 * own guest: disks, switches, peers, real PCI functions, the machine's memory and the power switch.
 *
 * The model may be hostile. So the loader checks each call as it would a guest's, keeps its own
 * copy of all that it relies on, and takes nothing in the model's memory for an address or an
 * index.
 */
#pragma once

#include "board/chipset.h"
#include "board/disk.h"
#include "board/input.h"
#include "board/vga.h"
#include "ephor/model.h"
#include "lib/ethernet.h"
#include "lib/generator.h"

#define BOARD_PROGRAM_ADDRESS 0x10000 /* device-model/model.ld repeats it */
#define BOARD_PAGE_ADDRESS    0x80000 /* the model's address of the struct board_page */
#define BOARD_STACK_SIZE      (2 * PAGE_SIZE)
#define BOARD_MAX_DISKS       8
#define BOARD_MAX_DEVICES     47

enum board_device_kind {
    BOARD_TEST_DEVICE,
    BOARD_FW_CFG,
    BOARD_TEXT_SCREEN,
    BOARD_PIIX4,
    BOARD_FLASH,
    BOARD_PS2,
    BOARD_BIOS_CONSOLE,
    BOARD_IDE,
    BOARD_IDE_DISK,
    BOARD_IDE_CDROM,
    BOARD_WATCHDOG,
    /* Every board has these devices. */
    BOARD_HPET, /* before BOARD_PCI_HOST, which claims all memory */
    BOARD_PCI_HOST,
    BOARD_CMOS,
    BOARD_PM,
    BOARD_RESET,
    BOARD_PVPANIC,
    /* Each device of the following kinds takes the next PCI slot. */
    BOARD_BLOCK,
    BOARD_LEGACY_BLOCK,
    BOARD_CDROM,
    BOARD_NET,
    BOARD_LEGACY_NET,
    BOARD_E1000,
    BOARD_ENTROPY,
    BOARD_BALLOON,
    BOARD_VGA,
    BOARD_MANAGE,
    BOARD_VSOCK,
    BOARD_IVSHMEM,
    BOARD_DEVICE_KINDS,
};

#define BOARD_FIRST_PCI_KIND BOARD_BLOCK

/* The usual room for a virtual PCI device's BARs. Real functions' BARs go above them all. */
#define BOARD_SLOT_PORTS  0x10
#define BOARD_SLOT_MEMORY 0x2000

/* The start of the model's program. The loader's copy is trusted, since no model can write it. */
struct board_program {
    uint64_t entry;
    uint64_t recovery;
    uint64_t code_end;      /* this and the next two are page-aligned */
    uint64_t constants_end; /* also the end of the file, give or take padding */
    uint64_t variables_end; /* the variables start as zeros */
    uint64_t stack_canary;  /* the address of the stack protector's secret, among the variables */
    uint64_t layers_size;   /* of the state for a disk with layers */
    struct board_row {
        uint64_t size; /* of the state of one device of this kind */
        const void *type;
        uint32_t saved_size; /* BOARD_PIECE_SIZE() of the pieces that it saves, summed */
        struct {
            uint32_t ports;
            uint32_t memory;
        } bar_room; /* beyond the usual room; it must allow for aligning each BAR to its size */
    } rows[BOARD_DEVICE_KINDS];
};

/* One device for the model to build. Addresses are in the model's address space. */
struct board_device {
    uint32_t kind;
    uint32_t number; /* its index among the partition's disks, cards or regions */
    uint64_t memory; /* the address of zeroed memory for the device's state */
    union {
        struct {
            struct disk_geometry geometry;
            uint64_t buffers;      /* the address of DISK_TRANSFERS adjacent buffers */
            uint64_t flash;        /* for a BOARD_FLASH, which may have no disk: its array */
            uint64_t module;       /* the address of the boot module that it was read from */
            uint64_t module_size;  /* how much of that is mapped there, read-only; mostly 0 */
            uint64_t layers;       /* the address of a read-only struct disk_layers, or 0 */
            uint64_t layers_state; /* with `layers`: the address of zeroed memory */
        } disk;
        struct {
            uint8_t address[ETHERNET_ADDRESS_SIZE];
            uint32_t growth; /* of its inbox */
            uint64_t inbox;  /* read-only: see board/frames.h */
            uint64_t outbox; /* net_frames */
        } card;
        struct {
            struct generator generator;
            bool has_rdrand;
        } entropy;
        struct {
            uint32_t cid;
            uint64_t lanes;  /* read-only: see board/lanes.h */
            uint64_t outbox; /* one lane_message */
        } vsock;
        struct board_region {
            uint32_t address; /* guest-physical */
            uint32_t size;
            uint32_t position; /* among the region's users */
            bool may_ring;
        } region;
        uint64_t ports; /* MANAGE_PORTS of board/manage.h */
    };
};

/* What the loader and a model with a display share besides. */
struct board_display {
    struct board_input input; /* first, since board_page.input points here */
    struct vga_mode first_mode;
    struct vga_registers registers;
};

/* What passes between the user and a CD-ROM drive. The counts wrap. */
struct board_disc {
    /* The loader changes these two only while the guest is paused, and no transfer is busy. */
    struct disk_geometry geometry; /* of the disc since the last change; its size is 0 for none */
    uint16_t changes;
    uint16_t presses;  /* from the loader: of the drive's button */
    uint8_t is_locked; /* from the model */
};

/* What the RTC and the watchdog keep from one run of the partition to the next. */
struct board_battery {
    uint64_t wall_ns; /* the RTC's time when the TSC was `at`; 0 if that time was invalid */
    uint64_t at;
    uint32_t periodic_hz; /* this and `interrupts` are only for the shell to show */
    uint32_t interrupts;  /* a bit each for update, alarm and periodic */
    uint8_t registers[CMOS_SIZE];
    uint8_t watchdog_expired;
};

/* A board's image (board/saved.h) has a fixed part, a part for each PCI slot, and then pieces. */
#define BOARD_IMAGE_SIZE(slots) (240 + 368 * (size_t)(slots))
#define BOARD_PIECE_SIZE(size)  (8 + ((size) + 7) / 8 * 8)
#define BOARD_MAX_PIECES_SIZE   (48 * KIB)

struct board_page {
    /* Only the hypervisor and the model use it: see ephor/emulation.h and ephor/msr.h. */
    struct ephor_exchange_area exchange_area ALIGNED(EPHOR_EXCHANGE_SIZE);

    /* The loader fills these in before the model first runs. */
    uint64_t tsc_hz;
    uint64_t guest_tsc_hz; /* differs if the guest has come from another machine */
    uint64_t powered_on_at;
    uint64_t machine_epoch; /* the machine's time at TSC 0, in nanoseconds since 1970 */
    uint64_t memory;        /* the value of that key */
    uint64_t window_size;
    uint64_t high_start; /* the start of the PCI window above 4 GiB */
    uint64_t high_end;
    bool uses_vmmcall;
    bool hides_port_doorbells; /* for a firmware whose virtio driver fails at them */
    bool high_is_used;         /* a real function has a BAR in that window */
    uint32_t real_functions;   /* how many; they follow the model's own PCI slots */
    uint64_t input;            /* with a display: the model's address of a struct board_input */
    uint32_t pieces_size;      /* the room for pieces in `image` */
    uint32_t device_count;
    struct board_device devices[BOARD_MAX_DEVICES];

    /* The loader changes these at any time, and then posts work. */
    uint32_t button_presses;
    uint32_t balloon_pages; /* the balloon's target size; a restore sets it too */
    uint64_t stood_still;   /* TSC ticks for which snapshots have stopped the guest's clocks */

    /* The loader counts the time for which the partition is paused, whatever the reason. */
    uint64_t held_since; /* the TSC at which the present pause began, or 0 */
    uint64_t held_for;   /* the TSC ticks of all earlier pauses */

    /*
     * A bit for each region whose doorbell has rung. The loader sets it, and posts work only if it
     * was clear. So no ringer disturbs the guest again before the model has cleared it. Atomic.
     */
    uint32_t rung;

    struct board_disc discs[BOARD_MAX_DISKS]; /* by the number of the disk */

    /* The loader sets the first value, and the model keeps it up to date. */
    struct board_battery battery;

    /* The model keeps this up to date if there is no display. */
    struct vga_crtc crtc;

    /* From the model: 1 + the status that the guest has left with the test device, or else 0. */
    uint16_t exit_code;

    /* For the commands that save and load the devices. */
    uint64_t stopped_at;   /* from the loader: the TSC at which the guest's time stands still */
    uint64_t rtc_absence;  /* from the loader: how many nanoseconds the RTC has to catch up */
    uint32_t problem_slot; /* from the model: the slot, or 0, of a device that refuses its state */
    uint64_t image[];      /* a struct board_image */
};

enum board_power {
    BOARD_ON,
    BOARD_OFF,
    BOARD_HUNG, /* its watchdog has expired */
    BOARD_RESETTING,
};

/*
 * The model's calls to the loader. A bad argument gives EPHOR_E_INVALID, which is all ones. A text
 * is the model's address of a string among its constants.
 */
enum board_call {
    /* (disk << 16 | transfer << 8 | disk_operation, offset, size). Returns a disk_result. */
    BOARD_CALL_DISK_START = EPHOR_MODEL_FIRST_LOADER_CALL,
    /* (disk, a bit for each transfer). Returns their disk_results, in BOARD_RESULT_BITS each. */
    BOARD_CALL_DISK_RESULTS,
    /*
     * (card, first, count). Sends that range of the outbox, or as much as fits in a bounded piece
     * of work. Returns the number of frames sent, with BOARD_STILL_FLOODING if the last frame has
     * yet to reach some ports.
     */
    BOARD_CALL_CARD_SEND,
    /*
     * (card). Sends the outbox's large frame, if it is for a single card that takes such frames.
     * Returns whether it was.
     */
    BOARD_CALL_CARD_SEND_LARGE,
    /*
     * (card, count, how many of them the guest had no buffer for, how many were malformed). Removes
     * the inbox's oldest frames.
     */
    BOARD_CALL_CARD_TAKE,
    /*
     * (card, whether it is up, whether it takes large frames). A card that is down has an empty
     * inbox, and cannot send.
     */
    BOARD_CALL_CARD_LINK,
    /* (board_power, PVPANIC_EVENTS, the vCPU that panicked, whether the power button is enabled) */
    BOARD_CALL_REPORT,
    /*
     * (slot, text). Says why a device needs a reset. Only a slot's first report is logged. With
     * BOARD_WHOLE_PC for the slot, it says why the guest cannot go on, and the partition fails.
     */
    BOARD_CALL_DEVICE_BROKE,
    /* For a partition with a balloon. These are the control calls MEMORY_RELEASE and so on. */
    BOARD_CALL_MEMORY_RELEASE, /* (address, size) */
    BOARD_CALL_MEMORY_SETTLE,  /* () */
    BOARD_CALL_MEMORY_RESTORE, /* (address, size) */
    /* Accesses to real functions, with the same rules as in board/pci_bus.h. */
    BOARD_CALL_CONFIG_READ,  /* (slot, offset, size) */
    BOARD_CALL_CONFIG_WRITE, /* (slot, offset, size, value) */
    BOARD_CALL_BAR_ACCESS,   /* (an ephor_request's address, value and kind). Returns its value. */
    /* (address). Moves video memory, if it can lie there. Returns where it is then. */
    BOARD_CALL_VIDEO_MOVE,
    /* (). Has the loader look at the ports of board/manage.h soon. */
    BOARD_CALL_PORT_NEWS,
    /* (layer, text). The rest of a sentence on what is wrong. Only a board's first is logged. */
    BOARD_CALL_LAYER_PROBLEM,
    /* (region, position or BOARD_ALL_OTHERS). Rings the doorbell of those of its users that run. */
    BOARD_CALL_RING,
    /*
     * (link, its lane's `peer`, bytes of data). Copies the outbox to that peer. EPHOR_E_AGAIN if
     * the peer has no room or has changed; work is posted when there is news of either.
     */
    BOARD_CALL_LANE_SEND,
    /* (link, count). Removes the lane's oldest packets. */
    BOARD_CALL_LANE_TAKE,
};

/* The number by which the calls for disks name a layer. */
#define BOARD_LAYER(disk, layer) ((disk) + ((layer) + 1) * BOARD_MAX_DISKS)

#define BOARD_WHOLE_PC       0
#define BOARD_ALL_OTHERS     0xffff
#define BOARD_RESULT_BITS    2
#define BOARD_STILL_FLOODING 0x10000

/* The loader's commands to the model. The partition is paused, so no other request intervenes. */
enum board_command {
    BOARD_COMMAND_WAKE, /* only builds the devices, if no request has yet */
    /*
     * Replies whether all devices have stopped waiting for their disks, which with layers may take
     * many commands. Interrupted transfers are repeated once work is posted, and until then the
     * loader may use their buffers.
     */
    BOARD_COMMAND_SETTLE,
    BOARD_COMMAND_SAVE, /* saves the devices into board_page.image */
    /*
     * CHECK and LOAD reply 0, or a text on what is wrong: the rest of a sentence about the device
     * in `problem_slot`, or a whole one if that is 0.
     */
    BOARD_COMMAND_CHECK, /* tests whether a board like this one could load the image */
    BOARD_COMMAND_LOAD,  /* loads the image, before the board has served any access */
};
