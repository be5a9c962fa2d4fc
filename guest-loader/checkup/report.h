/*
 * Passes what the check-up has measured to its sandbox (sandbox/api/checkup.h), and shows the rows
 * that come back. For the check-up's fiber.
 */
#pragma once

#include "sandbox/api/checkup.h"

/* Clears the screen. Returns the exchange, in which the steps leave their facts; or NULL. */
struct checkup_exchange *report_open(void);

/* Shows what is about to be done, in a row that the next row replaces. Waits until it is sent. */
void report_announce(const char *subject, const char *pattern, ...) PRINTF(2, 3);

/* Has the sandbox judge a step. `problem` may be NULL. A failed check or sandbox fails the run. */
void report_step(enum checkup_request request, const char *problem);

void report_close(void);

/* The steps in clocks.c, visitor.c and devices.c. */
void checkup_measure_clocks(struct checkup_exchange *facts);
void checkup_send_guest(struct checkup_exchange *facts);
void checkup_start_devices(struct checkup_exchange *facts);
