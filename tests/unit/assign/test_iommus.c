/* The drivers of both IOMMUs, and the domains on top of them. */
#include "ephor/hypercall.h"
#include "guest-loader/assign/fault.h"
#include "hypervisor/assign/remap.h"
#include "lib/apic_bits.h"
#include "tests/unit/assign/fake_iommu.h"
#include "tests/unit/unit.h"

#define DEVICE   0x0318
#define STRANGER 0x0319
#define DOMAIN   2
#define RESERVED 0x7b000000
#define HIGH_RAM (5 * GIB)
#define BORROWED (4 * MIB)

#define FAULT_RECORD 0x220

static struct fake_iommu_model models[] = {
    FAKE_INTEL(3, 0, false),
    FAKE_INTEL(4, 1, true),
    {.kind = EPHOR_IOMMU_AMD},
    {EPHOR_IOMMU_INTEL, 2 | BIT(10) | 0x22 << 24, .never_stops = true},
};
static struct guest_memory memory;

static void add_ram(uint64_t gpa, uint64_t size)
{
    for (uint64_t done = 0; done < size;)
        done += guest_memory_add(&memory, gpa + done, size - done);
}

/* A large page and a small one, one above 4 GiB, and one that is not its own. */
static int start(void **model)
{
    const struct nested_format format = {.table = PTE_P, .ram = PTE_P, .largest_page = 2 * MIB};

    fake_iommu_prepare(*model);
    iommu_enable(&machine_iommu);
    assert_true(guest_memory_create(&memory, &format));
    add_ram(0, 2 * MIB + PAGE_SIZE);
    add_ram(HIGH_RAM, PAGE_SIZE);
    assert_int_equal(guest_memory_share(&memory, BORROWED, &memory, 0, PAGE_SIZE, PTE_P), 0);
    return 0;
}

static void fill_and_attach(void)
{
    uint64_t gpa = 0;
    int64_t result;

    do
        result = domain_add_guest(DOMAIN, &memory, &gpa);
    while (result == EPHOR_E_AGAIN);
    assert_int_equal(result, 0);
    assert_int_equal(domain_attach(DOMAIN, DEVICE), 0);
}

static void detach_and_free(void)
{
    assert_int_equal(domain_attach(EPHOR_DOMAIN_NONE, DEVICE), 0);
    assert_true(domain_free(DOMAIN));
}

TEST(a_device_reaches_its_owners_ram_and_nothing_else)
{
    const uint64_t own[] = {0, 2 * MIB - 1, 2 * MIB + 1, HIGH_RAM};

    assert_int_equal(fake_iommu_translate(DEVICE, 0), FAKE_BLOCKED);
    fill_and_attach();
    for (size_t i = 0; i < ARRAY_SIZE(own); i++)
        assert_int_equal(fake_iommu_translate(DEVICE, own[i]),
                         (uintptr_t)guest_memory_find_own(&memory, own[i]));
    assert_int_equal(fake_iommu_translate(DEVICE, 2 * MIB + PAGE_SIZE), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(DEVICE, BORROWED), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(STRANGER, 0), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(UINT16_MAX, 0), FAKE_BLOCKED);
    detach_and_free();
}

TEST(a_domain_is_freed_only_when_no_cache_holds_it)
{
    size_t before;

    fill_and_attach();
    detach_and_free();
    before = fake_pages_in_use();
    fill_and_attach();
    assert_int_not_equal(fake_iommu_translate(DEVICE, 0), FAKE_BLOCKED);
    assert_false(domain_free(DOMAIN));
    detach_and_free();
    assert_int_equal(fake_iommu_translate(DEVICE, 0), FAKE_BLOCKED);
    assert_int_equal(fake_pages_in_use(), before);

    /* The next owner of its number must not get the old pages. */
    assert_int_equal(domain_attach(DOMAIN, DEVICE), 0);
    assert_int_equal(fake_iommu_translate(DEVICE, 0), FAKE_BLOCKED);
    detach_and_free();
}

TEST(a_reserved_range_is_at_its_own_address_unless_ram_is)
{
    fill_and_attach();
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED), FAKE_BLOCKED);
    assert_int_equal(domain_add_range(DOMAIN, RESERVED, PAGE_SIZE), 0);
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED), RESERVED);
    assert_int_equal(domain_add_range(DOMAIN, RESERVED, PAGE_SIZE), 0);
    assert_int_equal(domain_add_range(DOMAIN, MIB, PAGE_SIZE), EPHOR_E_BUSY);
    detach_and_free();
}

TEST(the_loaders_devices_reach_a_page_only_while_it_is_lent)
{
    const uint64_t pages[] = {RESERVED, HIGH_RAM, RESERVED};

    assert_int_equal(domain_attach(EPHOR_DOMAIN_LOADER, DEVICE), 0);
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED), FAKE_BLOCKED);
    assert_int_equal(domain_lend(pages, ARRAY_SIZE(pages), true), 2);
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED), RESERVED);
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED + PAGE_SIZE), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(DEVICE, HIGH_RAM), HIGH_RAM);
    assert_int_equal(domain_lend(pages, 2, false), 2);
    assert_int_equal(fake_iommu_translate(DEVICE, HIGH_RAM), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(DEVICE, RESERVED), FAKE_BLOCKED);
    assert_int_equal(domain_attach(EPHOR_DOMAIN_NONE, DEVICE), 0);
    assert_true(domain_free(EPHOR_DOMAIN_LOADER));
}

TEST(only_its_sender_can_raise_a_vector)
{
    const struct iommu_driver *driver = machine_iommu.driver;
    struct ephor_msi message;

    assert_true(!driver->admit || driver->admit(&machine_iommu, DEVICE, 0));
    assert_true(!driver->admit || driver->admit(&machine_iommu, STRANGER, 0));
    message = driver->remap(&machine_iommu, DEVICE, 0x51, 7, true);
    assert_int_equal(fake_iommu_remap(DEVICE, message), 0x0751);
    assert_int_equal(fake_iommu_remap(STRANGER, message), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_remap(0, message), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_remap(DEVICE, (struct ephor_msi){MSI_ADDRESS, 0xf1, 0}),
                     FAKE_BLOCKED);
    driver->remap(&machine_iommu, DEVICE, 0x51, 7, false);
    assert_int_equal(fake_iommu_remap(DEVICE, message), FAKE_BLOCKED);
}

TEST(the_ring_of_commands_goes_round)
{
    for (unsigned i = 0; i < IOMMU_ENTRIES; i++) {
        assert_int_equal(domain_attach(DOMAIN, DEVICE), 0);
        detach_and_free();
    }
    fill_and_attach();
    assert_int_not_equal(fake_iommu_translate(DEVICE, 0), FAKE_BLOCKED);
    detach_and_free();
}

static void expect_fault(uint64_t address, bool interrupt, uint8_t reason)
{
    bool is_intel = machine_iommu.driver == &vtd_driver;
    struct ephor_fault record;
    struct fault fault;

    assert_true(machine_iommu.driver->take_fault(machine_iommu.units, &record));
    fault = fault_read(is_intel ? EPHOR_IOMMU_INTEL : EPHOR_IOMMU_AMD, record);
    assert_int_equal(fault.requester, DEVICE);
    assert_int_equal(fault.address, address);
    assert_int_equal(fault.interrupt, interrupt);
    assert_int_equal(fault.reason, reason);
}

TEST(intel_tells_a_blocked_interrupt_from_dma)
{
    volatile uint64_t *record = iommu_register(machine_iommu.units, FAULT_RECORD);

    record[0] = HIGH_RAM;
    record[1] = BIT(63) | 0x05ULL << 32 | DEVICE;
    expect_fault(HIGH_RAM, false, 0x05);
    record[1] = BIT(63) | 0x26ULL << 32 | DEVICE;
    expect_fault(HIGH_RAM, true, 0x26);
}

/* QEMU's never moves its tail. */
TEST(amd_reads_its_log_round_the_end)
{
    struct iommu_unit *unit = machine_iommu.units;

    unit->events[IOMMU_ENTRIES - 1] = (struct iommu_entry){2ULL << 60 | DEVICE, HIGH_RAM + 8};
    unit->events[0] = (struct iommu_entry){2ULL << 60 | BIT(51) | DEVICE, 0};
    *iommu_register(unit, 0x2010) = PAGE_SIZE - sizeof(struct iommu_entry);
    *iommu_register(unit, 0x2018) = sizeof(struct iommu_entry);
    expect_fault(HIGH_RAM + 8, false, 2);
    expect_fault(0, true, 2);
    assert_false(amdvi_driver.take_fault(unit, &(struct ephor_fault){0}));
}

#define ON(model, test) cmocka_unit_test_prestate_setup_teardown(test, start, NULL, &models[model])
#define ON_EACH(test)   ON(0, test), ON(1, test), ON(2, test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_EACH(a_device_reaches_its_owners_ram_and_nothing_else),
        ON_EACH(a_domain_is_freed_only_when_no_cache_holds_it),
        ON_EACH(a_reserved_range_is_at_its_own_address_unless_ram_is),
        ON_EACH(the_loaders_devices_reach_a_page_only_while_it_is_lent),
        ON_EACH(only_its_sender_can_raise_a_vector),
        ON_EACH(the_ring_of_commands_goes_round),
        ON(3, a_device_reaches_its_owners_ram_and_nothing_else),
        ON(0, intel_tells_a_blocked_interrupt_from_dma),
        ON(2, amd_reads_its_log_round_the_end),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
