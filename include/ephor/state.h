/*
 * All that the hypervisor keeps of a partition besides its memory, the same on VT-x and AMD-V: what
 * the loader's state calls (ephor/control.h) read and write. Snapshots store these structures as
 * they are, so a layout never changes, and a reserved field is zero. The hypervisor's devices work
 * on them directly. A flag is set if it is not zero.
 */
#pragma once

#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "ephor/vcpu_state.h"

#define EPHOR_NEVER UINT64_MAX

/* A partition's clocks at one moment. Its timers count from the same zero as `nanoseconds`. */
struct ephor_clock {
    uint64_t nanoseconds; /* kvm-clock; at most EPHOR_MAX_UPTIME */
    uint64_t tsc;         /* of a vCPU whose IA32_TSC_ADJUST is 0 */
    uint64_t wall_clock;  /* nanoseconds since 1970 */
};

#define EPHOR_MAX_UPTIME (1ULL << 59) /* 18 years */

#define EPHOR_BASIC_LEAVES    14
#define EPHOR_EXTENDED_LEAVES 9
#define EPHOR_SUBLEAVES       8

struct ephor_leaf {
    uint32_t eax;
    uint32_t ebx;
    uint32_t ecx;
    uint32_t edx;
};

/* What CPUID says, but for the bits that depend on the vCPU or its state. */
struct ephor_cpuid {
    struct ephor_leaf basic[EPHOR_BASIC_LEAVES];
    struct ephor_leaf extended[EPHOR_EXTENDED_LEAVES]; /* from 0x80000000 */
    struct ephor_leaf caches[EPHOR_SUBLEAVES];         /* leaf 4 */
    struct ephor_leaf xsave[EPHOR_SUBLEAVES];          /* leaf 0xd */

    /* A snapshot may end here, and then has zeros for the rest. */
    struct ephor_leaf leaf_7_1;
    struct ephor_leaf leaf_80000021;
    uint64_t arch_capabilities; /* the MSR, if leaf 7 announces it */
    uint64_t microcode;         /* the revision MSR's value; 0 stands for a made-up one */

    /* A snapshot may also end here. */
    struct ephor_leaf leaf_7_2;
};

#define EPHOR_APIC_REGISTERS 64

struct ephor_apic {
    uint64_t base;         /* IA32_APIC_BASE */
    uint64_t tsc_deadline; /* IA32_TSC_DEADLINE */
    uint64_t timer_zero;   /* the nanosecond in which the count next runs out, or EPHOR_NEVER */
    /*
     * By xAPIC offset divided by 16, and as an xAPIC shows them; in x2APIC mode the upper half of
     * the ICR has all 32 bits. The ID, version, priorities and current count are not loaded.
     */
    uint32_t registers[EPHOR_APIC_REGISTERS];
    uint32_t errors; /* what the next write to the ESR will put there */
    uint32_t reserved;
};

enum ephor_activity {
    EPHOR_AWAITING_SIPI,
    EPHOR_ACTIVE,
    EPHOR_HALTED,
};

/* The MSRs that a guest uses without an exit, besides the bases of FS and GS. */
enum ephor_system_msr {
    EPHOR_STAR,
    EPHOR_LSTAR,
    EPHOR_CSTAR,
    EPHOR_FMASK,
    EPHOR_KERNEL_GS_BASE,
    EPHOR_SYSENTER_CS,
    EPHOR_SYSENTER_ESP,
    EPHOR_SYSENTER_EIP,
    EPHOR_SYSTEM_MSRS,
};

struct ephor_msr {
    uint32_t number; /* 0: unused */
    uint32_t reserved;
    uint64_t value;
};

#define EPHOR_LISTED_MSRS 40
#define EPHOR_XSAVE_SIZE  2688 /* up to AVX-512 */

/* The standard layout of XSAVE, with the offsets of CPUID leaf 0xd, even on a CPU without XSAVE. */
struct ephor_xsave {
    uint16_t fcw;
    uint16_t fsw;
    uint16_t ftw; /* abridged: a bit for each register */
    uint16_t fop;
    uint64_t fip;
    uint64_t fdp;
    uint32_t mxcsr;
    uint32_t mxcsr_mask;
    uint8_t st[8][16];
    uint8_t xmm[16][16];
    uint8_t reserved[96];
    uint64_t xstate_bv; /* x87 and SSE are always set */
    uint64_t header[7];
    uint8_t extended[EPHOR_XSAVE_SIZE - 576];
};

struct ephor_vcpu_image {
    struct ephor_vcpu_state registers; /* the DPL of SS is the CPL */
    uint64_t cr2;
    uint64_t xcr0;
    uint64_t breakpoints[4]; /* DR0 to DR3 */
    uint64_t dr6;
    uint64_t dr7;
    uint64_t pdptes[4]; /* in PAE paging outside long mode */
    uint64_t system_msrs[EPHOR_SYSTEM_MSRS];
    /*
     * Other MSRs, which the caller chooses, and which are read or written in this order as if by
     * the guest. A read that would fault clears the number.
     */
    struct ephor_msr msrs[EPHOR_LISTED_MSRS];

    /* The event to inject before the next instruction, in the format of EVENTINJ; or 0. */
    uint32_t event;
    uint32_t error_code;
    uint8_t activity;    /* an ephor_activity */
    uint8_t nmis;        /* how many are waiting: up to 2 */
    uint8_t nmi_blocked; /* until the next IRET */
    uint8_t shadow;      /* of STI or MOV SS */
    uint8_t upcall;      /* an event channel wants to interrupt the vCPU */
    uint8_t kicked;      /* KVM_HC_KICK_CPU is still to end a halt */
    uint8_t reserved[2];
    uint64_t channel_deadline; /* from EPHOR_CALL_TIMER_SET */

    struct ephor_apic apic;
    struct ephor_xsave xsave;
};

struct ephor_pic {
    uint8_t imr;
    uint8_t irr;
    uint8_t isr;
    uint8_t elcr;
    uint8_t lines; /* the levels of the inputs */
    uint8_t icw2;
    uint8_t icw4;
    uint8_t awaited_icws; /* bit N: the data port still expects ICW N */
    uint8_t first;        /* the input with the highest priority */
    uint8_t rotate_on_auto_eoi;
    uint8_t special_mask;
    uint8_t read_isr;
    uint8_t poll;
    uint8_t reserved[3];
};

struct ephor_ioapic {
    uint32_t entries[EPHOR_PC_IOAPIC_PINS][2]; /* the low and the high half */
    uint32_t lines;                            /* the pins that are asserted */
    uint32_t id;
    uint32_t selected;
    uint32_t reserved;
};

/* What a counter does from one load to the next. Times are in the PIT's own ticks. */
struct ephor_pit_run {
    uint64_t start;
    uint64_t counted; /* ticks already counted at `start` */
    uint32_t count;   /* in binary; 0 if nothing is loaded */
    uint32_t paused;  /* by the gate */
};

struct ephor_pit_channel {
    struct ephor_pit_run run;
    struct ephor_pit_run next; /* takes over at its start, which may be EPHOR_NEVER */
    uint64_t loaded_at;        /* "null count" holds until then */
    uint32_t count;      /* the last one written, in binary; 0 if none since the control word */
    uint16_t idle_value; /* what the counter reads while nothing is loaded */
    uint16_t latch;
    uint8_t latched_bytes;
    uint8_t control; /* bits 0 to 5 of the control word */
    uint8_t status;
    uint8_t low_byte;
    uint8_t status_latched;
    uint8_t write_high;
    uint8_t read_high;
    uint8_t gate;
};

/* A UART's registers. Bytes on the wire, in either direction, are not saved. */
struct ephor_uart {
    uint8_t ier;
    uint8_t fcr;
    uint8_t lcr;
    uint8_t mcr;
    uint8_t scratch;
    uint8_t divisor[2];
    uint8_t modem_deltas;
    uint8_t overrun;        /* only loopback can cause one */
    uint8_t thre_interrupt; /* latched, whether enabled or not */
    uint8_t line;           /* the level of its IRQ */
    uint8_t looped_count;
    uint8_t looped[16]; /* what the UART has sent to itself */
    uint8_t reserved[4];
};

struct ephor_channel {
    uint8_t kind; /* an ephor_channel_kind, or 0. EPHOR_CHANNEL_PEER cannot be loaded. */
    uint8_t vcpu;
};

/* The paravirtual state. Links and grants are not saved. */
struct ephor_paravirt {
    uint64_t shared_info; /* its address */
    uint32_t vector;      /* 0 while there is no shared info page */
    uint32_t privileges;  /* loading can only take privileges away */
    uint32_t output_read;
    uint32_t input_written;
    struct ephor_channel channels[EPHOR_MAX_CHANNELS];
};

#define EPHOR_PIT_CHANNELS 3

/* What a partition's vCPUs share. */
struct ephor_pc_image {
    struct ephor_pic pics[2]; /* the master and the slave */
    struct ephor_ioapic ioapic;
    struct ephor_pit_channel pit[EPHOR_PIT_CHANNELS];
    uint64_t pit_seen; /* channel 0's edges up to this tick have been raised */
    uint64_t port_61;
    struct ephor_uart uart;
    struct ephor_paravirt paravirt;
};
