/* KVM's steal time (Linux, Documentation/virt/kvm/x86/msr.rst). */
#include "hypervisor/exit/parts.h"

#include "hypervisor/partition/partition.h"

#define ENABLED 1ULL

/* The guest reads this record again if `version` was odd or has changed. */
struct steal_time {
    uint64_t nanoseconds;
    uint32_t version;
    uint8_t rest[52];
};

void steal_time_update(struct vcpu *vcpu)
{
    struct msr_state *msrs = &vcpu->msrs;
    uint64_t waited = vcpu->sched.wait_time;
    volatile struct steal_time *record;

    if (!(msrs->steal_time & ENABLED) || waited == msrs->steal_reported)
        return;
    record = guest_memory_find(&vcpu->partition->memory, msrs->steal_time & ~ENABLED, true);
    if (!record)
        return;
    record->version |= 1;
    record->nanoseconds += clock_to(waited - msrs->steal_reported, NS_PER_SECOND);
    record->version++;
    msrs->steal_reported = waited;
}

bool steal_time_write_msr(struct vcpu *vcpu, uint64_t value)
{
    /* An aligned record cannot cross a page. */
    if (!vcpu->partition->paravirt || !is_aligned(value & ~ENABLED, sizeof(struct steal_time)))
        return false;
    vcpu->msrs.steal_time = value;
    vcpu->msrs.steal_reported = vcpu->sched.wait_time;
    return true;
}
