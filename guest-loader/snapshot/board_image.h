/*
 * The board's devices in a snapshot. The partition's device model saves and loads them, so this
 * only moves their image. The partition stands still. Each function may fail the job.
 */
#pragma once

#include "guest-loader/model/board.h"
#include "sandbox/api/snapshot.h"

/* Whether all transfers of its disks have ended. */
bool board_image_disks_are_idle(const struct board *board);

/* After that: makes the devices let go of their disks, so that the loader can read them. */
MUST_CHECK bool board_image_settle(const struct board *board);

MUST_CHECK bool board_image_save(const struct board *board, struct snapshot_devices *devices);

/* Whether a board like this one could take them. If its model has failed, nothing is known. */
MUST_CHECK bool board_image_check(const struct board *board,
                                  const struct snapshot_devices *devices);

/* Into a board just powered on, whose RTC has run on for `elapsed` ns. It gets a new generation. */
MUST_CHECK bool board_image_load(struct board *board, const struct snapshot_devices *devices,
                                 uint64_t elapsed);
