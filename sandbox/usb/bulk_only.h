/*
 * Carries SCSI commands to a USB storage device, one at a time. A command is three transfers: its
 * wrapper, its data and its status. If it fails, REQUEST SENSE follows in the same way.
 */
#pragma once

#include "sandbox/usb/device.h"

enum bulk_only_state {
    BULK_ONLY_PASSED,
    BULK_ONLY_FAILED,  /* `failure` says how */
    BULK_ONLY_BUSY,    /* a transfer is under way */
    BULK_ONLY_STALLED, /* bulk_only_finish() can clear the stall and go on */
    BULK_ONLY_BROKEN,  /* only a reset helps */
};

enum bulk_only_phase {
    BULK_ONLY_COMMAND,
    BULK_ONLY_DATA,
    BULK_ONLY_STATUS,
    BULK_ONLY_STATUS_AGAIN,
};

struct bulk_only {
    struct usb_device *device;
    enum bulk_only_state state;
    enum scsi_failure failure;
    uint32_t moved;   /* how much of the data has crossed the bus */
    uint32_t residue; /* how much of the data the device says it has not processed */
    bool miscounts;   /* the device's residues are known to be wrong */
    struct scsi_command command;

    /* Private. */
    enum bulk_only_phase phase;
    struct usb_place place;
    uint32_t tag;
    uint8_t lun;
    bool sensing;
};

/* Begins a command. The last one must have passed or failed, or the device must have been reset. */
void bulk_only_begin(struct bulk_only *transport, uint8_t lun, struct scsi_command command,
                     struct usb_place place);

/* Goes on as far as the transfers have ended, without waiting. */
void bulk_only_advance(struct bulk_only *transport);

/* The remaining functions block (pause.h). */

/*
 * Waits for the command's end, and clears stalls. After a time-out the state is still
 * BULK_ONLY_BUSY.
 */
void bulk_only_finish(struct bulk_only *transport, uint64_t milliseconds);

/* Reset recovery: abandons the command, and readies the device for the next. */
MUST_CHECK bool bulk_only_reset(struct bulk_only *transport);

/* How many logical units the device has. */
uint8_t bulk_only_count_units(struct bulk_only *transport);
