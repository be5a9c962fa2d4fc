/* Answers a guest's CPUID from its partition's table. */
#pragma once

struct vcpu;

/* Carries out the instruction on a vCPU's general registers. */
void cpuid_execute(struct vcpu *vcpu);
