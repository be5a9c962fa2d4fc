/* Architectural registers and their bits, by the manuals' names, beyond those of mode_bits.h. */
#pragma once

#include "lib/mode_bits.h"

#define DR6_BREAKPOINTS 0xfULL
#define DR6_BD          BIT(13)
#define DR6_BS          BIT(14)
#define DR6_RESET       0xffff0ff0ULL
#define DR7_ENABLES     0xffULL
#define DR7_GD          BIT(13)
#define DR7_RESET       0x400ULL

#define XCR0_X87    BIT(0)
#define XCR0_SSE    BIT(1)
#define XCR0_AVX    BIT(2)
#define XCR0_AVX512 (BIT(5) | BIT(6) | BIT(7))

#define PAT_RESET   0x0007040600070406ULL
#define FCW_RESET   0x037f
#define MXCSR_RESET 0x1f80

#define MSR_TSC               0x10
#define MSR_APIC_BASE         0x1b
#define MSR_FEATURE_CONTROL   0x3a
#define MSR_TSC_ADJUST        0x3b
#define MSR_SPEC_CTRL         0x48
#define MSR_PRED_CMD          0x49
#define MSR_MICROCODE         0x8b
#define MSR_ARCH_CAPABILITIES 0x10a
#define MSR_FLUSH_CMD         0x10b
#define MSR_SYSENTER_CS       0x174
#define MSR_SYSENTER_ESP      0x175
#define MSR_SYSENTER_EIP      0x176
#define MSR_MISC_ENABLE       0x1a0
#define MSR_PAT               0x277
#define MSR_TSC_DEADLINE      0x6e0
#define MSR_X2APIC_FIRST      0x800
#define MSR_X2APIC_LAST       0x8ff
#define MSR_EFER              0xc0000080
#define MSR_STAR              0xc0000081
#define MSR_LSTAR             0xc0000082
#define MSR_CSTAR             0xc0000083
#define MSR_FMASK             0xc0000084
#define MSR_FS_BASE           0xc0000100
#define MSR_GS_BASE           0xc0000101
#define MSR_KERNEL_GS_BASE    0xc0000102
#define MSR_TSC_AUX           0xc0000103
#define MSR_VIRT_SPEC_CTRL    0xc001011f
#define MSR_DE_CFG            0xc0011029

#define DE_CFG_LFENCE BIT(1) /* LFENCE serializes */

#define SPEC_CTRL_IBRS BIT(0)
#define SPEC_CTRL_SSBD BIT(2) /* also in VIRT_SPEC_CTRL */
#define PRED_CMD_IBPB  BIT(0)
#define FLUSH_CMD_L1D  BIT(0)

/* Two bits of IA32_ARCH_CAPABILITIES tell of a weakness, where the others tell of its absence. */
#define ARCH_CAP_RSBA       BIT(2)
#define ARCH_CAP_RRSBA      BIT(19)
#define ARCH_CAP_WEAKNESSES (ARCH_CAP_RSBA | ARCH_CAP_RRSBA)

enum exception_vector {
    VECTOR_DE = 0,
    VECTOR_DB = 1,
    VECTOR_NMI = 2,
    VECTOR_BP = 3,
    VECTOR_OF = 4,
    VECTOR_UD = 6,
    VECTOR_NM = 7,
    VECTOR_DF = 8,
    VECTOR_TS = 10,
    VECTOR_NP = 11,
    VECTOR_SS = 12,
    VECTOR_GP = 13,
    VECTOR_PF = 14,
    VECTOR_AC = 17,
    VECTOR_MC = 18,
    EXCEPTION_COUNT = 32,
    VECTOR_COUNT = 256,
};

/* Whether an address is canonical, with 48-bit linear addresses. */
static inline bool is_canonical(uint64_t address)
{
    return (uint64_t)((int64_t)(address << 16) >> 16) == address;
}
