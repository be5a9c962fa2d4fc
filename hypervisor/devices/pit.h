/*
 * The 8254 interval timer, and port 0x61, which holds channel 2's gate and shows its OUT.
 * Nothing ticks: counts and outputs are computed from `now`, the number of PIT_HZ ticks since the
 * partition started, which never goes back. The caller serialises all calls.
 */
#pragma once

#include "lib/base.h"
#include "lib/pit_bits.h"

/* What the counting element does from one load to the next. */
struct pit_run {
    uint64_t start;
    uint64_t counted; /* the ticks that it had behind it at `start` */
    uint32_t count;   /* in binary; 0 if nothing is loaded */
    bool paused;      /* by the gate */
};

struct pit_channel {
    struct pit_run run;
    struct pit_run next; /* takes over at its start, which may be NEVER */
    uint64_t loaded_at;  /* "null count" holds until then */
    uint32_t count;      /* the last one written, in binary; 0 if none since the control word */
    uint16_t idle_value; /* what the counter reads while nothing is loaded */
    uint16_t latch;
    uint8_t latched_bytes;
    uint8_t control; /* bits 0 to 5 of the control word */
    uint8_t status;
    uint8_t low_byte;
    bool status_latched;
    bool write_high;
    bool read_high;
    bool gate;
};

struct pit {
    struct pit_channel channels[PIT_CHANNELS];
    uint8_t nmi_sc; /* the writable bits of port 0x61 */
};

/* No channel counts until it is programmed. */
void pit_reset(struct pit *pit);

/* `port` is 0x40 to 0x43, or 0x61. A write forgets the edges up to `now`: collect them first. */
uint8_t pit_read(struct pit *pit, uint16_t port, uint64_t now);
void pit_write(struct pit *pit, uint16_t port, uint8_t value, uint64_t now);

/*
 * The first tick later than `after` at which counting makes channel 0's OUT rise, or NEVER.
 * A control word that sets OUT high does not count as an edge.
 */
uint64_t pit_next_edge(const struct pit *pit, uint64_t after);
