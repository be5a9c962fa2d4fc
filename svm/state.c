/* A guest's registers on AMD-V. */
#include "svm/quirks.h"

static const uint16_t offsets[] = {
    [EPHOR_RSP] = offsetof(struct vmcb, rsp),
    [REGISTER_RIP] = offsetof(struct vmcb, rip),
    [REGISTER_RFLAGS] = offsetof(struct vmcb, rflags),
    [REGISTER_CR0] = offsetof(struct vmcb, cr0),
    [REGISTER_CR2] = offsetof(struct vmcb, cr2),
    [REGISTER_CR3] = offsetof(struct vmcb, cr3),
    [REGISTER_CR4] = offsetof(struct vmcb, cr4),
    [REGISTER_PAT] = offsetof(struct vmcb, pat),
    [REGISTER_DR6] = offsetof(struct vmcb, dr6),
    [REGISTER_DR7] = offsetof(struct vmcb, dr7),
    [REGISTER_EFER] = offsetof(struct vmcb, efer),
    [REGISTER_TSC_OFFSET] = offsetof(struct vmcb, tsc_offset),
};

static const uint8_t segment_indices[EPHOR_SEGMENT_COUNT] = {
    EPHOR_ES,
    EPHOR_CS,
    EPHOR_SS,
    EPHOR_DS,
    EPHOR_FS,
    EPHOR_GS,
    [EPHOR_LDTR] = VMCB_LDTR,
    [EPHOR_TR] = VMCB_TR,
    [EPHOR_GDTR] = VMCB_GDTR,
    [EPHOR_IDTR] = VMCB_IDTR,
};

void svm_save(struct vcpu *vcpu)
{
    vmsave(virt_to_phys(vcpu->control));
    vmload(svm_host_state(vcpu->cpu));
    trap_use_fault_stack(true);
}

void svm_restore(struct vcpu *vcpu)
{
    trap_use_fault_stack(false);
    vmload(virt_to_phys(vcpu->control));
    quirk_load_cr2(vcpu);
}

static uint64_t *field(const struct vcpu *vcpu, unsigned reg)
{
    return (uint64_t *)((uint8_t *)vcpu->control + offsets[reg]);
}

uint64_t svm_get(struct vcpu *vcpu, unsigned reg)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);

    switch (reg) {
    case REGISTER_CR0:
        return vmcb->cr0 ^ to_svm(vcpu)->cr0_difference;
    case REGISTER_CR4:
        return vmcb->cr4 ^ to_svm(vcpu)->cr4_difference;
    case REGISTER_TPR:
        return (vmcb->virtual_interrupt & V_TPR) << LAPIC_CLASS_SHIFT | (vcpu->tpr & TPR_SUBCLASS);
    case REGISTER_CS_L:
        return svm_get_segment(vcpu, EPHOR_CS).attributes & EPHOR_SEGMENT_L;
    case REGISTER_CPL:
        return vmcb->cpl;
    default:
        return *field(vcpu, reg);
    }
}

/* AMD-V has no read shadows: reads exit instead, but only while a bit is being hidden. */
static void hide_differences(struct vcpu *vcpu)
{
    const struct svm_vcpu *svm = to_svm(vcpu);
    bool cr0_exits =
        svm->cr0_difference || (svm->cr4_difference && quirk_must_intercept_cr0_reads());

    vmcb_to_change(vcpu)->cr_reads = (cr0_exits ? BIT(0) : 0) | (svm->cr4_difference ? BIT(4) : 0);
}

void svm_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    uint64_t difference = 0;

    /* Under nested paging AMD-V keeps no PDPTEs, but reads them from memory on each walk. */
    if (reg >= REGISTER_PDPTE0)
        return;
    /*
     * Keep LME clear until paging is on: with LME but without PAE, QEMU fails to restore the host's
     * CR0. LME has no effect before then, and the write to CR0 that turns paging on exits.
     */
    if (reg == REGISTER_EFER)
        value = (value & EFER_LMA ? value : value & ~EFER_LME) | EFER_SVME;
    else if (reg == REGISTER_CR0)
        difference = to_svm(vcpu)->cr0_difference = value & CR0_FORCED_OFF;
    else if (reg == REGISTER_CR4)
        difference = to_svm(vcpu)->cr4_difference = ~value & CR4_FORCED_ON;
    *field(vcpu, reg) = value ^ difference;
    if (reg == REGISTER_CR2 && vcpu->cpu->resident == vcpu)
        quirk_load_cr2(vcpu);
    if (reg > REGISTER_RFLAGS)
        hide_differences(vcpu);
}

/*
 * Whether the VMCB's copy of a segment is out of date. Exits do not save FS, GS, LDTR and TR (APM
 * volume 2, "VMSAVE and VMLOAD Instructions").
 */
static bool is_in_hardware(const struct vcpu *vcpu, enum ephor_segment_id id)
{
    return id >= EPHOR_FS && id <= EPHOR_TR && vcpu->cpu->resident == vcpu;
}

struct ephor_segment svm_get_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    struct vmcb_segment segment;

    if (is_in_hardware(vcpu, id))
        vmsave(virt_to_phys(vcpu->control));
    segment = vmcb_of(vcpu)->segments[segment_indices[id]];
    /*
     * CS and TR are never null, and the CPU need not keep their P bit (APM volume 2, "Segment State
     * in the VMCB").
     */
    if (id == EPHOR_CS || id == EPHOR_TR)
        segment.attributes |= EPHOR_SEGMENT_P;
    return (struct ephor_segment){
        .base = segment.base,
        .limit = segment.limit,
        .selector = segment.selector,
        .attributes = (uint16_t)((segment.attributes & 0xff) | (segment.attributes & 0xf00) << 4),
    };
}

void svm_set_segment(struct vcpu *vcpu, enum ephor_segment_id id,
                     const struct ephor_segment *segment)
{
    struct vmcb *vmcb = vmcb_to_change(vcpu);
    unsigned attributes = (segment->attributes & 0xff) | (segment->attributes >> 4 & 0xf00);

    /* A real CPU ignores TR's busy bit, but QEMU refuses port I/O in ring 3 while it is set. */
    if (id == EPHOR_TR)
        attributes &= ~SEGMENT_TSS_BUSY;
    if (id == EPHOR_SS)
        vmcb->cpl = attributes >> EPHOR_SEGMENT_DPL_SHIFT & 3;
    if (is_in_hardware(vcpu, id))
        vmsave(virt_to_phys(vmcb));
    vmcb->segments[segment_indices[id]] = (struct vmcb_segment){
        segment->selector, (uint16_t)attributes, segment->limit, segment->base};
    if (is_in_hardware(vcpu, id))
        vmload(virt_to_phys(vmcb));
}
