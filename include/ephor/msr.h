/*
 * A guest's access to an MSR that the hypervisor leaves to the device model: all that are constant,
 * only stored or refused, and those that publish something in the guest's memory. The hypervisor
 * describes the access here, in the model's exchange area, and makes an EPHOR_SPACE_MSR request
 * (ephor/model.h). No such access reaches the hardware.
 *
 * The hypervisor keeps the values that the model asks it to, without knowing what they mean. So
 * they are part of a vCPU's image, and can be loaded before the partition has a model.
 */
#pragma once

#include "ephor/state.h"

enum ephor_msr_action {
    EPHOR_MSR_READ,
    EPHOR_MSR_WRITE,
    /* These are for kvm-clock's system time, which is then published anew. */
    EPHOR_MSR_TSC_MOVED,
    EPHOR_MSR_RESUMED,
};

enum ephor_msr_answer {
    EPHOR_MSR_REFUSED, /* with #GP */
    EPHOR_MSR_DONE,
    EPHOR_MSR_KEEP, /* done, and the hypervisor is to keep the value */
};

struct ephor_msr_access {
    uint64_t value; /* the value written, or else the one kept; on return, the value read */
    struct ephor_clock epoch; /* what the vCPU's clocks were last set to */
    uint32_t number;
    uint32_t signature; /* EAX of the guest's CPUID leaf 1 */
    uint8_t action;
    uint8_t is_kept; /* a value has been kept for this MSR */
    uint8_t paravirt;
    uint8_t call_instruction;
    uint8_t address_bits;
    uint8_t answer;
};
