/* The fields of CPUID that count CPUs (Intel SDM volume 3, "Hierarchical Mapping of CPUID"). */
#include "sandbox/cpu/topology.h"

#include "lib/cpuid_bits.h"

#define IDS_SHIFT 16 /* in leaf 1's EBX: how many APIC IDs the package has */

/* In leaf 4's EAX. */
#define CACHE_TYPE          0x1fU
#define CACHE_LEVEL         0xe0U
#define CACHE_LEVEL_3       0x60U
#define CACHE_SHARERS_SHIFT 14
#define CACHE_CORES_SHIFT   26

#define SECOND_LEVEL_CORES 0x201U /* in leaf 0xb's ECX */
#define CORE_BITS_SHIFT    12     /* in leaf 0x80000008's ECX */

void topology_describe(struct ephor_cpuid *table, unsigned vcpus, bool paravirt)
{
    unsigned core_bits = vcpus > 1 ? 32 - (unsigned)__builtin_clz(vcpus - 1) : 0;
    uint32_t highest_id = (1U << core_bits) - 1;
    struct ephor_leaf *features = &table->basic[LEAF_FEATURES];

    features->ebx |= (highest_id + 1) << IDS_SHIFT;
    if (vcpus > 1)
        features->edx |= CPUID_1_EDX_HTT;
    if (paravirt)
        features->ecx |= CPUID_1_ECX_HYPERVISOR;
    for (struct ephor_leaf *cache = table->caches; cache < table->caches + EPHOR_SUBLEAVES;
         cache++) {
        if (cache->eax & CACHE_TYPE)
            cache->eax |= highest_id << CACHE_CORES_SHIFT;
        if ((cache->eax & CACHE_LEVEL) == CACHE_LEVEL_3)
            cache->eax |= highest_id << CACHE_SHARERS_SHIFT;
    }
    table->basic[LEAF_TOPOLOGY] = (struct ephor_leaf){core_bits, vcpus, SECOND_LEVEL_CORES, 0};
    table->extended[XLEAF_SIZES].ecx = core_bits << CORE_BITS_SHIFT | (vcpus - 1);
}
