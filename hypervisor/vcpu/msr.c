/* A guest's MSRs. */
#include "hypervisor/vcpu/msr.h"

#include "hypervisor/cpu/features.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/hypercall/hypercall.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/pc/apic.h"
#include "hypervisor/pc/lazy_eoi.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/cpuid.h"
#include "lib/kvm_bits.h"

/* The microcode revision of a guest that is not told the real one: Intel's half, then AMD's. */
#define MADE_UP_MICROCODE (BIT(32) | BIT(24))

/* Fast strings on; branch trace and PEBS unavailable. */
#define MISC_ENABLE_RESET (BIT(0) | BIT(11) | BIT(12))

/* Kernels use these without asking CPUID. They never change, and some let a write pass. */
static const struct fixed_msr {
    uint32_t first;
    uint8_t count;
    bool ignores_writes;
    uint32_t value;
} fixed_msrs[] = {
    {0x0, 2, false, 0},                      /* P5_MC_ADDR and P5_MC_TYPE */
    {0x17, 1, false, 0},                     /* IA32_PLATFORM_ID */
    {0x2a, 1, false, 0},                     /* EBL_CR_POWERON */
    {0x34, 1, false, 0},                     /* MSR_SMI_COUNT */
    {MSR_FEATURE_CONTROL, 1, false, BIT(0)}, /* locked, with VMX off */
    {0x79, 1, true, 0},                      /* Intel's loader of microcode */
    {0xc1, 2, true, 0},                      /* two performance counters, which never count */
    {0xce, 1, false, 0},                     /* MSR_PLATFORM_INFO */
    {0x140, 1, true, 0},                     /* MSR_MISC_FEATURES_ENABLES */
    {0x179, 1, false, 0},                    /* IA32_MCG_CAP: no banks */
    {0x17a, 1, true, 0},                     /* IA32_MCG_STATUS */
    {0x186, 2, true, 0},                     /* the controls of those counters */
    {0x198, 2, true, 0},                     /* IA32_PERF_STATUS and IA32_PERF_CTL */
    {0x19c, 1, true, 0},                     /* IA32_THERM_STATUS */
    {0x1d9, 1, true, 0},                     /* IA32_DEBUGCTL */
    {0x1db, 4, false, 0},                    /* the last branch and the last exception */
    {0x606, 1, false, 0},                    /* RAPL's units */
    {0x611, 1, false, 0},                    /* the package's energy */
    {0x619, 1, false, 0},                    /* the memory's energy */
    {0x639, 1, false, 0},                    /* the cores' energy */
    {0x641, 1, false, 0},                    /* the graphics' energy */
    {0xc0010000, 8, true, 0},                /* AMD's four counters and their controls */
    {0xc0010010, 1, true, 0},                /* SYSCFG */
    {0xc0010015, 1, true, BIT(24)},          /* HWCR: the TSC counts at the P0 rate */
    {0xc001001f, 1, true, 0},                /* NB_CFG */
    {0xc0010020, 1, true, 0},                /* AMD's loader of microcode */
    {0xc0010055, 1, true, 0},                /* interrupt pending: no C1E */
    {0xc0010058, 1, false, 0},               /* MMIO_CONF_BASE */
    {0xc0010064, 8, false, 0}, /* the P-states, to which HWCR points: none is enabled */
    {0xc0010112, 2, false, 0}, /* TSEG's address and mask */
    {0xc0011022, 2, true, 0},  /* DC_CFG and TW_CFG */
    {0xc0011028, 1, true, 0},  /* FP_CFG */
    {0xc001102a, 1, true, 0},  /* BU_CFG2 */
    {0xc001102c, 1, true, 0},  /* EX_CFG */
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
    for (size_t i = 0; i < ARRAY_SIZE(fixed_msrs); i++) {
        if (msr - fixed_msrs[i].first < fixed_msrs[i].count)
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

/*
 * Linux takes a readable LS_CFG for a defence against speculative store bypass, which writing to it
 * would not give. FreeBSD reads it unguarded on two old models, unless it sees a hypervisor.
 */
static bool must_have_ls_cfg(const struct partition *partition)
{
    struct model told = model_decode(partition->cpuid.basic[LEAF_FEATURES].eax);

    return !partition->paravirt && ((told.family == 0x16 && told.number <= 0xf) ||
                                    (told.family == 0x17 && told.number == 1));
}

bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    const struct cpuid_table *told = &vcpu->partition->cpuid;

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
    case MSR_MICROCODE:
        *value = told->microcode ? told->microcode : MADE_UP_MICROCODE;
        return true;
    case MSR_ARCH_CAPABILITIES:
        *value = told->arch_capabilities;
        return told->basic[LEAF_MORE_FEATURES].edx & CPUID_7_EDX_ARCH_CAPABILITIES;
    case MSR_SPEC_CTRL:
        return speculation_read_control(vcpu, value);
    case MSR_DE_CFG:
        *value = model.lfence_serializes ? DE_CFG_LFENCE : 0;
        return true;
    case MSR_LS_CFG:
        *value = 0;
        return must_have_ls_cfg(vcpu->partition);
    default:
        return read_other(vcpu, msr, value);
    }
}

static void adjust_tsc(struct vcpu *vcpu, uint64_t adjustment)
{
    vcpu->tsc_adjust = adjustment;
    backend_set_tsc_offset(vcpu, vcpu_tsc_offset(vcpu));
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
    case MSR_SPEC_CTRL:
    case MSR_PRED_CMD:
    case MSR_FLUSH_CMD:
        return speculation_write_msr(vcpu, msr, value);
    case MSR_MICROCODE:
    case MSR_DE_CFG:
    case MSR_LS_CFG:
        return true;
    default:
        return write_other(vcpu, msr, value);
    }
}

/*
 * The MSRs that kernels write for each interrupt come first. Each is passed as a constant, so that
 * the compiler drops the APIC's checks for other registers.
 */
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
