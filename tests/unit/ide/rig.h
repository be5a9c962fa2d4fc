/* A partition on the host with an IDE controller: two disks, a CD-ROM drive, and no fourth unit. */
#pragma once

#include "device-model/ide/controller.h"
#include "tests/guests/runtime/ata.h"
#include "tests/unit/virtio/fake_disk.h"
#include "tests/unit/virtio/fake_guest.h"

enum {
    DISK,
    SLAVE,
    CDROM,
    ABSENT,
};

extern struct disk rig_disks[ABSENT];
extern struct bm_region *rig_table; /* this and the next are in the guest's RAM */
extern uint8_t *rig_data;           /* FAKE_DISK_SIZE bytes */

/* Makes blank disks. Their geometry may be changed before rig_power_on(). */
void rig_init(void);
void rig_power_on(void);

/* Ends the transfers that are busy, and saves the board. The disks' buffers are then spoilt. */
struct board_image *rig_save(void);

/* Makes a new board, and loads the image into it. Returns what is wrong with the image, or NULL. */
const char *rig_restore(struct board_image *image);

/* What the loader does for `insert` and `eject`. A size of 0 empties the drive. */
void rig_change_disc(uint64_t size);
