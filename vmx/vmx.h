/* What the files of the VT-x back end share. See hypervisor/vcpu/backend.h for the contracts. */
#pragma once

#include "hypervisor/vcpu/backend.h"
#include "lib/vmcs_bits.h"
#include "vmx/instructions.h"

#define VMX_SWITCHED_MSRS 5

/* An entry of the lists of MSRs that the CPU loads or stores at entries and exits. */
struct ALIGNED(16) vmx_listed_msr {
    uint32_t number;
    uint32_t reserved;
    uint64_t value;
};

struct vmx_vcpu {
    struct vcpu core;
    bool initialized;
    bool on_cpu; /* its VMCS has been loaded on its CPU, and holds that CPU's host state */
    /* For quirks.c: when to poll next or NEVER, and RFLAGS.IF as it last saw it. */
    uint64_t poll_at;
    uint32_t seen_flags;
    /* The VMCS has no fields for these. */
    uint64_t cr2;
    uint64_t dr6;
    uint64_t msrs[VMX_SWITCHED_MSRS];
    /* Two lists of one entry each, in use after vmx_pass_spec_ctrl(). */
    struct vmx_listed_msr guest_spec_ctrl;
    struct vmx_listed_msr root_spec_ctrl;
};

_Static_assert(sizeof(struct vmx_vcpu) <= PAGE_SIZE, "a vCPU has one page");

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
    uint64_t msr_bitmaps;
    uint64_t msr_bitmaps_with_spec_ctrl;
    uint32_t watched_flags; /* RFLAGS_IF if quirks.c has found that it must poll, else 0 */
};

extern struct vmx_setup vmx_setup;

/* setup.c */
const char *vmx_set_up(void);
const char *vmx_start_cpu(struct cpu *cpu);

/* vmcs.c */
void vmx_select(struct vcpu *vcpu);
void vmx_release(struct vcpu *vcpu);
uint64_t *vmx_pass_spec_ctrl(struct vcpu *vcpu, uint64_t root_value);
void vmx_flush_nested(struct vcpu *vcpu);
void vmx_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all);

/* state.c */
uint64_t vmx_cr0_mask(void);
uint64_t vmx_cr4_mask(void);
void vmx_save(struct vcpu *vcpu);
void vmx_restore(struct vcpu *vcpu);
uint64_t vmx_get(struct vcpu *vcpu, unsigned reg);
void vmx_set(struct vcpu *vcpu, unsigned reg, uint64_t value);
struct ephor_segment vmx_get_segment(struct vcpu *vcpu, enum ephor_segment_id id);
void vmx_set_segment(struct vcpu *vcpu, enum ephor_segment_id id,
                     const struct ephor_segment *segment);

/* events.c */
void vmx_end_shadow(struct vcpu *vcpu);
unsigned vmx_blocked_events(struct vcpu *vcpu);
void vmx_inject(struct vcpu *vcpu, struct event event);
bool vmx_set_windows(struct vcpu *vcpu, unsigned events);
void vmx_forget_events(struct vcpu *vcpu);

/* quirks.c. The probe goes around the very first entry, which has interrupts off. */
void vmx_quirk_begin_probe(struct vcpu *vcpu);
void vmx_quirk_end_probe(uint64_t first_rip);
void vmx_quirk_set_polling(struct vcpu *vcpu, uint64_t rflags);
void vmx_quirk_poll(struct vcpu *vcpu);

/* Before each entry. */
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

/* After each exit, which starts the preemption timer anew. */
static inline void vmx_quirk_after_exit(struct vcpu *vcpu)
{
    if (unlikely(vcpu->exited_at >= to_vmx(vcpu)->poll_at))
        vmx_quirk_poll(vcpu);
}

/* image.c */
void vmx_save_image(struct vcpu *vcpu, struct ephor_vcpu_image *image);
void vmx_load_image(struct vcpu *vcpu, const struct ephor_vcpu_image *image);

/* debug.c */
void vmx_update_exceptions(struct vcpu *vcpu);
uint16_t vmx_describe_exit(struct vcpu *vcpu, uint64_t *detail);
uint64_t vmx_read_field(struct vcpu *vcpu, uint64_t field);

/* check.c */
bool vmx_find_bad_field(struct vcpu *vcpu, char *name, size_t size);

/* exit.c */
void vmx_run(struct vcpu *vcpu);

/* model.c */
struct model_exit vmx_run_model(struct vcpu *vcpu);

/* After an exit for a real NMI, which is ours. Its handler's IRET also lets the next one in. */
static inline void vmx_take_nmi(void)
{
    __asm__ volatile("int $2" : : : "memory");
}

/* vmx_switch.asm */
extern const char vmx_exit_point[];

/* Runs the guest up to its next exit. Returns the reason, or REASON_REFUSED. */
static inline uint32_t vmx_enter(struct vcpu **vcpu)
{
    uint32_t reason;

    __asm__ volatile("call vmx_world_switch" : "=a"(reason), "+D"(*vcpu) : : VCPU_ENTRY_CLOBBERS);
    return reason;
}
