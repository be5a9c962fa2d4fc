/* The hypercalls that any guest may make. */
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/vcpu/run.h"
#include "lib/bounds.h"
#include "lib/kvm_bits.h"

static int64_t set_timer(struct vcpu *vcpu, uint64_t guest_tsc)
{
    if (atomic_get(&vcpu->timer_channel) == NO_CHANNEL)
        return EPHOR_E_STATE;
    vcpu->timer_deadline = guest_tsc;
    vcpu_note(vcpu, WORK_TIMERS);
    return 0;
}

/* For KVM's spin locks. A vCPU's APIC ID is its index. */
static NOINLINE int64_t kick_sibling(const struct partition *partition, uint32_t apic_id)
{
    if (apic_id >= partition->vcpu_count)
        return EPHOR_E_INVALID;
    vcpu_request(partition->vcpus[bounds_mask(apic_id, partition->vcpu_count)], WORK_KICK);
    return 0;
}

static NOINLINE int64_t forward(const struct call *call, uint32_t privilege)
{
    struct vcpu *vcpu = call->caller;
    int64_t result = EPHOR_E_STATE;
    uint64_t began = rdtsc();

    if (!(atomic_get(&vcpu->partition->pv.privileges) & privilege))
        return EPHOR_E_DENIED;
    loader_ask(vcpu, call->number, call->arguments, &result);
    mitigations_forget_others();
    vcpu_select_again(vcpu);
    vcpu_count_forwarded(vcpu, began);
    return result;
}

static COLD int64_t pair_clocks(struct vcpu *vcpu)
{
    uint64_t mask = vcpu_is_64_bit(vcpu) ? UINT64_MAX : UINT32_MAX;

    uint64_t now = rdtsc();

    if ((vcpu->gprs[EPHOR_RCX] & mask) != KVM_CLOCK_PAIRING_WALLCLOCK)
        return -KVM_EOPNOTSUPP;
    return (int64_t)model_forward(vcpu, EPHOR_SPACE_CLOCK_PAIRING, vcpu->gprs[EPHOR_RBX] & mask,
                                  sizeof(uint64_t), true, vcpu_tsc(vcpu, now) - now);
}

static NOINLINE int64_t run_with_links_lock(struct partition *partition, uint64_t number,
                                            const uint64_t *arguments)
{
    int64_t result;

    switch (number) {
    case EPHOR_CALL_SHARED_INFO:
    case EPHOR_CALL_GRANT_CREATE:
        /* These pin pages, which the balloon must not take meanwhile. */
        spin_lock(&partition->memory.lock);
        if (number == EPHOR_CALL_SHARED_INFO)
            result = channel_share_info(partition, arguments[0], arguments[1], true);
        else
            result =
                grant_create(partition, arguments[0], arguments[1], arguments[2], arguments[3]);
        spin_unlock(&partition->memory.lock);
        return result;
    case EPHOR_CALL_CHANNEL_OPEN:
        return channel_open(partition, arguments[0], arguments[1], arguments[2], arguments[3]);
    case EPHOR_CALL_CHANNEL_CLOSE:
        return channel_close(partition, arguments[0]);
    case EPHOR_CALL_CHANNEL_BIND:
        return channel_bind(partition, arguments[0], arguments[1]);
    case EPHOR_CALL_CHANNEL_STATUS:
        return channel_status(partition, arguments[0]);
    case EPHOR_CALL_GRANT_MAP:
        return grant_map(partition, arguments[0], arguments[1], arguments[2], arguments[3]);
    case EPHOR_CALL_GRANT_UNMAP:
        return grant_unmap(partition, arguments[0]);
    case EPHOR_CALL_GRANT_REVOKE:
        /* The guest waits by repeating the call, so that its CPU still takes interrupts. */
        result = grant_revoke(partition, arguments[0]);
        return result == EPHOR_E_AGAIN ? CALL_REPEAT : result;
    default:
        return EPHOR_E_UNKNOWN;
    }
}

int64_t call_from_guest(const struct call *call)
{
    struct partition *partition = call->caller->partition;
    uint64_t argument = call->arguments[0];
    int64_t result;

    switch (call->number) {
    case EPHOR_CALL_VERSION:
        return EPHOR_ABI_VERSION;
    case EPHOR_CALL_KEEP_PRIVILEGES:
        return atomic_clear(&partition->pv.privileges, ~(uint32_t)argument) & (uint32_t)argument;
    case EPHOR_CALL_CHANNEL_SEND:
        return channel_send(partition, argument);
    case EPHOR_CALL_CHANNEL_UNMASK:
        return channel_unmask(partition, argument);
    case EPHOR_CALL_TIMER_SET:
        return set_timer(call->caller, argument);
    case EPHOR_CALL_STORE:
        return forward(call, EPHOR_PRIVILEGE_STORE);
    case EPHOR_CALL_OBSERVE:
        return forward(call, EPHOR_PRIVILEGE_OBSERVE);
    default:
        if (call->number == KVM_HC_KICK_CPU)
            return kick_sibling(partition, (uint32_t)call->caller->gprs[EPHOR_RCX]);
        if (call->number == KVM_HC_CLOCK_PAIRING)
            return pair_clocks(call->caller);
        spin_lock(&links_lock);
        result = run_with_links_lock(partition, call->number, call->arguments);
        spin_unlock(&links_lock);
        mitigations_forget_others();
        return result;
    }
}
