/* KVM's steal time, which stock Linux knows. For the vCPU's own CPU. */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

/* False for #GP. */
MUST_CHECK bool steal_time_write_msr(struct vcpu *vcpu, uint64_t value);

/* When the vCPU gets a CPU. */
void steal_time_update(struct vcpu *vcpu);
