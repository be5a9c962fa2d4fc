/* The loader's part of the boot option selftest=. */
#include "guest-loader/runtime/selftest.h"

#include "lib/parse.h"

static bool armed;
static bool hangs;
static enum selftest_place target;

void selftest_init(const char *command_line)
{
    const char *kind = parse_option(command_line, "selftest");

    armed = kind && parse_word(&kind, "loader");
    if (!armed)
        return;
    target = parse_word(&kind, "-service") ? SELFTEST_SERVICE : SELFTEST_MAIN;
    hangs = parse_word(&kind, "-hang");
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
