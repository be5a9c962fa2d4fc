/* The fake guest's PC with a block device and a balloon, which can be made anew around its RAM. */
#pragma once

#include "guest-loader/snapshot/board_image.h"
#include "sandbox/snapshot/board.h"
#include "tests/unit/snapshot/fake_archive.h"
#include "tests/unit/virtio/fake_guest.h"

/* A new guest, whose driver has started the block device. */
void fake_board_init(struct driver *driver, struct driver_queue **queue);

/* New devices, as at a restore. RAM stays. */
void fake_board_replace(void);

/* Lets its transfers end first. */
void fake_board_save(struct contents *contents);

/* Into the new devices, after an absence of `elapsed` nanoseconds. It may fail the job. */
bool fake_board_load(const struct contents *contents, uint64_t elapsed);

/* One request for work, whether or not it was posted. */
void fake_board_work(void);
