/*
 * Checks a partition with vcpus=N, which must be at least 4: start-up, IPIs, locks and its one TSC.
 * With the word `rally` it runs rally.c instead.
 */
#include "tests/guests/smp/crew.h"

#define BARRIER_ROUNDS 3
#define TSC_ROUNDS     4
#define LEAF_TOPOLOGY  0xb

static unsigned wrong_identities;
static unsigned arrivals;
static volatile unsigned late_arrivals;
static volatile uint64_t their_tsc;

static void check_own_identity(void)
{
    unsigned self = cpu_index();
    bool is_first = rdmsr(MSR_APIC_BASE) & APIC_BASE_BSP;
    bool has_topology = cpuid(0, 0).eax >= LEAF_TOPOLOGY && cpuid(LEAF_TOPOLOGY, 0).ebx;

    if (apic_read(APIC_ID) >> XAPIC_ID_SHIFT != self || is_first != (self == 0) ||
        (has_topology && cpuid(LEAF_TOPOLOGY, 0).edx != self))
        __atomic_add_fetch(&wrong_identities, 1, __ATOMIC_SEQ_CST);
}

/* Nobody halts, so with fewer CPUs than vCPUs this ends only if they are made to take turns. */
static void meet_at_barriers(void)
{
    for (unsigned round = 1; round <= BARRIER_ROUNDS; round++) {
        __atomic_add_fetch(&arrivals, 1, __ATOMIC_SEQ_CST);
        if (!WAIT_UNTIL(__atomic_load_n(&arrivals, __ATOMIC_SEQ_CST) >= round * crew_size))
            late_arrivals = 1;
    }
}

static void read_tsc(void)
{
    their_tsc = rdtsc();
}

static void check_one_tsc(void)
{
    unsigned disorders = 0;

    for (unsigned round = 0; round < TSC_ROUNDS; round++) {
        for (unsigned cpu = 1; cpu < crew_size; cpu++) {
            uint64_t before = rdtsc();

            crew_run_on(cpu, read_tsc);
            disorders += their_tsc < before || their_tsc > rdtsc();
        }
    }
    check_equal(disorders, 0, "tsc: every vCPU's lies between two readings of the first's");
}

void guest_main(void)
{
    crew_size = cpu_count();
    check_equal(crew_size, option_number("vcpus", 0), "identity: the MADT lists every vCPU");
    apic_enable(XAPIC);
    /* All vCPUs spin with interrupts on, or Bochs's AMD-V could not take their CPUs away. */
    interrupts_enable();
    if (option_given("rally"))
        rally_play();
    startup_check();
    crew_start();

    crew_run(check_own_identity);
    check_equal(wrong_identities, 0, "identity: CPUID and the APIC agree on each");
    crew_run(meet_at_barriers);
    check_equal(late_arrivals, 0, "turns: spinning vCPUs all get to run");
    check_one_tsc();
    if (ephor_detected())
        locks_check();
    ipi_check(XAPIC);
    if (cpuid(1, 0).ecx & CPUID_1_ECX_X2APIC)
        ipi_check(X2APIC);
}
