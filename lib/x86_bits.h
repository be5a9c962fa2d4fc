/* Architectural registers and their bits, by the manuals' names. */
#pragma once

#include "lib/base.h"

#define CR0_PE BIT(0)
#define CR0_MP BIT(1)
#define CR0_EM BIT(2)
#define CR0_TS BIT(3)
#define CR0_ET BIT(4)
#define CR0_NE BIT(5)
#define CR0_WP BIT(16)
#define CR0_AM BIT(18)
#define CR0_NW BIT(29)
#define CR0_CD BIT(30)
#define CR0_PG BIT(31)

#define CR4_VME        BIT(0)
#define CR4_PVI        BIT(1)
#define CR4_TSD        BIT(2)
#define CR4_DE         BIT(3)
#define CR4_PSE        BIT(4)
#define CR4_PAE        BIT(5)
#define CR4_MCE        BIT(6)
#define CR4_PGE        BIT(7)
#define CR4_PCE        BIT(8)
#define CR4_OSFXSR     BIT(9)
#define CR4_OSXMMEXCPT BIT(10)
#define CR4_UMIP       BIT(11)
#define CR4_LA57       BIT(12)
#define CR4_VMXE       BIT(13)
#define CR4_FSGSBASE   BIT(16)
#define CR4_PCIDE      BIT(17)
#define CR4_OSXSAVE    BIT(18)
#define CR4_SMEP       BIT(20)
#define CR4_SMAP       BIT(21)
#define CR4_PKE        BIT(22)

#define EFER_SCE  BIT(0)
#define EFER_LME  BIT(8)
#define EFER_LMA  BIT(10)
#define EFER_NXE  BIT(11)
#define EFER_SVME BIT(12)

#define RFLAGS_CF    BIT(0)
#define RFLAGS_FIXED BIT(1)
#define RFLAGS_PF    BIT(2)
#define RFLAGS_AF    BIT(4)
#define RFLAGS_ZF    BIT(6)
#define RFLAGS_SF    BIT(7)
#define RFLAGS_TF    BIT(8)
#define RFLAGS_IF    BIT(9)
#define RFLAGS_DF    BIT(10)
#define RFLAGS_OF    BIT(11)
#define RFLAGS_NT    BIT(14)
#define RFLAGS_RF    BIT(16)
#define RFLAGS_VM    BIT(17)
#define RFLAGS_AC    BIT(18)

#define RFLAGS_ARITHMETIC (RFLAGS_CF | RFLAGS_PF | RFLAGS_AF | RFLAGS_ZF | RFLAGS_SF | RFLAGS_OF)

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

#define SELECTOR_RPL 0x0003U

/* The types of system segments. A TSS's type may also have the BUSY and 32_BIT bits. */
#define SEGMENT_TSS        0x1U
#define SEGMENT_LDT        0x2U
#define SEGMENT_TSS_BUSY   0x2U
#define SEGMENT_TSS_32_BIT 0x8U

#define PTE_P       BIT(0)
#define PTE_RW      BIT(1)
#define PTE_US      BIT(2)
#define PTE_PWT     BIT(3)
#define PTE_PCD     BIT(4)
#define PTE_A       BIT(5)
#define PTE_D       BIT(6)
#define PTE_PS      BIT(7)
#define PTE_NX      BIT(63)
#define PTE_ADDRESS 0x000ffffffffff000ULL

#define PTES_PER_TABLE 512

/* Where CR3 has the address of the top table, outside long mode. */
#define CR3_32_ADDRESS  0xfffff000ULL
#define CR3_PAE_ADDRESS 0xffffffe0ULL

/* A 4 MiB page keeps bits 32 to 39 of its address in bits 13 to 20 of its entry. */
#define PSE36_BITS  0x1fe000ULL
#define PSE36_SHIFT 19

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
#define MSR_DE_CFG            0xc0011029

#define DE_CFG_LFENCE BIT(1) /* LFENCE serializes */

#define SPEC_CTRL_IBRS      BIT(0)
#define SPEC_CTRL_STIBP     BIT(1)
#define SPEC_CTRL_SSBD      BIT(2)
#define SPEC_CTRL_IPRED_DIS (BIT(3) | BIT(4)) /* for ring 3, and for the other rings */
#define SPEC_CTRL_RRSBA_DIS (BIT(5) | BIT(6)) /* likewise */
#define SPEC_CTRL_PSFD      BIT(7)
#define SPEC_CTRL_DDPD_U    BIT(8)
#define SPEC_CTRL_BHI_DIS_S BIT(10)
#define PRED_CMD_IBPB       BIT(0)
#define PRED_CMD_SBPB       BIT(7)
#define FLUSH_CMD_L1D       BIT(0)

/* Two bits of IA32_ARCH_CAPABILITIES tell of a weakness, where the others tell of its absence. */
#define ARCH_CAP_RSBA       BIT(2)
#define ARCH_CAP_RRSBA      BIT(19)
#define ARCH_CAP_WEAKNESSES (ARCH_CAP_RSBA | ARCH_CAP_RRSBA)

/* Instructions, with their first byte lowest. */
#define OPCODE_RET       0xc3U
#define OPCODE_VMCALL    0xc1010fU
#define OPCODE_VMMCALL   0xd9010fU
#define OPCODE_CALL_SIZE 3 /* of those two */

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
