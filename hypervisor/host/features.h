/* What the real CPU offers. */
#pragma once

#include "ephor/state.h"
#include "lib/cpuid_bits.h"
#include "lib/x86.h"

/* CPUID, but all zeros for a leaf that this CPU lacks. */
static inline struct ephor_leaf features_leaf(uint32_t leaf, uint32_t subleaf)
{
    struct cpuid answer = cpuid(leaf, subleaf);

    if (leaf > cpuid(leaf & CPUID_EXTENDED, 0).eax)
        return (struct ephor_leaf){0};
    return (struct ephor_leaf){answer.eax, answer.ebx, answer.ecx, answer.edx};
}

static inline unsigned features_address_bits(void)
{
    return cpuid(CPUID_EXTENDED + 8, 0).eax & 0xff;
}

static inline uint64_t features_largest_page(void)
{
    return cpuid(CPUID_EXTENDED + 1, 0).edx & CPUID_X1_EDX_PAGE1GB ? GIB : 2 * MIB;
}
