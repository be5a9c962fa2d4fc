/* The commands of ATA drives (ACS-3), which AHCI and IDE controllers both carry. */
#pragma once

#include "drivers/disk/drive.h"

#define ATA_IDENTITY_WORDS 256
#define ATA_SPIN_UP_MS     31000

#define ATA_STATUS_ERR 0x01U
#define ATA_STATUS_DRQ 0x08U
#define ATA_STATUS_DF  0x20U
#define ATA_STATUS_BSY 0x80U

/* A drive that shows one of these after an error needs a reset. */
#define ATA_STATUS_UNFIT (ATA_STATUS_BSY | ATA_STATUS_DF | ATA_STATUS_DRQ)

/* None of these is set after a command that has succeeded. */
#define ATA_STATUS_TROUBLE (ATA_STATUS_UNFIT | ATA_STATUS_ERR)

/* In the error register. */
#define ATA_ERROR_IDNF 0x10U /* no such sector */
#define ATA_ERROR_UNC  0x40U /* the sector cannot be read */
#define ATA_ERROR_ICRC 0x80U /* the data was spoilt on the cable */

enum ata_opcode {
    ATA_READ_DMA_EXT = 0x25,
    ATA_WRITE_DMA_EXT = 0x35,
    ATA_READ_DMA = 0xc8,
    ATA_WRITE_DMA = 0xca,
    ATA_STANDBY_IMMEDIATE = 0xe0,
    ATA_FLUSH_CACHE = 0xe7,
    ATA_FLUSH_CACHE_EXT = 0xea,
    ATA_IDENTIFY_DEVICE = 0xec,
};

#define ATA_LBA_BYTES 3 /* in each half of an address */

/* What a command puts into a drive's registers. */
struct ata_registers {
    uint8_t command;
    uint8_t device;
    uint8_t lba_low[ATA_LBA_BYTES];
    uint8_t lba_high[ATA_LBA_BYTES];
    uint16_t count;
};

struct ata_registers ata_encode(const struct drive_command *command);

/* Whether a command that failed with these registers is worth another try. */
bool ata_error_may_pass(uint8_t status, uint8_t error);

/* Fills in a drive from its answer to IDENTIFY DEVICE. False if it lacks LBA or DMA. */
MUST_CHECK bool ata_describe(struct drive *drive, const uint16_t words[ATA_IDENTITY_WORDS]);

/* Whether an answer to IDENTIFY DEVICE is from `drive`, and not from a replacement. */
bool ata_is_same(const struct drive *drive, const uint16_t words[ATA_IDENTITY_WORDS]);
