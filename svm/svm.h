/* What the files of the AMD-V back end share. See hypervisor/vcpu/backend.h for the contracts. */
#pragma once

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/vmcb_bits.h"
#include "svm/instructions.h"

#define TPR_SUBCLASS 0xfU /* the half of the TPR that is not in CR8 */

/* AMD-V does not keep track of a guest's NMI handler, so the back end follows it to its IRET. */
enum nmi_state {
    NMI_OPEN,
    NMI_IN_HANDLER,
    NMI_RETURNING, /* the IRET has exited, but may not have run yet */
};

struct svm_vcpu {
    struct vcpu core;
    /* The bits in which the guest's CR0 and CR4 differ from the VMCB's. */
    uint64_t cr0_difference;
    uint64_t cr4_difference;
    enum nmi_state nmi_state;
    uint64_t iret_rip;
    bool stepping; /* over that IRET, with TF set by root mode */
    uint64_t dr6_before_step;
    uint64_t watched_dr7; /* the bits with which its breakpoints need help */
    uint8_t exits_until_poll;
    bool lacks_pause_filter; /* and has siblings to yield to */
};

_Static_assert(sizeof(struct svm_vcpu) <= PAGE_SIZE, "a vCPU has one page");

static inline struct svm_vcpu *to_svm(struct vcpu *vcpu)
{
    return container_of(vcpu, struct svm_vcpu, core);
}

static inline struct vmcb *vmcb_of(const struct vcpu *vcpu)
{
    return vcpu->control;
}

/*
 * Returns the VMCB with its clean bits cleared. Use it to change anything that the CPU may have
 * cached: all but RIP, RSP, RAX, RFLAGS and events (APM volume 2, "VMCB State Caching").
 */
static inline struct vmcb *vmcb_to_change(const struct vcpu *vcpu)
{
    vmcb_of(vcpu)->clean = 0;
    return vmcb_of(vcpu);
}

/* What this machine offers. It does not change after start-up. */
struct svm_setup {
    uint32_t features;
    uint32_t all_clean; /* 0 without clean bits */
    uint64_t msrpm;
    uint64_t sticky_breakpoints; /* DR7_ENABLES on QEMU, else 0 */
};

extern struct svm_setup svm_setup;

/* The physical address at which a CPU keeps root mode's own values of what VMLOAD loads. */
uint64_t svm_host_state(const struct cpu *cpu);

/* events.c */
void svm_intercept_cr_writes(struct vcpu *vcpu);
void svm_note_iret(struct vcpu *vcpu);
bool svm_is_delivering(const struct vmcb *vmcb);

/* At the first exit of a vCPU that is `stepping`. True if the step itself caused the exit. */
bool svm_end_step(struct vcpu *vcpu, uint32_t exit_code);

/*
 * breakpoints.c, for QEMU. Where svm_breakpoints_need_help(), insert before each entry and remove
 * after each exit.
 */
void svm_breakpoints_start_cpu(void);
void svm_breakpoints_insert(struct vcpu *vcpu);
void svm_breakpoints_remove(struct vcpu *vcpu);
void svm_breakpoints_handle_access(struct vcpu *vcpu);

static inline bool svm_breakpoints_need_help(struct vcpu *vcpu)
{
    return unlikely(vmcb_of(vcpu)->dr7 & to_svm(vcpu)->watched_dr7);
}

/* Runs the guest up to its next exit, and returns with GIF clear. In svm_switch.asm. */
static inline void svm_enter(struct vcpu **vcpu)
{
    __asm__ volatile("call svm_world_switch" : "+D"(*vcpu) : : "rax", "rsi", VCPU_ENTRY_CLOBBERS);
}
