/* Lets guests shut down before a command takes their power away. */
#pragma once

#include "guest-loader/partition/partition.h"

/* Longer than the 90 s that systemd gives a service which does not stop. */
#define SHUTDOWN_SECONDS 120

/*
 * Presses the power button of `only`, or with NULL of every guest, if the guest has enabled it.
 * Calls `then` with `only` once those guests have ended or `seconds` are over: at once if there is
 * nobody to ask or no time, and never after Ctrl-C. Ending what still runs is left to `then`.
 */
void shutdown_ask(struct partition *only, uint64_t seconds, void (*then)(struct partition *only));
