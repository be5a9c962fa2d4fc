/* Architectural bits that the guests check, spelt out here so as not to share a mistake. */
#pragma once

#include "lib/base.h"

#define CPUID_EXTENDED 0x80000000U
#define CPUID_XSAVE    0xd

#define CPUID_1_ECX_MONITOR  BIT(3)
#define CPUID_1_ECX_VMX      BIT(5)
#define CPUID_1_ECX_SMX      BIT(6)
#define CPUID_1_ECX_PCID     BIT(17)
#define CPUID_1_ECX_X2APIC   BIT(21)
#define CPUID_1_ECX_DEADLINE BIT(24)
#define CPUID_1_ECX_XSAVE    BIT(26)
#define CPUID_1_ECX_OSXSAVE  BIT(27)
#define CPUID_1_ECX_GUEST    BIT(31)
#define CPUID_7_EBX_FSGSBASE BIT(0)
#define CPUID_7_EBX_INVPCID  BIT(10)
#define CPUID_7_ECX_UMIP     BIT(2)
#define CPUID_7_ECX_PKU      BIT(3)
#define CPUID_E1_ECX_SVM     BIT(2)
#define CPUID_E1_EDX_RDTSCP  BIT(27)

#define PTE_G BIT(8)
