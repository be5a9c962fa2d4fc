/* The MSRs that a guest's device model answers, and the values that are kept for it. */
#include "hypervisor/model/model.h"

#include "hypervisor/partition/partition.h"
#include "lib/kvm_bits.h"

/*
 * The entry for `msr`, or else a free one, or else the last. Only a hostile model or snapshot can
 * use them all up.
 */
static struct ephor_msr *find_kept(struct vcpu *vcpu, uint32_t msr)
{
    struct ephor_msr *kept = vcpu->msrs.kept;

    while (kept < &vcpu->msrs.kept[EPHOR_LISTED_MSRS - 1] && kept->number && kept->number != msr)
        kept++;
    return kept;
}

COLD bool model_access_msr(struct vcpu *vcpu, enum ephor_msr_action action, uint32_t msr,
                           uint64_t *value)
{
    const struct partition *partition = vcpu->partition;
    struct ephor_msr *kept = find_kept(vcpu, msr);
    bool is_write = action == EPHOR_MSR_WRITE;
    struct ephor_msr_access access = {
        .value = is_write ? *value : kept->value,
        .epoch = partition->epoch,
        .number = msr,
        .signature = partition->cpuid.basic[LEAF_FEATURES].eax,
        .action = (uint8_t)action,
        .is_kept = kept->number == msr,
        .paravirt = partition->paravirt,
        .call_instruction = (uint8_t)partition->call_instruction,
        .address_bits = (uint8_t)offer.address_bits,
        /* The answer that holds while there is no model, as when a snapshot is being loaded. */
        .answer = is_write && !vcpu_is_loader(vcpu) ? EPHOR_MSR_KEEP : EPHOR_MSR_REFUSED,
    };

    access.epoch.tsc += vcpu->tsc_adjust;
    model_exchange(vcpu, EPHOR_SPACE_MSR, &access, sizeof(access));
    if (access.answer == EPHOR_MSR_KEEP)
        *kept = (struct ephor_msr){.number = msr, .value = access.value};
    *value = access.value;
    return access.answer != EPHOR_MSR_REFUSED;
}

void model_publish_clock(struct vcpu *vcpu, enum ephor_msr_action action)
{
    uint64_t unused = 0;

    if (find_kept(vcpu, MSR_KVM_SYSTEM_TIME)->number == MSR_KVM_SYSTEM_TIME)
        model_access_msr(vcpu, action, MSR_KVM_SYSTEM_TIME, &unused);
}
