/* The descriptor tables, and exceptions in root mode. */
#include "hypervisor/cpu/trap.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/panic.h"
#include "lib/x86_bits.h"

#define STUB_SIZE 16

extern const char trap_stubs[], trap_hlt[], trap_msr_failed[];

/* Two IDTs with the same gates. Only trap_idt switches to the TSS's stack for a double fault. */
static struct idt_gate plain_idt[VECTOR_COUNT];
struct idt_gate trap_idt[VECTOR_COUNT];

void trap_use_fault_stack(bool use)
{
    struct table_pointer pointer = {sizeof(trap_idt) - 1, (uintptr_t)(use ? trap_idt : plain_idt)};

    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
}

void trap_start(void)
{
    for (size_t vector = 0; vector < VECTOR_COUNT; vector++) {
        plain_idt[vector] = descriptor_gate(SELECTOR_CODE, &trap_stubs[vector * STUB_SIZE]);
        trap_idt[vector] = plain_idt[vector];
    }
    trap_idt[VECTOR_DF].ist = 1;
    trap_use_fault_stack(false);
}

void trap_start_cpu(void)
{
    struct trap_tables *tables = &this_cpu()->tables;
    struct table_pointer pointer = {sizeof(tables->gdt) - 1, (uintptr_t)tables->gdt};

    tables->tss.io_map_base = sizeof(tables->tss);
    /* entry.asm's GDT has the same two descriptors, so CS and SS need no reload. */
    tables->gdt[SELECTOR_CODE / 8] = DESCRIPTOR_CODE64;
    tables->gdt[SELECTOR_DATA / 8] = DESCRIPTOR_DATA;
    descriptor_set_tss(&tables->gdt[SELECTOR_TSS / 8], &tables->tss, sizeof(tables->tss));
    __asm__ volatile("lgdt %0; ltr %w1" : : "m"(pointer), "r"(SELECTOR_TSS) : "memory");
    trap_use_fault_stack(true);
    write_cr0(CR0_PG | CR0_WP | CR0_NE | CR0_ET | CR0_MP | CR0_PE);
    write_cr4(CR4_PAE | CR4_MCE | CR4_OSFXSR);
}

const char *trap_name(unsigned vector)
{
    static const char *const names[] = {
        [VECTOR_DE] = "divide error",         [VECTOR_DB] = "debug exception",
        [VECTOR_BP] = "breakpoint",           [VECTOR_UD] = "invalid opcode",
        [VECTOR_NM] = "device not available", [VECTOR_DF] = "double fault",
        [VECTOR_SS] = "stack fault",          [VECTOR_GP] = "general protection fault",
        [VECTOR_PF] = "page fault",           [VECTOR_MC] = "machine check",
    };

    return vector < ARRAY_SIZE(names) && names[vector] ? names[vector] : "unexpected exception";
}

static void handle_interrupt(struct trap_frame *frame)
{
    /*
     * The shadow of STI should hold this interrupt back until trap_halt()'s HLT has begun. An NMI
     * ends the shadow early, and so does KVM inside QEMU. Skip the HLT then, or the CPU would sleep
     * although the interrupt has brought it work.
     */
    if (frame->rip == (uintptr_t)trap_hlt)
        frame->rip++;
    interrupts_handle((uint8_t)frame->vector);
}

/*
 * Root mode sets no breakpoints and never single-steps, so a #DB here is a guest's, and is ignored.
 * Bochs lets a guest's single step outlive the exit, and QEMU does the same with its breakpoints.
 */
void trap_handle(struct trap_frame *frame)
{
    /* An NMI stops this CPU if another has panicked. Other NMIs are dropped: no lock is safe here.
     */
    if (frame->vector == VECTOR_NMI)
        panic_obey();
    else if (frame->vector >= EXCEPTION_COUNT)
        handle_interrupt(frame);
    else if (frame->vector == VECTOR_GP && frame->rip >= (uintptr_t)trap_try_rdmsr &&
             frame->rip < (uintptr_t)trap_msr_failed)
        frame->rip = (uintptr_t)trap_msr_failed;
    else if (frame->vector == VECTOR_DB)
        frame->rflags |= RFLAGS_RF;
    else if (frame->vector != VECTOR_MC || machine_check_take())
        panic_in_trap(frame);
}
