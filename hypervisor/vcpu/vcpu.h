/* A virtual CPU. */
#pragma once

#include "ephor/debug.h"
#include "hypervisor/cpu/asid.h"
#include "hypervisor/devices/lapic.h"
#include "hypervisor/sched/sched.h"
#include "hypervisor/vcpu/access.h"
#include "hypervisor/vcpu/context.h"
#include "hypervisor/vcpu/event.h"
#include "hypervisor/vcpu/retry.h"
#include "hypervisor/vcpu/speculation.h"
#include "lib/atomic.h"

/* Reasons for a vCPU to leave the short path from exit to entry. */
enum vcpu_work {
    /* Recheck the timers, events and the partition's state. Any other work implies this. */
    WORK_LOOK = 1 << 0,
    WORK_POLICY = 1 << 1,   /* check that the partition may still use this CPU */
    WORK_START = 1 << 2,    /* load `start_state` */
    WORK_INIT = 1 << 3,     /* an INIT signal has come */
    WORK_SIPI = 1 << 4,     /* a start-up IPI has come */
    WORK_NMI = 1 << 5,      /* `posted` has NMIs */
    WORK_POSTED = 1 << 6,   /* `posted` has interrupts */
    WORK_TIMERS = 1 << 7,   /* a timer has changed, so plan the deadline anew */
    WORK_WAKE = 1 << 8,     /* end ACTIVITY_WAITING */
    WORK_RESUMED = 1 << 9,  /* the partition's pause is over, and its clocks may have been set */
    WORK_YIELD = 1 << 10,   /* let the sibling `sched.heir` have the CPU */
    WORK_FLUSH = 1 << 11,   /* pages have left the partition, so flush the TLB */
    WORK_UPCALL = 1 << 12,  /* an event channel wants to interrupt the guest */
    WORK_POLL = 1 << 13,    /* let real interrupts in */
    WORK_MODEL = 1 << 14,   /* make an EPHOR_SPACE_WORK request to the device model */
    WORK_IMAGE = 1 << 15,   /* carry out the partition's image transfer */
    WORK_DELIVER = 1 << 16, /* inject an interrupt; this alone needs no long path */
    WORK_ARRIVED = 1 << 17, /* the exit was for the real interrupt in `arrived` */
    WORK_COMMAND = 1 << 18, /* pass the loader's command to the device model */
    WORK_REPLIED = 1 << 19, /* this service vCPU has answered its request */
    WORK_KICK = 1 << 24,    /* a sibling has made KVM_HC_KICK_CPU */
};

#define WORK_INTERRUPTS (WORK_POSTED | WORK_ARRIVED)

/* Returned in place of a hypercall's result, to make the vCPU repeat the call. */
#define CALL_REPEAT INT64_MIN

enum vcpu_activity {
    ACTIVITY_AWAITING_SIPI = EPHOR_AWAITING_SIPI,
    ACTIVITY_RUNNING = EPHOR_ACTIVE,
    ACTIVITY_HALTED = EPHOR_HALTED,
    ACTIVITY_WAITING, /* in a hypercall, for WORK_WAKE or its deadline */
};

/*
 * What other CPUs send to a vCPU's local APIC. All members are atomic. The first two are VT-x's
 * posted-interrupt descriptor, from which the CPU may take vectors by itself (see tpr.h).
 */
struct posted_interrupts {
    uint64_t edge[4] ALIGNED(64);
    bool outstanding[32]; /* only the first is used */
    uint64_t level[4];
    uint32_t nmis;
    uint8_t startup_vector;
};

/* See hypervisor/debug/debug.h. */
struct vcpu_debug {
    uint32_t intercepts; /* exceptions that exit for the debugger, as the back end has them */
    uint32_t traced;     /* a bit for each ephor_exit_kind; the loader writes it at any time */
    uint16_t trace_tag;

    /* The loader may use these two while the partition does not run. */
    struct ephor_debug wanted;
    struct ephor_debug_status status;

    /* While `armed`, the debugger has the registers, and these hold the guest's own values. */
    bool armed;
    uint64_t tf;
    uint64_t dr6;
    uint64_t dr7;
    uint64_t breakpoints[EPHOR_DEBUG_BREAKPOINTS];
};

struct msr_state {
    uint64_t eoi;
    uint64_t steal_time;     /* a guest-physical address, with an enable bit */
    uint64_t steal_reported; /* the vCPU's wait time at the last update of the guest's record */
    struct speculation speculation;
    struct ephor_msr kept[EPHOR_LISTED_MSRS]; /* for the device model: see ephor/msr.h */
};

/*
 * A vCPU has a page to itself, whose rest is the back end's. Only the CPU that the vCPU belongs to
 * touches it, except where a member says otherwise.
 */
struct vcpu {
    union {
        lapic_page apic_page; /* VT-x uses it from the TPR on; see tpr.h */
        struct {
            struct posted_interrupts posted; /* Bochs 3.0 wants it at the start of a page */
            uint32_t tpr;
        };
    };
    uint64_t gprs[EPHOR_GPR_COUNT]; /* here, for the entry code; RSP is in `control` */
    uint64_t host_word;             /* for the entry code: its host RSP or VMCB address */
    uint8_t defences; /* likewise: the ephor_defence bits of entries and exits; 0 for the loader */
    uint8_t tpr_threshold;
    bool apic_is_lent; /* see tpr.h */
    uint32_t pending;  /* vcpu_work; atomic, and the only word the short path tests */
    uint32_t work;     /* taken from `pending`, and not yet done */
    uint32_t index;
    struct partition *partition;
    struct cpu *cpu;
    void *control; /* the VMCS or VMCB */
    struct asid asid;
    struct vcpu *model; /* its model vCPU, or NULL; set once, by the loader's main vCPU */
    bool is_model;      /* a model vCPU uses only the members up to here, and `flush_epoch` */

    enum vcpu_activity activity;
    struct event event; /* to inject at the next entry */
    uint8_t nmis;
    uint8_t windows;   /* the EVENTS_ for which an exit is armed, for when they are unblocked */
    uint64_t deadline; /* the TSC at which its next timer is due */
    uint64_t other_deadline; /* the same, not counting the APIC timer */
    unsigned model_steps;    /* milliseconds spent on the model since the last long path */
    uint64_t model_deadline; /* when the device model wants a request for work */
    uint64_t model_stalls;   /* the stalled vCPUs, as of the model's last reply to this one */
    uint64_t turn_end;
    uint64_t timer_lead; /* how many TSC ticks early its APIC timer is raised */
    uint64_t hold_until; /* when a timer that was raised early is really due, or 0 */
    bool eoi_offered;    /* see hypervisor/pc/lazy_eoi.c */
    uint32_t osxsave; /* CPUID_1_ECX_OSXSAVE while CR4 has that bit, which the guest does not own */
    uint64_t efer;
    uint64_t tsc_adjust;     /* what the guest has added to its TSC */
    uint64_t flush_epoch;    /* the partition's epoch at this vCPU's last flush; others read it */
    uint64_t timer_deadline; /* the guest TSC at which `timer_channel` gets an event, or 0 */
    uint8_t timer_channel;   /* atomic */
    uint8_t arrived;         /* for WORK_ARRIVED: the vector that its APIC is still to accept */
    bool kicked;             /* WORK_KICK is still to end a halt */
    bool halts_alone;        /* see hypervisor/exit/halt.c */
    bool upcall;             /* an event channel wants to interrupt the guest */
    struct lapic lapic;
    struct msr_state msrs;
    struct context context;
    struct ephor_vcpu_state start_state;
    struct vcpu_debug debug;
    struct retries retries;

    struct sched_entry sched;
    uint64_t exited_at;
    uint64_t last_exits; /* four bits each: the ephor_exit_kind plus 1; the latest is lowest */
    uint64_t served_for; /* how long its device model has worked without a break */
    uint64_t serve_at;   /* the TSC at which the device model's break ends */
    uint64_t root_time;  /* time outside the guest; the loader reads this and `stats` unlocked */
    struct ephor_vcpu_stats stats;
};

/*
 * What the world switch overwrites, besides RAX and RSI. Its callers declare RDI, which holds the
 * vCPU, as changed too. That makes the compiler keep the pointer in a register and not on the
 * stack.
 */
#define VCPU_ENTRY_CLOBBERS                                                                        \
    "rbx", "rcx", "rdx", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "cc", "memory"

/* Returns a vCPU that waits for a start-up IPI and has no CPU yet, or NULL without memory. */
MUST_CHECK struct vcpu *vcpu_create(struct partition *partition, unsigned index);
MUST_CHECK struct vcpu *vcpu_create_for_model(struct partition *partition);

/* Free a vCPU, and count the bytes that it takes. Both include its model vCPU. */
void vcpu_destroy(struct vcpu *vcpu);
uint64_t vcpu_overhead(const struct vcpu *vcpu);

/* Whether the CPU would accept these registers, as far as is needed to load them safely. */
bool vcpu_registers_are_sound(const struct ephor_vcpu_state *state);

/* The same for a start state, which has no PDPTEs and so cannot use 32-bit PAE paging. */
bool vcpu_state_is_sound(const struct ephor_vcpu_state *state);

/* For a vCPU that is selected on this CPU. */
void vcpu_write_registers(struct vcpu *vcpu, const struct ephor_vcpu_state *state);
void vcpu_load_state(struct vcpu *vcpu, const struct ephor_vcpu_state *state);
void vcpu_init_signal(struct vcpu *vcpu);
void vcpu_startup_signal(struct vcpu *vcpu, uint8_t vector);
void vcpu_flush_tlb(struct vcpu *vcpu);
void vcpu_flush_nested(struct vcpu *vcpu);

/* Takes all of a vCPU's state out of the calling CPU. */
void vcpu_leave_cpu(struct vcpu *vcpu);

static inline bool vcpu_takes_events(const struct vcpu *vcpu)
{
    return vcpu->activity == ACTIVITY_RUNNING || vcpu->activity == ACTIVITY_HALTED;
}

/* Leaves work for a vCPU that is running on this CPU. */
static inline void vcpu_note(struct vcpu *vcpu, enum vcpu_work work)
{
    atomic_or(&vcpu->pending, work);
}

/* Leaves work for any vCPU that has a CPU, and wakes it. The caller holds no run queue's lock. */
void vcpu_request(struct vcpu *vcpu, enum vcpu_work work);
