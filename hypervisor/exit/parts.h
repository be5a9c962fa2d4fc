/*
 * What the files of this folder share. All is for a vCPU that is selected and resident on this CPU.
 */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

/* cpuid.c. Answers CPUID in the vCPU's general registers, from its partition's table. */
void cpuid_execute(struct vcpu *vcpu);

/* msr.c. False for #GP. */
MUST_CHECK bool msr_read(struct vcpu *vcpu, uint32_t msr, uint64_t *value);
MUST_CHECK bool msr_write(struct vcpu *vcpu, uint32_t msr, uint64_t value);

/* steal_time.c. The first returns false for #GP. Call the second when the vCPU gets a CPU. */
MUST_CHECK bool steal_time_write_msr(struct vcpu *vcpu, uint64_t value);
void steal_time_update(struct vcpu *vcpu);

/* Tells the guest that the vCPU waits for a CPU, so that its siblings do not spin for it. */
void steal_time_note_preempted(struct vcpu *vcpu);

/* halt.c. The first is for a dedicated vCPU whose halt has exited, and may decline. */
void halt_stop_exits(struct vcpu *vcpu);
void halt_resume_exits(struct vcpu *vcpu);

/* image.c. Carries out the partition's image_transfer. */
void image_transfer(struct vcpu *vcpu);
