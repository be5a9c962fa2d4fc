/*
 * The 8254 interval timer, and port 0x61, which holds channel 2's gate and shows its OUT.
 * Nothing ticks: counts and outputs are computed from `now`, the number of PIT_HZ ticks since the
 * partition started, which never goes back. The caller serialises all calls.
 */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"
#include "lib/pit_bits.h"

struct pit {
    struct ephor_pit_channel channels[PIT_CHANNELS];
    uint8_t nmi_sc; /* the writable bits of port 0x61 */
};

/* As a BIOS leaves it: channel 0 ticks at 18.2 Hz. The others wait to be programmed. */
void pit_reset(struct pit *pit);

/* `port` is 0x40 to 0x43, or 0x61. A write forgets the edges up to `now`: collect them first. */
uint8_t pit_read(struct pit *pit, uint16_t port, uint64_t now);
void pit_write(struct pit *pit, uint16_t port, uint8_t value, uint64_t now);

/*
 * The first tick later than `after` at which counting makes channel 0's OUT rise, or NEVER.
 * A control word that sets OUT high does not count as an edge.
 */
uint64_t pit_next_edge(const struct pit *pit, uint64_t after);
