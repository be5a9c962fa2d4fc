/* KVM's paravirtual clock (Linux, Documentation/virt/kvm/x86/msr.rst). */
#include "device-model/msr/kvm_clock.h"

#include "device-model/runtime/guest.h"
#include "lib/kvm_bits.h"

#define ENABLED            1ULL
#define FLAG_TSC_STABLE    1U
#define FLAG_GUEST_STOPPED 2U

/* The guest reads either record again if its version was odd or has changed. */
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

struct clock_pairing {
    uint64_t seconds;
    uint64_t nanoseconds;
    uint64_t tsc;
    uint32_t flags_and_padding[10];
};

/*
 * Writes a record that starts with its version; outside RAM it is lost. The version's lowest byte
 * alone tells a reader of the change, so the writes need not be atomic.
 */
static void publish(uint64_t gpa, const void *record, size_t size)
{
    uint32_t version;

    if (!guest_is_ram(gpa, true) || !guest_read(gpa, &version, sizeof(version)))
        return;
    version |= 1;
    if (!guest_write(gpa, &version, sizeof(version)))
        return;
    version++;
    /* Even after a record that ends outside RAM, the version must become even again. */
    (void)!guest_write(gpa + sizeof(version), (const uint8_t *)record + sizeof(version),
                       size - sizeof(version));
    (void)!guest_write(gpa, &version, sizeof(version));
}

/* nanoseconds = (ticks << shift) * multiplier >> 32, with the multiplier's top bit set. */
static void choose_scale(struct system_time *record, uint64_t ticks)
{
    uint64_t nanoseconds = NS_PER_SECOND;

    for (; ticks <= nanoseconds; ticks *= 2)
        record->shift++;
    for (; ticks > 2 * nanoseconds; nanoseconds *= 2)
        record->shift--;
    record->multiplier = (uint32_t)multiply_divide(nanoseconds, BIT(32), ticks);
}

/* The clock is a fixed function of the TSC, from when it was last set, so it needs no upkeep. */
static void publish_system_time(const struct ephor_msr_access *access, uint64_t tsc_hz)
{
    struct system_time record = {
        .tsc = access->epoch.tsc,
        .nanoseconds = access->epoch.nanoseconds,
        /* GUEST_STOPPED keeps the guest from taking a pause for a lock-up. */
        .flags = FLAG_TSC_STABLE | (access->action == EPHOR_MSR_RESUMED ? FLAG_GUEST_STOPPED : 0),
    };

    choose_scale(&record, tsc_hz);
    publish(access->value & ~ENABLED, &record, sizeof(record));
}

static void publish_wall_clock(const struct ephor_msr_access *access)
{
    uint64_t start = access->epoch.wall_clock - access->epoch.nanoseconds;
    struct wall_clock record = {
        .seconds = (uint32_t)(start / NS_PER_SECOND),
        .nanoseconds = (uint32_t)(start % NS_PER_SECOND),
    };

    publish(access->value, &record, sizeof(record));
}

void kvm_clock_publish(const struct ephor_msr_access *access, uint64_t tsc_hz)
{
    if (access->number == MSR_KVM_WALL_CLOCK)
        publish_wall_clock(access);
    else if (access->value & ENABLED)
        publish_system_time(access, tsc_hz);
}

int64_t kvm_clock_pair(uint64_t gpa, uint64_t wall_ns, uint64_t guest_tsc)
{
    struct clock_pairing record = {
        .seconds = wall_ns / NS_PER_SECOND,
        .nanoseconds = wall_ns % NS_PER_SECOND,
        .tsc = guest_tsc,
    };

    return guest_is_ram(gpa, true) && guest_write(gpa, &record, sizeof(record)) ? 0 : -KVM_EFAULT;
}
