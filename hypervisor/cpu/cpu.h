/* A physical CPU, and its stacks. */
#pragma once

#include "ephor/control.h"
#include "hypervisor/cpu/asid.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/queues/alarms.h"
#include "hypervisor/queues/runqueue.h"
#include "lib/spinlock.h"

/*
 * Each CPU has an aligned area of virtual memory. From the bottom: a gap, a stack for double
 * faults, a gap, the stack, and its struct cpu. So a CPU finds its struct from the stack pointer,
 * and GS can keep the guest's value.
 */
#define CPU_AREA_SIZE     (64 * KIB)
#define CPU_STRUCT_OFFSET (CPU_AREA_SIZE - PAGE_SIZE)

/* The scheduler's part (hypervisor/sched/sched.h). */
struct scheduler {
    struct spinlock lock;
    struct runqueue ready;
    struct alarms sleepers;
    struct list reserved; /* the vCPUs of this CPU that have a reservation, in any state */
    struct vcpu *current;
    struct vcpu *on_reserve; /* the vCPU last chosen, if its reservation chose it */
    uint64_t decide_at;      /* when the current vCPU must give way; read without the lock */
    uint64_t balance_at;
    bool contended; /* another vCPU was waiting when the current one was chosen */
    uint32_t load;  /* ready and running vCPUs; read without the lock */
    uint32_t homed; /* the vCPUs that belong to this CPU, in any state; atomic */
    uint32_t owner; /* the id of the partition that has this CPU alone, or 0; set by the loader */
};

/* Only the CPU itself writes its struct, except where a member says otherwise. */
struct cpu {
    struct scheduler sched;
    struct vcpu *service; /* the loader's service vCPU; set once, by the main vCPU */
    struct ephor_service_request *request; /* in the loader's memory, for the service vCPU */
    /* Held while the service vCPU uses a partition other than the one that it is serving. */
    struct spinlock lookup_lock;
    struct vcpu *resident;   /* the guest vCPU whose FPU state and MSRs are in the hardware */
    uint64_t last_partition; /* the serial number of the last partition to run here */
    uint64_t spec_ctrl;      /* what root mode last wrote to IA32_SPEC_CTRL */
    uint64_t virt_spec_ctrl; /* its last vCPU's; see mitigations_set_ssbd() */
    bool has_errors;         /* its banks wait for machine_check_collect() */
    uint32_t defences;       /* those for which its MSRs have been changed */
    uint64_t timer_deadline;
    struct asid_pool asids;
    struct vcpu *selected; /* these two are for the back end */
    void *backend_pages;
    uint32_t index;
    uint32_t apic_id;
    uint64_t trace_count; /* of the exits that this CPU has recorded */
    struct trap_tables tables;
};

_Static_assert(sizeof(struct cpu) <= PAGE_SIZE, "a struct cpu has one page");

/* These do not change after start-up. */
extern struct cpu *cpus[EPHOR_MAX_CPUS];
extern unsigned cpu_count;

static inline struct cpu *this_cpu(void)
{
    uintptr_t stack;

    __asm__("mov %%rsp, %0" : "=r"(stack));
    return (struct cpu *)(align_down(stack, CPU_AREA_SIZE) + CPU_STRUCT_OFFSET);
}

/* Makes the area of the next CPU. The result is also the top of its stack. */
struct cpu *cpu_create(void);
NORETURN void cpu_switch_stack(void *top, void (*function)(void));
