/* The boot option selftest=. */
#include "hypervisor/boot/boot.h"

#include "hypervisor/cpu/panic.h"
#include "hypervisor/host/multiboot.h"
#include "lib/mode_bits.h"
#include "lib/x86.h"

#define UNMAPPED 0x1000

static NOINLINE void selftest_write(uintptr_t address)
{
    *(volatile uint8_t *)address = OPCODE_RET;
}

static NOINLINE void selftest_overflow(void)
{
    __asm__ volatile("1: push %rax; jmp 1b");
}

static NOINLINE void selftest_run_data(void)
{
    static uint8_t code[1];

    selftest_write((uintptr_t)code);
    ((void (*)(void))code)();
}

NOINLINE void selftest_run(void)
{
    const char *kind = parse_option(multiboot_command_line(), "selftest");

    if (!kind || parse_is_word(kind, "entry") || parse_word(&kind, "loader"))
        return;
    if (parse_is_word(kind, "fault"))
        selftest_write(UNMAPPED);
    else if (parse_is_word(kind, "stack"))
        selftest_overflow();
    else if (parse_is_word(kind, "write-code"))
        selftest_write((uintptr_t)selftest_overflow);
    else if (parse_is_word(kind, "run-data"))
        selftest_run_data();
    else
        refuse_to_start("selftest= takes fault, stack, write-code, run-data, entry or loader");
    refuse_to_start("the self-test caused no fault");
}

void selftest_spoil(struct ephor_vcpu_state *state)
{
    if (!parse_is_word(parse_option(multiboot_command_line(), "selftest"), "entry"))
        return;
    state->cr0 |= CR0_PG;
    state->cr4 |= CR4_PAE;
    state->efer |= EFER_LME | EFER_LMA;
    state->segments[EPHOR_CS].attributes |= EPHOR_SEGMENT_L | EPHOR_SEGMENT_DB;
}
