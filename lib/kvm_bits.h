/* The MSRs and hypercalls of KVM that Ephor answers (Linux, Documentation/virt/kvm/x86). */
#pragma once

#define MSR_KVM_WALL_CLOCK   0x4b564d00
#define MSR_KVM_SYSTEM_TIME  0x4b564d01
#define MSR_KVM_STEAL_TIME   0x4b564d03
#define MSR_KVM_EOI          0x4b564d04
#define MSR_KVM_POLL_CONTROL 0x4b564d05

/* KVM's hypercall that ends the halt of the vCPU whose APIC ID is in RCX (hypercalls.rst). */
#define KVM_HC_KICK_CPU 5

/* Writes the time and the TSC to the address in RBX. RCX is the kind of clock. */
#define KVM_HC_CLOCK_PAIRING        9
#define KVM_CLOCK_PAIRING_WALLCLOCK 0
#define KVM_EFAULT                  14
#define KVM_EOPNOTSUPP              95
