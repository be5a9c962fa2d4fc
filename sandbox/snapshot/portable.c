/* The differences between machines in what a vCPU's state may be. */
#include "sandbox/snapshot/portable.h"

#include "lib/kvm_bits.h"
#include "lib/mtrr_bits.h"
#include "lib/segment_bits.h"
#include "lib/x86_bits.h"

static const struct {
    uint32_t first;
    uint32_t count;
} saved_msrs[] = {
    {MSR_TSC_ADJUST, 1},        {MSR_MISC_ENABLE, 1},
    {MSR_MTRR_PHYSBASE0, 16},   {MSR_MTRR_FIX64K_00000, 1},
    {MSR_MTRR_FIX16K_80000, 2}, {MSR_MTRR_FIX4K_C0000, 8},
    {MSR_MTRR_DEF_TYPE, 1},     {MSR_PAT, 1},
    {MSR_TSC_AUX, 1},           {MSR_KVM_SYSTEM_TIME, 1},
    {MSR_KVM_STEAL_TIME, 1},    {MSR_KVM_EOI, 1},
    {MSR_SPEC_CTRL, 1},         {MSR_VIRT_SPEC_CTRL, 1},
};

void portable_list_msrs(struct ephor_vcpu_image *image)
{
    struct ephor_msr *msr = image->msrs;

    for (size_t i = 0; i < ARRAY_SIZE(saved_msrs); i++) {
        for (uint32_t n = 0; n < saved_msrs[i].count; n++)
            *msr++ = (struct ephor_msr){.number = saved_msrs[i].first + n};
    }
}

void portable_trim(struct ephor_vcpu_image *image, const struct ephor_cpuid *cpuid)
{
    image->xsave.xstate_bv &= cpuid->xsave[0].eax | image->xcr0 | XCR0_X87 | XCR0_SSE;
    for (struct ephor_msr *msr = image->msrs; msr < image->msrs + EPHOR_LISTED_MSRS; msr++) {
        if (msr->number == MSR_TSC_AUX && msr->value == 0)
            msr->number = 0;
    }
}

/* Intel SDM volume 3, "Checks on Guest Segment Registers". */
static void fit_segment(struct ephor_segment *segment, enum ephor_segment_id id, bool v86)
{
    unsigned attributes = segment->attributes;

    if (id == EPHOR_TR)
        attributes |= EPHOR_SEGMENT_P | SEGMENT_TSS_BUSY;
    else if (id != EPHOR_LDTR)
        attributes |= SEGMENT_ACCESSED;
    if (id == EPHOR_CS)
        attributes |= EPHOR_SEGMENT_P;
    /* The limit is stored in bytes, so the G bit only has to be consistent with it. */
    if (segment->limit >= MIB)
        attributes |= EPHOR_SEGMENT_G;
    else if (segment->limit % PAGE_SIZE != PAGE_SIZE - 1)
        attributes &= ~EPHOR_SEGMENT_G;
    if (id < EPHOR_FS)
        segment->base = (uint32_t)segment->base;
    segment->attributes = (uint16_t)(v86 && id < EPHOR_LDTR ? SEGMENT_V86_ATTRIBUTES : attributes);
}

void portable_fit_vmx(struct ephor_vcpu_image *image)
{
    struct ephor_vcpu_state *state = &image->registers;

    for (enum ephor_segment_id id = 0; id < EPHOR_GDTR; id++)
        fit_segment(&state->segments[id], id, state->rflags & RFLAGS_VM);
    state->rflags |= RFLAGS_FIXED;
    /*
     * AMD's CPUs keep only 32 bits of SYSENTER's target, as they lack the instruction in long mode.
     * On Intel's, any program could enter ring 0 at the truncated address, so disable SYSENTER.
     */
    if ((state->efer & EFER_LMA) && image->system_msrs[EPHOR_SYSENTER_EIP] <= UINT32_MAX)
        image->system_msrs[EPHOR_SYSENTER_CS] = 0;
}
