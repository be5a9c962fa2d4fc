/* The part of CPUID that is the same for all of a partition's vCPUs. */
#pragma once

#include "hypervisor/vcpu/cpuid.h"

enum cpuid_leaf {
    LEAF_FEATURES = 1,
    LEAF_CACHES = 4,
    LEAF_POWER = 6,
    LEAF_MORE_FEATURES = 7,
    LEAF_TOPOLOGY = 0xb,
    LEAF_XSAVE = 0xd,
    BASIC_LEAVES,
};

/* Counted from CPUID_EXTENDED. */
enum cpuid_extended_leaf {
    XLEAF_FEATURES = 1,
    XLEAF_POWER = 7,
    XLEAF_SIZES = 8,
    EXTENDED_LEAVES,
};

#define CACHE_SUBLEAVES 8
#define XSAVE_SUBLEAVES 8 /* up to AVX-512 */

struct cpuid_table {
    struct cpuid basic[BASIC_LEAVES];
    struct cpuid extended[EXTENDED_LEAVES];
    struct cpuid caches[CACHE_SUBLEAVES];
    struct cpuid xsave[XSAVE_SUBLEAVES];
    struct cpuid leaf_7_1;
    struct cpuid leaf_80000021;

    /* Two MSRs that describe the CPU as CPUID does. */
    uint64_t arch_capabilities;
    uint64_t microcode;

    struct cpuid leaf_7_2;
};

/* All that the machine offers. Each partition has a copy, which the loader may change. */
extern struct cpuid_table cpuid_table;

/* The size of an XSAVE area for these components, in the standard or the compacted layout. */
uint32_t cpuid_xsave_size(uint64_t xcr0, bool compacted);
