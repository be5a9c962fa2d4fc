/* The loader's part of the boot option selftest=. */
#include "guest-loader/runtime/selftest.h"

#include "guest-loader/runtime/memory.h"
#include "lib/x86.h"

static enum boot_selftest chosen;

void selftest_init(enum boot_selftest kind)
{
    chosen = kind;
}

static NOINLINE void write_return(volatile uint8_t *at, size_t count)
{
    for (size_t i = 0; i < count; i++)
        at[i] = OPCODE_RET;
}

static void run_data(void)
{
    uint8_t *code = memory_allocate(1);

    write_return(code, 1);
    ((void (*)(void))code)();
}

/* The overrun reaches the canary, and not yet the return address. */
static NOINLINE void smash(void)
{
    static volatile size_t overrun = 1;
    uint8_t buffer[8];

    write_return(buffer, sizeof(buffer) + overrun * sizeof(uint64_t));
}

/* Reads a little past the bottom of the stack, so that only a guard page makes this fault. */
static void overflow(size_t stack_size)
{
    volatile uint8_t *frame = __builtin_frame_address(0);

    for (size_t depth = 0; depth <= stack_size; depth += PAGE_SIZE)
        (void)*(frame - depth);
}

void selftest_strike(enum selftest_place place)
{
    if (place != (chosen >= BOOT_SELFTEST_SERVICE ? SELFTEST_SERVICE : SELFTEST_MAIN))
        return;
    switch (chosen) {
    case BOOT_SELFTEST_LOADER:
    case BOOT_SELFTEST_SERVICE:
        __builtin_trap();
    case BOOT_SELFTEST_LOADER_HANG:
    case BOOT_SELFTEST_SERVICE_HANG:
        /* Bochs's AMD-V could not interrupt a loop that has interrupts off. */
        __asm__ volatile("sti; 1: jmp 1b");
        break;
    case BOOT_SELFTEST_LOADER_STACK:
        overflow(16 * PAGE_SIZE);
        break;
    case BOOT_SELFTEST_SERVICE_STACK:
        overflow(PAGE_SIZE);
        break;
    case BOOT_SELFTEST_LOADER_WRITE_CODE:
        write_return((uint8_t *)smash, 1);
        break;
    case BOOT_SELFTEST_LOADER_RUN_DATA:
        run_data();
        break;
    case BOOT_SELFTEST_LOADER_SMASH:
        smash();
        break;
    default:
        break;
    }
}
