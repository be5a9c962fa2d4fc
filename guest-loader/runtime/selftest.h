/*
 * The boot option selftest=loader[-service][-hang], which shows what happens when the loader dies.
 * The failure is triggered when a guest powers off, so that other guests can be running by then.
 */
#pragma once

#include "lib/boot_options.h"

enum selftest_place {
    SELFTEST_MAIN,
    SELFTEST_SERVICE,
};

void selftest_init(enum boot_selftest kind);

/* Faults or hangs if the option names this kind of vCPU. */
void selftest_strike(enum selftest_place place);
