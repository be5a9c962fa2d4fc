/* Lets guests shut down before a command takes their power away. */
#pragma once

#include "guest-loader/partition/partition.h"

/* Longer than the 90 s that systemd gives a service which does not stop. */
#define SHUTDOWN_SECONDS 120

/*
 * Presses the power button of `only`, or with NULL of every guest, if the guest has enabled it.
 * Waits until those guests have ended or `seconds` are over, and leaves what still runs to the
 * caller. With NULL, guests take turns in the reverse order of `after`: each turn has `seconds`,
 * and is ended before the next. After Ctrl-C it says so, and returns false.
 */
MUST_CHECK bool shutdown_ask(struct partition *only, uint64_t seconds);
