/* One function for each flaw. Each follows the vendor's guidance, as Linux and Xen read it. */
#include "sandbox/cpu/flaws.h"

#include "lib/signature.h"
#include "sandbox/cpu/controls.h"

#define SPEC_CTRL_RRSBA_DIS_S BIT(6)

#define NOT_AFFECTED  ((struct remedy){0})
#define AFFECTED(...) ((struct remedy){.is_affected = true, __VA_ARGS__})

#define OWN_MSRS "access to the model's own MSRs"

static bool has_caps(const struct silicon *cpu, uint64_t bits)
{
    return (cpu->cpuid->arch_capabilities & bits) == bits;
}

static bool has_7_edx(const struct silicon *cpu, uint32_t bit)
{
    return cpu->cpuid->basic[LEAF_MORE_FEATURES].edx & bit;
}

static bool has_72_edx(const struct silicon *cpu, uint32_t bit)
{
    return cpu->cpuid->leaf_7_2.edx & bit;
}

static bool has_x8_ebx(const struct silicon *cpu, uint32_t bit)
{
    return cpu->cpuid->extended[XLEAF_SIZES].ebx & bit;
}

static bool has_x21_eax(const struct silicon *cpu, uint32_t bit)
{
    return cpu->cpuid->leaf_80000021.eax & bit;
}

static bool has_enhanced_ibrs(const struct silicon *cpu)
{
    return has_caps(cpu, ARCH_CAP_IBRS_ALL) && has_7_edx(cpu, CPUID_7_EDX_IBPB);
}

static uint32_t whole_cores(const struct silicon *cpu)
{
    return cpu->has_threads ? EPHOR_DEFENCE_WHOLE_CORES : 0;
}

/* A defence that is an IBPB. */
static struct remedy barrier(const struct silicon *cpu, uint32_t defence)
{
    if (has_7_edx(cpu, CPUID_7_EDX_IBPB) || has_x8_ebx(cpu, CPUID_X8_EBX_IBPB))
        return AFFECTED(.defences = defence);
    return AFFECTED(.missing = "IBPB");
}

/* A defence that is a bit in an MSR which no hypervisor passes on. */
static struct remedy own_msr(const struct silicon *cpu, uint32_t defence)
{
    return cpu->is_virtual ? AFFECTED(.missing = OWN_MSRS) : AFFECTED(.defences = defence);
}

/* Root mode makes LFENCE serialize on AMD's CPUs if it can, and then sets the bit that says so. */
static struct remedy spectre_v1(const struct silicon *cpu)
{
    if (cpu->is_amd && !has_x21_eax(cpu, CPUID_X21_EAX_LFENCE))
        return AFFECTED(.missing = "a serializing LFENCE");
    return AFFECTED(.built_in = "masked indexes");
}

static struct remedy spectre_v2(const struct silicon *cpu)
{
    struct remedy remedy = barrier(cpu, EPHOR_DEFENCE_IBPB);

    remedy.built_in = "retpolines";
    remedy.defences |= EPHOR_DEFENCE_CLEAN_EXIT;
    /* Enhanced IBRS also holds a sibling thread off. Intel's CPUs without it share no cores. */
    if (has_enhanced_ibrs(cpu))
        remedy.spec_ctrl = SPEC_CTRL_IBRS;
    else if (cpu->has_threads && cpu->zen >= 2 && has_x8_ebx(cpu, CPUID_X8_EBX_STIBP))
        remedy.spec_ctrl = SPEC_CTRL_STIBP;
    else
        remedy.defences |= whole_cores(cpu);
    if (has_72_edx(cpu, CPUID_72_EDX_RRSBA_CTRL))
        remedy.spec_ctrl |= SPEC_CTRL_RRSBA_DIS_S;
    return remedy;
}

/* A hypervisor underneath may hide enhanced IBRS from a CPU that has it. */
static struct remedy branch_history(const struct silicon *cpu)
{
    if (cpu->is_amd || (!has_enhanced_ibrs(cpu) && !cpu->is_virtual))
        return NOT_AFFECTED;
    if (has_72_edx(cpu, CPUID_72_EDX_BHI_CTRL))
        return AFFECTED(.spec_ctrl = SPEC_CTRL_BHI_DIS_S);
    if (has_caps(cpu, ARCH_CAP_BHI_NO))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_EXIT_BHB,
                    .missing = cpu->traits & SILICON_LONG_HISTORY ? "BHI_DIS_S" : NULL);
}

/* AMD calls it branch type confusion. Zen 3 is immune, but is older than BTC_NO. */
static struct remedy amd_retbleed(const struct silicon *cpu)
{
    struct remedy remedy = barrier(cpu, EPHOR_DEFENCE_EXIT_IBPB);

    if (cpu->zen >= 3 || has_x8_ebx(cpu, CPUID_X8_EBX_BTC_NO))
        return NOT_AFFECTED;
    if (cpu->zen == 2 && !cpu->is_virtual)
        remedy.defences |= EPHOR_DEFENCE_ZEN2_NON_BRANCHES;
    return remedy;
}

static struct remedy retbleed(const struct silicon *cpu)
{
    if (cpu->is_amd)
        return amd_retbleed(cpu);
    if (!(cpu->traits & SILICON_RETBLEED) && !has_caps(cpu, ARCH_CAP_RSBA))
        return NOT_AFFECTED;
    if (!has_7_edx(cpu, CPUID_7_EDX_IBPB))
        return AFFECTED(.missing = "IBRS");
    return AFFECTED(.defences = has_enhanced_ibrs(cpu) ? 0 : EPHOR_DEFENCE_EXIT_IBRS,
                    .spec_ctrl = SPEC_CTRL_IBRS);
}

static struct remedy return_stack_overflow(const struct silicon *cpu)
{
    struct remedy remedy = barrier(cpu, EPHOR_DEFENCE_EXIT_IBPB);

    if (!cpu->zen || has_x21_eax(cpu, CPUID_X21_EAX_SRSO_NO))
        return NOT_AFFECTED;
    if (has_x21_eax(cpu, CPUID_X21_EAX_SRSO_MSR_FIX) && !cpu->is_virtual)
        return AFFECTED(.defences = EPHOR_DEFENCE_SPEC_REDUCE);
    if (cpu->zen >= 3 && !remedy.missing && !has_x21_eax(cpu, CPUID_X21_EAX_IBPB_BRTYPE))
        remedy.missing = "IBPB_BRTYPE";
    return remedy;
}

/* Root mode's only indirect branches are returns. hypervisor/cpu/trap_entry.asm has the thunk. */
static struct remedy indirect_target_selection(const struct silicon *cpu)
{
    if (cpu->is_amd || has_caps(cpu, ARCH_CAP_ITS_NO) || has_72_edx(cpu, CPUID_72_EDX_BHI_CTRL) ||
        !(cpu->is_virtual || ((cpu->traits & SILICON_ITS) && has_enhanced_ibrs(cpu))))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_CLEAN_EXIT, .built_in = "retpolines, return thunk");
}

/* The loader runs in a guest's mode, where no CPU tells its predictions from the guest's. */
static struct remedy vmscape(const struct silicon *cpu)
{
    return barrier(cpu, EPHOR_DEFENCE_IBPB);
}

static struct remedy store_bypass(const struct silicon *cpu)
{
    if (has_caps(cpu, ARCH_CAP_SSB_NO) || has_x8_ebx(cpu, CPUID_X8_EBX_SSB_NO))
        return NOT_AFFECTED;
    if (!has_7_edx(cpu, CPUID_7_EDX_SSBD) && !has_x8_ebx(cpu, CPUID_X8_EBX_VIRT_SSBD))
        return AFFECTED(.accepted = "it is left to each guest, but the CPU has no SSBD to offer");
    return AFFECTED(.accepted = "each guest sets SSBD for itself, as under KVM and Xen");
}

static struct remedy meltdown(const struct silicon *cpu)
{
    if (cpu->is_amd || has_caps(cpu, ARCH_CAP_RDCL_NO))
        return NOT_AFFECTED;
    return AFFECTED(.built_in = "separate page tables");
}

static struct remedy l1tf(const struct silicon *cpu)
{
    if (cpu->is_amd || has_caps(cpu, ARCH_CAP_RDCL_NO) || (cpu->traits & SILICON_NO_L1TF))
        return NOT_AFFECTED;
    if (has_caps(cpu, ARCH_CAP_SKIP_L1DFL))
        return AFFECTED(.defences = whole_cores(cpu), .built_in = "the outer hypervisor's flush");
    return AFFECTED(.defences = EPHOR_DEFENCE_L1D_FLUSH | whole_cores(cpu));
}

static struct remedy mds(const struct silicon *cpu)
{
    if (cpu->is_amd || has_caps(cpu, ARCH_CAP_MDS_NO) || (cpu->traits & SILICON_NO_MDS))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_VERW | whole_cores(cpu),
                    .missing = has_7_edx(cpu, CPUID_7_EDX_MD_CLEAR) ? NULL : "MD_CLEAR");
}

/* Hiding TSX from CPUID does not stop a guest from using it. */
static struct remedy tsx_async_abort(const struct silicon *cpu)
{
    if (has_caps(cpu, ARCH_CAP_TAA_NO))
        return NOT_AFFECTED;
    if (has_caps(cpu, ARCH_CAP_TSX_CTRL))
        return AFFECTED(.defences = EPHOR_DEFENCE_NO_TSX);
    if (!(cpu->cpuid->basic[LEAF_MORE_FEATURES].ebx & CPUID_7_EBX_RTM))
        return NOT_AFFECTED;
    if (mds(cpu).is_affected)
        return mds(cpu);
    return AFFECTED(.defences = EPHOR_DEFENCE_VERW | whole_cores(cpu), .missing = "TSX_CTRL");
}

static struct remedy mmio_stale_data(const struct silicon *cpu)
{
    /* The VERW against MDS clears the fill buffers already, if the L1D flush came with it. */
    bool clears = has_caps(cpu, ARCH_CAP_FB_CLEAR) ||
                  (mds(cpu).is_affected && has_7_edx(cpu, CPUID_7_EDX_MD_CLEAR) &&
                   has_7_edx(cpu, CPUID_7_EDX_L1D_FLUSH));

    if (!(cpu->traits & SILICON_MMIO) || has_caps(cpu, ARCH_CAP_MMIO_NO))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_VERW, .missing = clears ? NULL : "FB_CLEAR");
}

static struct remedy register_file_sampling(const struct silicon *cpu)
{
    bool clears = has_caps(cpu, ARCH_CAP_RFDS_CLEAR);

    if (has_caps(cpu, ARCH_CAP_RFDS_NO) || (!clears && !(cpu->traits & SILICON_RFDS)))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_VERW, .missing = clears ? NULL : "RFDS_CLEAR");
}

static struct remedy srbds(const struct silicon *cpu)
{
    if (!(cpu->traits & SILICON_SRBDS))
        return NOT_AFFECTED;
    if (!has_7_edx(cpu, CPUID_7_EDX_SRBDS_CTRL))
        return AFFECTED(.missing = "SRBDS_CTRL");
    return AFFECTED(.defences = EPHOR_DEFENCE_RDRAND_LOCK);
}

/* Without the microcode, only taking AVX away stops the gather instructions. */
static struct remedy gather_data_sampling(const struct silicon *cpu)
{
    if (!(cpu->traits & SILICON_GDS) || has_caps(cpu, ARCH_CAP_GDS_NO) ||
        !(cpu->cpuid->basic[LEAF_FEATURES].ecx & CPUID_1_ECX_AVX))
        return NOT_AFFECTED;
    if (has_caps(cpu, ARCH_CAP_GDS_CTRL))
        return AFFECTED(.defences = EPHOR_DEFENCE_SAFE_GATHER);
    /* The real CPU underneath may well have that microcode. */
    if (cpu->is_simulated)
        return AFFECTED(.missing = "GDS_CTRL");
    return AFFECTED(.defences = EPHOR_DEFENCE_NO_AVX);
}

static struct remedy itlb_multihit(const struct silicon *cpu)
{
    if (cpu->is_amd || has_caps(cpu, ARCH_CAP_PSCHANGE_MC_NO) ||
        (cpu->traits & SILICON_NO_MULTIHIT))
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_SMALL_CODE_PAGES);
}

static struct remedy transient_scheduler(const struct silicon *cpu)
{
    if ((cpu->zen != 3 && cpu->zen != 4) ||
        (cpu->cpuid->leaf_80000021.ecx & CPUID_X21_ECX_TSA_NO) == CPUID_X21_ECX_TSA_NO)
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_VERW,
                    .missing = has_x21_eax(cpu, CPUID_X21_EAX_VERW_CLEAR) ? NULL : "VERW_CLEAR");
}

/* The integer divider keeps its last quotient, and a core's threads share it. */
static struct remedy zen1_division(const struct silicon *cpu)
{
    if (cpu->zen != 1)
        return NOT_AFFECTED;
    return AFFECTED(.defences = EPHOR_DEFENCE_CLEAN_EXIT | whole_cores(cpu));
}

/* AMD-SB-7053, which gives the bit only for AMD's own CPUs. */
static struct remedy zen1_fp_divider(const struct silicon *cpu)
{
    bool is_hygon = signature_family(cpu->cpuid->basic[LEAF_FEATURES].eax) == FAMILY_HYGON;

    return cpu->zen == 1 && !is_hygon ? own_msr(cpu, EPHOR_DEFENCE_ZEN1_DIVIDER) : NOT_AFFECTED;
}

static struct remedy zenbleed(const struct silicon *cpu)
{
    if (cpu->zen != 2)
        return NOT_AFFECTED;
    if (cpu->mends_zenbleed)
        return AFFECTED(.built_in = "microcode");
    return own_msr(cpu, EPHOR_DEFENCE_ZENBLEED);
}

/* AMD-SB-7052: instructions may run at a higher privilege. */
static struct remedy zen2_op_cache(const struct silicon *cpu)
{
    return cpu->zen == 2 ? own_msr(cpu, EPHOR_DEFENCE_ZEN2_OP_CACHE) : NOT_AFFECTED;
}

/* Erratum 1485: without STIBP, a thread may fetch wrong instructions. */
static struct remedy zen4_shared_btb(const struct silicon *cpu)
{
    return cpu->zen == 4 ? own_msr(cpu, EPHOR_DEFENCE_ZEN4_SHARED_BTB) : NOT_AFFECTED;
}

const struct flaw flaws[] = {
    {"spectre_v1", spectre_v1, false},
    {"spectre_v2", spectre_v2, false},
    {"spectre_bhi", branch_history, false},
    {"retbleed", retbleed, false},
    {"spec_rstack_overflow", return_stack_overflow, false},
    {"indirect_target_selection", indirect_target_selection, false},
    {"vmscape", vmscape, false},
    {"spec_store_bypass", store_bypass, false},
    {"meltdown", meltdown, false},
    {"l1tf", l1tf, false},
    {"mds", mds, false},
    {"tsx_async_abort", tsx_async_abort, false},
    {"mmio_stale_data", mmio_stale_data, false},
    {"reg_file_data_sampling", register_file_sampling, false},
    {"srbds", srbds, false},
    {"gather_data_sampling", gather_data_sampling, false},
    {"itlb_multihit", itlb_multihit, false},
    {"tsa", transient_scheduler, false},
    {"zen1_division", zen1_division, false},
    {"zen1_fp_divider", zen1_fp_divider, true},
    {"zenbleed", zenbleed, true},
    {"zen2_op_cache", zen2_op_cache, true},
    {"zen4_shared_btb", zen4_shared_btb, true},
};
