/* The loader's devices in a snapshot. No vCPU of their partition runs. Times are TSC ticks. */
#pragma once

#include "guest-loader/pc/pc.h"
#include "guest-loader/snapshot/contents.h"

#define BOARD_LINES ((1U << EPHOR_PC_IOAPIC_PINS) - 1)

/* Returns whether no device waits for its disk any more. See virtio_image_settle(). */
MUST_CHECK bool board_image_settle(struct pc *pc);

/* Fills in the board but for its lines and watches, the devices, and the RTC's time. */
void board_image_save(struct pc *pc, struct contents *contents, uint64_t now);

/* Whether a PC like this one, which may be running, could take them. May fail the job. */
MUST_CHECK bool board_image_check(const struct pc *pc, const struct contents *contents);

/* Into a PC just powered on, whose RTC has run on for `elapsed` ns. May fail the job. */
MUST_CHECK bool board_image_load(struct pc *pc, const struct contents *contents, uint64_t now,
                                 uint64_t elapsed);
