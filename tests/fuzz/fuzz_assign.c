/*
 * A guest's accesses to a real function that it has been given. The function holds no message but
 * the hypervisor's, and only pages of its BARs are mapped, where the guest has them, and never
 * those of its MSI-X table. real_function.c checks what reaches its configuration space and its
 * ports.
 */
#include <string.h>

#include "drivers/platform.h"
#include "ephor/iommu.h"
#include "guest-loader/assign/function.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/apic_bits.h"
#include "tests/fuzz/assign_seams.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/real_function.h"

#define ID           1
#define SLOT         PCI_FIRST_FREE_SLOT
#define FIRST_HANDLE 0x40
#define STALE_WORD   (REAL_STALE_BYTE * 0x01010101U)

static struct pci_bus bus;
static struct assigned_function assigned;
static unsigned handles;
static unsigned maps_to_cut; /* a bit for each of the next BAR_MAP calls: it maps only a page */

static struct mapping {
    uint64_t gpa;
    uint64_t size; /* 0: free */
    uint64_t hpa;
} mappings[2 * PCI_BARS];

static struct mapping *find_mapping(uint64_t gpa, uint64_t size)
{
    struct mapping *mapping = mappings;

    while (mapping->gpa != gpa || mapping->size != size)
        REQUIRE(++mapping < mappings + ARRAY_SIZE(mappings));
    return mapping;
}

/* As in the hypervisor, it stops where something else is mapped. */
static int64_t map(uint64_t gpa, uint64_t size, uint64_t hpa)
{
    REQUIRE(size && is_aligned(gpa | size | hpa, PAGE_SIZE));
    if (gpa >= BIT(48))
        return EPHOR_E_INVALID;
    if (maps_to_cut & 1)
        size = PAGE_SIZE;
    maps_to_cut >>= 1;
    for (const struct mapping *other = mappings; other < mappings + ARRAY_SIZE(mappings); other++) {
        if (gpa < other->gpa + other->size)
            size = min_u64(size, other->gpa - min_u64(other->gpa, gpa));
    }
    if (size)
        *find_mapping(0, 0) = (struct mapping){gpa, size, hpa};
    return (int64_t)size;
}

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    REQUIRE(id == ID);
    switch (call) {
    case EPHOR_CALL_BAR_MAP:
        return map(second, third, fourth);
    case EPHOR_CALL_BAR_UNMAP:
        *find_mapping(second, third) = (struct mapping){0};
        return 0;
    case EPHOR_CALL_MESSAGE_OPEN:
        *(struct ephor_msi *)third = (struct ephor_msi){MSI_ADDRESS, FIRST_HANDLE + handles, 0};
        return FIRST_HANDLE + handles++;
    case EPHOR_CALL_MESSAGE_SET:
        REQUIRE(second - FIRST_HANDLE < handles);
        return 0;
    case EPHOR_CALL_NOTICE_POST:
        return 0;
    case EPHOR_CALL_INTX_SET:
        REQUIRE(fourth == EPHOR_NO_LINE || fourth == pci_slot_irq(SLOT));
        device.intx_wired = fourth != EPHOR_NO_LINE;
        return 0;
    default:
        REQUIRE(!"a call that a guest's access should not lead to");
        return 0;
    }
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    (void)function;
    REQUIRE(result >= 0);
    return result;
}

static uint32_t guest_reads(unsigned offset, unsigned size)
{
    return pci_bus_config_read(&bus, SLOT, offset, size);
}

static uint64_t guest_address(unsigned index)
{
    const struct host_pci_bar *bar = &device.real.bars[index];
    uint64_t low = guest_reads(PCI_BAR0 + 4 * index, 4);
    uint64_t high = bar->wide ? guest_reads(PCI_BAR0 + 4 * index + 4, 4) : 0;

    return high << 32 | (low & ~(bar->ports ? PCI_BAR_IO_FLAGS : PCI_BAR_MEMORY_FLAGS));
}

static void check_mapping(const struct mapping *mapping)
{
    const struct host_pci_bar *bars = device.real.bars;
    unsigned index = 0;
    uint64_t offset;

    while (bars[index].ports || mapping->hpa - bars[index].address >= bars[index].size)
        REQUIRE(++index < PCI_BARS);
    offset = mapping->hpa - bars[index].address;
    REQUIRE(offset + mapping->size <= bars[index].size);
    REQUIRE(guest_reads(PCI_COMMAND, 2) & PCI_COMMAND_MEMORY);
    REQUIRE(mapping->gpa == guest_address(index) + offset);
    if (device.table && index == device.table_bar)
        REQUIRE(offset + mapping->size <= device.table_offset ||
                offset >= device.table_offset + device.table_entries * sizeof(*device.table));
}

static void check_table(void)
{
    for (unsigned i = 0; i < device.table_entries; i++) {
        const uint32_t *entry = device.table[i];
        bool is_stale = entry[PCI_MSIX_ADDRESS_LOW] == STALE_WORD;

        REQUIRE(is_stale || (i < handles && entry[PCI_MSIX_ADDRESS_LOW] == MSI_ADDRESS));
        REQUIRE(entry[PCI_MSIX_ADDRESS_HIGH] == (is_stale ? STALE_WORD : 0));
        REQUIRE(entry[PCI_MSIX_DATA] == (is_stale ? STALE_WORD : FIRST_HANDLE + i));
        REQUIRE((entry[PCI_MSIX_VECTOR_CONTROL] & ~PCI_MSIX_MASKED) == STALE_WORD);
        REQUIRE(!is_stale || (entry[PCI_MSIX_VECTOR_CONTROL] & PCI_MSIX_MASKED));
    }
}

static void check_msi(void)
{
    uint32_t control = real_function_read(REAL_MSI_AT + PCI_MSI_CONTROL, 2);
    unsigned at = REAL_MSI_AT + PCI_MSI_ADDRESS;

    if (!(control & PCI_MSI_ENABLE))
        return;
    REQUIRE(!(control & PCI_MSI_VECTORS_ENABLED) && real_function_read(at, 4) == MSI_ADDRESS);
    if (control & PCI_MSI_64) {
        at += sizeof(uint32_t);
        REQUIRE(real_function_read(at, 4) == 0);
    }
    REQUIRE(real_function_read(at + sizeof(uint32_t), 2) == FIRST_HANDLE);
}

static void check(void)
{
    uint32_t command = guest_reads(PCI_COMMAND, 2);

    REQUIRE(!((command ^ real_function_read(PCI_COMMAND, 2)) & PCI_COMMAND_MASTER));
    REQUIRE(!device.intx_wired || !(command & PCI_COMMAND_INTX_DISABLE));
    for (size_t i = 0; i < ARRAY_SIZE(mappings); i++) {
        if (mappings[i].size)
            check_mapping(&mappings[i]);
    }
    check_table();
    check_msi();
}

static void access_configuration(void)
{
    static const unsigned starts[] = {PCI_COMMAND, PCI_BAR0, REAL_MSI_AT, REAL_MSIX_AT};
    unsigned offset = fuzz_flag() ? FUZZ_PICK(starts) + fuzz_below(24)
                                  : (unsigned)fuzz_bytes(2) % PCI_EXTENDED_CONFIG_SIZE;
    unsigned size = 1 + fuzz_below(4 - offset % 4);

    pci_bus_config_write(&bus, SLOT, offset, size, (uint32_t)fuzz_bytes(size));
    guest_reads(offset, size);
}

static void access_bar(void)
{
    bool at_table = device.table && fuzz_flag();
    unsigned index = at_table ? device.table_bar : fuzz_below(PCI_BARS);
    uint64_t offset = at_table ? device.table_offset - 8 : 0;
    struct ephor_request request = {
        .space = device.real.bars[index].ports ? EPHOR_SPACE_PORT : EPHOR_SPACE_MEMORY,
    };

    request.address = guest_address(index) + offset + fuzz_magnitude(at_table ? 11 : 16);
    request.size = (uint8_t)(1 + fuzz_below(8));
    request.write = fuzz_flag();
    request.value = fuzz_magnitude(64);
    pci_bus_access(&bus, &request);
}

/* As a driver does, which chance alone seldom would. */
static void open_vector(void)
{
    uint64_t entry = device.table_offset + fuzz_below(device.table_entries) * sizeof(*device.table);
    struct ephor_request request = {
        .address = guest_address(device.table_bar) + entry + PCI_MSIX_DATA * sizeof(uint32_t),
        .value = fuzz_byte(),
        .space = EPHOR_SPACE_MEMORY,
        .size = sizeof(uint64_t),
        .write = true,
    };

    pci_bus_config_write(&bus, SLOT, REAL_MSIX_AT + PCI_MSIX_CONTROL, 2, PCI_MSIX_ENABLE);
    pci_bus_access(&bus, &request);
}

void fuzz_run(void)
{
    handles = 0;
    memset(mappings, 0, sizeof(mappings));
    memset(&assigned, 0, sizeof(assigned));
    real_function_make();
    maps_to_cut = fuzz_byte();
    pci_bus_init(&bus, 4 * GIB, 8 * GIB);
    function_init(&assigned, &device.real, ID, 1 + fuzz_below(EPHOR_MAX_VCPUS));
    REQUIRE(pci_bus_plug(&bus, &assigned.function) && messages_open(&assigned) == 0);
    function_power_on(&assigned);
    for (check(); fuzz_has_more(); check()) {
        unsigned choice = fuzz_below(8);

        if (choice == 0 && device.table)
            open_vector();
        else if (choice < 4)
            access_configuration();
        else
            access_bar();
    }
    real_function_free();
}

/* No access by a guest may lead to these. */
/* clang-format off */
#define UNREACHED { REQUIRE(!"reached"); __builtin_unreachable(); }
bool clock_has_passed(uint64_t time) UNREACHED
uint64_t clock_after_ms(uint64_t milliseconds) UNREACHED
void clock_wake_at(uint64_t time) UNREACHED
void *memory_map_host(uint64_t address, uint64_t size, enum ephor_map_kind kind) UNREACHED
volatile void *platform_map(uint64_t address, uint64_t size) UNREACHED
    /* clang-format on */
