/* KVM's paravirtual clock, which stock Linux knows. */
#pragma once

#include "ephor/msr.h"

/* Writes the record that the value of MSR_KVM_WALL_CLOCK or MSR_KVM_SYSTEM_TIME points to. */
void kvm_clock_publish(const struct ephor_msr_access *access, uint64_t tsc_hz);

/* Answers KVM_HC_CLOCK_PAIRING with two readings of one moment. Returns the call's result. */
int64_t kvm_clock_pair(uint64_t gpa, uint64_t wall_ns, uint64_t guest_tsc);
