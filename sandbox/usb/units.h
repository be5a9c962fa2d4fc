/* Asks the logical units of a USB storage device what they are. The functions block (pause.h). */
#pragma once

#include "sandbox/usb/bulk_only.h"

/*
 * Fills in the model, size, write protection and caching of unit `drive->lun`. False if the unit is
 * no disk or has no medium, and also, with a line on the console, if it does not work.
 */
MUST_CHECK bool units_describe(struct bulk_only *transport, struct usb_drive *drive);

enum unit_readiness {
    UNIT_READY,
    UNIT_RESET,   /* ready, but may have dropped its cache */
    UNIT_CHANGED, /* ready, but may have another medium */
    UNIT_EMPTY,
    UNIT_SILENT,
};

/* Waits until the unit is ready. Starts its motor if need be, and consumes its unit attentions. */
enum unit_readiness units_await(struct bulk_only *transport, uint8_t lun);

struct scsi_capacity units_capacity(struct bulk_only *transport, uint8_t lun);

MUST_CHECK bool units_flush(struct bulk_only *transport, uint8_t lun);
