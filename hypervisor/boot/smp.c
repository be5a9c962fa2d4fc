/* Starting the CPUs (Intel SDM volume 3, "MP Initialization"). */
#include "hypervisor/boot/boot.h"

#include "drivers/apic.h"
#include "drivers/madt.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"
#include "hypervisor/memory/pages.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define INIT_DELAY_MS    10
#define STARTUP_DELAY_US 200
#define ANSWER_LIMIT_MS  5000
#define TSC_ROUNDS       8
#define TSC_TRIES        3
#define TRAMPOLINE_LIMIT (640 * KIB)

/* The CPUs come up one at a time, and each talks to CPU 0 through `step`. */
enum step {
    STEP_CALLED,
    STEP_ASKS_TIME,
    STEP_TIME_TOLD,
    STEP_DONE,
};

extern const char trampoline[], trampoline_image[], trampoline_end[];

void *smp_start_stack;

static enum step step;
static uint64_t told_time;
static uint64_t first_tsc_adjust; /* of CPU 0 */
static const char *obstacle;

static bool read_tsc_adjust(uint64_t *value)
{
    return (features_leaf(7, 0).ebx & CPUID_7_EBX_TSC_ADJUST) &&
           trap_try_rdmsr(MSR_TSC_ADJUST, value);
}

/* How far this TSC is behind CPU 0's, or 0 if that is less than can be measured. */
static int64_t measure_tsc(void)
{
    uint64_t tightest = UINT64_MAX;
    int64_t behind = 0;

    for (unsigned round = 0; round < TSC_ROUNDS; round++) {
        uint64_t before = rdtsc();
        uint64_t spread;

        atomic_set(&step, STEP_ASKS_TIME);
        while (atomic_get(&step) != STEP_TIME_TOLD)
            cpu_relax();
        spread = rdtsc() - before;
        if (spread < tightest) {
            tightest = spread;
            behind = (int64_t)(told_time - (before + spread / 2));
        }
    }
    return (uint64_t)(behind < 0 ? -behind : behind) > tightest ? behind : 0;
}

/*
 * Firmware may leave the CPUs' TSCs apart. TSC_ADJUST records how far a TSC has been moved, so
 * copying CPU 0's value undoes that exactly. Any other skew, as between packages, is measured.
 */
static void match_tsc(void)
{
    uint64_t adjust;
    bool adjustable = read_tsc_adjust(&adjust);
    int64_t behind;

    if (adjustable && adjust != first_tsc_adjust)
        wrmsr(MSR_TSC_ADJUST, first_tsc_adjust);
    for (unsigned tries = 0; tries < TSC_TRIES && (behind = measure_tsc()); tries++) {
        if (adjustable)
            wrmsr(MSR_TSC_ADJUST, rdmsr(MSR_TSC_ADJUST) + behind);
        else
            wrmsr(MSR_TSC, rdtsc() + behind);
    }
}

const char *cpu_start(void)
{
    struct cpu *cpu = this_cpu();

    wrmsr(MSR_PAT, HOST_PAT);
    cpu->apic_id = apic_id();
    machine_check_start_cpu();
    clock_start_cpu();
    context_start_cpu();
    offer_add_cpu();
    return backend_start_cpu(cpu);
}

void smp_cpu_entry(void)
{
    const char *own_obstacle;

    trap_start_cpu();
    model_start_cpu();
    apic_start();
    match_tsc();
    own_obstacle = cpu_start();
    obstacle = own_obstacle;
    atomic_set(&step, STEP_DONE);
    while (own_obstacle)
        __asm__ volatile("hlt");
    sched_loop();
}

static bool await_cpu(void)
{
    uint64_t limit = rdtsc() + ANSWER_LIMIT_MS * clock_per_ms;
    enum step now;

    while ((now = atomic_get(&step)) != STEP_DONE) {
        if (now == STEP_CALLED && rdtsc() > limit)
            return false;
        if (now == STEP_ASKS_TIME) {
            told_time = rdtsc();
            atomic_set(&step, STEP_TIME_TOLD);
        }
        cpu_relax();
    }
    return true;
}

static void start_cpu(uint32_t id, uint8_t page)
{
    struct cpu *cpu = cpu_create();

    smp_start_stack = cpu;
    step = STEP_CALLED;
    apic_send(id, APIC_STARTUP, page);
    spin_for(clock_us(STARTUP_DELAY_US));
    if (atomic_get(&step) == STEP_CALLED)
        apic_send(id, APIC_STARTUP, page);
    if (!await_cpu()) {
        apic_send(id, APIC_INIT, 0);
        obstacle = "it does not answer";
    }
    if (obstacle)
        log_line("the CPU with APIC ID %u is left out: %s", id, obstacle);
    else
        cpus[cpu_count++] = cpu;
}

/* Copies the other CPUs' first code below 640 KiB. Returns the page's number, or 0 without room. */
static uint8_t place_trampoline(void)
{
    uint64_t hpa = multiboot_free_ram(PAGE_SIZE).start;
    uint32_t image = (uint32_t)host_image_address(image_start);
    uint8_t *page = phys_to_virt(hpa);

    if (hpa >= TRAMPOLINE_LIMIT)
        return 0;
    memcpy(page, trampoline, (size_t)(trampoline_end - trampoline));
    memcpy(page + (trampoline_image - trampoline), &image, sizeof(image));
    return (uint8_t)(hpa / PAGE_SIZE);
}

/* Firmware may list a CPU twice: as a local APIC and as an x2APIC. */
static bool is_new(uint32_t id)
{
    for (unsigned i = 0; i < cpu_count; i++) {
        if (cpus[i]->apic_id == id)
            return false;
    }
    return apic_can_reach(id);
}

static bool reset_others(const struct acpi_header *madt)
{
    struct madt_entry entry;
    bool any = false;

    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_CPU, &entry);) {
        if (is_new(entry.id)) {
            apic_send(entry.id, APIC_INIT, 0);
            any = true;
        }
    }
    return any;
}

void smp_start(void)
{
    const struct acpi_header *madt = acpi_find(host_map_table, multiboot_acpi_root(), "APIC");
    uint8_t page = place_trampoline();
    struct madt_entry entry;

    if (!madt)
        log_line("no ACPI table lists the CPUs: using one");
    if (!reset_others(madt))
        return;
    if (!page) {
        log_line("no free memory below 640 KiB to start the other CPUs from: using one");
        return;
    }
    read_tsc_adjust(&first_tsc_adjust);
    spin_for(INIT_DELAY_MS * clock_per_ms);
    for (size_t cursor = 0; madt_next(madt, &cursor, MADT_CPU, &entry);) {
        if (is_new(entry.id) && cpu_count < EPHOR_MAX_CPUS)
            start_cpu(entry.id, page);
    }
}
