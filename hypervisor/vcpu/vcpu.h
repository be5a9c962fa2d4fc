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
    /* Recheck the timers, pending events and the partition's state. Any other work implies it. */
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
    WORK_YIELD = 1 << 10,   /* let a sibling vCPU have the CPU */
    WORK_FLUSH = 1 << 11,   /* pages have left the partition, so flush the TLB */
    WORK_UPCALL = 1 << 12,  /* an event channel wants to interrupt the guest */
    WORK_POLL = 1 << 13,    /* let real interrupts in */
    WORK_MODEL = 1 << 14,   /* make an EPHOR_SPACE_WORK request to the device model */
    WORK_IMAGE = 1 << 15,   /* carry out the partition's image transfer */
    WORK_DELIVER = 1 << 16, /* inject an interrupt; this alone needs no long path */
    WORK_ARRIVED = 1 << 17, /* the exit was for the real interrupt in `arrived` */
    WORK_COMMAND = 1 << 18, /* pass the loader's command to the device model */
    WORK_REPLIED = 1 << 19, /* a service vCPU has answered its request */
};

/* In place of the result of a hypercall that the vCPU is to make again. */
#define CALL_REPEAT INT64_MIN

enum vcpu_activity {
    ACTIVITY_AWAITING_SIPI = EPHOR_AWAITING_SIPI,
    ACTIVITY_RUNNING = EPHOR_ACTIVE,
    ACTIVITY_HALTED = EPHOR_HALTED,
    ACTIVITY_WAITING, /* in a hypercall, for WORK_WAKE or its deadline */
};

/* What other CPUs send to its local APIC. All of it is atomic. */
struct posted_interrupts {
    uint64_t edge[4];
    uint64_t level[4];
    uint32_t nmis;
    uint8_t startup_vector;
};

/* See hypervisor/debug/debug.h. */
struct vcpu_debug {
    uint32_t intercepts; /* exceptions that exit for the debugger, as the back end has them */
    uint32_t traced;     /* a bit for each ephor_exit_kind; the loader writes it at any time */
    uint16_t trace_tag;

    /* The loader has these two while the partition does not run. */
    struct ephor_debug wanted;
    struct ephor_debug_status status;

    /* While it is armed: the guest's own values. */
    bool armed;
    uint64_t tf;
    uint64_t dr6;
    uint64_t dr7;
    uint64_t breakpoints[EPHOR_DEBUG_BREAKPOINTS];
};

struct msr_state {
    uint64_t eoi;
    uint64_t steal_time;     /* a guest-physical address, with an enable bit */
    uint64_t steal_reported; /* the vCPU's wait time when its record was last written */
    struct speculation speculation;
    struct ephor_msr kept[EPHOR_LISTED_MSRS]; /* for the device model: see ephor/msr.h */
};

/*
 * It has a page to itself, whose rest is the back end's. Only the CPU that it belongs to touches
 * it, except where a member says otherwise.
 */
struct vcpu {
    uint64_t gprs[EPHOR_GPR_COUNT]; /* first, for the entry code; RSP is in `control` */
    uint64_t host_word;             /* second: the entry code's host RSP or VMCB address */
    uint32_t pending;               /* vcpu_work; atomic, and the only word the short path tests */
    uint32_t work;                  /* taken from `pending`, and not yet done */
    uint32_t index;
    struct partition *partition;
    struct cpu *cpu;
    void *control; /* the VMCS or VMCB */
    struct asid asid;
    struct vcpu *model; /* the model vCPU beside it, or NULL; set once, by the loader's main vCPU */
    bool is_model; /* it is such a vCPU, and uses only the members up to here and its flush epoch */

    enum vcpu_activity activity;
    struct event event; /* to inject at the next entry */
    uint8_t nmis;
    uint8_t windows;         /* the EVENTS_ for which it is to exit as soon as it can take them */
    uint64_t deadline;       /* of its next timer */
    uint64_t other_deadline; /* the same, without its APIC's timer */
    unsigned model_steps;    /* milliseconds spent on the model since the last long path */
    uint64_t model_deadline; /* when the device model wants a request for work */
    uint64_t turn_end;
    uint64_t timer_lead; /* how early its APIC's timer is raised */
    uint64_t hold_until; /* the true time of one that has been, or 0 */
    bool eoi_offered;    /* see hypervisor/pc/lazy_eoi.c */
    uint64_t efer;
    uint64_t tsc_adjust;     /* what the guest has added to its TSC */
    uint64_t flush_epoch;    /* its partition's, when it last flushed; others read it */
    uint64_t timer_deadline; /* the guest TSC at which `timer_channel` gets an event, or 0 */
    uint8_t timer_channel;   /* atomic */
    uint8_t arrived;         /* a vector that its APIC is still to accept */
    bool upcall;             /* an event channel wants to interrupt it */
    struct lapic lapic;
    struct posted_interrupts posted;
    struct msr_state msrs;
    struct context context;
    struct ephor_vcpu_state start_state;
    struct vcpu_debug debug;
    struct retries retries;

    struct sched_entry sched;
    uint64_t exited_at;
    uint64_t last_exits; /* four bits each: the ephor_exit_kind plus 1, and the latest lowest */
    uint64_t served_for; /* how long its model has worked for it without a break */
    uint64_t serve_at;   /* the end of such a break */
    uint64_t root_time;  /* with the loader's; the loader reads these two without a lock */
    struct ephor_vcpu_stats stats;
};

/*
 * What the entry code overwrites, besides RAX. Its callers declare the vCPU in RDI as changed too,
 * which makes the compiler keep that in a register and not on the stack.
 */
#define VCPU_ENTRY_CLOBBERS                                                                        \
    "rbx", "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "cc", "memory"

/* A vCPU that waits for a start-up IPI and has no CPU yet, or NULL. */
MUST_CHECK struct vcpu *vcpu_create(struct partition *partition, unsigned index);
MUST_CHECK struct vcpu *vcpu_create_for_model(struct partition *partition);

/* Both include its model vCPU. */
void vcpu_destroy(struct vcpu *vcpu);
uint64_t vcpu_overhead(const struct vcpu *vcpu);

/* Whether the CPU would accept these registers, as far as is needed to load them safely. */
bool vcpu_registers_are_sound(const struct ephor_vcpu_state *state);

/* The same for a start, which has no PDPTEs to go with them. */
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

/* Leaves work for any vCPU that has a CPU. The caller holds no run queue's lock. */
void vcpu_request(struct vcpu *vcpu, enum vcpu_work work);
