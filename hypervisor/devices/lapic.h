/*
 * A local APIC, in xAPIC and x2APIC mode. It belongs to its vCPU: other CPUs may call only
 * lapic_is_destination(), lapic_is_plain() and lapic_accepts_*(), which need no lock.
 * `now` is in nanoseconds since the partition started, and the timer's bus clock is 1 GHz.
 */
#pragma once

#include "ephor/state.h"
#include "hypervisor/devices/apic_message.h"

#define LAPIC_VECTOR_WORDS  4 /* the ISR, the TMR and the IRR are each a set of so many words */
#define LAPIC_SET_REGISTERS 8
#define LAPIC_CLASS         0xf0U /* the upper half of a vector or of the TPR is its priority class */
#define LAPIC_CLASS_SHIFT   4

/* A faster periodic timer interrupts only this often, though its count keeps the true rate. */
#define LAPIC_MIN_PERIOD_NS 100000

struct lapic {
    int pending;        /* see lapic_pending() */
    uint8_t held_class; /* that of the highest vector in the IRR if the TPR holds it back, or 0 */
    uint32_t id;
    uint64_t not_before; /* holds a periodic timer to LAPIC_MIN_PERIOD_NS */
    /* Anyone may read `base` and `tsc_deadline`. The latter is in the guest's TSC, or 0. */
    struct ephor_apic state;
};

/* The registers up to the IRR, laid out as in an xAPIC's page. Each is the first word of its row.
 */
typedef uint32_t lapic_page[APIC_ESR][APIC_STRIDE / sizeof(uint32_t)];

/* What the caller of lapic_write() has to do. */
enum lapic_action {
    LAPIC_NOTHING,
    LAPIC_SEND,          /* deliver the message */
    LAPIC_LEVEL_EOI,     /* tell the I/O APIC the message's vector */
    LAPIC_TIMER_CHANGED, /* look at lapic_timer_expiry() and tsc_deadline again */
    LAPIC_FAULT,         /* raise #GP; in x2APIC mode only */
};

/* Power-on. ID 0 is the BSP, and starts as a BIOS leaves it: enabled, LINT0 ExtINT, LINT1 NMI. */
void lapic_reset(struct lapic *lapic, uint32_t id);

/* Loading drops reserved bits. It fails for an illegal base, and then nothing has changed. */
void lapic_save(const struct lapic *lapic, struct ephor_apic *image);
MUST_CHECK bool lapic_load(struct lapic *lapic, const struct ephor_apic *image);

/* INIT: keeps the ID, the base and the mode, and stops the timer. */
void lapic_init(struct lapic *lapic);

/*
 * Writes IA32_APIC_BASE, whose address the caller has checked. False means #GP: a reserved bit or
 * an illegal change of mode. Disabling the APIC also resets it, as INIT does.
 */
MUST_CHECK bool lapic_set_base(struct lapic *lapic, uint64_t value);

static inline bool lapic_is_xapic(const struct lapic *lapic)
{
    return (lapic->state.base & (APIC_BASE_EN | APIC_BASE_EXTD)) == APIC_BASE_EN;
}

static inline bool lapic_is_x2apic(const struct lapic *lapic)
{
    return lapic->state.base & APIC_BASE_EXTD;
}

/* Whether an access to `reg` looks at `now`. If not, the caller need not read the clock. */
static inline bool lapic_is_timed(unsigned reg)
{
    return reg == APIC_LVT_TIMER || reg == APIC_TIMER_INITIAL || reg == APIC_TIMER_CURRENT ||
           reg == APIC_TIMER_DIVIDE;
}

/*
 * Register access in the current mode. `reg` is an enum apic_register or any other number up to
 * 0xff. A read that returns false raises #GP, which happens in x2APIC mode only.
 */
bool lapic_read(struct lapic *lapic, unsigned reg, uint64_t now, uint64_t *value);
enum lapic_action lapic_write(struct lapic *lapic, unsigned reg, uint64_t value, uint64_t now,
                              struct apic_message *message);

/* The whole TPR, of which CR8 is bits 4 to 7. */
static inline uint8_t lapic_get_tpr(const struct lapic *lapic)
{
    return (uint8_t)lapic->state.registers[APIC_TPR];
}

void lapic_set_tpr(struct lapic *lapic, uint8_t tpr);

/* Whether this APIC is enabled, and the message's destination names it. Ignores the shorthand. */
bool lapic_is_destination(const struct lapic *lapic, const struct apic_message *message);

/* Whether the APIC is enabled in both IA32_APIC_BASE and the SVR. */
bool lapic_accepts_fixed(const struct lapic *lapic);

/* Whether the PIC reaches the CPU: the APIC is disabled, or LINT0 is an unmasked ExtINT. */
bool lapic_accepts_extint(const struct lapic *lapic);

/* Whether accepting an edge with this vector changes only the IRR, and not the TMR or the errors.
 */
bool lapic_is_plain(const struct lapic *lapic, uint8_t vector);

/* Puts a fixed interrupt in the IRR. A vector below 16 is recorded as an error instead. */
void lapic_accept(struct lapic *lapic, uint8_t vector, bool level);

/* The vector that the CPU should take now, or -1. */
static inline int lapic_pending(const struct lapic *lapic)
{
    return lapic->pending;
}

/* The CPU has taken a vector that was pending. */
void lapic_acknowledge(struct lapic *lapic, uint8_t vector);

/* Whether the next EOI may be late: nothing waits in the IRR, and the I/O APIC needs no EOI. */
bool lapic_eoi_can_wait(const struct lapic *lapic);

/* Takes the highest vector out of service, and returns it. */
uint8_t lapic_end_of_interrupt(struct lapic *lapic);

/* Accepts and acknowledges an edge-triggered vector in one step. False unless the APIC is idle. */
MUST_CHECK bool lapic_pass_through(struct lapic *lapic, uint8_t vector);

/*
 * Move the vectors of a set, APIC_ISR or APIC_IRR, between the APIC and a page, where they join
 * those that are there. The first returns the highest that it has moved, or 0.
 */
uint8_t lapic_move_out(struct lapic *lapic, enum apic_register set, lapic_page page);
void lapic_move_in(struct lapic *lapic, enum apic_register set, lapic_page page);

/* Writes IA32_TSC_DEADLINE, which is ignored in the timer's other modes. */
void lapic_set_tsc_deadline(struct lapic *lapic, uint64_t tsc);

/* When a one-shot or periodic timer next interrupts. NEVER if it is stopped or masked. */
uint64_t lapic_timer_expiry(const struct lapic *lapic);

/*
 * Accepts the timer's vector if it is due, in any mode. A periodic timer that is polled late keeps
 * its phase and interrupts once.
 */
void lapic_timer_poll(struct lapic *lapic, uint64_t now, uint64_t guest_tsc);
