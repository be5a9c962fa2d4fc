/* The loader's part of the boot option selftest=. */
#include "guest-loader/runtime/selftest.h"

static bool armed;
static bool hangs;
static enum selftest_place target;

void selftest_init(enum boot_selftest kind)
{
    bool in_service = kind == BOOT_SELFTEST_SERVICE || kind == BOOT_SELFTEST_SERVICE_HANG;

    armed = in_service || kind == BOOT_SELFTEST_LOADER || kind == BOOT_SELFTEST_LOADER_HANG;
    hangs = kind == BOOT_SELFTEST_LOADER_HANG || kind == BOOT_SELFTEST_SERVICE_HANG;
    target = in_service ? SELFTEST_SERVICE : SELFTEST_MAIN;
}

void selftest_strike(enum selftest_place place)
{
    if (!armed || place != target)
        return;
    /* Bochs's AMD-V could not interrupt a loop that has interrupts off. */
    if (hangs)
        __asm__ volatile("sti; 1: jmp 1b");
    __builtin_trap();
}
