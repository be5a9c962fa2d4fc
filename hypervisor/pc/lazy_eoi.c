/* KVM's paravirtual end of interrupt (Linux, Documentation/virt/kvm/x86/msr.rst). */
#include "hypervisor/pc/wiring.h"

#define MSR_ENABLED  BIT(0)
#define MSR_RESERVED BIT(1)
#define MAY_SKIP_EOI 1U

static uint8_t *find_flags(const struct vcpu *vcpu)
{
    if (!(vcpu->msrs.eoi & MSR_ENABLED))
        return NULL;
    return guest_memory_find(&vcpu->partition->memory, vcpu->msrs.eoi & ~MSR_ENABLED, true);
}

bool lazy_eoi_write_msr(struct vcpu *vcpu, uint64_t value)
{
    if (!vcpu->partition->paravirt || (value & MSR_RESERVED))
        return false;
    lazy_eoi_settle(vcpu);
    vcpu->msrs.eoi = value;
    return true;
}

NOINLINE void lazy_eoi_set_bit(struct vcpu *vcpu)
{
    uint8_t *flags = find_flags(vcpu);

    if (!flags || !lapic_eoi_can_wait(&vcpu->lapic))
        return;
    *flags |= MAY_SKIP_EOI;
    vcpu->eoi_offered = true;
}

NOINLINE void lazy_eoi_read_bit(struct vcpu *vcpu)
{
    uint8_t *flags = find_flags(vcpu);

    vcpu->eoi_offered = false;
    if (flags && (*flags & MAY_SKIP_EOI))
        *flags &= (uint8_t)~MAY_SKIP_EOI;
    else
        lapic_end_of_interrupt(&vcpu->lapic);
}
