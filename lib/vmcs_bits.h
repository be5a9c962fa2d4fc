/* The VMCS and its bits (Intel SDM volume 3, appendices A to C). */
#pragma once

#include "lib/base.h"

#define MSR_VMX_BASIC         0x480
#define MSR_VMX_PINBASED      0x481
#define MSR_VMX_PROCBASED     0x482
#define MSR_VMX_EXIT          0x483
#define MSR_VMX_ENTRY         0x484
#define MSR_VMX_MISC          0x485
#define MSR_VMX_PROCBASED2    0x48b
#define MSR_VMX_EPT_VPID_CAP  0x48c
#define MSR_VMX_TRUE_DISTANCE 0x00c /* from each of the first four controls to its TRUE twin */

#define FEATURE_CONTROL_LOCKED BIT(0)
#define FEATURE_CONTROL_VMX    BIT(2)

#define BASIC_REVISION      0x7fffffffU
#define BASIC_TRUE_CONTROLS BIT(55)

#define MISC_TIMER_SHIFT 0x1fU

#define CAP_EPT_4_LEVELS   BIT(6)
#define CAP_EPT_WRITE_BACK BIT(14)
#define CAP_EPT_2M         BIT(16)
#define CAP_EPT_1G         BIT(17)
#define CAP_INVEPT         BIT(20)
#define CAP_INVEPT_SINGLE  BIT(25)
#define CAP_INVVPID        BIT(32)
#define CAP_INVVPID_ALL    BIT(42)

#define PIN_EXTERNAL_INTERRUPT (1U << 0)
#define PIN_NMI                (1U << 3)
#define PIN_VIRTUAL_NMIS       (1U << 5)
#define PIN_PREEMPTION_TIMER   (1U << 6)

#define PROC_INTERRUPT_WINDOW (1U << 2)
#define PROC_TSC_OFFSETTING   (1U << 3)
#define PROC_HLT              (1U << 7)
#define PROC_MWAIT            (1U << 10)
#define PROC_RDPMC            (1U << 11)
#define PROC_CR3_LOAD         (1U << 15)
#define PROC_CR8_LOAD         (1U << 19)
#define PROC_CR8_STORE        (1U << 20)
#define PROC_TPR_SHADOW       (1U << 21)
#define PROC_NMI_WINDOW       (1U << 22)
#define PROC_IO_BITMAPS       (1U << 25)
#define PROC_MSR_BITMAPS      (1U << 28)
#define PROC_MONITOR          (1U << 29)
#define PROC_SECONDARY        (1U << 31)

#define PROC2_EPT          (1U << 1)
#define PROC2_RDTSCP       (1U << 3)
#define PROC2_VPID         (1U << 5)
#define PROC2_WBINVD       (1U << 6)
#define PROC2_UNRESTRICTED (1U << 7)
#define PROC2_PAUSE_LOOP   (1U << 10)
#define PROC2_INVPCID      (1U << 12)
#define PROC2_TSC_SCALING  (1U << 25)
#define PROC2_NOTIFY       (1U << 31)

#define EXIT_SAVE_DEBUG    (1U << 2)
#define EXIT_HOST_64_BIT   (1U << 9)
#define EXIT_ACK_INTERRUPT (1U << 15)
#define EXIT_LOAD_PAT      (1U << 19)
#define EXIT_LOAD_EFER     (1U << 21)

#define ENTRY_LOAD_DEBUG (1U << 2)
#define ENTRY_LONG_MODE  (1U << 9)
#define ENTRY_LOAD_PAT   (1U << 14)
#define ENTRY_LOAD_EFER  (1U << 15)

#define BLOCKED_BY_STI    1U
#define BLOCKED_BY_MOV_SS 2U
#define BLOCKED_BY_NMI    8U
#define BLOCKED_SHADOW    (BLOCKED_BY_STI | BLOCKED_BY_MOV_SS)

#define SEGMENT_UNUSABLE (1U << 16)

#define EPT_READ       BIT(0)
#define EPT_WRITE      BIT(1)
#define EPT_EXECUTE    BIT(2)
#define EPT_TYPE_UC    (0ULL << 3)
#define EPT_TYPE_WC    (1ULL << 3)
#define EPT_TYPE_WB    (6ULL << 3)
#define EPT_IGNORE_PAT BIT(6)
#define EPTP_FLAGS     0x1eULL /* write-back, four levels */

/* The fields of the segments from ES to TR lie two apart; base and limit go on to GDTR and IDTR. */
enum vmcs_field {
    VPID = 0x0000,
    GUEST_ES_SELECTOR = 0x0800,
    HOST_ES_SELECTOR = 0x0c00,
    HOST_CS_SELECTOR = 0x0c02,
    HOST_SS_SELECTOR = 0x0c04,
    HOST_DS_SELECTOR = 0x0c06,
    HOST_FS_SELECTOR = 0x0c08,
    HOST_GS_SELECTOR = 0x0c0a,
    HOST_TR_SELECTOR = 0x0c0c,
    IO_BITMAP_A = 0x2000,
    IO_BITMAP_B = 0x2002,
    MSR_BITMAPS = 0x2004,
    EXIT_MSR_STORE_ADDRESS = 0x2006,
    EXIT_MSR_LOAD_ADDRESS = 0x2008,
    ENTRY_MSR_LOAD_ADDRESS = 0x200a,
    TSC_OFFSET = 0x2010,
    VIRTUAL_APIC_ADDRESS = 0x2012,
    EPT_POINTER = 0x201a,
    TSC_MULTIPLIER = 0x2032,
    GUEST_PHYSICAL_ADDRESS = 0x2400,
    VMCS_LINK_POINTER = 0x2800,
    GUEST_DEBUGCTL = 0x2802,
    GUEST_PAT = 0x2804,
    GUEST_EFER = 0x2806,
    GUEST_PDPTE0 = 0x280a,
    HOST_PAT_FIELD = 0x2c00,
    HOST_EFER = 0x2c02,
    PIN_CONTROLS = 0x4000,
    PROC_CONTROLS = 0x4002,
    EXCEPTION_BITMAP = 0x4004,
    PAGE_FAULT_MASK = 0x4006,
    PAGE_FAULT_MATCH = 0x4008,
    CR3_TARGET_COUNT = 0x400a,
    EXIT_CONTROLS = 0x400c,
    EXIT_MSR_STORE_COUNT = 0x400e,
    EXIT_MSR_LOAD_COUNT = 0x4010,
    ENTRY_CONTROLS = 0x4012,
    ENTRY_MSR_LOAD_COUNT = 0x4014,
    ENTRY_EVENT = 0x4016,
    ENTRY_ERROR_CODE = 0x4018,
    TPR_THRESHOLD = 0x401c,
    PROC2_CONTROLS = 0x401e,
    PLE_GAP = 0x4020,
    PLE_WINDOW = 0x4022,
    NOTIFY_WINDOW = 0x4024,
    INSTRUCTION_ERROR = 0x4400,
    EXIT_REASON = 0x4402,
    EXIT_EVENT = 0x4404,
    EXIT_ERROR_CODE = 0x4406,
    VECTORING_EVENT = 0x4408,
    VECTORING_ERROR_CODE = 0x440a,
    INSTRUCTION_LENGTH = 0x440c,
    GUEST_ES_LIMIT = 0x4800,
    GUEST_ES_ACCESS = 0x4814,
    GUEST_SS_ACCESS = 0x4818,
    GUEST_INTERRUPTIBILITY = 0x4824,
    GUEST_ACTIVITY = 0x4826,
    GUEST_SYSENTER_CS = 0x482a,
    PREEMPTION_TIMER = 0x482e,
    HOST_SYSENTER_CS = 0x4c00,
    CR0_MASK = 0x6000,
    CR4_MASK = 0x6002,
    CR0_SHADOW = 0x6004,
    CR4_SHADOW = 0x6006,
    EXIT_QUALIFICATION = 0x6400,
    GUEST_CR0 = 0x6800,
    GUEST_CR3 = 0x6802,
    GUEST_CR4 = 0x6804,
    GUEST_ES_BASE = 0x6806,
    GUEST_DR7 = 0x681a,
    GUEST_RSP = 0x681c,
    GUEST_RIP = 0x681e,
    GUEST_RFLAGS = 0x6820,
    GUEST_PENDING_DEBUG = 0x6822,
    GUEST_SYSENTER_ESP = 0x6824,
    GUEST_SYSENTER_EIP = 0x6826,
    HOST_CR0 = 0x6c00,
    HOST_CR3 = 0x6c02,
    HOST_CR4 = 0x6c04,
    HOST_FS_BASE = 0x6c06,
    HOST_GS_BASE = 0x6c08,
    HOST_TR_BASE = 0x6c0a,
    HOST_GDTR_BASE = 0x6c0c,
    HOST_IDTR_BASE = 0x6c0e,
    HOST_SYSENTER_ESP = 0x6c10,
    HOST_SYSENTER_EIP = 0x6c12,
    HOST_RIP = 0x6c16,
};

enum vmx_exit_reason {
    REASON_EXCEPTION_OR_NMI = 0,
    REASON_INTERRUPT = 1,
    REASON_TRIPLE_FAULT = 2,
    REASON_INTERRUPT_WINDOW = 7,
    REASON_NMI_WINDOW = 8,
    REASON_TASK_SWITCH = 9,
    REASON_CPUID = 10,
    REASON_GETSEC = 11,
    REASON_HLT = 12,
    REASON_INVD = 13,
    REASON_RDPMC = 15,
    REASON_VMCALL = 18,
    REASON_VMCLEAR = 19,
    REASON_VMXON = 27,
    REASON_CONTROL_REGISTER = 28,
    REASON_IO = 30,
    REASON_RDMSR = 31,
    REASON_WRMSR = 32,
    REASON_INVALID_STATE = 33,
    REASON_MWAIT = 36,
    REASON_MONITOR = 39,
    REASON_PAUSE = 40,
    REASON_MACHINE_CHECK = 41,
    REASON_TPR_BELOW_THRESHOLD = 43,
    REASON_EPT_VIOLATION = 48,
    REASON_INVEPT = 50,
    REASON_PREEMPTION_TIMER = 52,
    REASON_REFUSED = 0xffff, /* not the CPU's: VMLAUNCH or VMRESUME itself has failed */
    REASON_INVVPID = 53,
    REASON_WBINVD = 54,
    REASON_XSETBV = 55,
    REASON_NOTIFY = 75,
};

#define REASON_ENTRY_FAILED (1U << 31)
