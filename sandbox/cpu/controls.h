/* The controls of speculation, and the bits of CPUID that announce them. */
#pragma once

#include "ephor/state.h"
#include "lib/cpuid_bits.h"
#include "lib/x86_bits.h"

#define CPUID_7_EDX_STIBP       (1U << 27)
#define CPUID_7_EDX_L1D_FLUSH   (1U << 28)
#define CPUID_7_EDX_SSBD        (1U << 31)
#define CPUID_72_EDX_PSFD       (1U << 0)
#define CPUID_72_EDX_IPRED_CTRL (1U << 1)
#define CPUID_72_EDX_RRSBA_CTRL (1U << 2)
#define CPUID_72_EDX_DDPD_U     (1U << 3)
#define CPUID_72_EDX_BHI_CTRL   (1U << 4)
#define CPUID_X8_EBX_IBPB       (1U << 12)
#define CPUID_X8_EBX_IBRS       (1U << 14)
#define CPUID_X8_EBX_STIBP      (1U << 15)
#define CPUID_X8_EBX_SSBD       (1U << 24)
#define CPUID_X8_EBX_VIRT_SSBD  (1U << 25)
#define CPUID_X8_EBX_PSFD       (1U << 28)
#define CPUID_X21_EAX_SBPB      (1U << 27)

#define SPEC_CTRL_STIBP     BIT(1)
#define SPEC_CTRL_IPRED_DIS (BIT(3) | BIT(4)) /* for ring 3, and for the other rings */
#define SPEC_CTRL_RRSBA_DIS (BIT(5) | BIT(6)) /* likewise */
#define SPEC_CTRL_PSFD      BIT(7)
#define SPEC_CTRL_DDPD_U    BIT(8)
#define SPEC_CTRL_BHI_DIS_S BIT(10)
#define PRED_CMD_SBPB       BIT(7)

/* Those that a table announces, as the word that include/ephor/defences.h describes. */
uint32_t controls_announced(const struct ephor_cpuid *table);
