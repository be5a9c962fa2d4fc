/*
 * The scheduler. Every vCPU belongs to one CPU, and only that CPU runs it or passes it on. Each CPU
 * has its own queue and lock. No other lock is taken while a queue's is held.
 */
#pragma once

#include "ephor/control.h"
#include "hypervisor/queues/alarms.h"
#include "hypervisor/queues/runqueue.h"

struct vcpu;

enum sched_state {
    SCHED_OFF, /* not yet started, or gone */
    SCHED_READY,
    SCHED_RUNNING,
    SCHED_ASLEEP,
    SCHED_THROTTLED, /* waiting for its partition's cap */
};

/* Per vCPU, under the lock of its CPU. */
struct sched_entry {
    struct runner runner;
    struct alarm alarm;
    enum sched_state state;
    uint64_t since; /* when the time in this state was last accounted for */
    uint64_t run_time;
    uint64_t wait_time;
    uint64_t overrun; /* how long its device model has kept the CPU after its turn was over */
    int64_t tokens;   /* drawn from the partition's bucket, and not yet spent */
};

/* Runs vCPUs on the calling CPU, and halts it when there are none. */
NORETURN void sched_loop(void);

/* Gives a new vCPU a CPU, where it sleeps until it is kicked. */
void sched_admit(struct vcpu *vcpu);

/* Makes a vCPU look at its pending work soon: wakes it, or interrupts the CPU that runs it. */
void sched_kick(struct vcpu *vcpu);

void sched_stats(struct vcpu *vcpu, struct ephor_vcpu_stats *stats);
