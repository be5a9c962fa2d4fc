/* KVM's paravirtual clock and steal time, which stock Linux knows. For the vCPU's own CPU. */
#pragma once

#include "lib/base.h"

/* In KVM's CPUID leaf: the clock at those MSRs, steal time, and one clock for all vCPUs. */
#define PVCLOCK_FEATURES (1U << 3 | 1U << 5 | 1U << 24)

struct vcpu;

/* The MSRs' values: guest-physical addresses, the last two with an enable bit. */
struct pvclock {
    uint64_t wall_clock;
    uint64_t system_time;
    uint64_t steal_time;
    uint64_t steal_reported; /* the vCPU's wait time when it was last written */
};

/* False for #GP. */
MUST_CHECK bool pvclock_read_msr(const struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool pvclock_write_msr(struct vcpu *vcpu, uint32_t msr, uint64_t value);

/* After the vCPU's TSC has changed, or a pause that the guest should not take for a lock-up. */
void pvclock_update(struct vcpu *vcpu, bool was_paused);

/* When the vCPU gets a CPU. */
void pvclock_update_steal_time(struct vcpu *vcpu);
