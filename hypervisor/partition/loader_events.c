/* Events and notices for the loader's main vCPU. */
#include "hypervisor/partition/loader.h"

/* All atomic. */
static uint32_t pending_events;
static uint32_t awaited_events;
static uint64_t notices[EPHOR_MAX_PARTITIONS / 64];

void loader_post(uint32_t events)
{
    uint32_t fresh = events & ~atomic_or(&pending_events, events);

    if (fresh & atomic_get(&awaited_events))
        vcpu_request(partition_find(EPHOR_LOADER_ID)->vcpus[0], WORK_WAKE);
}

void loader_notify(const struct partition *partition)
{
    atomic_or(&notices[partition->id / 64], BIT(partition->id % 64));
    loader_post(EPHOR_EVENT_NOTICE);
}

int64_t loader_wait(struct vcpu *vcpu, uint32_t mask, uint64_t deadline)
{
    uint32_t events;

    loader_note_progress(vcpu);
    /* In this order, either this vCPU sees the event or its poster sees the mask and wakes it. */
    atomic_set(&awaited_events, mask);
    events = atomic_clear(&pending_events, mask) & mask;
    if (events || rdtsc() >= deadline) {
        atomic_set(&awaited_events, 0);
        return events;
    }
    vcpu->activity = ACTIVITY_WAITING;
    vcpu->deadline = deadline;
    vcpu_note(vcpu, WORK_LOOK);
    return CALL_REPEAT;
}

/* Round robin, so that a partition with constant news hides no other. */
uint32_t loader_next_notice(void)
{
    static uint32_t last;
    uint32_t id = last + 1;

    for (size_t i = 0; i <= ARRAY_SIZE(notices); i++, id = (id | 63) + 1) {
        uint64_t rest;

        id %= EPHOR_MAX_PARTITIONS;
        rest = atomic_get(&notices[id / 64]) >> id % 64;
        if (!rest)
            continue;
        last = id + (uint32_t)__builtin_ctzll(rest);
        atomic_clear(&notices[last / 64], BIT(last % 64));
        return last;
    }
    return EPHOR_LOADER_ID;
}
