/* A virtual CPU. */
#pragma once

#include "hypervisor/debug/debug.h"
#include "hypervisor/devices/lapic.h"
#include "hypervisor/memory/recent.h"
#include "hypervisor/sched/sched.h"
#include "hypervisor/vcpu/access.h"
#include "hypervisor/vcpu/asid.h"
#include "hypervisor/vcpu/context.h"
#include "hypervisor/vcpu/event.h"
#include "hypervisor/vcpu/msr.h"
#include "hypervisor/vcpu/retry.h"
#include "lib/atomic.h"

/* Reasons for a vCPU to leave the short path from exit to entry. */
enum vcpu_work {
    WORK_LOOK = 1 << 0, /* at the time, the events and the partition's state, as after any work */
    WORK_POLICY = 1 << 1,
    WORK_START = 1 << 2, /* from `start_state` */
    WORK_INIT = 1 << 3,
    WORK_SIPI = 1 << 4,
    WORK_NMI = 1 << 5,
    WORK_POSTED = 1 << 6,
    WORK_TIMERS = 1 << 7,
    WORK_WAKE = 1 << 8,
    WORK_RESUMED = 1 << 9,
    WORK_YIELD = 1 << 10,
    WORK_FLUSH = 1 << 11,
    WORK_UPCALL = 1 << 12,
    WORK_POLL = 1 << 13,    /* let real interrupts in */
    WORK_SERVICE = 1 << 14, /* the loader has work to do for its devices */
    WORK_IMAGE = 1 << 15,   /* its partition's transfer is for it */
    WORK_DELIVER = 1 << 16, /* only at its interrupts */
    WORK_ARRIVED = 1 << 17, /* the exit was for the interrupt `arrived` */
};

enum vcpu_activity {
    ACTIVITY_AWAITING_SIPI,
    ACTIVITY_RUNNING,
    ACTIVITY_HALTED,
    ACTIVITY_WAITING, /* in a hypercall, for WORK_WAKE or its deadline */
};

/* What other CPUs send to its local APIC. All of it is atomic. */
struct posted_interrupts {
    uint64_t edge[4];
    uint64_t level[4];
    uint32_t nmis;
    uint8_t startup_vector;
};

/*
 * It has a page to itself, whose rest is the back end's. Only the CPU that it belongs to touches
 * it, except where a member says otherwise.
 */
struct vcpu {
    uint64_t gprs[EPHOR_GPR_COUNT]; /* first, for the entry code; RSP is in `control` */
    uint64_t host_word;             /* next, for whatever else the entry code needs */
    uint32_t pending;               /* vcpu_work; atomic, and the only word the short path tests */
    uint32_t work;                  /* taken from `pending`, and not yet done */
    uint32_t index;
    struct partition *partition;
    struct cpu *cpu;
    void *control; /* the VMCS or VMCB */
    struct asid asid;

    enum vcpu_activity activity;
    struct event event; /* to inject at the next entry */
    uint8_t nmis;
    uint8_t windows;         /* the EVENTS_ for which it is to exit as soon as it can take them */
    uint64_t deadline;       /* of its next timer */
    uint64_t other_deadline; /* the same, without its APIC's timer */
    uint64_t turn_end;
    uint64_t timer_lead; /* how early its APIC's timer is raised */
    uint64_t hold_until; /* the true time of one that has been, or 0 */
    bool eoi_offered;    /* see lazy_eoi.h */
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
    uint64_t served_for; /* how long the loader has worked for it without a break */
    uint64_t serve_at;   /* the end of such a break */
    uint64_t root_time;  /* with the loader's; the loader reads these two without a lock */
    struct ephor_vcpu_stats stats;
    struct recent_pages recent; /* of the copies that are made by it, or on its time */
};

/*
 * What the entry code overwrites, besides RAX. Its callers declare the vCPU in RDI as changed too,
 * which makes the compiler keep that in a register and not on the stack.
 */
#define VCPU_ENTRY_CLOBBERS                                                                        \
    "rbx", "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "cc", "memory"

/* A vCPU that waits for a start-up IPI and has no CPU yet, or NULL. */
MUST_CHECK struct vcpu *vcpu_create(struct partition *partition, unsigned index);
void vcpu_destroy(struct vcpu *vcpu);
uint64_t vcpu_overhead(void);

/* Whether the CPU would accept these registers, as far as is needed to load them safely. */
bool vcpu_registers_are_sound(const struct ephor_vcpu_state *state);

/* The same for a start, which has no PDPTEs to go with them. */
bool vcpu_state_is_sound(const struct ephor_vcpu_state *state);

/* For a vCPU that is selected on this CPU. */
void vcpu_read_registers(struct vcpu *vcpu, struct ephor_vcpu_state *state);
void vcpu_write_registers(struct vcpu *vcpu, const struct ephor_vcpu_state *state);
void vcpu_load_state(struct vcpu *vcpu, const struct ephor_vcpu_state *state);
void vcpu_init_signal(struct vcpu *vcpu);
void vcpu_startup_signal(struct vcpu *vcpu, uint8_t vector);
void vcpu_flush_tlb(struct vcpu *vcpu);
bool vcpu_is_64_bit(struct vcpu *vcpu);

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
