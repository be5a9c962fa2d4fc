/* A guest's MSRs. */
#include "hypervisor/vcpu/msr.h"

#include "hypervisor/hypercall/hypercall.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/pc/apic.h"
#include "hypervisor/pc/lazy_eoi.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/cpuid.h"
#include "lib/kvm_bits.h"

/* Every AMD CPU has four counters, each with a control. These never count. */
#define MSR_PERF_CTL0 0xc0010000
#define AMD_PERF_MSRS 8

/* Fast strings on; branch trace and PEBS unavailable. */
#define MISC_ENABLE_RESET (BIT(0) | BIT(11) | BIT(12))

/* Kernels use these without asking CPUID. They never change, and some let a write pass. */
static const struct fixed_msr {
    uint32_t msr;
    bool ignores_writes;
    uint64_t value;
} fixed_msrs[] = {
    {0x17, false, 0},                     /* IA32_PLATFORM_ID */
    {0x34, false, 0},                     /* MSR_SMI_COUNT */
    {MSR_FEATURE_CONTROL, false, BIT(0)}, /* locked, with VMX off */
    {0x8b, true, BIT(32) | BIT(24)},      /* the microcode revision, for Intel and for AMD */
    {0xce, false, 0},                     /* MSR_PLATFORM_INFO */
    {0x140, true, 0},                     /* MSR_MISC_FEATURES_ENABLES */
    {0x179, false, 0},                    /* IA32_MCG_CAP: no banks */
    {0x17a, true, 0},                     /* IA32_MCG_STATUS */
    {0x19c, true, 0},                     /* IA32_THERM_STATUS */
    {0x1d9, true, 0},                     /* IA32_DEBUGCTL */
    {MSR_PERF_CTL0, true, 0},             /* and the seven after it */
    {0xc0010010, true, 0},                /* SYSCFG */
    {0xc0010015, true, BIT(24)},          /* HWCR: the TSC counts at the P0 rate */
    {0xc001001f, true, 0},                /* NB_CFG */
    {0xc0010055, true, 0},                /* interrupt pending: no C1E */
    {0xc0011020, true, 0},                /* LS_CFG */
    {0xc0011029, true, BIT(1)},           /* DE_CFG: LFENCE serializes */
};

void msr_reset(struct msr_state *msrs)
{
    *msrs = (struct msr_state){.misc_enable = MISC_ENABLE_RESET};
    mtrr_reset(&msrs->mtrrs);
}

void msr_list_direct(void (*allow)(uint32_t msr))
{
    static const uint32_t direct[] = {
        MSR_SYSENTER_CS, MSR_SYSENTER_ESP, MSR_SYSENTER_EIP, MSR_STAR,    MSR_LSTAR,
        MSR_CSTAR,       MSR_FMASK,        MSR_FS_BASE,      MSR_GS_BASE, MSR_KERNEL_GS_BASE,
    };

    for (size_t i = 0; i < ARRAY_SIZE(direct); i++)
        allow(direct[i]);
}

static const struct fixed_msr *find_fixed(uint32_t msr)
{
    if (msr - MSR_PERF_CTL0 < AMD_PERF_MSRS)
        msr = MSR_PERF_CTL0;
    for (size_t i = 0; i < ARRAY_SIZE(fixed_msrs); i++) {
        if (fixed_msrs[i].msr == msr)
            return &fixed_msrs[i];
    }
    return NULL;
}

static bool read_other(struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    const struct fixed_msr *fixed = find_fixed(msr);

    if (!fixed)
        return mtrr_read(&vcpu->msrs.mtrrs, msr, value);
    *value = fixed->value;
    return true;
}

bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    switch (msr) {
    case MSR_X2APIC_FIRST ... MSR_X2APIC_LAST:
        return lapic_is_x2apic(&vcpu->lapic) && pc_apic_read(vcpu, msr - MSR_X2APIC_FIRST, value);
    case MSR_KVM_WALL_CLOCK:
    case MSR_KVM_SYSTEM_TIME:
    case MSR_KVM_STEAL_TIME:
        return pvclock_read_msr(vcpu, msr, value);
    case MSR_KVM_EOI:
        *value = vcpu->msrs.eoi;
        return vcpu->partition->paravirt;
    case MSR_TSC_AUX:
        *value = vcpu->context.tsc_aux;
        return cpuid_offer.has_tsc_aux;
    case MSR_TSC:
        *value = rdtsc() + vcpu_tsc_offset(vcpu);
        return true;
    case MSR_TSC_ADJUST:
        *value = vcpu->tsc_adjust;
        return true;
    case MSR_TSC_DEADLINE:
        *value = vcpu->lapic.tsc_deadline;
        return true;
    case MSR_APIC_BASE:
        *value = vcpu->lapic.base;
        return true;
    case MSR_EFER:
        *value = vcpu->efer;
        return true;
    case MSR_PAT:
        *value = vcpu_get(vcpu, REGISTER_PAT);
        return true;
    case MSR_MISC_ENABLE:
        *value = vcpu->msrs.misc_enable;
        return true;
    default:
        return read_other(vcpu, msr, value);
    }
}

static void adjust_tsc(struct vcpu *vcpu, uint64_t adjustment)
{
    vcpu->tsc_adjust = adjustment;
    backend.set_tsc_offset(vcpu, vcpu_tsc_offset(vcpu));
    pvclock_update(vcpu, false);
    vcpu_note(vcpu, WORK_TIMERS);
}

static bool write_tsc_aux(struct vcpu *vcpu, uint64_t value)
{
    if (!cpuid_offer.has_tsc_aux || value > UINT32_MAX)
        return false;
    vcpu->context.tsc_aux = value;
    wrmsr(MSR_TSC_AUX, value);
    return true;
}

static bool write_pat(struct vcpu *vcpu, uint64_t value)
{
    if (!mtrr_is_valid_pat(value))
        return false;
    vcpu_set(vcpu, REGISTER_PAT, value);
    vcpu_flush_tlb(vcpu);
    return true;
}

static bool write_other(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    const struct fixed_msr *fixed = find_fixed(msr);

    if (fixed)
        return fixed->ignores_writes;
    return mtrr_write(&vcpu->msrs.mtrrs, msr, value, cpuid_offer.address_bits);
}

static bool write_x2apic(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    return lapic_is_x2apic(&vcpu->lapic) && pc_apic_write(vcpu, reg, value);
}

static NOINLINE bool write_rare(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    switch (msr) {
    case MSR_X2APIC_FIRST ... MSR_X2APIC_LAST:
        return write_x2apic(vcpu, msr - MSR_X2APIC_FIRST, value);
    case MSR_APIC_BASE:
        vcpu_note(vcpu, WORK_TIMERS);
        return !(value >> cpuid_offer.address_bits) && lapic_set_base(&vcpu->lapic, value);
    case MSR_KVM_WALL_CLOCK:
    case MSR_KVM_SYSTEM_TIME:
    case MSR_KVM_STEAL_TIME:
        return pvclock_write_msr(vcpu, msr, value);
    case MSR_KVM_EOI:
        return lazy_eoi_write_msr(vcpu, value);
    case EPHOR_MSR_HYPERCALL_PAGE:
        return hypercall_write_page(vcpu, value);
    case MSR_TSC:
        adjust_tsc(vcpu, value - (rdtsc() + vcpu->partition->tsc_offset));
        return true;
    case MSR_TSC_ADJUST:
        adjust_tsc(vcpu, value);
        return true;
    case MSR_TSC_AUX:
        return write_tsc_aux(vcpu, value);
    case MSR_EFER:
        return control_registers_write_efer(vcpu, value);
    case MSR_PAT:
        return write_pat(vcpu, value);
    case MSR_MISC_ENABLE:
        vcpu->msrs.misc_enable = value;
        return true;
    default:
        return write_other(vcpu, msr, value);
    }
}

/* Kernels write these for each interrupt. With a constant register, the APIC's checks fold away. */
bool msr_write(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    if (msr == MSR_X2APIC_FIRST + APIC_EOI)
        return write_x2apic(vcpu, APIC_EOI, value);
    if (msr == MSR_X2APIC_FIRST + APIC_ICR)
        return write_x2apic(vcpu, APIC_ICR, value);
    if (msr == MSR_X2APIC_FIRST + APIC_TIMER_INITIAL)
        return write_x2apic(vcpu, APIC_TIMER_INITIAL, value);
    if (msr != MSR_TSC_DEADLINE)
        return write_rare(vcpu, msr, value);
    pc_apic_set_deadline(vcpu, value);
    return true;
}
