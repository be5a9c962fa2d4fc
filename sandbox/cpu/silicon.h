/* Which CPU this is, as far as its flaws go. Touches no hardware. */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

/* IA32_ARCH_CAPABILITIES (SDM volume 4). lib/x86_bits.h has RSBA and RRSBA. */
#define ARCH_CAP_RDCL_NO        BIT(0)
#define ARCH_CAP_IBRS_ALL       BIT(1)
#define ARCH_CAP_SKIP_L1DFL     BIT(3)
#define ARCH_CAP_SSB_NO         BIT(4)
#define ARCH_CAP_MDS_NO         BIT(5)
#define ARCH_CAP_PSCHANGE_MC_NO BIT(6)
#define ARCH_CAP_TSX_CTRL       BIT(7)
#define ARCH_CAP_TAA_NO         BIT(8)
#define ARCH_CAP_MMIO_NO        (BIT(13) | BIT(14) | BIT(15)) /* SBDR_SSDP_NO, FBSDP_NO, PSDP_NO */
#define ARCH_CAP_FB_CLEAR       BIT(17)
#define ARCH_CAP_BHI_NO         BIT(20)
#define ARCH_CAP_GDS_CTRL       BIT(25)
#define ARCH_CAP_GDS_NO         BIT(26)
#define ARCH_CAP_RFDS_NO        BIT(27)
#define ARCH_CAP_RFDS_CLEAR     BIT(28)
#define ARCH_CAP_ITS_NO         BIT(62)

#define CPUID_1_ECX_AVX            (1U << 28)
#define CPUID_7_EBX_RTM            (1U << 11)
#define CPUID_7_EBX_RDSEED         (1U << 18)
#define CPUID_7_EDX_SRBDS_CTRL     (1U << 9)
#define CPUID_7_EDX_MD_CLEAR       (1U << 10)
#define CPUID_X8_EBX_SSB_NO        (1U << 26)
#define CPUID_X8_EBX_BTC_NO        (1U << 29)
#define CPUID_X21_EAX_VERW_CLEAR   (1U << 5)
#define CPUID_X21_EAX_IBPB_BRTYPE  (1U << 28)
#define CPUID_X21_EAX_SRSO_NO      (1U << 29)
#define CPUID_X21_EAX_SRSO_MSR_FIX (1U << 31)
#define CPUID_X21_ECX_TSA_NO       (3U << 1) /* TSA_SQ_NO and TSA_L1_NO */

/* What only the model's number tells of an Intel CPU, since old microcode announces nothing. */
enum silicon_trait {
    SILICON_NO_L1TF = 1 << 0,
    SILICON_NO_MDS = 1 << 1,
    SILICON_NO_MULTIHIT = 1 << 2,
    SILICON_SRBDS = 1 << 3,
    SILICON_MMIO = 1 << 4,
    SILICON_RETBLEED = 1 << 5,
    SILICON_GDS = 1 << 6,
    SILICON_ITS = 1 << 7,
    SILICON_RFDS = 1 << 8,
    SILICON_LONG_HISTORY = 1 << 9, /* root mode's loop does not fill its branch history */
};

struct silicon {
    const struct ephor_cpuid *cpuid;
    bool is_amd;         /* or Hygon. Any other vendor is judged as Intel is */
    bool is_virtual;     /* a hypervisor lies underneath, and owns the model-specific MSRs */
    bool is_simulated;   /* that, or an emulator: it has no microcode that the user could update */
    bool has_threads;    /* a core has more than one */
    unsigned zen;        /* the generation, or 0 for any other CPU */
    unsigned traits;     /* silicon_trait bits */
    bool mends_zenbleed; /* its microcode does, which no bit of CPUID tells */
};

/* Corrects a CPU's bits where its microcode or root mode has more than it announces, or less. */
void silicon_correct(struct ephor_cpuid *cpuid);

struct silicon silicon_identify(const struct ephor_cpuid *cpuid);
