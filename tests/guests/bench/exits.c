/*
 * Mixes of exits, and one of each simple kind. For another hypervisor, `call=N` gives its cheapest
 * hypercall and `outside=PORT` a port that its device model serves. With `bare` there is none to
 * call.
 */
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "lib/pci_bits.h"
#include "tests/guests/bench/bench.h"

#define PORT_RTC_INDEX 0x70
#define PORT_RTC_DATA  0x71
#define RTC_STATUS_B   0x0b
#define HOST_BRIDGE_ID 0x80000000
#define UART_IER       (EPHOR_PC_UART + 1)
#define UART_FCR       (EPHOR_PC_UART + 2)
#define UART_LCR       (EPHOR_PC_UART + 3)

#define MIX_SAMPLES 101
#define READ        (-1)

/*
 * How often Debian's Linux 6.1 asks for each leaf on its way to /init, on an AMD CPU. `is_common`
 * marks those that make 1% or more, and two that Linux and glibc ask an Intel CPU for.
 */
static const struct {
    uint32_t leaf;
    uint32_t subleaf;
    unsigned count;
    bool is_common;
} leaves[] = {
    {0x40000200, 0, 256, true}, /* stands for the leaves in which it looks for Xen */
    {0x80000000, 0, 42, true},
    {0, 0, 41, true},
    {0x40000001, 0, 16, true},
    {0x80000006, 0, 13, true},
    {1, 0, 12, true},
    {0x80000005, 0, 11, true},
    {0x80000008, 0, 11, true},
    {0x80000007, 0, 9, true},
    {0x80000001, 0, 7, true},
    {6, 0, 6, true},
    {7, 0, 5, true},
    {7, 2, 4, false},
    {0xd, 1, 4, false},
    {0x40000000, 0, 4, false},
    {7, 1, 3, false},
    {0xd, 0, 3, false},
    {0x80000002, 0, 3, false}, /* and the rest of the CPU's name */
    {0xd, 2, 2, false},
    {4, 1, 0, true},
    {0xb, 1, 0, true},
};

/*
 * Likewise for the accesses to ports that make 1% or more, but for ACPI's, whose place differs
 * between hypervisors. The values change nothing, and keep the index ports as they are.
 */
static const struct access {
    uint16_t port;
    unsigned size;
    int64_t value;
    unsigned count;
} accesses[] = {
    {PCI_ADDRESS_PORT, 4, HOST_BRIDGE_ID, 208},
    {PCI_DATA_PORT, 4, READ, 75},
    {PORT_RTC_INDEX, 1, RTC_STATUS_B, 67},
    {PORT_RTC_DATA, 1, READ, 65},
    {PCI_DATA_PORT + 2, 2, READ, 55},
    {PCI_DATA_PORT, 4, 0, 28},
    {PCI_DATA_PORT, 2, READ, 20},
    {PCI_DATA_PORT, 2, 0, 18},
    {PIC_SLAVE + PIC_DATA, 1, UINT8_MAX, 16},
    {PIC_MASTER + PIC_DATA, 1, UINT8_MAX, 15},
    {UART_IER, 1, 0, 14},
    {UART_FCR, 1, 1, 11},
    {UART_LCR, 1, 3, 8},
    {UART_FCR, 1, READ, 7},
};

#define MIX_COST(operation) COST(median, MIX_SAMPLES, (void)0, operation)

static void measure_leaves(void)
{
    uint64_t total = 0;
    uint64_t count = 0;
    uint64_t slowest = 0;

    for (size_t i = 0; i < ARRAY_SIZE(leaves); i++) {
        uint32_t leaf = leaves[i].leaf;
        uint32_t subleaf = leaves[i].subleaf;
        uint64_t cost = MIX_COST(cpuid(leaf, subleaf));

        total += cost * leaves[i].count;
        count += leaves[i].count;
        if (leaves[i].is_common)
            slowest = max_u64(slowest, cost);
    }
    report("cpuid", (total + count / 2) / count);
    report("cpuid_slowest", slowest);
}

static uint64_t cost_of(struct access access)
{
    uint16_t port = access.port;
    uint32_t value = (uint32_t)access.value;

    if (access.size == sizeof(uint8_t))
        return access.value == READ ? MIX_COST(inb(port)) : MIX_COST(outb(port, (uint8_t)value));
    if (access.size == sizeof(uint16_t))
        return access.value == READ ? MIX_COST(inw(port)) : MIX_COST(outw(port, (uint16_t)value));
    return access.value == READ ? MIX_COST(inl(port)) : MIX_COST(outl(port, value));
}

static void measure_ports(void)
{
    uint64_t total = 0;
    uint64_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(accesses); i++) {
        total += cost_of(accesses[i]) * accesses[i].count;
        count += accesses[i].count;
    }
    report("ports", (total + count / 2) / count);
}

void measure_exits(void)
{
    volatile uint32_t *version = (volatile uint32_t *)EPHOR_PC_LAPIC + 4 * APIC_VERSION;
    uint64_t call = option_number("call", EPHOR_CALL_VERSION);
    uint16_t outside = (uint16_t)option_number("outside", PORT_RTC_DATA);

    settle();
    outb(PORT_RTC_INDEX, RTC_STATUS_B);
    MEASURE("nothing", (void)0);
    measure_leaves();
    measure_ports();
    MEASURE("cpuid_1", cpuid(1, 0));
    MEASURE("cpuid_xsave", cpuid(0xd, 0));
    MEASURE("pic", inb(PIC_MASTER + PIC_DATA));
    MEASURE("rtc", inb(outside));
    outl(PCI_ADDRESS_PORT, HOST_BRIDGE_ID);
    MEASURE("pci", inl(PCI_DATA_PORT));
    MEASURE("xapic", (void)*version);
    if (!option_given("bare"))
        MEASURE("hypercall", hypercall(call, 0, 0, 0));
}
