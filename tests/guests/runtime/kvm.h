/* KVM's clock interface, as Linux's Documentation/virt/kvm/x86/msr.rst gives it. */
#pragma once

#include "lib/base.h"
#include "lib/kvm_bits.h"

#define KVM_CPUID_SIGNATURE     0x40000000U
#define KVM_CPUID_FEATURES      0x40000001U
#define KVM_CPUID_TIMING        0x40000010U
#define KVM_FEATURE_CLOCKSOURCE BIT(3)
#define KVM_FEATURE_STEAL_TIME  BIT(5)
#define KVM_FEATURE_PV_EOI      BIT(6)

#define KVM_MSR_ENABLED 1

struct kvm_wall_clock {
    uint32_t version;
    uint32_t seconds;
    uint32_t nanoseconds;
};

struct ALIGNED(32) kvm_time {
    uint32_t version;
    uint64_t tsc_timestamp;
    uint64_t system_time;
    uint32_t tsc_to_system_mul;
    int8_t tsc_shift;
    uint8_t flags;
};

struct ALIGNED(64) kvm_steal_time {
    uint64_t steal;
    uint32_t version;
    uint32_t flags;
    uint8_t preempted;
};

/* Ends the halt of the vCPU with that APIC ID, or else its next. */
int64_t kvm_kick(unsigned apic_id);

/* Nanoseconds at that TSC value. */
static inline uint64_t kvm_time_at(const volatile struct kvm_time *time, uint64_t tsc)
{
    uint64_t ticks = tsc - time->tsc_timestamp;

    ticks = time->tsc_shift < 0 ? ticks >> -time->tsc_shift : ticks << time->tsc_shift;
    return time->system_time + (uint64_t)((unsigned __int128)ticks * time->tsc_to_system_mul >> 32);
}
