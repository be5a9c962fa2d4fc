/* Hypercalls (include/ephor/). */
#pragma once

#include "hypervisor/vcpu/vcpu.h"

/* Carries out the call in a vCPU's registers. False if the vCPU is to make it again. */
bool hypercall_dispatch(struct vcpu *vcpu);
