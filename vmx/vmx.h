/* What the files of the VT-x back end share. See hypervisor/vcpu/backend.h for the contracts. */
#pragma once

#include "hypervisor/vcpu/backend.h"
#include "lib/vmcs_bits.h"
#include "vmx/instructions.h"

/*
 * The guest changes these bits of CR0 without an exit. Every other bit reads as the read shadow has
 * it, and a write that changes one exits. So a guest can see NE clear, although VT-x keeps it set.
 */
#define CR0_GUEST_OWNED (CR0_PE | CR0_MP | CR0_EM | CR0_TS | CR0_WP | CR0_AM)
#define CR0_FORCED_ON   CR0_NE

#define CR4_VMX_FORCED_ON (CR4_FORCED_ON | CR4_VMXE)
#define CR4_HOST_OWNED    (~offer.cr4 | CR4_VMX_FORCED_ON | CR4_OSXSAVE)

/* The controls of a vCPU whose APIC is lent. */
#define PROC2_LENT_APIC (PROC2_X2APIC | PROC2_APIC_REGISTERS | PROC2_VIRTUAL_DELIVERY)

#define VIRTUAL_INTERRUPTS_OPTION "virtual-interrupts"

#define VMX_SWITCHED_MSRS 5

struct vmx_vcpu {
    struct vcpu core;
    bool initialized;
    bool on_cpu; /* its VMCS has been loaded on its CPU, and holds that CPU's host state */
    /* For quirks.c: the TSC of the next poll or NEVER, and the guest's last known RFLAGS.IF. */
    uint64_t poll_at;
    uint64_t seen_flags;
    uint64_t eoi_exits[LAPIC_VECTOR_WORDS]; /* as in the VMCS, while its APIC is lent */
    /* The VMCS has no fields for these. */
    uint64_t cr2;
    uint64_t dr6;
    uint64_t msrs[VMX_SWITCHED_MSRS];
    /*
     * Two lists of MSRs that the CPU loads or stores at entries and exits, with one entry each.
     * They are in use after vmx_pass_spec_ctrl(). VT-x's entries are laid out as an image's are.
     */
    struct ephor_msr guest_spec_ctrl ALIGNED(16);
    struct ephor_msr root_spec_ctrl ALIGNED(16);
};

_Static_assert(sizeof(struct vmx_vcpu) <= PAGE_SIZE, "a vCPU has one page");

/*
 * That page is also the virtual-APIC page. With these controls and MSR bitmaps, the CPU uses only
 * the registers from the TPR to the IRR (SDM volume 3, "Virtualized APIC Registers").
 */
_Static_assert(offsetof(struct vmx_vcpu, core.tpr) == APIC_TPR * APIC_STRIDE, "the TPR's place");

static inline struct vmx_vcpu *to_vmx(struct vcpu *vcpu)
{
    return container_of(vcpu, struct vmx_vcpu, core);
}

/* What this machine offers. It does not change after vmx_set_up(). */
struct vmx_setup {
    uint32_t revision;
    uint32_t pin;
    uint32_t proc;
    uint32_t proc2;
    uint32_t exit;
    uint32_t entry;
    uint64_t ept_vpid;
    uint32_t posting;       /* PIN_POSTED_INTERRUPTS if the CPU has that, else 0 */
    uint64_t step_flags;    /* TF, RF and those below: what the end of an instruction must heed */
    uint32_t watched_flags; /* RFLAGS_IF if quirks.c has found that it must poll, else 0 */
};

extern struct vmx_setup vmx_setup;

/* setup.c. Call it when the APIC has been lent or reclaimed, or IA32_SPEC_CTRL passed on. */
void vmx_choose_msr_bitmaps(struct vcpu *vcpu);

/* quirks.c, for Bochs. The probe is the very first entry, with IF clear and an interrupt due. */
void vmx_quirk_end_probe(uint64_t first_rip);
void vmx_quirk_set_polling(struct vcpu *vcpu, uint64_t rflags);
void vmx_quirk_poll(struct vcpu *vcpu);

/* Before each entry: starts or stops polling if the guest's RFLAGS.IF has changed. */
static inline void vmx_quirk_watch(struct vcpu *vcpu, uint64_t rflags)
{
    if (unlikely((rflags ^ to_vmx(vcpu)->seen_flags) & vmx_setup.watched_flags))
        vmx_quirk_set_polling(vcpu, rflags);
}

/* The same for a caller that has not read RFLAGS. */
static inline void vmx_quirk_read_and_watch(struct vcpu *vcpu)
{
    if (vmx_setup.watched_flags)
        vmx_quirk_watch(vcpu, vmread(GUEST_RFLAGS));
}

/* After each exit: polls if that is due, since frequent exits keep restarting the timer. */
static inline void vmx_quirk_after_exit(struct vcpu *vcpu)
{
    if (unlikely(vcpu->exited_at >= to_vmx(vcpu)->poll_at))
        vmx_quirk_poll(vcpu);
}

/* After an exit for a real NMI: runs root mode's handler, whose IRET also unblocks NMIs. */
static inline void vmx_take_nmi(void)
{
    __asm__ volatile("int $2" : : : "memory");
}

/* vmx_switch.asm */
extern const char vmx_exit_point[], vmx_defended_exit_point[];

/* Runs the guest up to its next exit. Returns the reason, or REASON_REFUSED. */
static inline uint32_t vmx_enter(struct vcpu **vcpu)
{
    uint32_t reason;

    __asm__ volatile("call vmx_world_switch"
                     : "=S"(reason), "+D"(*vcpu)
                     :
                     : "rax", VCPU_ENTRY_CLOBBERS);
    return reason;
}
