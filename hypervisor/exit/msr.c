/*
 * A guest's MSRs. Root mode answers those that are hot, or that act on the real CPU or on root
 * mode's own state. The device model answers the others, which never reach the hardware.
 */
#include "hypervisor/exit/parts.h"

#include "hypervisor/bus/bus.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/model/model.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/vcpu/control_registers.h"
#include "lib/kvm_bits.h"
#include "lib/pat.h"

/* The microcode revision of a guest that is not told the real one: Intel's half, then AMD's. */
#define MADE_UP_MICROCODE (BIT(32) | BIT(24))

bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    const struct ephor_cpuid *told = &vcpu->partition->cpuid;

    switch (msr) {
    case MSR_X2APIC_FIRST ... MSR_X2APIC_LAST:
        return lapic_is_x2apic(&vcpu->lapic) && pc_apic_read(vcpu, msr - MSR_X2APIC_FIRST, value);
    case MSR_KVM_STEAL_TIME:
        *value = vcpu->msrs.steal_time;
        return vcpu->partition->paravirt;
    case MSR_KVM_EOI:
        *value = vcpu->msrs.eoi;
        return vcpu->partition->paravirt;
    case MSR_TSC_AUX:
        *value = vcpu->context.tsc_aux;
        return offer.has_tsc_aux;
    case MSR_TSC:
        *value = vcpu_tsc(vcpu, rdtsc());
        return true;
    case MSR_TSC_ADJUST:
        *value = vcpu->tsc_adjust;
        return true;
    case MSR_TSC_DEADLINE:
        *value = vcpu->lapic.state.tsc_deadline;
        return true;
    case MSR_APIC_BASE:
        *value = vcpu->lapic.state.base;
        return true;
    case MSR_EFER:
        *value = vcpu->efer;
        return true;
    case MSR_PAT:
        *value = vcpu_get(vcpu, REGISTER_PAT);
        return true;
    case MSR_MICROCODE:
        *value = told->microcode ? told->microcode : MADE_UP_MICROCODE;
        return true;
    case MSR_ARCH_CAPABILITIES:
        *value = told->arch_capabilities;
        return told->basic[LEAF_MORE_FEATURES].edx & CPUID_7_EDX_ARCH_CAPABILITIES;
    case MSR_SPEC_CTRL:
    case MSR_VIRT_SPEC_CTRL:
        return speculation_read_msr(vcpu, msr, value);
    case MSR_DE_CFG:
        *value = model.lfence_serializes ? DE_CFG_LFENCE : 0;
        return true;
    default:
        return model_access_msr(vcpu, EPHOR_MSR_READ, msr, value);
    }
}

static void adjust_tsc(struct vcpu *vcpu, uint64_t adjustment)
{
    vcpu->tsc_adjust = adjustment;
    vcpu_set(vcpu, REGISTER_TSC_OFFSET, vcpu_tsc_offset(vcpu));
    model_publish_clock(vcpu, EPHOR_MSR_TSC_MOVED);
    vcpu_note(vcpu, WORK_TIMERS);
}

static bool write_x2apic(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    return lapic_is_x2apic(&vcpu->lapic) && pc_apic_write(vcpu, reg, value);
}

/* Disabling the APIC resets it, with its TPR and its timer. */
static bool write_apic_base(struct vcpu *vcpu, uint64_t value)
{
    tpr_pull(vcpu);
    backend_reclaim_apic(vcpu);
    if ((value >> offer.address_bits) || !lapic_set_base(&vcpu->lapic, value))
        return false;
    tpr_push(vcpu);
    vcpu_note(vcpu, WORK_TIMERS);
    return true;
}

static NOINLINE bool write_rare(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    switch (msr) {
    case MSR_X2APIC_FIRST ... MSR_X2APIC_LAST:
        return write_x2apic(vcpu, msr - MSR_X2APIC_FIRST, value);
    case MSR_APIC_BASE:
        return write_apic_base(vcpu, value);
    case MSR_KVM_STEAL_TIME:
        return steal_time_write_msr(vcpu, value);
    case MSR_KVM_EOI:
        return lazy_eoi_write_msr(vcpu, value);
    case MSR_TSC:
        adjust_tsc(vcpu, vcpu->tsc_adjust + value - vcpu_tsc(vcpu, rdtsc()));
        return true;
    case MSR_TSC_ADJUST:
        adjust_tsc(vcpu, value);
        return true;
    case MSR_TSC_AUX:
        if (!offer.has_tsc_aux || value > UINT32_MAX)
            return false;
        vcpu->context.tsc_aux = value;
        wrmsr(MSR_TSC_AUX, value);
        return true;
    case MSR_EFER:
        return control_registers_write_efer(vcpu, value);
    case MSR_PAT:
        if (!pat_is_valid(value))
            return false;
        vcpu_set(vcpu, REGISTER_PAT, value);
        vcpu_flush_tlb(vcpu);
        return true;
    case MSR_SPEC_CTRL:
    case MSR_VIRT_SPEC_CTRL:
    case MSR_PRED_CMD:
    case MSR_FLUSH_CMD:
        return speculation_write_msr(vcpu, msr, value);
    default:
        return model_access_msr(vcpu, EPHOR_MSR_WRITE, msr, &value);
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
    lapic_set_tsc_deadline(&vcpu->lapic, value);
    timers_plan_apic(vcpu);
    return true;
}
