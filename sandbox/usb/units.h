/* Asks the logical units of a USB storage device what they are. For a job (pause.h). */
#pragma once

#include "sandbox/usb/bulk_only.h"

/*
 * Fills in what `drive->lun` is: its model, size and manner. False if it is no disk or has no
 * medium, and also, with a line on the console, if it does not work.
 */
MUST_CHECK bool units_describe(struct bulk_only *transport, struct usb_drive *drive);

enum unit_readiness {
    UNIT_READY,
    UNIT_RESET,   /* it is ready, but has perhaps dropped its cache */
    UNIT_CHANGED, /* it is ready, with what may be another medium */
    UNIT_EMPTY,
    UNIT_SILENT,
};

/* Starts its motor if need be, and takes the news that it has. */
enum unit_readiness units_await(struct bulk_only *transport, uint8_t lun);

struct scsi_capacity units_capacity(struct bulk_only *transport, uint8_t lun);

MUST_CHECK bool units_flush(struct bulk_only *transport, uint8_t lun);
