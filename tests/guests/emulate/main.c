/* Runs the checks, or does the one thing that its command line names and that must end it. */
#include "tests/guests/emulate/emulate.h"

static void misbehave(void)
{
    if (option_given("unknown"))
        __asm__ volatile("fnstcw (%0)" : : "r"(SCRATCH_REGISTER) : "memory");
    else if (option_given("execute"))
        __asm__ volatile("jmp *%0" : : "r"(EPHOR_PC_IOAPIC));
    else if (option_given("tables"))
        write_cr3(EPHOR_PC_IOAPIC);
    else if (option_given("stack"))
        __asm__ volatile("mov %0, %%rsp; ud2" : : "r"(HOLE + PAGE_SIZE));
    else
        return;
    panic("still alive");
}

void guest_main(void)
{
    misbehave();
    test_mmio();
    test_string_io();
    test_vectors();
}
