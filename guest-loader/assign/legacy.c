/* The keys `ports` and `irq`. No two defined partitions name the same port or line. */
#include "guest-loader/assign/legacy.h"
#include "formats/mailbox.h"

#include "board/chipset.h"
#include "config/text.h"
#include "drivers/pci.h"
#include "drivers/power_tables.h"
#include "ephor/pc.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "lib/pci_bits.h"
#include "lib/uart_bits.h"

/*
 * Chipsets have more power and reset registers near those that ACPI names, so keep a whole block.
 */
#define ACPI_BLOCK_SIZE 0x100

#define MAX_PORT_BAR_SIZE 0x100

struct owned_ports {
    uint64_t first;
    uint64_t last;
    const char *owner;
};

/* Ports that no guest may have. The first entry that matches names the owner. */
static const struct owned_ports fixed_ports[] = {
    {0x20, 0x21, "the hypervisor's PIC"},
    {0xa0, 0xa1, "the hypervisor's PIC"},
    {0x4d0, 0x4d1, "the hypervisor's PIC"},
    {0x40, 0x43, "the hypervisor's PIT"},
    {0x61, 0x61, "the hypervisor's PIT"},
    {0x60, 0x64, "the keyboard controller, which can reset the machine"},
    {0x70, 0x77, "the loader's real-time clock"},
    {0x92, 0x92, "the machine's reset"},
    {0xcf9, 0xcf9, "the machine's reset"},
    {0xcf8, 0xcff, "PCI configuration"},
    {0xb2, 0xb3, "the machine's power management"},
    {0x00, 0xff, "the chipset, with its DMA controllers"},
    {0x170, 0x177, "the loader's IDE disks"},
    {0x1f0, 0x1f7, "the loader's IDE disks"},
    {0x376, 0x376, "the loader's IDE disks"},
    {0x3f6, 0x3f6, "the loader's IDE disks"},
    {0x3b0, 0x3df, "the console's screen"},
    {0x400, 0x4ff, "the chipset, with its watchdog"},
    {0x510, 0x51b, "an emulator's firmware interface, which does DMA"},
    {0xc00, 0xcf7, "the chipset, with its power management"},
    {0x8900, 0x8900, "an emulator's power switch"},
    {EPHOR_PC_UART, EPHOR_PC_UART + UART_PORTS - 1, "the virtual PC's UART"},
    {PM_PORT, PM_PORT + PM_PORTS - 1, "the virtual PC's power management"},
};

static struct owned_ports uart_ports(uint16_t port, const char *owner)
{
    return (struct owned_ports){port, port + UART_PORTS - 1, port ? owner : NULL};
}

static struct owned_ports acpi_ports(struct power_register reg, uint64_t size, const char *owner)
{
    uint64_t first = align_down(reg.address, size);

    return (struct owned_ports){first, first + size - 1,
                                reg.space == POWER_SPACE_PORT && reg.address ? owner : NULL};
}

/* Measuring a BAR would disturb its owner, so it is taken to be as large as it can be. */
static struct owned_ports bar_ports(const struct host_pci *pci, unsigned index)
{
    uint32_t bar = host_pci_read(pci, PCI_BAR0 + 4 * index, 4);
    uint32_t first = bar & ~PCI_BAR_IO_FLAGS;
    bool exists = (bar & PCI_BAR_IO) && first && !pci->header_type;

    return (struct owned_ports){first, first + min_u64(first & -first, MAX_PORT_BAR_SIZE) - 1,
                                exists ? pci->name : NULL};
}

static bool overlap(struct owned_ports owned, uint64_t first, uint64_t last)
{
    return owned.owner && owned.first <= last && first <= owned.last;
}

static bool decodes(const struct host_pci *pci, uint64_t first, uint64_t last)
{
    for (unsigned index = 0; index < PCI_BARS; index++) {
        if (overlap(bar_ports(pci, index), first, last))
            return true;
    }
    return false;
}

/* The start of the function's highest BAR that could hold the UART, or 0. */
static uint64_t bar_before(const struct host_pci *pci, struct ephor_uart_place uart)
{
    uint64_t last = 0;

    for (unsigned index = 0; !pci->header_type && index < PCI_BARS; index++) {
        struct owned_ports ports = bar_ports(pci, index);
        uint64_t memory = host_pci_memory_bar(pci, &index);

        if (uart.port && overlap(ports, uart.port, uart.port))
            last = max_u64(last, ports.first);
        /* A BAR is aligned to its size. */
        else if (!uart.port && uart.address - memory < (memory & -memory))
            last = max_u64(last, memory);
    }
    return last;
}

/* BARs do not overlap, so of all that could hold the UART, only the highest does. */
static bool carries(const struct host_pci *pci, struct ephor_uart_place uart)
{
    uint64_t bar = bar_before(pci, uart);

    if (!bar || (uart.address >= PCI_MEMORY_END && uart.address < 4 * GIB))
        return false;
    for (const struct host_pci *other = host_pci_list(); other; other = other->next) {
        if (bar_before(other, uart) > bar)
            return false;
    }
    return true;
}

const char *legacy_uart_on(const struct host_pci *pci)
{
    if (carries(pci, machine->console))
        return "it is the hypervisor's console";
    return carries(pci, machine_gdb_uart) ? "it is gdb's UART" : NULL;
}

static const char *find_owner(const struct owned_ports *list, size_t count,
                              const struct config_ports *ports)
{
    for (size_t i = 0; i < count; i++) {
        if (overlap(list[i], ports->first, ports->last))
            return list[i].owner;
    }
    return NULL;
}

static const char *owner_of(const struct config_ports *ports, const struct power_tables *power)
{
    static const char management[] = "the machine's power management";
    const struct owned_ports found[] = {
        uart_ports(machine->console.port, "the hypervisor's console"),
        uart_ports(machine->verdict_port, "the UART that reports to `ephor run`"),
        uart_ports(machine_gdb_uart.port, "gdb's UART"),
        uart_ports(machine_remote_port, "the UART for management"),
        {MAILBOX_PORT, MAILBOX_CONTROL_PORT + 1,
         machine_remote_port ? "the mailbox for management" : NULL},
        acpi_ports(power->reset, 1, "the machine's reset"),
        acpi_ports(power->control[0], ACPI_BLOCK_SIZE, management),
        acpi_ports(power->control[1], ACPI_BLOCK_SIZE, management),
        acpi_ports(power->sleep_control, 1, management),
        {power->smi_command, power->smi_command, power->smi_command ? management : NULL},
    };
    const char *owner = find_owner(found, ARRAY_SIZE(found), ports);

    return owner ? owner : find_owner(fixed_ports, ARRAY_SIZE(fixed_ports), ports);
}

static bool check_ports(const struct config_ports *ports, const struct power_tables *power,
                        struct config_error *error)
{
    const char *owner = owner_of(ports, power);

    if (owner)
        return text_fail(error, "ports 0x%x-0x%x reach %s", ports->first, ports->last, owner);
    for (const struct host_pci *pci = host_pci_list(); pci; pci = pci->next) {
        if (decodes(pci, ports->first, ports->last))
            return text_fail(error, "ports 0x%x-0x%x reach the PCI function %s", ports->first,
                             ports->last, pci->name);
    }
    return true;
}

static bool check_irq(unsigned irq, struct config_error *error)
{
    if (machine->console.irq == irq)
        return text_fail(error, "irq %u belongs to the hypervisor's console", irq);
    return config_check_irq(irq, error);
}

bool legacy_check(const struct config_partition *config, struct config_error *error)
{
    struct power_tables power;

    if (config->ports_count)
        power_tables_read(&power, machine_map_table, machine->acpi_root);
    for (unsigned i = 0; i < config->ports_count; i++) {
        if (!check_ports(&config->ports[i], &power, error))
            return false;
    }
    for (unsigned i = 0; i < config->irq_count; i++) {
        if (!check_irq(config->irqs[i].number, error))
            return false;
    }
    return true;
}

bool legacy_give(uint32_t id, const struct config_partition *config, struct config_error *error)
{
    for (const struct config_ports *ports = config->ports;
         ports < config->ports + config->ports_count; ports++) {
        int64_t result = control_ports_give(id, ports->first, ports->last);

        if (result < 0)
            return text_fail(error, "ports 0x%x-0x%x: %s", ports->first, ports->last,
                             hypercall_error_text(result));
    }
    for (const struct config_irq *irq = config->irqs; irq < config->irqs + config->irq_count;
         irq++) {
        int64_t result = control_irq_give(id, irq->number);

        if (result < 0)
            return text_fail(error, "irq %u %s", irq->number,
                             result == EPHOR_E_BUSY ? "belongs to a device of the loader's"
                                                    : "cannot be routed on this machine");
    }
    return true;
}
