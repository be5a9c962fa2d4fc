/* KVM's paravirtual clock and steal time (Linux, Documentation/virt/kvm/x86/msr.rst). */
#include "hypervisor/vcpu/pvclock.h"

#include "hypervisor/cpu/clock.h"
#include "hypervisor/partition/partition.h"
#include "lib/kvm_bits.h"

#define ENABLED            1ULL
#define FLAG_TSC_STABLE    1U
#define FLAG_GUEST_STOPPED 2U

/* The guest reads each of these again if its version was odd or has changed. */
struct PACKED system_time {
    uint32_t version;
    uint32_t padding;
    uint64_t tsc;
    uint64_t nanoseconds;
    uint32_t multiplier;
    int8_t shift;
    uint8_t flags;
    uint16_t more_padding;
};

struct wall_clock {
    uint32_t version;
    uint32_t seconds;
    uint32_t nanoseconds;
};

struct steal_time {
    uint64_t nanoseconds;
    uint32_t version;
    uint8_t rest[52];
};

/* Writes a record that starts with its version. Where there is no RAM, it is lost. */
static void publish(struct vcpu *vcpu, uint64_t gpa, const void *record, size_t size)
{
    const struct guest_memory *memory = &vcpu->partition->memory;
    uint32_t version;

    if (!guest_memory_read(memory, gpa, &version, sizeof(version)))
        return;
    version |= 1;
    guest_memory_write(memory, gpa, &version, sizeof(version));
    guest_memory_write(memory, gpa + sizeof(version), (const uint8_t *)record + sizeof(version),
                       size - sizeof(version));
    version++;
    guest_memory_write(memory, gpa, &version, sizeof(version));
}

/* nanoseconds = (ticks << shift) * multiplier >> 32, with the multiplier's top bit set. */
static void choose_scale(struct system_time *record)
{
    uint64_t nanoseconds = NS_PER_SECOND;
    uint64_t ticks = clock_hz;

    for (; ticks <= nanoseconds; ticks *= 2)
        record->shift++;
    for (; ticks > 2 * nanoseconds; nanoseconds *= 2)
        record->shift--;
    record->multiplier = (uint32_t)multiply_divide(nanoseconds, BIT(32), ticks);
}

/* The clock is a fixed function of the TSC, from when it was last set, so it needs no upkeep. */
void pvclock_update(struct vcpu *vcpu, bool was_paused)
{
    uint64_t msr = vcpu->msrs.pvclock.system_time;
    struct system_time record = {
        .tsc = vcpu->partition->epoch.tsc + vcpu->tsc_adjust,
        .nanoseconds = vcpu->partition->epoch.nanoseconds,
        .flags = (uint8_t)(FLAG_TSC_STABLE | (was_paused ? FLAG_GUEST_STOPPED : 0)),
    };

    if (!(msr & ENABLED))
        return;
    choose_scale(&record);
    publish(vcpu, msr & ~ENABLED, &record, sizeof(record));
}

static void publish_wall_clock(struct vcpu *vcpu, uint64_t gpa)
{
    uint64_t start = vcpu->partition->start_wall_clock;
    struct wall_clock record = {
        .seconds = (uint32_t)(start / NS_PER_SECOND),
        .nanoseconds = (uint32_t)(start % NS_PER_SECOND),
    };

    publish(vcpu, gpa, &record, sizeof(record));
}

void pvclock_update_steal_time(struct vcpu *vcpu)
{
    struct pvclock *pvclock = &vcpu->msrs.pvclock;
    uint64_t waited = vcpu->sched.wait_time;
    volatile struct steal_time *record;

    if (!(pvclock->steal_time & ENABLED) || waited == pvclock->steal_reported)
        return;
    record = guest_memory_find(&vcpu->partition->memory, pvclock->steal_time & ~ENABLED, true);
    if (!record)
        return;
    record->version |= 1;
    record->nanoseconds += clock_to(waited - pvclock->steal_reported, NS_PER_SECOND);
    record->version++;
    pvclock->steal_reported = waited;
}

bool pvclock_read_msr(const struct vcpu *vcpu, uint32_t msr, uint64_t *value)
{
    const struct pvclock *pvclock = &vcpu->msrs.pvclock;

    if (msr == MSR_KVM_WALL_CLOCK)
        *value = pvclock->wall_clock;
    else
        *value = msr == MSR_KVM_SYSTEM_TIME ? pvclock->system_time : pvclock->steal_time;
    return vcpu->partition->paravirt;
}

bool pvclock_write_msr(struct vcpu *vcpu, uint32_t msr, uint64_t value)
{
    struct pvclock *pvclock = &vcpu->msrs.pvclock;

    if (!vcpu->partition->paravirt)
        return false;
    if (msr == MSR_KVM_WALL_CLOCK) {
        pvclock->wall_clock = value;
        publish_wall_clock(vcpu, value);
    } else if (msr == MSR_KVM_SYSTEM_TIME) {
        pvclock->system_time = value;
        pvclock_update(vcpu, false);
    } else {
        /* Aligned, the record cannot cross a page. */
        if (!is_aligned(value & ~ENABLED, sizeof(struct steal_time)))
            return false;
        pvclock->steal_time = value;
        pvclock->steal_reported = vcpu->sched.wait_time;
    }
    return true;
}
