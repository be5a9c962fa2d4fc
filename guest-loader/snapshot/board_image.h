/*
 * The board's devices in a snapshot. The partition's device model saves and loads them, so this
 * only moves their image. The partition must be paused. Each function may fail the job.
 */
#pragma once

#include "guest-loader/model/board.h"
#include "sandbox/api/snapshot.h"

/* Whether all transfers of the board's disks have ended. */
bool board_image_disks_are_idle(const struct board *board);

/* Once the disks are idle: makes the devices let go of them, so that the loader can read them. */
MUST_CHECK bool board_image_settle(const struct board *board);

MUST_CHECK bool board_image_save(const struct board *board, struct snapshot_devices *devices);

/*
 * Whether a board like this one could load `devices`. True if its model has failed and cannot tell.
 */
MUST_CHECK bool board_image_check(const struct board *board,
                                  const struct snapshot_devices *devices);

/*
 * Loads a board that was just powered on. Advances its RTC by `elapsed` ns, and renews its
 * generation ID.
 */
MUST_CHECK bool board_image_load(struct board *board, const struct snapshot_devices *devices,
                                 uint64_t elapsed);
