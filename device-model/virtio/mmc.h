/* The SCSI commands of a CD-ROM drive that always holds the same data disc. */
#pragma once

#include "lib/base.h"

#define MMC_BLOCK_SIZE  2048
#define MMC_CDB_SIZE    16
#define MMC_SENSE_SIZE  18
#define MMC_ANSWER_SIZE 36

/* The sense key, and above it the additional sense code. */
enum mmc_error {
    MMC_GOOD = 0,
    MMC_READ_ERROR = 0x1103,
    MMC_INVALID_COMMAND = 0x2005,
    MMC_OUT_OF_RANGE = 0x2105,
    MMC_INVALID_FIELD = 0x2405,
};

struct mmc_reply {
    enum mmc_error error;
    bool from_disc;  /* the data is on the disc at `offset`; otherwise it is in `answer` */
    uint64_t offset; /* in bytes, like the size */
    uint64_t size;
    uint8_t answer[MMC_ANSWER_SIZE];
};

/* `blocks` is the size of the disc. */
struct mmc_reply mmc_execute(const uint8_t cdb[MMC_CDB_SIZE], uint32_t blocks);

void mmc_make_sense(uint8_t sense[MMC_SENSE_SIZE], enum mmc_error error);
