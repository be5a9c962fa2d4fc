/* The real 8259 PICs and the 8254 PIT. */
#pragma once

#include "lib/base.h"
#include "lib/pit_bits.h"

/* Masks the PICs, moves their spurious interrupts off the exception vectors, and stops IRQ 0. */
void legacy_silence(void);

/* Lets the PIT's channel 2 run free, and reads it as a 16-bit counter that goes up. */
void legacy_start_counter(void);
uint32_t legacy_read_counter(void);

/* Whether a port belongs to one of these devices. */
bool legacy_owns_port(uint16_t port);
