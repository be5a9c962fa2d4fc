/* Which configuration space the scan of PCI maps, by the MCFG. */
#include <stdlib.h>

#include "tests/unit/unit.h"

#include "lib/x86.h"
#define inb(port)         ((void)(port), UINT8_MAX)
#define inw(port)         ((void)(port), UINT16_MAX)
#define inl(port)         ((void)(port), UINT32_MAX)
#define outl(port, value) ((void)(port), (void)(value))
#include "drivers/pci.c" /* NOLINT(bugprone-suspicious-include) */

static struct PACKED {
    struct acpi_header header;
    uint64_t reserved;
    struct mcfg_range range;
} table = {.header.length = sizeof(table)};
static uint64_t mapped_size;

const struct acpi_header *platform_acpi_table(const char *signature)
{
    assert_string_equal(signature, "MCFG");
    return &table.header;
}

volatile void *platform_map(uint64_t address, uint64_t size)
{
    assert_int_equal(address, table.range.address);
    mapped_size = size;
    return NULL;
}

void platform_keep_up(void)
{
}

void *platform_allocate(size_t size)
{
    return calloc(1, size);
}

uint64_t platform_lock(struct spinlock *lock)
{
    spin_lock(lock);
    return 0;
}

void platform_unlock(struct spinlock *lock, uint64_t saved)
{
    (void)saved;
    spin_unlock(lock);
}

static uint64_t buses_mapped(uint64_t address, uint8_t last_bus)
{
    table.range = (struct mcfg_range){.address = address, .last_bus = last_bus};
    scan();
    return mapped_size / MIB;
}

TEST(a_window_that_would_cover_the_apics_is_cut_down)
{
    assert_int_equal(buses_mapped(0xf0000000, 255), 128);
    assert_int_equal(buses_mapped(0xf8000000, 255), 64);
}

TEST(any_other_is_taken_as_it_is)
{
    assert_int_equal(buses_mapped(0xe0000000, 255), 256);
    assert_int_equal(buses_mapped(0xc0000000, 224), 225);
    assert_int_equal(buses_mapped(0x1000000000, 255), 256);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_window_that_would_cover_the_apics_is_cut_down),
        cmocka_unit_test(any_other_is_taken_as_it_is),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
