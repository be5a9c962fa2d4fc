/* The SCSI commands that a disk needs (SPC-4, SBC-3), and its answers, which may be any bytes. */
#pragma once

#include "lib/base.h"

#define SCSI_CDB_SIZE    16
#define SCSI_SENSE_SIZE  18
#define SCSI_ANSWER_SIZE 192 /* the longest that is asked for */
#define SCSI_NAME_SIZE   24  /* the vendor and the product, in an answer to INQUIRY */

enum scsi_opcode {
    SCSI_TEST_UNIT_READY = 0x00,
    SCSI_REQUEST_SENSE = 0x03,
    SCSI_INQUIRY = 0x12,
    SCSI_MODE_SENSE_6 = 0x1a,
    SCSI_START_STOP_UNIT = 0x1b,
    SCSI_READ_CAPACITY_10 = 0x25,
    SCSI_READ_10 = 0x28,
    SCSI_WRITE_10 = 0x2a,
    SCSI_SYNCHRONIZE_CACHE_10 = 0x35,
    SCSI_READ_16 = 0x88,
    SCSI_WRITE_16 = 0x8a,
    SCSI_READ_CAPACITY_16 = 0x9e,
};

struct scsi_command {
    uint8_t cdb[SCSI_CDB_SIZE];
    uint8_t cdb_size;
    bool writes;
    uint32_t size; /* of its data */
};

/* What a failure means, by its sense data. */
enum scsi_failure {
    SCSI_PASSING, /* another try may succeed */
    SCSI_LASTING,
    SCSI_UNSUPPORTED,
    SCSI_NOT_READY,
    SCSI_NO_MEDIUM,
    SCSI_NEW_MEDIUM,
    SCSI_CACHE_LOST, /* a reset, a failed earlier write, or unreadable sense data */
};

struct scsi_capacity {
    uint64_t sectors;
    uint32_t sector_size;
};

/* What READ CAPACITY (10) gives for a disk that is too large for it. */
#define SCSI_TOO_MANY_SECTORS BIT(32)

struct scsi_modes {
    bool write_protected;
    bool write_cache;
};

/* Any command but a read or a write, with the only parameters that this driver uses. */
struct scsi_command scsi_command(enum scsi_opcode opcode);

/* A read or write of whole sectors, in the form that the disk's size needs. */
struct scsi_command scsi_transfer(bool writes, struct scsi_capacity disk, uint64_t offset,
                                  uint32_t size);

enum scsi_failure scsi_read_sense(const uint8_t *bytes, size_t size);

/* The SCSI_NAME_SIZE bytes of the unit's name, or NULL if the unit is no disk. */
const uint8_t *scsi_read_inquiry(const uint8_t *bytes, size_t size);

/* `opcode` says which READ CAPACITY was sent. An invalid answer gives 0 sectors. */
struct scsi_capacity scsi_read_capacity(enum scsi_opcode opcode, const uint8_t *bytes, size_t size);

struct scsi_modes scsi_read_modes(const uint8_t *bytes, size_t size);
