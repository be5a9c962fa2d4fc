/*
 * The seat: the machine's own screen and keyboards, while a guest has them. Ctrl, Alt and a digit
 * gives them to the partition in that place of the list, and the digit 0 to the console again. The
 * serial line has no part in this.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* Gives the seat to a partition, or with NULL to the console. Returns what prevents that, or NULL.
 */
const char *seat_give(struct partition *partition);

void seat_poll(void);
