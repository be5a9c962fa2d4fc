/* What needs other devices than edu: MSI-X, resets, a tiny BAR, and a large one above 4 GiB. */
#include "tests/guests/assigned/assigned.h"

#define E1000E_VENDOR 0x8086
#define E1000E_DEVICE 0x10d3
#define E1000E_ICR    0xc0
#define E1000E_ICS    0xc8
#define E1000E_IMS    0xd0
#define E1000E_IVAR   0xe4
#define CAUSE_RXQ0    (1U << 20)
#define IVAR_VALID    0x8U
#define ENTRY         3

#define NVME_VENDOR 0x1b36
#define NVME_DEVICE 0x0010
#define NVME_CC     0x14
#define CC_IOSQES   (6U << 16)

#define IVSHMEM_VENDOR 0x1af4
#define IVSHMEM_DEVICE 0x1110
#define IVSHMEM_SIZE   (2 * GIB)
#define IVSHMEM_MASK   0 /* a register that keeps what is written */

#define WINDOW 0x8000000000ULL

static struct io_place card;

static void serve_card(void)
{
    io_write(card, E1000E_ICR, 4, UINT32_MAX);
}

static struct io_place msix_place(unsigned slot, unsigned field)
{
    unsigned msix = pci_find_capability(slot, PCI_CAPABILITY_MSIX, 0);
    uint32_t place = pci_read(slot, msix + field, 4);

    return pci_place(slot, place & PCI_MSIX_BIR, place & ~PCI_MSIX_BIR);
}

void check_msix(void)
{
    const unsigned entry = ENTRY * PCI_MSIX_WORDS * sizeof(uint32_t);
    const unsigned control = entry + PCI_MSIX_VECTOR_CONTROL * sizeof(uint32_t);
    unsigned slot = pci_find(E1000E_VENDOR, E1000E_DEVICE, 0);
    struct io_place table = msix_place(slot, PCI_MSIX_TABLE);

    card = pci_place(slot, 0, 0);
    pci_write(slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    count_vector(VECTOR_FIRST, serve_card);
    pci_route_msix(slot, ENTRY, VECTOR_FIRST);
    check_equal(io_read(table, entry + PCI_MSIX_DATA * sizeof(uint32_t), 4), VECTOR_FIRST,
                "msix: the table shows the guest's message");
    io_write(card, E1000E_IVAR, 4, IVAR_VALID | ENTRY);
    io_write(card, E1000E_IMS, 4, CAUSE_RXQ0);

    io_write(table, control, 4, PCI_MSIX_MASKED);
    io_write(card, E1000E_ICS, 4, CAUSE_RXQ0);
    check(WAIT_UNTIL(io_read(msix_place(slot, PCI_MSIX_PBA), 0, 4) == BIT(ENTRY)),
          "msix: a masked vector is pending");
    check_equal(arrivals[VECTOR_FIRST], 0, "msix: and does not come");
    io_write(table, control, 4, 0);
    check(WAIT_UNTIL(arrivals[VECTOR_FIRST]), "msix: it comes once it is unmasked");
}

/* Leaves a register set, for the next run to find cleared. */
static void check_cleared(unsigned slot, unsigned offset, uint32_t value, const char *way)
{
    struct io_place place = pci_place(slot, 0, offset);

    check_equal(io_read(place, 0, 4), 0, "reset: %s has cleared a register", way);
    io_write(place, 0, 4, value);
    check_equal(io_read(place, 0, 4), value, "reset: after %s it can be set", way);
}

void check_resets(void)
{
    check_cleared(pci_find(NVME_VENDOR, NVME_DEVICE, 0), NVME_CC, CC_IOSQES, "an FLR");
    check_cleared(pci_find(E1000E_VENDOR, E1000E_DEVICE, 0), E1000E_IVAR, IVAR_VALID,
                  "a bus reset");
}

static volatile uint64_t *reach(uint64_t address)
{
    memory_map(WINDOW, address, PTE_P | PTE_RW);
    return (volatile uint64_t *)WINDOW;
}

void check_large_bar(void)
{
    unsigned slot = pci_find(IVSHMEM_VENDOR, IVSHMEM_DEVICE, 0);
    struct io_place registers = pci_place(slot, 0, 0);
    uint64_t address = pci_place(slot, 2, 0).address |
                       (uint64_t)pci_read(slot, PCI_BAR0 + 3 * sizeof(uint32_t), 4) << 32;
    uint64_t last_page = address + IVSHMEM_SIZE - PAGE_SIZE;

    check(address >= 4 * GIB, "large: it lies above 4 GiB");
    *reach(address) = address;
    *reach(last_page) = last_page;
    check(*reach(address) == address && *reach(last_page) == last_page,
          "large: both its ends keep what is written");
    check_equal(*reach(address + IVSHMEM_SIZE), UINT64_MAX, "large: nothing lies beyond it");

    io_write(registers, IVSHMEM_MASK, 4, 1);
    check_equal(io_read(registers, IVSHMEM_MASK, 4), 1, "small: it reaches the device");
    check_equal(io_read(registers, PAGE_SIZE / 2, 4), UINT32_MAX, "small: but not its whole page");
}
