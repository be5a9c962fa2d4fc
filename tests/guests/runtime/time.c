/* The TSC's rate, and waiting. */
#include "ephor/hypercall.h"
#include "tests/guests/runtime/runtime.h"

#define CALIBRATION_PM_TICKS (PM_TIMER_HZ / 100)
#define SAMPLE_TRIES         8

/* A reading of some counter, and when it was taken. */
struct sample {
    uint64_t tsc;
    uint32_t count;
};

static uint64_t tsc_khz;
static uint64_t apic_khz;

/* Keeps the reading that was least disturbed. */
static struct sample take_sample(uint32_t (*read)(void))
{
    struct sample best = {0};
    uint64_t shortest = UINT64_MAX;

    for (unsigned i = 0; i < SAMPLE_TRIES; i++) {
        uint64_t before = rdtsc();
        uint32_t count = read();
        uint64_t duration = rdtsc() - before;

        if (duration < shortest) {
            shortest = duration;
            best = (struct sample){before + duration / 2, count};
        }
    }
    return best;
}

static uint64_t measure_tsc_khz(void)
{
    struct sample start = take_sample(pm_timer_read);
    struct sample end;

    while (((pm_timer_read() - start.count) & PM_TIMER_MASK) < CALIBRATION_PM_TICKS)
        cpu_relax();
    end = take_sample(pm_timer_read);
    return (end.tsc - start.tsc) * PM_TIMER_HZ / ((end.count - start.count) & PM_TIMER_MASK) / 1000;
}

uint64_t time_tsc_khz(void)
{
    if (!tsc_khz)
        tsc_khz = ephor_detected() ? cpuid(EPHOR_CPUID_INFO, 0).ecx : measure_tsc_khz();
    return tsc_khz;
}

uint64_t time_ticks(uint64_t microseconds)
{
    return microseconds * time_tsc_khz() / 1000;
}

void time_delay(uint64_t microseconds)
{
    uint64_t ticks = time_ticks(microseconds);
    uint64_t start = rdtsc();

    while (rdtsc() - start < ticks)
        cpu_relax();
}

static uint32_t read_apic_timer(void)
{
    return apic_read(APIC_TIMER_CURRENT);
}

/* Only roughly: a sleep that ends early is resumed. */
static uint64_t measure_apic_khz(void)
{
    struct sample start;
    struct sample end;

    apic_write(APIC_LVT_TIMER, APIC_MASKED | APIC_TIMER_PERIODIC);
    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);
    start = take_sample(read_apic_timer);
    time_delay(100);
    end = take_sample(read_apic_timer);
    apic_write(APIC_TIMER_INITIAL, 0);
    return multiply_divide(start.count - end.count, time_tsc_khz(), end.tsc - start.tsc);
}

void time_sleep(uint64_t microseconds)
{
    uint64_t ticks = time_ticks(microseconds);
    uint64_t deadline = rdtsc() + ticks;
    uint64_t flags = read_rflags();

    interrupts_disable();
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    if (!apic_khz)
        apic_khz = measure_apic_khz();
    trap_set_handler(VECTOR_SLEEP, trap_acknowledge);
    apic_write(APIC_LVT_TIMER, VECTOR_SLEEP);
    for (uint64_t now = rdtsc(); now < deadline; now = rdtsc()) {
        uint64_t count = multiply_divide(deadline - now, apic_khz, tsc_khz) + 1;

        apic_write(APIC_TIMER_INITIAL, (uint32_t)min_u64(count, UINT32_MAX));
        interrupts_wait();
    }
    apic_write(APIC_TIMER_INITIAL, 0);
    write_rflags(flags);
}
