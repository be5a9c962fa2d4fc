/* A vCPU's access to its own local APIC, in either mode. False is for #GP. */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

bool pc_apic_read(struct vcpu *vcpu, unsigned reg, uint64_t *value);
bool pc_apic_write(struct vcpu *vcpu, unsigned reg, uint64_t value);
