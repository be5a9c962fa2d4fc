/* KVM's steal time (Linux, Documentation/virt/kvm/x86/msr.rst). */
#include "hypervisor/exit/parts.h"

#include "hypervisor/partition/partition.h"

#define ENABLED 1ULL

/* The guest reads this record again if `version` was odd or has changed. */
struct steal_time {
    uint64_t nanoseconds;
    uint32_t version;
    uint32_t flags;
    uint8_t preempted;
    uint8_t rest[47];
};

static volatile struct steal_time *find_record(const struct vcpu *vcpu)
{
    return guest_memory_find(&vcpu->partition->memory, vcpu->msrs.steal_time & ~ENABLED, true);
}

void steal_time_update(struct vcpu *vcpu)
{
    struct msr_state *msrs = &vcpu->msrs;
    uint64_t waited = vcpu->sched.wait_time;
    volatile struct steal_time *record;

    if (!(msrs->steal_time & ENABLED) || waited == msrs->steal_reported)
        return;
    record = find_record(vcpu);
    if (!record)
        return;
    record->preempted = false;
    record->version |= 1;
    record->nanoseconds += clock_to(waited - msrs->steal_reported, NS_PER_SECOND);
    record->version++;
    msrs->steal_reported = waited;
}

void steal_time_note_preempted(struct vcpu *vcpu)
{
    volatile struct steal_time *record = vcpu->msrs.steal_time & ENABLED ? find_record(vcpu) : NULL;

    if (record)
        record->preempted = true;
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
