/* KVM's paravirtual clock, which stock Linux knows. */
#pragma once

#include "ephor/msr.h"

/* Writes the record that the value of MSR_KVM_WALL_CLOCK or MSR_KVM_SYSTEM_TIME points to. */
void kvm_clock_publish(const struct ephor_msr_access *access, uint64_t tsc_hz);
