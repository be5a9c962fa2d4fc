/* A vCPU's registers and RAM. struct vcpu holds most general registers, the back end the rest. */
#include "hypervisor/vcpu/access.h"

#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

uint64_t vcpu_get(struct vcpu *vcpu, unsigned reg)
{
    if (reg < EPHOR_GPR_COUNT && reg != EPHOR_RSP)
        return vcpu->gprs[reg];
    return reg == REGISTER_EFER ? vcpu->efer : backend_get(vcpu, reg);
}

void vcpu_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    if (reg == REGISTER_EFER)
        vcpu->efer = value;
    if (reg == REGISTER_CR4)
        vcpu->osxsave = value & CR4_OSXSAVE ? CPUID_1_ECX_OSXSAVE : 0;
    if (reg < EPHOR_GPR_COUNT && reg != EPHOR_RSP)
        vcpu->gprs[reg] = value;
    else
        backend_set(vcpu, reg, value);
}

struct ephor_segment vcpu_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    return backend_get_segment(vcpu, id);
}

const void *vcpu_ram(struct vcpu *vcpu, uint64_t gpa)
{
    return guest_memory_find(&vcpu->partition->memory, gpa, false);
}
