/* The rate of the TSC, and the one-shot timer. */
#include "hypervisor/cpu/clock.h"

#include "drivers/apic.h"
#include "drivers/counter.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/features.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/log/log.h"
#include "hypervisor/log/panic.h"
#include "hypervisor/memory/host.h"

#define SAMPLE_TRIES      32
#define CALIBRATION_MS    30 /* the PIT's counter wraps after 55 */
#define TRIAL_DEADLINE_MS 200
#define APIC_MEASURE_MS   5

uint64_t clock_hz;
uint64_t clock_per_ms;

/* 0 when the timer takes TSC deadlines. */
static uint64_t apic_timer_hz;

struct sample {
    uint64_t tsc;
    uint32_t count;
};

/* An SMI may fall between the two clocks' readings, so keep the closest pair of many. */
static struct sample take_sample(uint32_t (*read)(void))
{
    struct sample best = {0};
    uint64_t tightest = UINT64_MAX;

    for (unsigned i = 0; i < SAMPLE_TRIES; i++) {
        uint64_t before = rdtsc();
        uint32_t count = read();
        uint64_t spread = rdtsc() - before;

        if (spread < tightest) {
            tightest = spread;
            best = (struct sample){before + spread / 2, count};
        }
    }
    return best;
}

static uint64_t measure_tsc(const struct counter *counter)
{
    struct sample first = take_sample(counter->read);
    struct sample last;

    while (((counter->read() - first.count) & counter->mask) < counter->hz * CALIBRATION_MS / 1000)
        continue;
    last = take_sample(counter->read);
    return multiply_divide(last.tsc - first.tsc, counter->hz,
                           (last.count - first.count) & counter->mask);
}

static uint32_t read_apic_timer(void)
{
    return apic_read(APIC_TIMER_CURRENT);
}

static uint64_t measure_apic_timer(void)
{
    struct sample first;
    struct sample last;

    apic_write(APIC_TIMER_INITIAL, UINT32_MAX);
    first = take_sample(read_apic_timer);
    while (rdtsc() - first.tsc < APIC_MEASURE_MS * clock_per_ms)
        continue;
    last = take_sample(read_apic_timer);
    apic_write(APIC_TIMER_INITIAL, 0);
    return multiply_divide(first.count - last.count, clock_hz, last.tsc - first.tsc);
}

/* On Bochs after a reset, deadlines are not on the TSC's scale and come at once. */
static bool deadline_timer_works(void)
{
    uint64_t began = rdtsc();
    bool early;

    if (!(cpuid(1, 0).ecx & CPUID_1_ECX_TSC_DEADLINE))
        return false;
    clock_start_cpu();
    wrmsr(MSR_TSC_DEADLINE, began + TRIAL_DEADLINE_MS * clock_per_ms);
    while (rdtsc() - began < clock_per_ms)
        continue;
    early = apic_is_pending(INTERRUPT_TIMER);
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    return !early;
}

static void *map_device(uint64_t hpa)
{
    return host_map(hpa, KIB, HOST_DEVICE);
}

/* CPUID's word for the rate is often missing, and sometimes wrong. */
void clock_calibrate(void)
{
    struct counter counter;

    if (!counter_find(&counter, multiboot_acpi_root(), host_map_table, map_device))
        refuse_to_start("no PM timer, HPET or PIT to measure time against");
    clock_hz = measure_tsc(&counter);
    clock_per_ms = clock_hz / 1000;
    if (!deadline_timer_works())
        apic_timer_hz = max_u64(measure_apic_timer(), 1);
    log_line("TSC: %lu.%03lu MHz by the %s", clock_per_ms / 1000, clock_per_ms % 1000,
             counter.name);
}

void clock_start_cpu(void)
{
    apic_write(APIC_LVT_TIMER, INTERRUPT_TIMER | (apic_timer_hz ? 0 : APIC_TIMER_TSC_DEADLINE));
    /* The SDM asks for a fence between that write and the first deadline. */
    __asm__ volatile("mfence" : : : "memory");
}

static uint32_t apic_timer_count(uint64_t deadline)
{
    uint64_t now = rdtsc();

    if (deadline <= now)
        return 1;
    return (uint32_t)min_u64(clock_to(deadline - now, apic_timer_hz), UINT32_MAX - 1) + 1;
}

void clock_set_timer(struct cpu *cpu, uint64_t deadline)
{
    if (deadline == cpu->timer_deadline)
        return;
    cpu->timer_deadline = deadline;
    if (apic_timer_hz)
        apic_write(APIC_TIMER_INITIAL, deadline == NEVER ? 0 : apic_timer_count(deadline));
    else
        wrmsr(MSR_TSC_DEADLINE, deadline == NEVER ? 0 : max_u64(deadline, 1));
}
