/* Hands jobs to the other vCPUs. */
#include "tests/guests/smp/crew.h"

/* The lowest priority, so a vCPU that begins a job has taken all that was sent to it before. */
#define VECTOR_JOB 0x20

unsigned crew_size;

static void (*volatile jobs[MAX_CPUS])(void);
static volatile bool woken[MAX_CPUS];
static volatile bool serving[MAX_CPUS];

static void wake(struct trap_frame *frame)
{
    (void)frame;
    woken[cpu_index()] = true;
    apic_eoi();
}

void crew_serve(void)
{
    unsigned self = cpu_index();

    apic_enable(XAPIC);
    serving[self] = true;
    for (;;) {
        while (!woken[self] || !jobs[self])
            interrupts_wait();
        woken[self] = false;
        interrupts_enable();
        jobs[self]();
        interrupts_disable();
        jobs[self] = NULL;
    }
}

void crew_start(void)
{
    trap_set_handler(VECTOR_JOB, wake);
    smp_start_all(crew_serve);
    for (unsigned cpu = 1; cpu < crew_size; cpu++) {
        if (!WAIT_UNTIL(serving[cpu]))
            panic("CPU %u does not join", cpu);
    }
}

static void post(unsigned cpu, void (*job)(void))
{
    jobs[cpu] = job;
    apic_send(cpu, DELIVERY(APIC_FIXED) | VECTOR_JOB);
}

static void collect(unsigned cpu)
{
    if (!WAIT_UNTIL(!jobs[cpu]))
        panic("CPU %u does not finish its job", cpu);
}

void crew_run_on(unsigned cpu, void (*job)(void))
{
    post(cpu, job);
    collect(cpu);
}

void crew_run(void (*job)(void))
{
    for (unsigned cpu = 1; cpu < crew_size; cpu++)
        post(cpu, job);
    job();
    for (unsigned cpu = 1; cpu < crew_size; cpu++)
        collect(cpu);
}
