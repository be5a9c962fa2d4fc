/* Every way to address an IPI, with each delivery mode: it reaches those it names, once. */
#include "tests/guests/smp/crew.h"

#define VECTOR_TEST  0x50
#define VECTOR_RELAY 0x60
#define VECTOR_IRET  0x70
#define RELAY_LAPS   4

#define DFR_FLAT     0xffffffffU
#define DFR_CLUSTER  0x0fffffffU
#define FLAT_CPUS    8
#define CLUSTER_SIZE 4
#define CLUSTER_CPUS (15 * CLUSTER_SIZE) /* cluster 15 is the broadcast */
#define X2APIC_SIZE  16
#define NOBODY       0x70

/* Sets of vCPUs are bit masks. */
static uint64_t everyone;
static enum apic_mode mode;
static const char *mode_name;
static volatile unsigned received[MAX_CPUS];
static volatile unsigned hops_left;

static void note_nmi(struct trap_frame *frame)
{
    (void)frame;
    received[cpu_index()]++;
}

static void note_interrupt(struct trap_frame *frame)
{
    note_nmi(frame);
    apic_eoi();
}

/* Who has received at least so many. */
static uint64_t receivers(unsigned least)
{
    uint64_t set = 0;

    for (unsigned cpu = 0; cpu < crew_size; cpu++)
        set |= (uint64_t)(received[cpu] >= least) << cpu;
    return set;
}

/* Bochs's VT-x lets one vCPU's NMI handler hold back another's NMI until that one runs an IRET. */
static void settle(void)
{
    if (option_number("extra-iret", 0))
        __asm__ volatile("int %0" : : "i"(VECTOR_IRET) : "memory");
}

/* Lets stray IPIs arrive too. Returns who got any, and starts the count anew. */
static uint64_t take_receivers(bool *repeated)
{
    uint64_t set;

    crew_run(settle);
    set = receivers(1);
    *repeated = receivers(2) != 0;
    for (unsigned cpu = 0; cpu < crew_size; cpu++)
        received[cpu] = 0;
    return set;
}

static void check_receivers(uint64_t expected, const char *delivery, const char *name)
{
    bool repeated;
    uint64_t set;

    WAIT_UNTIL((receivers(1) & expected) == expected);
    set = take_receivers(&repeated);
    if (repeated)
        check(false, "%s: %s to %s arrives once", mode_name, delivery, name);
    else
        check_equal(set, expected, "%s: %s to %s", mode_name, delivery, name);
}

static void check_destination(uint32_t destination, uint32_t flags, uint64_t set, const char *name)
{
    bool includes_self = flags == SHORTHAND(APIC_TO_SELF) || flags == SHORTHAND(APIC_TO_ALL);

    apic_send(destination, flags | DELIVERY(APIC_FIXED) | VECTOR_TEST);
    check_receivers(set & everyone, "fixed", name);
    /* Those two shorthands are defined only for fixed delivery. */
    if (includes_self)
        return;
    apic_send(destination, flags | DELIVERY(APIC_NMI));
    check_receivers(set & everyone, "NMI", name);
}

static void check_lowest_priority(uint32_t destination, uint64_t set, const char *name)
{
    bool repeated;
    uint64_t chosen;

    apic_send(destination, APIC_LOGICAL | DELIVERY(APIC_LOWEST_PRIORITY) | VECTOR_TEST);
    WAIT_UNTIL(receivers(1));
    chosen = take_receivers(&repeated);
    check(!repeated && (chosen & set) && !(chosen & (chosen - 1)),
          "%s: lowest priority to one of %s", mode_name, name);
}

static void check_logical(uint32_t destination, uint64_t set, const char *name)
{
    check_destination(destination, APIC_LOGICAL, set, name);
    check_lowest_priority(destination, set & everyone, name);
}

static void check_each_in_turn(void)
{
    for (unsigned cpu = 0; cpu < crew_size; cpu++) {
        apic_send(cpu, DELIVERY(APIC_FIXED) | VECTOR_TEST);
        if (!WAIT_UNTIL(receivers(1) & BIT(cpu)))
            break;
    }
    check_receivers(everyone, "fixed", "each in turn");
}

static void check_physical(void)
{
    check_each_in_turn();
    check_destination(crew_size - 1, 0, BIT(crew_size - 1), "the last");
    check_destination(NOBODY, 0, 0, "an ID that nobody has");
    check_destination(mode == XAPIC ? UINT8_MAX : UINT32_MAX, 0, everyone, "the broadcast ID");
    check_destination(1, SHORTHAND(APIC_TO_SELF), BIT(0), "self");
    check_destination(1, SHORTHAND(APIC_TO_ALL), everyone, "all");
    check_destination(1, SHORTHAND(APIC_TO_OTHERS), ~BIT(0), "the others");
}

static void use_flat_model(void)
{
    unsigned self = cpu_index();

    apic_write(APIC_DFR, DFR_FLAT);
    apic_write(APIC_LDR, self < FLAT_CPUS ? 1U << self << XAPIC_ID_SHIFT : 0);
}

/* The clusters are numbered downwards, so that no logical ID equals the physical one by luck. */
static uint32_t cluster_of(unsigned cpu)
{
    return (CLUSTER_CPUS - 1 - cpu) / CLUSTER_SIZE << 4;
}

static void use_cluster_model(void)
{
    unsigned self = cpu_index();
    uint32_t id = self < CLUSTER_CPUS ? cluster_of(self) | 1U << self % CLUSTER_SIZE : 0;

    apic_write(APIC_DFR, DFR_CLUSTER);
    apic_write(APIC_LDR, id << XAPIC_ID_SHIFT);
}

static void check_xapic_logical(void)
{
    crew_run(use_flat_model);
    check_logical(0xaa, 0xaa, "a flat set");
    crew_run(use_cluster_model);
    check_logical(cluster_of(0) | 0x6, 0x6, "part of a cluster");
    check_destination(cluster_of(CLUSTER_SIZE) | 0xf, APIC_LOGICAL, 0xf0, "the next cluster");
}

static void check_x2apic_logical(void)
{
    unsigned last_cluster = (crew_size - 1) / X2APIC_SIZE;

    check_logical(0x800a, 0x800a, "part of a cluster");
    check_logical(last_cluster << 16 | 0x5, 0x5ULL << last_cluster * X2APIC_SIZE,
                  "part of the last cluster");
    check_destination(UINT32_MAX, APIC_LOGICAL, everyone, "the logical broadcast");
    check_destination(0x101, 0, 0, "an ID above 255");
    apic_write(APIC_SELF_IPI, VECTOR_TEST);
    check_receivers(BIT(0), "fixed", "the self-IPI register");
}

static void relay(struct trap_frame *frame)
{
    (void)frame;
    apic_eoi();
    if (--hops_left)
        apic_send((cpu_index() + 1) % crew_size, DELIVERY(APIC_FIXED) | VECTOR_RELAY);
}

static void check_relay(void)
{
    hops_left = RELAY_LAPS * crew_size;
    apic_send(1, DELIVERY(APIC_FIXED) | VECTOR_RELAY);
    check(WAIT_UNTIL(hops_left == 0), "%s: every vCPU passes an IPI on", mode_name);
}

static void enter_mode(void)
{
    apic_enable(mode);
}

void ipi_check(enum apic_mode wanted)
{
    everyone = UINT64_MAX >> (MAX_CPUS - crew_size);
    mode = wanted;
    mode_name = mode == XAPIC ? "xapic" : "x2apic";
    trap_set_handler(VECTOR_TEST, note_interrupt);
    trap_set_handler(VECTOR_NMI, note_nmi);
    trap_set_handler(VECTOR_RELAY, relay);
    trap_set_handler(VECTOR_IRET, trap_ignore);
    crew_run(enter_mode);
    check_physical();
    if (mode == XAPIC)
        check_xapic_logical();
    else
        check_x2apic_logical();
    check_relay();
}
