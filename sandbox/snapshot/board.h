/* The board's devices, between the records of a snapshot and the image that a device model has. */
#pragma once

#include "sandbox/snapshot/contents.h"

/*
 * Fills in the board's record (except its watches), the devices, the RTC's time and the PM timer.
 */
void board_to_contents(const struct snapshot_devices *devices, struct contents *contents);

/* The reverse. The loader refuses a `slot_count` that its board does not have. */
void board_from_contents(struct snapshot_devices *devices, const struct contents *contents);

/*
 * Sets the event for the new generation ID that the loader will write, so that the guest notices
 * it.
 */
void board_announce_generation(struct snapshot_devices *devices);
