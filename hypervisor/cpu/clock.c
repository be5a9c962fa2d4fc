/* The rate of the TSC, and the one-shot timer. */
#include "hypervisor/cpu/clock.h"

#include "drivers/apic.h"
#include "drivers/calibrate.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"

#define CALIBRATION_MS    30
#define TRIAL_DEADLINE_MS 200

uint64_t clock_hz;
uint64_t clock_per_ms;

/* The rate of the APIC timer, or 0 when it takes TSC deadlines. */
static uint64_t apic_timer_hz;

/*
 * From Haswell to Kaby Lake, the TSC-deadline timer may fire early or not at all. Microcode mended
 * that in 2017, so any that has the IBPB of 2018 is new enough.
 */
static bool has_old_microcode(void)
{
    return model.is_intel && !model.is_virtual && model.knows_microcode &&
           !(features_leaf(LEAF_MORE_FEATURES, 0).edx & CPUID_7_EDX_IBPB);
}

/* Tries the TSC-deadline timer, since on Bochs after a reset every deadline comes at once. */
static bool deadline_timer_works(void)
{
    bool early;

    if (!(cpuid(1, 0).ecx & CPUID_1_ECX_TSC_DEADLINE) || has_old_microcode())
        return false;
    clock_start_cpu();
    wrmsr(MSR_TSC_DEADLINE, rdtsc() + TRIAL_DEADLINE_MS * clock_per_ms);
    spin_for(clock_per_ms);
    early = apic_is_pending(INTERRUPT_TIMER);
    apic_write(APIC_LVT_TIMER, APIC_MASKED);
    return !early;
}

static void *map_device(uint64_t hpa)
{
    return host_map(hpa, KIB, HOST_DEVICE);
}

/* The TSC's rate is measured, since CPUID often does not give it, and is sometimes wrong. */
void clock_calibrate(void)
{
    struct counter counter;

    if (!counter_find(&counter, multiboot_acpi_root(), host_map_table, map_device))
        refuse_to_start("no PM timer, HPET or PIT to measure time against");
    clock_hz = calibrate_tsc(&counter, CALIBRATION_MS);
    clock_per_ms = clock_hz / 1000;
    if (!deadline_timer_works())
        apic_timer_hz = max_u64(calibrate_apic_timer(clock_hz), 1);
    log_line("TSC: %lu.%03lu MHz by the %s", clock_per_ms / 1000, clock_per_ms % 1000,
             counter.name);
}

void clock_start_cpu(void)
{
    apic_write(APIC_LVT_TIMER, INTERRUPT_TIMER | (apic_timer_hz ? 0 : APIC_TIMER_TSC_DEADLINE));
    /*
     * Without a fence, the first deadline could overtake that write (SDM volume 3, "TSC-Deadline
     * Mode").
     */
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
