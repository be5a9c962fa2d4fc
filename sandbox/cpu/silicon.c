/* Tables of models and microcode revisions. They hold what Linux and Xen know of each. */
#include "sandbox/cpu/silicon.h"

#include "lib/signature.h"
#include "sandbox/cpu/controls.h"

#define VENDOR_INTEL 0x756e6547 /* "Genu" */
#define VENDOR_AMD   0x68747541 /* "Auth" */
#define VENDOR_HYGON 0x6f677948 /* "Hygo" */

#define OLD_ATOM (SILICON_NO_L1TF | SILICON_NO_MULTIHIT)
#define GOLDMONT (OLD_ATOM | SILICON_NO_MDS | SILICON_RFDS)
#define TREMONT  (SILICON_MMIO | SILICON_RFDS)
#define SKYLAKE  (SILICON_MMIO | SILICON_RETBLEED | SILICON_GDS)
#define ICE_LAKE (SILICON_MMIO | SILICON_GDS | SILICON_ITS)
#define HYBRID   (SILICON_RFDS | SILICON_LONG_HISTORY)

/* Family 6. SILICON_ITS counts only for the steppings that have enhanced IBRS. */
static const uint16_t intel_traits[UINT8_MAX + 1] = {
    [0x3a] = SILICON_SRBDS,                                   /* Ivy Bridge */
    [0x3c] = SILICON_SRBDS,                                   /* Haswell */
    [0x45] = SILICON_SRBDS,                                   /* Haswell, mobile */
    [0x46] = SILICON_SRBDS,                                   /* Haswell with eDRAM */
    [0x3f] = SILICON_MMIO,                                    /* Haswell-EP */
    [0x3d] = SILICON_SRBDS,                                   /* Broadwell */
    [0x47] = SILICON_SRBDS,                                   /* Broadwell with eDRAM */
    [0x4f] = SILICON_MMIO,                                    /* Broadwell-EP */
    [0x56] = SILICON_MMIO,                                    /* Broadwell-DE */
    [0x4e] = SKYLAKE | SILICON_SRBDS,                         /* Skylake, mobile */
    [0x5e] = SKYLAKE | SILICON_SRBDS,                         /* Skylake */
    [0x55] = SKYLAKE | SILICON_ITS,                           /* Skylake-SP to Cooper Lake */
    [0x8e] = SKYLAKE | SILICON_SRBDS | SILICON_ITS,           /* Kaby Lake to Comet Lake, mobile */
    [0x9e] = SKYLAKE | SILICON_SRBDS | SILICON_ITS,           /* Kaby Lake and Coffee Lake */
    [0xa5] = SKYLAKE | SILICON_SRBDS | SILICON_ITS,           /* Comet Lake */
    [0xa6] = SKYLAKE | SILICON_SRBDS | SILICON_ITS,           /* Comet Lake, mobile */
    [0x66] = SILICON_RETBLEED,                                /* Cannon Lake */
    [0x7e] = ICE_LAKE | SILICON_RETBLEED | SILICON_SRBDS,     /* Ice Lake, mobile */
    [0x6a] = ICE_LAKE,                                        /* Ice Lake-SP */
    [0x6c] = ICE_LAKE,                                        /* Ice Lake-D */
    [0xa7] = ICE_LAKE | SILICON_RETBLEED,                     /* Rocket Lake */
    [0x8a] = SILICON_MMIO | SILICON_RETBLEED | SILICON_SRBDS, /* Lakefield */
    [0x8c] = SILICON_GDS | SILICON_ITS,                       /* Tiger Lake, mobile */
    [0x8d] = SILICON_GDS | SILICON_ITS,                       /* Tiger Lake */
    [0x97] = HYBRID,                                          /* Alder Lake */
    [0x9a] = HYBRID,                                          /* Alder Lake, mobile */
    [0xbe] = HYBRID,                                          /* Alder Lake-N */
    [0xb7] = HYBRID,                                          /* Raptor Lake */
    [0xba] = HYBRID,                                          /* Raptor Lake, mobile */
    [0xbf] = HYBRID,                                          /* Raptor Lake-S */
    [0x8f] = SILICON_LONG_HISTORY,                            /* Sapphire Rapids */
    [0xcf] = SILICON_LONG_HISTORY,                            /* Emerald Rapids */
    [0xaa] = SILICON_LONG_HISTORY,                            /* Meteor Lake */
    [0x37] = OLD_ATOM,                                        /* Silvermont */
    [0x4a] = OLD_ATOM,                                        /* Silvermont, for phones */
    [0x4d] = OLD_ATOM,                                        /* Avoton */
    [0x4c] = OLD_ATOM,                                        /* Airmont */
    [0x5a] = OLD_ATOM,                                        /* Airmont, for phones */
    [0x5c] = GOLDMONT,                                        /* Apollo Lake */
    [0x5f] = GOLDMONT,                                        /* Denverton */
    [0x7a] = GOLDMONT,                                        /* Gemini Lake */
    [0x86] = TREMONT | SILICON_NO_MULTIHIT,                   /* Snow Ridge */
    [0x96] = TREMONT | SILICON_SRBDS,                         /* Elkhart Lake */
    [0x9c] = TREMONT | SILICON_SRBDS,                         /* Jasper Lake */
};

/* All but the last byte of one of AMD's revisions name the CPU. These are the first good ones. */
static const uint32_t zenbleed_revisions[] = {
    0x0830107b, 0x0860010c, 0x08608107, 0x08701033, 0x08a00009,
};
static const uint32_t tsa_revisions[] = {
    0x0a0011d7, 0x0a00123b, 0x0a00820d, 0x0a10114c, 0x0a10124c, 0x0a108109, 0x0a20102e, 0x0a201211,
    0x0a404108, 0x0a500012, 0x0a60120a, 0x0a704108, 0x0a705208, 0x0a708008, 0x0a70c008, 0x0aa00216,
};
/* Before these, Zen 5's RDSEED of 16 or 32 bits may return 0 and claim success (AMD-SB-7055). */
static const uint32_t rdseed_revisions[] = {
    0x0b00215a, 0x0b008121, 0x0b101054, 0x0b204037, 0x0b404035,
    0x0b404108, 0x0b600037, 0x0b608038, 0x0b700037,
};

/* Intel withdrew its first microcode with IBRS and IBPB, since their use could reset the machine.
 */
static const struct {
    uint32_t signature;
    uint32_t last_bad;
} withdrawn[] = {
    {0x206d6, 0x61b},      {0x206d7, 0x712},      {0x306e4, 0x42a},      {0x306c3, 0x23},
    {0x40651, 0x21},       {0x40661, 0x18},       {0x306f2, 0x3b},       {0x306f4, 0x10},
    {0x306d4, 0x28},       {0x40671, 0x1b},       {0x50662, 0x14},       {0x50663, 0x07000011},
    {0x406f1, 0x0b000025}, {0x50653, 0x0100013e}, {0x50654, 0x0200003c}, {0x806e9, 0x80},
    {0x806ea, 0x80},       {0x906e9, 0x80},       {0x906ea, 0x80},       {0x906eb, 0x80},
};

static bool has_reached(uint64_t revision, const uint32_t *good, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (revision >> 8 == good[i] >> 8)
            return revision >= good[i];
    }
    return false;
}

/* Unlike !has_reached(), this is false for a CPU that the list does not know. */
static bool is_behind(uint64_t revision, const uint32_t *good, size_t count)
{
    return has_reached(revision | UINT8_MAX, good, count) && !has_reached(revision, good, count);
}

static unsigned zen_generation(unsigned family, unsigned model)
{
    switch (family) {
    case 0x17:
        return model < 0x30 || model >> 4 == 5 ? 1 : 2;
    case FAMILY_HYGON:
        return 1;
    case 0x19:
        return model >> 4 == 1 || model >= 0x60 ? 4 : 3;
    default:
        return family > 0x19 ? 5 : 0;
    }
}

struct silicon silicon_identify(const struct ephor_cpuid *cpuid)
{
    uint32_t vendor = cpuid->basic[0].ebx;
    uint32_t signature = cpuid->basic[LEAF_FEATURES].eax;
    struct silicon cpu = {
        .cpuid = cpuid,
        .is_amd = vendor == VENDOR_AMD || vendor == VENDOR_HYGON,
        .is_virtual = cpuid->basic[LEAF_FEATURES].ecx & CPUID_1_ECX_HYPERVISOR,
        .has_threads = (uint16_t)cpuid->basic[LEAF_TOPOLOGY].ebx > 1,
    };

    /* Bochs does not admit to being an emulator, but no real CPU gets this far without microcode.
     */
    cpu.is_simulated = cpu.is_virtual || !cpuid->microcode;
    if (vendor == VENDOR_INTEL && signature_family(signature) == 6)
        cpu.traits = intel_traits[signature_model(signature)];
    if (!cpu.is_amd)
        return cpu;
    cpu.zen = zen_generation(signature_family(signature), signature_model(signature));
    cpu.mends_zenbleed =
        has_reached(cpuid->microcode, zenbleed_revisions, ARRAY_SIZE(zenbleed_revisions));
    return cpu;
}

/*
 * Whether root mode can give guests a VIRT_SPEC_CTRL that the CPU lacks. From Bulldozer to Zen 1 it
 * does so through LS_CFG. Later CPUs have SSBD in SPEC_CTRL, but may get those guests' snapshots.
 */
static bool can_back_virt_ssbd(const struct silicon *cpu)
{
    unsigned family = signature_family(cpu->cpuid->basic[LEAF_FEATURES].eax);

    if (cpu->cpuid->extended[XLEAF_SIZES].ebx & CPUID_X8_EBX_SSBD)
        return cpu->is_amd;
    return cpu->is_amd && !cpu->is_simulated && family >= FAMILY_BULLDOZER &&
           family <= FAMILY_HYGON;
}

void silicon_correct(struct ephor_cpuid *cpuid)
{
    struct silicon cpu = silicon_identify(cpuid);

    if (can_back_virt_ssbd(&cpu))
        cpuid->extended[XLEAF_SIZES].ebx |= CPUID_X8_EBX_VIRT_SSBD;
    if (cpu.is_simulated)
        return;
    /* The microcode against TSA is later than that against SRSO, and includes it. */
    if (cpu.is_amd && has_reached(cpuid->microcode, tsa_revisions, ARRAY_SIZE(tsa_revisions)))
        cpuid->leaf_80000021.eax |= CPUID_X21_EAX_VERW_CLEAR | CPUID_X21_EAX_IBPB_BRTYPE;
    if (cpu.zen == 5 && is_behind(cpuid->microcode, rdseed_revisions, ARRAY_SIZE(rdseed_revisions)))
        cpuid->basic[LEAF_MORE_FEATURES].ebx &= ~CPUID_7_EBX_RDSEED;
    for (size_t i = 0; !cpu.is_amd && i < ARRAY_SIZE(withdrawn); i++) {
        if (cpuid->basic[LEAF_FEATURES].eax == withdrawn[i].signature &&
            cpuid->microcode >> 32 <= withdrawn[i].last_bad)
            cpuid->basic[LEAF_MORE_FEATURES].edx &= ~(CPUID_7_EDX_IBPB | CPUID_7_EDX_STIBP);
    }
}
