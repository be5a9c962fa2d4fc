/*
 * A partition's board (board/board.h), as the loader keeps it. Main vCPU only, except that service
 * vCPUs use it in calls.c, one at a time.
 */
#pragma once

#include "board/pci_bus.h"
#include "config/config.h"
#include "guest-loader/model/doorbell.h"
#include "guest-loader/model/lanes.h"
#include "guest-loader/model/space.h"
#include "guest-loader/net/card_link.h"

/* What the model has reported in this run. The model cannot take a report back. Atomic. */
struct board_report {
    enum board_power power; /* any value but BOARD_ON means that the guest has been paused */
    unsigned panics;        /* PVPANIC_EVENTS */
    unsigned panic_vcpu;
    bool has_button;               /* the guest would notice a press; this may change back */
    const char *faults[PCI_SLOTS]; /* why each slot's device, or BOARD_WHOLE_PC, first broke */
    const char *layer_problem;     /* the first that any layer of a disk has had, or NULL */
    uint64_t problem_layer;        /* its BOARD_LAYER() */
};

/* A zeroed board is closed and has never run. */
struct board {
    struct board_battery battery; /* keeps the RTC between two runs */
    void *flash; /* with UEFI: the pages of its variables, from the board's owner */

    /* The rest lasts from board_open() to board_close(). */
    uint32_t id;
    unsigned vcpus;
    struct model_space space;
    struct board_page *page; /* the model can write it: see board/board.h */
    unsigned slot_count;     /* the number of the model's PCI devices */
    uint32_t pieces_size;    /* the room for pieces in its image */
    struct disk *disks[CONFIG_MAX_DISKS];
    unsigned disk_count;
    struct disk_layers *layers[CONFIG_MAX_DISKS]; /* what the model reads, or NULL for no layers */
    struct card_link *cards;
    unsigned card_count;
    bool has_balloon;
    struct board_display *display;    /* NULL without one; the model can write it */
    uint64_t video_address;           /* where video memory lies now. Atomic. */
    uint32_t video_moves;             /* counts the changes of that. Atomic. */
    struct manage_port *manage_ports; /* with `manage` or `pipes`; the model can write them */
    struct real_bus real;
    struct lanes_end lanes;
    /* Those with `pci`, by their index. The board's owner sets them before board_open(). */
    struct doorbell_use regions[CONFIG_MAX_REGION_USES];

    struct board_report report;
    bool layer_problem_told;
    uint32_t faults_told;        /* a bit for each slot */
    uint64_t generation_address; /* of the generation ID; 0 if the guest's ACPI tables name none */
    uint64_t tsc_hz;             /* as the guest sees it */
    uint64_t stopped_at;         /* when a snapshot last stopped the board's clocks */
};

/* What a board is made of, besides the partition's configuration. */
struct board_parts {
    uint32_t id;
    uint64_t ram_end;
    struct disk *const *disks; /* open, and as many as the configuration has */
    unsigned disk_count;
    struct port *ports;
    bool is_first_run;
};

/* devices.c */

/* Builds the board of a partition that has not run yet. Call board_close() after a failure too. */
MUST_CHECK bool board_open(struct board *board, const struct config_partition *config,
                           const struct board_parts *parts, struct config_error *error);

/*
 * Lets the new partition `id` read the board's flash, if it has one, as device-model/pc/flash.h
 * describes. Returns 0 or an ephor_error.
 */
MUST_CHECK int64_t board_show_flash(const struct board *board, uint32_t id);

/* Call when the partition has been destroyed. */
void board_close(struct board *board);

/* board.c */

/* Right before the partition starts. Returns the time on its RTC, in nanoseconds since 1970. */
uint64_t board_power_on(struct board *board);

/* Before the model first runs. */
static inline void board_set_tsc_rate(struct board *board, uint64_t hz)
{
    board->tsc_hz = hz;
    board->page->guest_tsc_hz = hz;
}

/* Writes a new generation ID at the guest-physical `address`, unless the address is 0. */
void board_new_generation(struct board *board, uint64_t address);

enum board_power board_power(const struct board *board);
unsigned board_panics(const struct board *board);

/* Logs the devices that have broken, once for each device and run. */
void board_tell_of_faults(struct board *board, const char *name);

void board_press_power_button(struct board *board);
bool board_has_power_button(const struct board *board);

/* Whether the guest lets go of the disc that is this disk. If not, it hears of a button's press. */
bool board_ask_for_disc(struct board *board, unsigned disk);

/*
 * Tells the drive of a paused partition that disk_reopen() has changed its disc. The drive sees
 * that at its next command, or when it goes on with a read.
 */
void board_change_disc(struct board *board, unsigned disk);

/* Tells the model of the volumes that have been made larger. The board may be closed. */
void board_follow_sizes(struct board *board);

/* The balloon's target size in bytes. The model can change the target too. */
void board_set_balloon(struct board *board, uint64_t size);
uint64_t board_balloon(const struct board *board);

/* Before any pause, and before the partition runs again. The watchdog skips the time between. */
void board_begin_pause(struct board *board);
void board_end_pause(struct board *board);

/* Around a snapshot, for a paused partition: the board's timers do not count the time between. */
void board_stop_time(struct board *board);
void board_continue_time(struct board *board);

/*
 * Sends a command to a paused partition's model. Waits for the reply; E_STATE if the model failed.
 */
int64_t board_command(const struct board *board, enum board_command command);
