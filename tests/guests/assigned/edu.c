/* What two edu devices can show: the BAR, DMA, INTx, MSI to any vCPU, a fresh start, a storm. */
#include "tests/guests/assigned/assigned.h"

#define ELSEWHERE 0xd0000000U
#define TEXT      "there and back"
#define OFTEN     20

#define STORM_LENGTH 20000

static struct edu first;
static struct edu second;

void edu_transfer(struct edu edu, uint64_t address, unsigned size, bool to_memory)
{
    volatile uint64_t *source = (volatile uint64_t *)edu_register(edu, EDU_DMA_SOURCE);
    volatile uint64_t *destination = (volatile uint64_t *)edu_register(edu, EDU_DMA_DESTINATION);

    __asm__ volatile("" : : : "memory");
    *source = to_memory ? EDU_BUFFER : address;
    *destination = to_memory ? address : EDU_BUFFER;
    *edu_register(edu, EDU_DMA_COUNT) = size;
    *edu_register(edu, EDU_DMA_COMMAND) = EDU_DMA_BUSY | (to_memory ? EDU_DMA_TO_MEMORY : 0);
    while (*edu_register(edu, EDU_DMA_COMMAND) & EDU_DMA_BUSY) {
        time_sleep(QUIET_US);
        interrupts_enable();
    }
}

static void move_bar(uint32_t address)
{
    pci_write(first.slot, PCI_BAR0, 4, address);
}

static void check_bar(void)
{
    volatile uint32_t *moved = (volatile uint32_t *)ELSEWHERE;

    check_equal(*edu_register(first, EDU_ID), EDU_ID_VALUE, "bar: it reaches the device");
    move_bar(UINT32_MAX);
    check_equal(pci_read(first.slot, PCI_BAR0, 4), (uint32_t)-MIB, "bar: it has its size");
    move_bar(ELSEWHERE);
    check_equal(*moved, EDU_ID_VALUE, "bar: it answers where it is moved to");
    check_equal(*edu_register(first, EDU_ID), UINT32_MAX, "bar: and no longer where it was");
    pci_write(first.slot, PCI_COMMAND, 2, 0);
    check_equal(*moved, UINT32_MAX, "bar: it is silent while it does not decode");
    pci_write(first.slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);

    /* It would cover this very code. */
    move_bar((uint32_t)align_down((uintptr_t)check_bar, MIB));
    move_bar(EPHOR_PC_LAPIC);
    check(apic_read(APIC_VERSION) != UINT32_MAX, "bar: it covers neither RAM nor the APIC");
    /* Each place needs page tables, until the hypervisor has had enough of that. */
    for (uint32_t address = ELSEWHERE; address < ELSEWHERE + 200 * MIB; address += 2 * MIB)
        move_bar(address);
    moved = (volatile uint32_t *)pci_place(first.slot, 0, 0).address;
    check_equal(*moved, EDU_ID_VALUE, "bar: it still answers after a hundred moves");
    move_bar((uint32_t)(uintptr_t)first.words);
}

static void check_dma(void)
{
    static char from[] = TEXT;
    static char to[sizeof(TEXT)];

    edu_transfer(first, (uintptr_t)from, sizeof(from), false);
    edu_transfer(first, (uintptr_t)to, sizeof(to), true);
    check(strcmp(to, TEXT) == 0, "dma: it reaches the guest's own memory");
}

static void serve_first(void)
{
    *edu_register(first, EDU_ACKNOWLEDGE) = 1;
}

static void serve_both(void)
{
    serve_first();
    *edu_register(second, EDU_ACKNOWLEDGE) = 1;
}

static bool raises(struct edu edu, unsigned vector)
{
    unsigned before = arrivals[vector];

    *edu_register(edu, EDU_RAISE) = 1;
    return WAIT_UNTIL(arrivals[vector] > before);
}

static bool raises_often(struct edu edu, unsigned vector)
{
    for (unsigned i = 0; i < OFTEN; i++) {
        if (!raises(edu, vector))
            return false;
    }
    return true;
}

static void route_level(unsigned irq, uint32_t entry)
{
    ioapic_write(IOAPIC_REDTBL + 2 * irq, entry | APIC_LEVEL_TRIGGERED);
}

static void check_intx(void)
{
    unsigned irq = pci_read(first.slot, PCI_INTERRUPT_LINE, 1);
    unsigned other_irq = pci_read(second.slot, PCI_INTERRUPT_LINE, 1);
    unsigned before;

    count_vector(VECTOR_FIRST, serve_both);
    route_level(irq, VECTOR_FIRST);
    route_level(other_irq, VECTOR_FIRST);
    check(raises_often(first, VECTOR_FIRST), "intx: it comes through the I/O APIC");
    check(raises_often(second, VECTOR_FIRST), "intx: so does that of a second device");
    time_delay(QUIET_US);
    check_equal(arrivals[VECTOR_FIRST], 2 * OFTEN, "intx: each comes once");

    before = arrivals[VECTOR_FIRST];
    pci_write(first.slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_INTX_DISABLE);
    *edu_register(first, EDU_RAISE) = 1;
    time_delay(QUIET_US);
    check_equal(arrivals[VECTOR_FIRST], before, "intx: it does not come while it is disabled");
    pci_write(first.slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    check(WAIT_UNTIL(arrivals[VECTOR_FIRST] > before), "intx: it comes once it is enabled");

    /* The tests put both on one pin of the machine. */
    route_level(irq, APIC_MASKED);
    count_vector(VECTOR_SECOND, serve_both);
    route_level(other_irq, VECTOR_SECOND);
    *edu_register(first, EDU_RAISE) = 1;
    check(irq != other_irq && raises(second, VECTOR_SECOND),
          "intx: one that is never served keeps no other waiting");
    route_level(other_irq, APIC_MASKED);

    count_vector(VECTOR_PIC + irq, serve_first);
    pic_open(irq, true);
    check(raises_often(first, VECTOR_PIC + irq), "intx: it comes through the PIC");
    pic_open(0, false);
}

static void check_msi(void)
{
    count_vector(VECTOR_FIRST, serve_first);
    count_vector(VECTOR_SECOND, serve_first);
    edu_route_msi(first, 0, VECTOR_FIRST);
    check(raises(first, VECTOR_FIRST), "msi: it comes");
    edu_route_msi(first, 0, VECTOR_SECOND);
    check(raises(first, VECTOR_SECOND), "msi: it follows a change of its vector");

    edu_route_msi(first, 0, APIC_INIT << APIC_DELIVERY_SHIFT);
    *edu_register(first, EDU_RAISE) = 1;
    time_delay(QUIET_US);
    serve_first();
    check_equal(arrivals[VECTOR_FIRST] + arrivals[VECTOR_SECOND], 2, "msi: an INIT is dropped");
}

void check_edu(void)
{
    first = edu_open(0);
    second = edu_open(1);
    check_bar();
    check_dma();
    check_intx();
    check_msi();
}

/* The last run has left it with an interrupt that is not served, and as a bus master. */
void check_edu_is_fresh(void)
{
    unsigned slot = pci_find(EDU_VENDOR, EDU_DEVICE, 0);
    unsigned msi = pci_find_capability(slot, PCI_CAPABILITY_MSI, 0);

    check(!(pci_read(slot, PCI_COMMAND, 2) & PCI_COMMAND_MASTER), "fresh: it is no bus master");
    check(!(pci_read(slot, msi + PCI_MSI_CONTROL, 2) & PCI_MSI_ENABLE), "fresh: its MSI is off");
    check_equal(pci_read(slot, msi + PCI_MSI_ADDRESS, 4), 0, "fresh: it shows no real message");
}

static volatile unsigned served_by = MAX_CPUS;
static volatile bool listening;

static void listen(void)
{
    apic_enable(XAPIC);
    listening = true;
}

static void note_cpu(void)
{
    serve_first();
    served_by = cpu_index();
}

void check_smp(void)
{
    first = edu_open(0);
    count_vector(VECTOR_SECOND, note_cpu);
    smp_start(1, listen);
    check(WAIT_UNTIL(listening), "smp: the second vCPU runs");
    for (unsigned cpu = 2; cpu-- > 0;) {
        edu_route_msi(first, cpu, VECTOR_SECOND);
        check(raises_often(first, VECTOR_SECOND) && served_by == cpu,
              "smp: a message for vCPU %u comes there", cpu);
    }
}

/* Only an emulator that counts instructions is fast enough by its own clock for this. */
void check_storm(void)
{
    unsigned during;

    first = edu_open(0);
    count_vector(VECTOR_FIRST, NULL);
    edu_route_msi(first, 0, VECTOR_FIRST);
    for (unsigned i = 0; i < STORM_LENGTH; i++)
        *edu_register(first, EDU_RAISE) = 1;
    during = arrivals[VECTOR_FIRST];
    check_within(during, 100, STORM_LENGTH / 10, "storm: most of it is held back");
    time_sleep(QUIET_US);
    interrupts_enable();
    check(arrivals[VECTOR_FIRST] > during, "storm: the last interrupt is not lost");
    check(raises(first, VECTOR_FIRST), "storm: interrupts come again after it");
}
