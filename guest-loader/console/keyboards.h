/* The machine's own keyboards, PS/2 and USB. They type into the terminal, or are lent to a guest.
 */
#pragma once

#include "lib/ring.h"

void keyboards_init(void);

/* Adds a second source of scan codes. `read` works like keyboard_read(). */
void keyboards_add(size_t (*read)(uint8_t *codes, size_t size));

/* Whether the machine has a PS/2 controller. */
bool keyboards_have_ps2(void);

/* Call in each round, with the EPHOR_EVENT_ bits that woke the loader. */
void keyboards_poll(uint32_t events);

/* Adds what has been typed to `input`, as a terminal's bytes, as far as there is room. */
void keyboards_fetch(struct ring *input);

/*
 * The digit of the last chord of Ctrl, Alt and a digit since the last call, or 0. A chord lends the
 * keyboards at once, so that no key which follows it goes astray. That of '0' takes them back.
 */
char keyboards_take_chord(void);

void keyboards_lend(bool lends);

/* Takes scan codes that were typed while the keyboards were lent, and returns how many. */
size_t keyboards_read_lent(uint8_t *codes, size_t size);
