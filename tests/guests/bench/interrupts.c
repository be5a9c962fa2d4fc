/*
 * What a tickless kernel does all day: it sets the x2APIC's timer, takes the interrupt, sends an
 * EOI, and wakes another CPU. A machine without an x2APIC or its deadline mode gets no figures.
 */
#include "tests/guests/bench/bench.h"

#define VECTOR_TIMER 0x40
#define VECTOR_SELF  0x41
#define VECTOR_WAKE  0x42

#define X2APIC_MSR(reg) (MSR_X2APIC_FIRST + (reg))

#define FAR_AWAY     20000000 /* ticks; well after the next write */
#define IPI_SAMPLES  201
#define TIMER_DELAY  30000 /* ticks; well after the write has returned */
#define DELAY_STRIDE 7     /* so that the deadlines fall on every phase of the machine's timer */

/* When the last handler started, or 0. */
static volatile uint64_t handled_at;
static volatile unsigned wakes[2];

static void send_eoi(void)
{
    wrmsr(X2APIC_MSR(APIC_EOI), 0);
}

/* On a machine that counts time, even a distant deadline can pass before the next write. */
static void ignore_timer(struct trap_frame *frame)
{
    (void)frame;
    send_eoi();
}

static bool x2apic_enable(void)
{
    uint32_t needed = CPUID_1_ECX_X2APIC | CPUID_1_ECX_DEADLINE;

    if ((cpuid(1, 0).ecx & needed) != needed)
        return false;
    apic_enable(X2APIC);
    trap_set_handler(VECTOR_TIMER, ignore_timer);
    apic_write(APIC_LVT_TIMER, APIC_TIMER_TSC_DEADLINE | VECTOR_TIMER);
    return true;
}

static void note_time(struct trap_frame *frame)
{
    (void)frame;
    handled_at = rdtsc();
}

/* Leaves an interrupt in service, so that the EOI has something to do. */
static void interrupt_self(void)
{
    handled_at = 0;
    wrmsr(X2APIC_MSR(APIC_SELF_IPI), VECTOR_SELF);
    while (!handled_at)
        interrupts_wait();
}

void measure_apic(void)
{
    uint64_t deadline;

    if (!x2apic_enable())
        return;
    settle();
    trap_set_handler(VECTOR_SELF, note_time);
    MEASURE_AS(median, "eoi", SAMPLES, interrupt_self(), send_eoi());

    /* As in a tick: no deadline is set, and the next one is. */
    MEASURE_AS(median, "timer_write", SAMPLES,
               (wrmsr(MSR_TSC_DEADLINE, 0), deadline = rdtsc() + FAR_AWAY),
               wrmsr(MSR_TSC_DEADLINE, deadline));
    wrmsr(MSR_TSC_DEADLINE, 0);
}

/* Spins until the timer's handler has run. Returns the last time before it at which we ran. */
static uint64_t await_timer(uint64_t deadline)
{
    uint64_t last = rdtsc();

    handled_at = 0;
    wrmsr(MSR_TSC_DEADLINE, deadline);
    interrupts_enable();
    for (uint64_t now = rdtsc(); !handled_at; now = rdtsc())
        last = now;
    interrupts_disable();
    send_eoi();
    return last;
}

/* A hypervisor can be punctual by taking the CPU early, so the time that it takes counts too. */
void measure_latency(void)
{
    static uint64_t taken[SAMPLES];
    uint64_t delay = option_number("delay", TIMER_DELAY);

    if (!x2apic_enable())
        return;
    settle();
    trap_set_handler(VECTOR_TIMER, note_time);
    for (size_t i = 0; i < SAMPLES; i++) {
        uint64_t deadline = rdtsc() + delay + i * DELAY_STRIDE;
        uint64_t last = await_timer(deadline);

        if (handled_at < deadline)
            panic("the timer was %lu ticks early", deadline - handled_at);
        samples[i] = handled_at - deadline;
        taken[i] = handled_at - last;
    }
    report("timer_latency", median(samples, SAMPLES));
    report("timer_latency_max", samples[SAMPLES - 1]);
    report("timer_taken", median(taken, SAMPLES));
}

static void wake(unsigned cpu)
{
    wrmsr(X2APIC_MSR(APIC_ICR), (uint64_t)cpu << 32 | VECTOR_WAKE);
}

static void count_wake(struct trap_frame *frame)
{
    (void)frame;
    wakes[cpu_index()]++;
    send_eoi();
}

static void await_wake(unsigned cpu)
{
    while (!wakes[cpu])
        interrupts_wait();
    wakes[cpu] = 0;
}

static void answer_wakes(void)
{
    apic_enable(X2APIC);
    for (;;) {
        wake(0);
        await_wake(1);
    }
}

/* There and back, between two CPUs that halt in between. */
void measure_ipi(void)
{
    if (cpu_count() < 2 || !x2apic_enable())
        return;
    trap_set_handler(VECTOR_WAKE, count_wake);
    smp_start(1, answer_wakes);
    await_wake(0);
    settle();
    MEASURE_AS(median, "ipi", IPI_SAMPLES, (void)0, (wake(1), await_wake(0)));
}
