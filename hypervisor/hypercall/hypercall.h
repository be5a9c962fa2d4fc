/* Hypercalls (include/ephor/). */
#pragma once

#include "lib/base.h"

struct vcpu;

/* Carries out the call in a vCPU's registers. False if the vCPU is to make it again. */
bool hypercall_dispatch(struct vcpu *vcpu);

/* A write to EPHOR_MSR_HYPERCALL_PAGE. False for #GP. */
MUST_CHECK bool hypercall_write_page(struct vcpu *vcpu, uint64_t gpa);
