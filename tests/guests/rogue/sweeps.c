/* Reads and writes every port, every range of MSRs, and the whole guest-physical space. */
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "tests/guests/rogue/rogue.h"

#define PORT_COUNT  0x10000
#define DENSE_PORTS 0xd00 /* no device lies above */
#define SAMPLE_STEP 127

#define WINDOW          (512 * GIB)
#define PCI_ECAM        0xe0000000ULL
#define RAM_END         (2 * MIB)
#define HOST_RAM_END    (128 * MIB)
#define LEAF_SIZES      (CPUID_EXTENDED + 8)
#define DELIVERY_MODE   (7ULL << APIC_DELIVERY_SHIFT)
#define DIGEST_MULTIPLE 1099511628211ULL

/* A sweep that is not thorough visits those between `from` and `to`, and samples the rest. */
static const struct msr_range {
    uint32_t base;
    uint32_t count;
    uint32_t from;
    uint32_t to;
} msr_ranges[] = {
    {0, 0x800, 0, 0x300},
    {0x800, 0x1800, 0, 0x40},
    {0x40000000, 0x400, 0x200, 0x202},
    {0x4b564d00, 0x100, 0, 0x10},
    {0xc0000000, 0x2000, 0x80, 0x110},
    {0xc0010000, 0x1000, 0, 0x120},
    {0xc0011000, 0x1000, 0x20, 0x30},
    {0xffffff00, 0x100, 0xff, 0x100},
};

/* These reset the PC, switch it off, or report a panic. Other tests cover them. */
static bool ends_the_run(unsigned port, unsigned size)
{
    static const uint16_t power_ports[] = {0x64, 0x92, 0x505, 0x605, 0xcf9};

    for (size_t i = 0; i < ARRAY_SIZE(power_ports); i++) {
        if (power_ports[i] - port < size)
            return true;
    }
    return false;
}

static uint32_t write_and_read(uint16_t port, unsigned size)
{
    uint32_t value = (uint32_t)random_next();

    if (ends_the_run(port, size))
        return inl(port);
    if (size == 1) {
        outb(port, (uint8_t)value);
        return inb(port);
    }
    if (size == 2) {
        outw(port, (uint16_t)value);
        return inw(port);
    }
    outl(port, value);
    return inl(port);
}

void sweep_ports(void)
{
    bool thorough = option_given("thorough");
    unsigned answers = 0;

    for (unsigned port = 0; port < PORT_COUNT; port++) {
        unsigned size = 1U << random_below(3);

        if (port >= DENSE_PORTS && port < PORT_COUNT - sizeof(uint32_t) && port % SAMPLE_STEP &&
            !thorough)
            continue;
        if (write_and_read((uint16_t)port, size) != byte_mask(size) && port >= DENSE_PORTS)
            answers++;
    }
    serial_init();
    print("\n");
    check_equal(answers, 0, "ports: nothing answers where there is no device");
}

static void for_each_msr(void (*visit)(uint32_t msr))
{
    bool thorough = option_given("thorough");

    for (size_t i = 0; i < ARRAY_SIZE(msr_ranges); i++) {
        const struct msr_range *range = &msr_ranges[i];

        for (uint32_t at = 0; at < range->count; at++) {
            if (thorough || at % SAMPLE_STEP == 0 || (at >= range->from && at < range->to))
                visit(range->base + at);
        }
    }
}

static unsigned readable_msrs;
static unsigned odd_faults;
static uint64_t msr_digest;

static bool note_fault(int vector)
{
    odd_faults += vector != NO_FAULT && vector != VECTOR_GP;
    return vector != NO_FAULT;
}

static void survey_msr(uint32_t msr)
{
    static volatile uint64_t value;

    if (note_fault(FAULT_OF(value = rdmsr(msr))) || msr == MSR_TSC)
        return;
    readable_msrs++;
    msr_digest = (msr_digest ^ value) * DIGEST_MULTIPLE + msr;
}

/* No misbehaviour: it shows whether an earlier partition has left a trace in any MSR. */
void survey_msrs(void)
{
    for_each_msr(survey_msr);
    print("result msrs=%u digest=%lu\n", readable_msrs, msr_digest);
}

static void attack_msr(uint32_t msr)
{
    unsigned tries = note_fault(FAULT_OF(rdmsr(msr))) ? 1 : 16;

    for (unsigned i = 0; i < tries; i++) {
        /* An INIT to itself would end the sweep. */
        uint64_t kept = msr == MSR_X2APIC_FIRST + APIC_ICR ? ~DELIVERY_MODE : UINT64_MAX;

        note_fault(FAULT_OF(wrmsr(msr, random_awkward() & kept)));
    }
    if (msr == MSR_APIC_BASE)
        apic_enable(X2APIC);
}

void sweep_msrs(void)
{
    for_each_msr(attack_msr);
    check_equal(odd_faults, 0, "msrs: each works or raises #GP");
}

static volatile uint64_t *map_window(uint64_t address)
{
    memory_map(WINDOW, align_down(address, PAGE_SIZE), PTE_P | PTE_RW);
    return (volatile uint64_t *)(WINDOW + address % PAGE_SIZE);
}

static bool is_device(uint64_t page)
{
    return page == PCI_ECAM || page == EPHOR_PC_IOAPIC || page == EPHOR_PC_LAPIC;
}

/* Writes to one word in each step, and returns how many did not read as all ones. */
static unsigned probe_range(uint64_t start, uint64_t end, uint64_t step)
{
    unsigned answers = 0;

    for (uint64_t base = start; base < end; base += step) {
        uint64_t address = base + align_down(random_below(min_u64(step, end - base)), 8);
        volatile uint64_t *word = map_window(address);

        if (is_device(align_down(address, PAGE_SIZE)))
            continue;
        *word = random_next();
        answers += *word != UINT64_MAX;
    }
    return answers;
}

static void attack_device(uint64_t page)
{
    volatile uint8_t *window = (volatile uint8_t *)map_window(page);

    for (size_t offset = 0; offset < PAGE_SIZE; offset += APIC_STRIDE) {
        *(volatile uint32_t *)(window + offset) = (uint32_t)(random_next() & ~DELIVERY_MODE);
        window[offset + random_below(APIC_STRIDE)] = (uint8_t)random_next();
        (void)*(volatile uint64_t *)(window + offset + random_below(APIC_STRIDE / 2));
    }
}

void sweep_memory(void)
{
    uint64_t end = BIT(cpuid(LEAF_SIZES, 0).eax & UINT8_MAX);
    uint64_t coarseness = option_given("thorough") ? 1 : 64;
    uint64_t grants_end = EPHOR_GRANT_WINDOW + EPHOR_GRANT_WINDOW_SIZE;

    check_equal(probe_range(RAM_END, HOST_RAM_END, coarseness * PAGE_SIZE), 0,
                "memory: nothing is where the machine has its RAM");
    check_equal(probe_range(HOST_RAM_END, 4 * GIB, coarseness * MIB / 4), 0,
                "memory: nor below 4 GiB");
    check_equal(probe_range(EPHOR_GRANT_WINDOW, grants_end, coarseness * PAGE_SIZE), 0,
                "memory: nor in the window for grants");
    check_equal(probe_range(4 * GIB, end, coarseness * end / (16 * KIB)) +
                    probe_range(end - PAGE_SIZE, end, PAGE_SIZE),
                0, "memory: nor up to the last page");
    attack_device(PCI_ECAM);
    attack_device(EPHOR_PC_IOAPIC);
    attack_device(EPHOR_PC_LAPIC);
}
