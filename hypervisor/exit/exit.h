/*
 * What an exit means, on either vendor. A back end calls one of these for each exit. Those that
 * return a bool say whether the instruction is complete, so that the back end steps over it. If
 * not, they have raised an exception or want the instruction to run again.
 */
#pragma once

#include "ephor/emulation.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/vcpu/vcpu.h"
#include "lib/x86.h"

/* exit_begin() and exit_end() enclose every exit, to tell root mode's time from the guest's. */
static inline void exit_begin(struct vcpu *vcpu)
{
    vcpu->exited_at = rdtsc();
}

/* No exit takes a second, so the low half of the TSC will do. */
static inline void exit_end(struct vcpu *vcpu)
{
    vcpu->root_time += (uint32_t)(rdtsc_low() - vcpu->exited_at);
}

/* Returns whether the guest can go straight back in, and if so delivers its interrupts. */
static inline bool exit_may_resume(struct vcpu *vcpu)
{
    if (unlikely(atomic_get(&vcpu->pending)) && !event_deliver_at_once(vcpu))
        return false;
    exit_end(vcpu);
    return true;
}

bool exit_cpuid(struct vcpu *vcpu);
bool exit_read_msr(struct vcpu *vcpu);
bool exit_write_msr(struct vcpu *vcpu);
bool exit_port(struct vcpu *vcpu, uint16_t port, unsigned size, bool input);
bool exit_halt(struct vcpu *vcpu);
bool exit_xsetbv(struct vcpu *vcpu);
bool exit_hypercall(struct vcpu *vcpu);

/* Lets the guest run the instruction at RIP again, unless that is stuck (vcpu/retry.h). */
void exit_retry(struct vcpu *vcpu);

/* WBINVD or INVD, which would stall or corrupt the other partitions. */
bool exit_cache_flush(struct vcpu *vcpu);

/* MOV between a general register and CR0, CR4 or CR8. */
bool exit_move_cr(struct vcpu *vcpu, unsigned number, unsigned gpr, bool write);

/* What is known of a nested page fault. */
enum nested_cause {
    NESTED_WRITE = 1 << 0,
    NESTED_FETCH = 1 << 1,
    NESTED_FINAL = 1 << 2, /* the access was the instruction's own, not the page walk's */
    NESTED_IN_EVENT = 1 << 3,
};

/* These go through the emulator, and step over the instruction themselves. */
void exit_undecoded_cr(struct vcpu *vcpu);
void exit_string_port(struct vcpu *vcpu, unsigned size, bool input);
void exit_nested_fault(struct vcpu *vcpu, uint64_t gpa, unsigned causes);

/* For an exit whose real interrupt has already been handled. */
void exit_interrupt(struct vcpu *vcpu);

/* For an exit whose real interrupt has been acknowledged, but is still to be handled. */
void exit_vector(struct vcpu *vcpu, uint8_t vector);

/* The CPU has ended a level-triggered interrupt for a lent APIC, and stepped over the write. */
void exit_level_eoi(struct vcpu *vcpu, uint8_t vector);

/* The guest can now take an event that it had blocked. */
void exit_window(struct vcpu *vcpu);

/* The guest has spun on PAUSE for a while. The instruction may also be left to run again. */
bool exit_pause_loop(struct vcpu *vcpu);

/* An intercepted exception. `debug_causes` are the DR6 bits of a #DB. */
void exit_exception(struct vcpu *vcpu, uint8_t vector, uint32_t error_code, uint64_t debug_causes);

/* An instruction that CPUID does not offer: raises `vector`. */
void exit_refused(struct vcpu *vcpu, uint8_t vector);

/* An instruction of VT-x or AMD-V itself: raises #UD. */
void exit_nesting(struct vcpu *vcpu);

/* These end the partition. */
void exit_triple_fault(struct vcpu *vcpu);
void exit_unexpected(struct vcpu *vcpu, uint32_t code, bool entry_failed);

/* The exceptions that must exit, as a bit for each vector. */
uint32_t exit_exception_bitmap(const struct vcpu *vcpu);

/* The rare part of stepping over an instruction: the guest has TF or RF set. */
void exit_step_flags(struct vcpu *vcpu, uint64_t rflags);

/* The rare part of exit_next_rip(). */
uint64_t exit_wrap_rip(struct vcpu *vcpu, uint64_t rip) COLD;

/* RIP after an instruction of `length` bytes. Outside 64-bit mode it wraps at 4 GiB. */
static inline uint64_t exit_next_rip(struct vcpu *vcpu, uint64_t rip, uint32_t length)
{
    rip += length;
    return unlikely((uint32_t)rip < length) ? exit_wrap_rip(vcpu, rip) : rip;
}

/*
 * A hardware task switch, on VT-x. The CPU has checked the gate and the new TSS's descriptor, and
 * leaves the rest to software (SDM volume 3, "Treatment of Task Switches"). `length` is the
 * instruction's, or 0 for an exception or interrupt, which has been requeued.
 */
void exit_task_switch(struct vcpu *vcpu, enum ephor_emulation_cause cause, uint16_t selector,
                      unsigned length);
