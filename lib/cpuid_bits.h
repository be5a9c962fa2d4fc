/* CPUID's leaves and bits (Intel SDM volume 2, "CPUID"; AMD APM volume 3, appendix E). */
#pragma once

#define LEAF_FEATURES      1
#define LEAF_CACHES        4
#define LEAF_MORE_FEATURES 7
#define LEAF_TOPOLOGY      0xb
#define LEAF_XSAVE         0xd

/* Counted from CPUID_EXTENDED. */
#define XLEAF_FEATURES 1
#define XLEAF_SIZES    8

#define CPUID_EXTENDED     0x80000000U
#define CPUID_AMD_FEATURES 0x80000021U

#define CPUID_1_ECX_VMX               (1U << 5)
#define CPUID_1_ECX_PCID              (1U << 17)
#define CPUID_1_ECX_X2APIC            (1U << 21)
#define CPUID_1_ECX_TSC_DEADLINE      (1U << 24)
#define CPUID_1_ECX_XSAVE             (1U << 26)
#define CPUID_1_ECX_OSXSAVE           (1U << 27)
#define CPUID_1_ECX_HYPERVISOR        (1U << 31)
#define CPUID_1_EDX_VME               (1U << 1)
#define CPUID_1_EDX_APIC              (1U << 9)
#define CPUID_1_EDX_HTT               (1U << 28)
#define CPUID_7_EBX_FSGSBASE          (1U << 0)
#define CPUID_7_EBX_TSC_ADJUST        (1U << 1)
#define CPUID_7_EBX_SMEP              (1U << 7)
#define CPUID_7_EBX_INVPCID           (1U << 10)
#define CPUID_7_EBX_SMAP              (1U << 20)
#define CPUID_7_ECX_UMIP              (1U << 2)
#define CPUID_7_ECX_RDPID             (1U << 22)
#define CPUID_7_EDX_IBPB              (1U << 26) /* also announces IBRS */
#define CPUID_7_EDX_ARCH_CAPABILITIES (1U << 29)
#define CPUID_B_ECX_THREADS           (1U << 8) /* the type of a level */
#define CPUID_D1_EAX_XSAVES           (1U << 3)
#define CPUID_X1_ECX_SVM              (1U << 2)
#define CPUID_X1_EDX_PAGE1GB          (1U << 26)
#define CPUID_X1_EDX_RDTSCP           (1U << 27)
#define CPUID_X21_EAX_LFENCE          (1U << 2) /* LFENCE always serializes */
