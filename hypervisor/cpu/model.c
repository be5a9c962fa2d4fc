/* Identifies the CPU, and sets the bits that firmware may have left otherwise. */
#include "hypervisor/cpu/model.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/host/features.h"
#include "lib/x86_bits.h"

#define VENDOR_INTEL 0x756e6547 /* "Genu" */

#define MISC_ENABLE_LIMIT_CPUID BIT(22)

struct model model;

/* The setup option "Limit CPUID", for Windows NT, hides every leaf above 2. */
static void lift_cpuid_limit(void)
{
    uint64_t value;

    if (trap_try_rdmsr(MSR_MISC_ENABLE, &value) && (value & MISC_ENABLE_LIMIT_CPUID))
        wrmsr(MSR_MISC_ENABLE, value & ~MISC_ENABLE_LIMIT_CPUID);
}

/*
 * Makes LFENCE a barrier to speculation, which root mode and guests both rely on, and returns
 * whether it is one. AMD's CPUs up to Zen 2 need a bit in DE_CFG for that.
 */
static bool serialize_lfence(const struct model *own)
{
    uint64_t value;

    if (own->is_intel || (features_leaf(CPUID_AMD_FEATURES, 0).eax & CPUID_X21_EAX_LFENCE))
        return true;
    if (!trap_try_rdmsr(MSR_DE_CFG, &value))
        return false;
    if (!(value & DE_CFG_LFENCE) && !own->is_virtual)
        wrmsr(MSR_DE_CFG, value | DE_CFG_LFENCE);
    return rdmsr(MSR_DE_CFG) & DE_CFG_LFENCE;
}

void model_start_cpu(void)
{
    struct model own = {
        .is_intel = cpuid(0, 0).ebx == VENDOR_INTEL,
        .is_virtual = cpuid(1, 0).ecx & CPUID_1_ECX_HYPERVISOR,
        .signature = cpuid(1, 0).eax,
    };

    if (own.is_intel)
        lift_cpuid_limit();
    microcode_start_cpu(&own);
    own.lfence_serializes = serialize_lfence(&own);
    if (this_cpu()->index == 0)
        model = own;
    model.lfence_serializes &= own.lfence_serializes;
}
