/*
 * The kernel runs only to handle a trap: on one CPU, on one stack, with interrupts off, and to
 * completion. So it has no locks, and a thread that waits is nothing but its saved registers.
 *
 * System calls and interrupts push the registers straight into the running thread's frame.
 * Exceptions push them onto a stack of their own, since the task that caused one does not continue.
 */
#pragma once

#include "lib/base.h"

#define TRAP_STUB_SIZE    16
#define TRAP_VECTOR_COUNT 256

enum trap_vector {
    TRAP_FIRST_IRQ = 0x20, /* where drivers/legacy.c puts the PICs' vectors */
    TRAP_IRQ_COUNT = 16,
    TRAP_TIMER = 0x30,
    TRAP_EVENTS = 0x31,
};

struct ALIGNED(16) trap_frame {
    uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax;
    uint64_t vector;
    uint64_t error_code;
    uint64_t rip, cs, rflags, rsp, ss;
};

extern const char trap_stubs[TRAP_VECTOR_COUNT][TRAP_STUB_SIZE];

/* Returns the registers to continue with. */
struct trap_frame *trap_handle(const struct trap_frame *frame);

NORETURN void trap_return(const struct trap_frame *frame);

/* Halts for ever, using no stack. */
void trap_idle(void);
