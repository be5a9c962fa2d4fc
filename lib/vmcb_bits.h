/* The VMCB and its bits (AMD APM volume 2, appendices B and C). */
#pragma once

#include "lib/base.h"

#define MSR_VM_CR       0xc0010114
#define MSR_VM_HSAVE_PA 0xc0010117
#define VM_CR_LOCK      BIT(3)
#define VM_CR_SVMDIS    BIT(4)

#define CPUID_SVM          0x8000000aU
#define SVM_NPT            (1U << 0)
#define SVM_NRIP           (1U << 3)
#define SVM_CLEAN_BITS     (1U << 5)
#define SVM_DECODE_ASSISTS (1U << 7)
#define SVM_PAUSE_FILTER   (1U << 10)

#define V_TPR          0xffU
#define V_IRQ          (1U << 8)
#define V_IGN_TPR      (1U << 20)
#define V_INTR_MASKING (1U << 24)

#define TLB_FLUSH_ALL    1
#define INTERRUPT_SHADOW 1ULL
#define NESTED_PAGING    1ULL
#define CLEAN_ALL        0x7ffU

enum svm_exit_code {
    VMEXIT_CR0_READ = 0x00,
    VMEXIT_CR15_WRITE = 0x1f,
    VMEXIT_DR0_READ = 0x20,
    VMEXIT_DR7_WRITE = 0x37,
    VMEXIT_EXCP0 = 0x40,
    VMEXIT_EXCP31 = 0x5f,
    VMEXIT_INTR = 0x60,
    VMEXIT_NMI = 0x61,
    VMEXIT_SMI = 0x62,
    VMEXIT_VINTR = 0x64,
    VMEXIT_RDPMC = 0x6f,
    VMEXIT_CPUID = 0x72,
    VMEXIT_RSM = 0x73,
    VMEXIT_IRET = 0x74,
    VMEXIT_SWINT = 0x75,
    VMEXIT_INVD = 0x76,
    VMEXIT_PAUSE = 0x77,
    VMEXIT_HLT = 0x78,
    VMEXIT_INVLPGA = 0x7a,
    VMEXIT_IOIO = 0x7b,
    VMEXIT_MSR = 0x7c,
    VMEXIT_SHUTDOWN = 0x7f,
    VMEXIT_VMRUN = 0x80,
    VMEXIT_VMMCALL = 0x81,
    VMEXIT_VMLOAD = 0x82,
    VMEXIT_VMSAVE = 0x83,
    VMEXIT_STGI = 0x84,
    VMEXIT_CLGI = 0x85,
    VMEXIT_SKINIT = 0x86,
    VMEXIT_WBINVD = 0x89,
    VMEXIT_MONITOR = 0x8a,
    VMEXIT_MWAIT = 0x8b,
    VMEXIT_XSETBV = 0x8d,
    VMEXIT_RDPRU = 0x8e,
    VMEXIT_NPF = 0x400,
};

/* Compare only the low half of the exit code with this: QEMU does not extend the sign. */
#define VMEXIT_INVALID UINT32_MAX

/* The bit of `intercepts` that causes an exit code. */
#define INTERCEPT(name) BIT(VMEXIT_##name - VMEXIT_INTR)

struct vmcb_segment {
    uint16_t selector;
    uint16_t attributes; /* without the gap that a descriptor has for the limit */
    uint32_t limit;
    uint64_t base;
};

enum vmcb_segment_index {
    VMCB_GDTR = 6, /* after ES, CS, SS, DS, FS and GS */
    VMCB_LDTR,
    VMCB_IDTR,
    VMCB_TR,
    VMCB_SEGMENTS,
};

struct PACKED ALIGNED(4096) vmcb {
    uint16_t cr_reads;
    uint16_t cr_writes;
    uint16_t dr_reads;
    uint16_t dr_writes;
    uint32_t exception_intercepts;
    uint64_t intercepts;
    uint8_t reserved0[0x2a];
    uint16_t pause_filter_count;
    uint64_t iopm;
    uint64_t msrpm;
    uint64_t tsc_offset;
    uint32_t asid;
    uint32_t tlb_control;
    uint32_t virtual_interrupt;
    uint32_t virtual_vector;
    uint64_t interrupt_state;
    uint64_t exit_code;
    uint64_t exit_info1;
    uint64_t exit_info2;
    uint32_t exit_event;
    uint32_t exit_error_code;
    uint64_t nested_control;
    uint8_t reserved1[0x10];
    uint32_t event;
    uint32_t event_error_code;
    uint64_t nested_cr3;
    uint64_t reserved2;
    uint32_t clean;
    uint32_t reserved3;
    uint64_t next_rip;
    uint8_t reserved4[0x330];

    struct vmcb_segment segments[VMCB_SEGMENTS];
    uint8_t reserved5[0x2b];
    uint8_t cpl;
    uint32_t reserved6;
    uint64_t efer;
    uint8_t reserved7[0x70];
    uint64_t cr4;
    uint64_t cr3;
    uint64_t cr0;
    uint64_t dr7;
    uint64_t dr6;
    uint64_t rflags;
    uint64_t rip;
    uint8_t reserved8[0x58];
    uint64_t rsp;
    uint8_t reserved9[0x18];
    uint64_t rax;
    uint64_t system_call_msrs[8];
    uint64_t cr2;
    uint8_t reserved10[0x20];
    uint64_t pat;
};

_Static_assert(offsetof(struct vmcb, iopm) == 0x40, "VMCB layout");
_Static_assert(offsetof(struct vmcb, exit_code) == 0x70, "VMCB layout");
_Static_assert(offsetof(struct vmcb, next_rip) == 0xc8, "VMCB layout");
_Static_assert(offsetof(struct vmcb, segments) == 0x400, "VMCB layout");
_Static_assert(offsetof(struct vmcb, efer) == 0x4d0, "VMCB layout");
_Static_assert(offsetof(struct vmcb, rip) == 0x578, "VMCB layout");
_Static_assert(offsetof(struct vmcb, rax) == 0x5f8, "VMCB layout");
_Static_assert(offsetof(struct vmcb, pat) == 0x668, "VMCB layout");
