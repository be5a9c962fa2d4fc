/* The PCI bus and MSI-X, with functions that only record what reaches them. */
#include "device-model/virtio/messages.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define SLOT      PCI_FIRST_FREE_SLOT
#define ANSWER    0x1122334455667788ULL
#define HIGH_SIZE 0xe4

static struct pci_function functions[PCI_SLOTS];
static struct pci_bus *const bus = &fake_guest.pc.bus;
static struct {
    unsigned bar;
    uint64_t offset;
    uint64_t value;
    unsigned changes;
} seen;

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    (void)function;
    return pci_extract(UINT32_MAX - 1, offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function;
    seen.offset = offset;
    seen.value = value & byte_mask(size);
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    (void)function;
    seen.bar = bar;
    seen.offset = offset;
    return ANSWER & byte_mask(size);
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    bar_read(function, bar, offset, size);
    seen.value = value;
}

static void header_changed(struct pci_function *function)
{
    (void)function;
    seen.changes++;
}

static const struct pci_operations operations = {config_read, config_write, bar_read, bar_write,
                                                 header_changed};

/* It has ports, 32-bit memory, and a 64-bit BAR of this size. */
static bool plug(uint64_t size)
{
    struct pci_function *function = &functions[bus->count];

    *function = (struct pci_function){
        .operations = &operations,
        .header.bars = {{.size = 32, .flags = PCI_BAR_IO},
                        {.size = PAGE_SIZE},
                        {.size = size, .flags = PCI_BAR_64 | PCI_BAR_PREFETCHABLE}},
        .header.interrupt_pin = PCI_PIN_INTA,
    };
    return pci_bus_plug(bus, function);
}

static int set_up(void **state)
{
    (void)state;
    fake_guest_init();
    seen = (typeof(seen)){0};
    return !plug(MIB);
}

static uint64_t load(uint64_t address, unsigned size)
{
    return fake_guest_access(EPHOR_SPACE_MEMORY, address, size, false, 0);
}

static uint32_t size_bar(unsigned bar)
{
    pci_write(SLOT, PCI_BAR0 + 4 * bar, 4, UINT32_MAX);
    return pci_read(SLOT, PCI_BAR0 + 4 * bar, 4);
}

TEST(places_bars_as_firmware_would)
{
    assert_int_equal(pci_read(SLOT, PCI_BAR0, 4), 0xc001);
    assert_int_equal(pci_read(SLOT, PCI_BAR0 + 4, 4), 0xc0000000);
    assert_int_equal(pci_read(SLOT, PCI_BAR0 + 8, 4), 0xc010000c);
    assert_int_equal(pci_read(SLOT, PCI_COMMAND, 2), PCI_COMMAND_IO | PCI_COMMAND_MEMORY);
    assert_int_equal(pci_read(SLOT, PCI_INTERRUPT_LINE, 2), PCI_PIN_INTA << 8 | 10);
    assert_int_equal(pci_read(0, HIGH_SIZE, 4), 0);

    assert_true(plug(16 * GIB));
    assert_int_equal(pci_read(SLOT + 1, PCI_BAR0 + 12, 4), 4);
    assert_int_equal(load(16 * GIB + 8, 8), ANSWER);
    assert_int_equal(pci_read(0, HIGH_SIZE, 4), 1024 - 8);
    assert_false(plug(1024 * GIB));
}

TEST(fills_every_slot)
{
    while (plug(PAGE_SIZE))
        continue;
    assert_int_equal(bus->count, PCI_SLOTS - SLOT);
    assert_int_equal(pci_read(PCI_SLOTS - 1, PCI_INTERRUPT_LINE, 1), 11);
}

TEST(tells_the_sizes_of_bars)
{
    assert_int_equal(size_bar(0), 0xffffffe1);
    assert_int_equal(size_bar(1), 0xfffff000);
    assert_int_equal(size_bar(2), 0xfff0000c);
    assert_int_equal(size_bar(3), 0xffffffff);
    assert_int_equal(size_bar(4), 0);
    assert_int_equal(seen.changes, 4);
    pci_write(SLOT, PCI_EXPANSION_ROM, 4, UINT32_MAX);
    assert_int_equal(pci_read(SLOT, PCI_EXPANSION_ROM, 4), 0);
}

TEST(follows_a_bar_and_the_command_register)
{
    pci_write(SLOT, PCI_BAR0 + 6, 2, 0xfeb0);
    assert_int_equal(load(0xc0000000, 4), UINT32_MAX);
    fake_guest_access(EPHOR_SPACE_MEMORY, 0xfeb00ffe, 2, true, 0xabcd1234);
    assert_true(seen.bar == 1 && seen.offset == 0xffe && seen.value == 0x1234);
    assert_int_equal(load(0xfeb00ffe, 4), UINT32_MAX);
    assert_int_equal(load(0xc000, 1), UINT8_MAX);
    pci_write(SLOT, PCI_COMMAND, 2, PCI_COMMAND_IO);
    assert_int_equal(load(0xfeb00000, 4), UINT32_MAX);
    assert_int_equal(io_read(pci_place(SLOT, 0, 31), 0, 1), 0x88);
}

TEST(lets_no_bar_cover_the_chipset)
{
    pci_write(SLOT, PCI_BAR0, 4, PM_PORT);
    pci_write(SLOT, PCI_BAR0 + 4, 4, PCI_ECAM);
    assert_int_equal(load(PCI_ECAM, 4), 0x12378086);
    assert_int_equal(io_read((struct io_place){PM_PORT + PM_ENABLE, true}, 0, 2), 0);
}

TEST(passes_the_rest_of_configuration_space_on)
{
    uint64_t base = PCI_ECAM + (uint64_t)SLOT * PCI_FUNCTIONS * PCI_EXTENDED_CONFIG_SIZE;

    assert_int_equal(load(base + 0xffc, 4), UINT32_MAX - 1);
    assert_int_equal(load(base + PCI_EXTENDED_CONFIG_SIZE, 4), UINT32_MAX);
    assert_int_equal(load(base + PCI_STATUS, 2), UINT16_MAX & ~PCI_STATUS_INTERRUPT);
    assert_int_equal(load(base + PCI_HEADER_TYPE, 1), 0);
    fake_guest_access(EPHOR_SPACE_MEMORY, base + 0x103, 3, true, 0x332211);
    assert_true(seen.offset == 0x104 && seen.value == 0x3322);
}

TEST(shares_lines)
{
    while (bus->count < 4)
        assert_true(plug(PAGE_SIZE));
    pci_set_interrupt(&functions[0], true);
    pci_set_interrupt(&functions[3], true);
    pci_set_interrupt(&functions[0], false);
    assert_int_equal(pci_read(SLOT + 3, PCI_STATUS, 1) & PCI_STATUS_INTERRUPT,
                     PCI_STATUS_INTERRUPT);
    assert_int_equal(fake_guest.lines, BIT(10));
    pci_set_interrupt(&functions[1], true);
    pci_write(SLOT + 3, PCI_COMMAND, 2, PCI_COMMAND_INTX_DISABLE);
    assert_int_equal(fake_guest.lines, BIT(11));
    pci_write(SLOT + 3, PCI_COMMAND, 2, 0);
    assert_int_equal(fake_guest.lines, BIT(10) | BIT(11));
}

TEST(holds_a_message_until_nothing_masks_it)
{
    const unsigned last = MSIX_MAX_VECTORS - 1;
    const uint64_t entry = last * 16ULL;
    struct msix msix;

    msix_init(&msix, MSIX_MAX_VECTORS);
    msix_write_control(&msix, UINT16_MAX);
    assert_int_equal(msix.control, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK | last);
    msix_write_table(&msix, entry, 8, 0xfee01000);
    msix_write_table(&msix, entry + 16, 8, UINT64_MAX);
    msix_write_table(&msix, entry + 2, 4, UINT32_MAX);
    msix_signal(&msix, functions, last);
    msix_signal(&msix, functions, last + 1);
    assert_int_equal(msix_read_pending(&msix, 4, 4), BIT(31));
    assert_int_equal(msix_read_table(&msix, entry + 8, 8), (uint64_t)PCI_MSIX_MASKED << 32);

    msix_write_table(&msix, entry + 8, 8, 0xfffffffe00000041);
    msix_send_pending(&msix, functions);
    msix_write_control(&msix, PCI_MSIX_ENABLE);
    msix_send_pending(&msix, functions);
    assert_int_equal(fake_guest.messages, 0);
    pci_write(SLOT, PCI_COMMAND, 2, PCI_COMMAND_MASTER);
    msix_send_pending(&msix, functions);
    assert_int_equal(fake_guest.messages, 1);
    assert_int_equal(fake_guest.last_message.address, 0xfee01000);
    assert_int_equal(fake_guest.last_message.data, 0x41);
    assert_int_equal(msix_read_pending(&msix, 0, 8), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(places_bars_as_firmware_would, set_up),
        cmocka_unit_test_setup(fills_every_slot, set_up),
        cmocka_unit_test_setup(tells_the_sizes_of_bars, set_up),
        cmocka_unit_test_setup(follows_a_bar_and_the_command_register, set_up),
        cmocka_unit_test_setup(lets_no_bar_cover_the_chipset, set_up),
        cmocka_unit_test_setup(passes_the_rest_of_configuration_space_on, set_up),
        cmocka_unit_test_setup(shares_lines, set_up),
        cmocka_unit_test_setup(holds_a_message_until_nothing_masks_it, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
