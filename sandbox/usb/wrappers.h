/* The wrappers around a SCSI command and its status (USB Mass Storage Bulk-Only Transport 1.0). */
#pragma once

#include "sandbox/usb/scsi.h"

#define WRAPPER_COMMAND_SIGNATURE 0x43425355U
#define WRAPPER_STATUS_SIGNATURE  0x53425355U
#define WRAPPER_DATA_IN           0x80
#define WRAPPER_MAX_LUN           15

struct PACKED command_wrapper {
    uint32_t signature;
    uint32_t tag;
    uint32_t data_length;
    uint8_t flags;
    uint8_t lun;
    uint8_t cdb_length;
    uint8_t cdb[SCSI_CDB_SIZE];
};

struct PACKED status_wrapper {
    uint32_t signature;
    uint32_t tag;
    uint32_t residue;
    uint8_t status;
};

enum wrapper_status {
    WRAPPER_PASSED,
    WRAPPER_FAILED,
    WRAPPER_PHASE_ERROR, /* also for bytes that are not this command's status */
};

struct command_wrapper wrappers_command(const struct scsi_command *command, uint8_t lun,
                                        uint32_t tag);

/* Accepts any bytes. `*residue` is how much of the data the device says it has not processed. */
enum wrapper_status wrappers_status(const uint8_t *bytes, size_t size, uint32_t tag,
                                    uint32_t *residue);
