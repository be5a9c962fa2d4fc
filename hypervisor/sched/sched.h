/*
 * The scheduler. Every vCPU belongs to one CPU, and only that CPU runs it or passes it on. Each CPU
 * has its own queue and lock. No other lock is taken while a queue's is held.
 *
 * A vCPU with a reservation is in the queue like any other. While it has budget left it is taken
 * out ahead of its turn, which costs it no credit, and only another reservation can interrupt it.
 */
#pragma once

#include "ephor/control.h"
#include "hypervisor/queues/alarms.h"
#include "hypervisor/queues/reservation.h"
#include "hypervisor/queues/runqueue.h"

struct cpu;
struct vcpu;

/*
 * A step of a neighbour's device model cannot be preempted, and may take about this long. So a vCPU
 * with a reservation takes its CPU this much before its timer, and waits there on its own budget.
 */
#define SCHED_EARLY_US 40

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
    uint64_t overrun;  /* how long its device model has kept the CPU after its turn was over */
    int64_t tokens;    /* drawn from the partition's bucket, and not yet spent */
    struct vcpu *heir; /* for RUN_YIELD; only this CPU could take it out of the queue meanwhile */
    struct cpu *home;  /* atomic: the CPU on which it has a reservation, or NULL */
    struct reservation reservation;
};

/* Runs vCPUs on the calling CPU, and halts it when there are none. */
NORETURN void sched_loop(void);

/* Gives a new vCPU a CPU, where it sleeps until it is kicked. */
void sched_admit(struct vcpu *vcpu);

/* Makes a vCPU look at its pending work soon: wakes it, or interrupts the CPU that runs it. */
void sched_kick(struct vcpu *vcpu);

void sched_stats(struct vcpu *vcpu, struct ephor_vcpu_stats *stats);
