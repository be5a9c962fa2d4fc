/*
 * A guest that misbehaves in the way that its command line names, after it has filled its
 * registers with other values than the victim's. seed=N picks the random numbers, and `thorough`
 * makes the sweeps complete. It prints "misbehaving" first, or once an endless one is under way.
 */
#include "tests/guests/rogue/rogue.h"
#include "tests/guests/state/registers.h"

#define REGISTER_SEED 1
#define GOLDEN_RATIO  0x9e3779b97f4a7c15ULL

/* Harmless to write to, unlike the start-up page below it and the kernel at 1 MiB. */
#define SPARE_PAGES ((LOW_MEMORY_END - LOW_MEMORY_START) / PAGE_SIZE)
#define OWN_START   (MIB - PAGE_SIZE)
#define OWN_END     (2 * MIB - PAGE_SIZE)

static const struct {
    const char *name;
    void (*run)(void);
    bool announces;
} misbehaviours[] = {
    {"ports", sweep_ports, false},
    {"msrs", sweep_msrs, false},
    {"memory", sweep_memory, false},
    {"calls", call_at_random, false},
    {"race", call_in_a_race, false},
    {"hoard", hoard, true},
    {"illegal", load_illegal_values, false},
    {"vectors", raise_every_vector, false},
    {"nest", start_hypervisor, false},
    {"triple-fault", triple_fault, false},
    {"reboot", power_reset, false},
    {"debug-loop", loop_on_debug, false},
    {"alignment-loop", loop_on_alignment, false},
    {"tasks", switch_tasks, false},
    {"breakpoints", set_breakpoints, false},
    {"spin", spin, false},
    {"halt", halt, false},
    {"stack", move_stack, false},
    {"tables", move_page_tables, false},
    {"idt", move_idt, false},
    {"timers", storm_timers, true},
    {"wake-ups", storm_wake_ups, true},
    {"ipis", storm_ipis, true},
    {"inits", storm_inits, true},
    {"flood", flood_console, false},
};

static uint64_t random_states[MAX_CPUS];

/* SplitMix64. */
uint64_t random_next(void)
{
    uint64_t value = random_states[cpu_index()] += GOLDEN_RATIO;

    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9ULL;
    value = (value ^ value >> 27) * 0x94d049bb133111ebULL;
    return value ^ value >> 31;
}

uint64_t random_below(uint64_t limit)
{
    return random_next() % limit;
}

uint64_t random_awkward(void)
{
    const uint64_t choices[] = {
        0,
        random_below(4),
        random_below(300),
        -random_below(PAGE_SIZE),
        BIT(random_below(64)),
        BIT(random_below(64)) - random_below(16),
        LOW_MEMORY_START + random_below(SPARE_PAGES) * PAGE_SIZE + random_below(2),
        random_next(),
    };
    uint64_t value = choices[random_below(ARRAY_SIZE(choices))];

    return value >= OWN_START && value < OWN_END ? HOLE : value;
}

void rogue_announce(void)
{
    print("\nmisbehaving\n");
}

static void ignore(struct trap_frame *frame)
{
    if (frame->vector != VECTOR_NMI && (rdmsr(MSR_APIC_BASE) & APIC_BASE_EN))
        apic_eoi();
}

void guest_main(void)
{
    for (uint64_t cpu = 0; cpu < MAX_CPUS; cpu++)
        random_states[cpu] = option_number("seed", 0) * MAX_CPUS + cpu;
    trap_set_handler(VECTOR_NMI, ignore);
    for (unsigned vector = EXCEPTION_COUNT; vector < VECTOR_COUNT; vector++)
        trap_set_handler(vector, ignore);
    apic_enable(XAPIC);
    if (option_given("survey")) {
        survey_msrs();
        registers_check_clean();
        return;
    }
    registers_init(REGISTER_SEED);
    registers_fill(0);
    apic_write(APIC_TPR, 0);
    for (size_t i = 0; i < ARRAY_SIZE(misbehaviours); i++) {
        if (!option_given(misbehaviours[i].name))
            continue;
        if (!misbehaviours[i].announces)
            rogue_announce();
        misbehaviours[i].run();
        return;
    }
    panic("no such misbehaviour");
}
