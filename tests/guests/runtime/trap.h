/* Segments, interrupts, exceptions and ring 3. All CPUs share one GDT and one IDT. */
#pragma once

#include "lib/base.h"

#define SELECTOR_CODE      0x08
#define SELECTOR_DATA      0x10
#define SELECTOR_CODE32    0x18
#define SELECTOR_USER_DATA 0x23
#define SELECTOR_USER_CODE 0x2b
#define SELECTOR_CODE16    0x30 /* base 0, limit 64 KiB */
#define SELECTOR_DATA16    0x38
#define SELECTOR_SPARE     0x40 /* eight entries for a guest's own use */
#define SELECTOR_FIRST_TSS 0x80

#define NO_FAULT (-1)

extern uint64_t gdt[];

/* A handler may change it. */
struct trap_frame {
    uint64_t rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11;
    uint64_t vector, error_code;
    uint64_t rip, cs, rflags, rsp, ss;
};

typedef void trap_handler(struct trap_frame *frame);

void trap_init(void);
void trap_init_cpu(unsigned cpu);

/*
 * The handler runs with interrupts off, and sends any EOI itself. Without one (NULL), the vector
 * ends the guest with a panic, unless it is an exception within FAULT_OF().
 */
void trap_set_handler(unsigned vector, trap_handler *handler);

/* Handlers for a vector that only has to arrive. The second sends the local APIC its EOI. */
void trap_ignore(struct trap_frame *frame);
void trap_acknowledge(struct trap_frame *frame);

/*
 * Runs a statement and yields the vector of the exception that cut it short, or NO_FAULT. It
 * does not nest, and local variables that the statement assigns are valid only without a fault.
 */
#define FAULT_OF(...)                                                                              \
    ({                                                                                             \
        if (!__builtin_setjmp(trap_recovery())) {                                                  \
            trap_arm();                                                                            \
            __VA_ARGS__;                                                                           \
        }                                                                                          \
        trap_disarm();                                                                             \
    })

/* The frame of this CPU's last exception within FAULT_OF() or user_call(). */
const struct trap_frame *trap_last_fault(void);

/* Calls a function in ring 3, with RFLAGS as it is and no ports. Returns as FAULT_OF() does. */
int user_call(void (*function)(void));

NORETURN void triple_fault(void);

static inline uint64_t read_rflags(void)
{
    uint64_t flags;

    __asm__ volatile("pushf; pop %0" : "=r"(flags));
    return flags;
}

static inline void write_rflags(uint64_t flags)
{
    __asm__ volatile("push %0; popf" : : "r"(flags) : "memory", "cc");
}

static inline void interrupts_enable(void)
{
    __asm__ volatile("sti" : : : "memory");
}

static inline void interrupts_disable(void)
{
    __asm__ volatile("cli" : : : "memory");
}

/* Halts until an interrupt has been handled. Leaves interrupts off. */
static inline void interrupts_wait(void)
{
    __asm__ volatile("sti; hlt; cli" : : : "memory");
}

/* Takes the interrupts that are pending. Leaves interrupts off. */
static inline void interrupts_poll(void)
{
    __asm__ volatile("sti; nop; cli" : : : "memory");
}

/* For FAULT_OF() and trap_entry.asm. */
void **trap_recovery(void);
void trap_arm(void);
int trap_disarm(void);
void trap_dispatch(struct trap_frame *frame);
