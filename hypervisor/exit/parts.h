/*
 * What the files of this folder share. All is for a vCPU that is selected and resident on this CPU.
 */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

/* cpuid.c. Answers CPUID from its partition's table, in its general registers. */
void cpuid_execute(struct vcpu *vcpu);

/* msr.c. False for #GP. */
MUST_CHECK bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool msr_write(struct vcpu *vcpu, uint32_t msr, uint64_t value);

/* steal_time.c. The first is false for #GP, and the second is for when the vCPU gets a CPU. */
MUST_CHECK bool steal_time_write_msr(struct vcpu *vcpu, uint64_t value);
void steal_time_update(struct vcpu *vcpu);

/* image.c. Does what its partition's image_transfer asks. */
void image_transfer(struct vcpu *vcpu);
