/* The descriptor tables, and exceptions in root mode. */
#pragma once

#include "lib/descriptors.h"

#define SELECTOR_CODE 0x08
#define SELECTOR_DATA 0x10
#define SELECTOR_TSS  0x18

/* One CPU's GDT and TSS. */
struct trap_tables {
    uint64_t gdt[5];
    struct tss tss;
};

/* The stack as trap_entry.asm leaves it for trap_handle(). */
struct trap_frame {
    uint64_t r15, r14, r13, r12, r11, r10, r9, r8;
    uint64_t rdi, rsi, rbp, rbx, rdx, rcx, rax;
    uint64_t vector, error_code;
    uint64_t rip, cs, rflags, rsp, ss;
};

extern struct idt_gate trap_idt[];

/* Call the first once, before all else, and the second on each CPU once it is on its own stack. */
void trap_start(void);
void trap_start_cpu(void);

/*
 * Sets whether a double fault moves to the stack that the TSS names. That must be off while TR
 * holds a guest's value.
 */
void trap_use_fault_stack(bool use);

const char *trap_name(unsigned vector);

/* Sleeps until an interrupt has been handled, even one that is already pending. */
void trap_halt(void);

/* Takes one pending interrupt without handling it, and returns its vector or the spurious one. */
uint8_t trap_acknowledge(void);

/* Reads an MSR that may not exist. */
MUST_CHECK bool trap_try_rdmsr(uint32_t msr, uint64_t *value);

/* Points a vendor's loader MSR at an update. It survives the #GP with which a CPU may refuse. */
void trap_load_microcode(uint32_t msr, const void *update);

/* Called by trap_entry.asm. */
void trap_handle(struct trap_frame *frame);
