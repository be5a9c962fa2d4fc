/*
 * A CD-ROM drive with a tray, and its SCSI commands (SPC-3 and MMC-5). The virtio SCSI controller
 * and the IDE controller each carry the commands to it, and move the data.
 */
#pragma once

#include "device-model/pc/pc.h"
#include "device-model/runtime/disk.h"

#define MMC_BLOCK_SIZE  2048
#define MMC_CDB_SIZE    16
#define MMC_SENSE_SIZE  18
#define MMC_ANSWER_SIZE 64

/* From the lowest byte up: the sense key, the additional sense code, and its qualifier. */
enum mmc_error {
    MMC_GOOD = 0,
    MMC_NO_DISC = 0x013a02,
    MMC_TRAY_IS_OPEN = 0x023a02,
    MMC_READ_ERROR = 0x1103,
    MMC_INVALID_COMMAND = 0x2005,
    MMC_OUT_OF_RANGE = 0x2105,
    MMC_INVALID_FIELD = 0x2405,
    MMC_CANNOT_SAVE = 0x3905,
    MMC_TRAY_IS_LOCKED = 0x025305,
    MMC_DISC_HAS_CHANGED = 0x2806,
    MMC_ABORTED = 0x0b,
};

/* As GET EVENT STATUS NOTIFICATION reports them. */
enum mmc_event {
    MMC_NO_EVENT,
    MMC_EJECT_REQUEST,
    MMC_NEW_MEDIA,
    MMC_MEDIA_REMOVAL,
};

/* Snapshots hold this layout. Any values are safe. */
struct mmc_state {
    uint32_t sense; /* the mmc_error that REQUEST SENSE would report */
    uint8_t is_open;
    uint8_t is_locked;
    uint8_t has_changed; /* a unit attention is due */
    uint8_t event;       /* the mmc_event that the guest has not fetched */
    uint8_t button_was_pressed;
    uint8_t reserved[7];
};

#define MMC_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct mmc_state))

struct mmc_drive {
    struct remote_disk *disk;
    struct board_disc *disc;
    uint16_t changes; /* the counts in `disc`, as last seen */
    uint16_t presses;
    struct mmc_state state;
};

struct mmc_reply {
    enum mmc_error error;
    bool from_disc;  /* the data is on the disc at `offset`; otherwise it is in `answer` */
    uint64_t offset; /* in bytes, like the size */
    uint64_t size;
    uint8_t answer[MMC_ANSWER_SIZE];
};

/* The disc is the whole blocks of `disk`, whose geometry the drive keeps up to date. */
void mmc_init(struct mmc_drive *drive, const struct pc *pc, struct remote_disk *disk);

struct mmc_reply mmc_execute(struct mmc_drive *drive, const uint8_t cdb[MMC_CDB_SIZE]);

/*
 * Whether a read that goes up to the byte `end` may go on. Ask before using the disk or its buffer:
 * after a change of disc, neither belongs to the read any more.
 */
enum mmc_error mmc_check_read(struct mmc_drive *drive, uint64_t end);

/* Sets what REQUEST SENSE reports. For each command's end, unless the bus carries the sense. */
void mmc_set_sense(struct mmc_drive *drive, enum mmc_error error);
void mmc_make_sense(uint8_t sense[MMC_SENSE_SIZE], enum mmc_error error);

void mmc_save(struct mmc_drive *drive, const struct pc *pc, struct board_image *image);
void mmc_load(struct mmc_drive *drive, const struct pc *pc, const struct board_image *image);
