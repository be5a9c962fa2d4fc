/* The memory map, and the ACPI tables as a guest would find them. */
#include "board/ram.h"
#include "sandbox/boot/firmware.h"

#include "drivers/acpi.h"
#include "ephor/control.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

static struct firmware firmware;
static uint8_t low_memory[MIB];

static void load(uint64_t memory, unsigned vcpus)
{
    firmware_build(&firmware,
                   &(struct config_partition){.name = "abc", .memory = memory, .vcpus = vcpus});
    for (unsigned i = 0; i < firmware.piece_count; i++) {
        const struct kernel_piece *piece = &firmware.pieces[i];

        assert_true(piece->address + piece->size <= sizeof(low_memory));
        memcpy(low_memory + piece->address, piece->data, piece->size);
    }
}

static const void *map(uint64_t address, size_t size)
{
    assert_true(address + size <= sizeof(low_memory));
    return low_memory + address;
}

static uint64_t field(const void *table, size_t offset, size_t size)
{
    uint64_t value = 0;

    memcpy(&value, (const uint8_t *)table + offset, size);
    return value;
}

static const struct acpi_header *sound(const struct acpi_header *table)
{
    assert_non_null(table);
    assert_int_equal(table ? acpi_sum(table, table->length) : 1, 0);
    return table;
}

static const struct acpi_header *find(const char *signature)
{
    const void *rsdp = map(firmware.machine.rsdp_address, 36);
    uint64_t xsdt = acpi_root(rsdp, 36);
    uint64_t rsdt = acpi_root(rsdp, 20);

    assert_int_equal(acpi_sum(rsdp, 36), 0);
    assert_memory_equal(sound(acpi_table(map, xsdt)), "XSDT", 4);
    assert_memory_equal(sound(acpi_table(map, rsdt)), "RSDT", 4);
    assert_ptr_equal(acpi_find(map, xsdt, signature), acpi_find(map, rsdt, signature));
    return sound(acpi_find(map, xsdt, signature));
}

static void assert_range(unsigned index, uint64_t start, uint64_t end, enum kernel_range_type type)
{
    assert_int_equal(firmware.machine.ranges[index].address, start);
    assert_int_equal(firmware.machine.ranges[index].size, end - start);
    assert_int_equal(firmware.machine.ranges[index].type, type);
}

TEST(leaves_a_hole_below_4_gib)
{
    load(5 * GIB, 1);
    assert_int_equal(firmware.machine.range_count, 6);
    assert_range(0, 0, 0x9f000, KERNEL_RANGE_RAM);
    assert_range(2, 0xe0000, MIB, KERNEL_RANGE_RESERVED);
    assert_range(3, MIB, 3 * GIB, KERNEL_RANGE_RAM);
    assert_range(4, field(find("MCFG"), 44, 8), 0xe0100000, KERNEL_RANGE_RESERVED);
    assert_range(5, 4 * GIB, 6 * GIB, KERNEL_RANGE_RAM);
    assert_int_equal(ram_lay_out(5 * GIB, (struct ram_options){0}).banks[RAM_LOW_BANK].size,
                     3 * GIB);
    assert_int_equal(ram_lay_out(5 * GIB, (struct ram_options){0}).banks[RAM_HIGH_BANK].address,
                     4 * GIB);
    assert_int_equal(ram_lay_out(5 * GIB, (struct ram_options){0}).banks[RAM_HIGH_BANK].size,
                     2 * GIB);
}

TEST(lists_no_empty_range)
{
    load(MIB, 1);
    assert_int_equal(firmware.machine.range_count, 4);
    load(3 * GIB, 1);
    assert_int_equal(firmware.machine.range_count, 5);
    assert_int_equal(ram_lay_out(3 * GIB, (struct ram_options){0}).banks[RAM_HIGH_BANK].size, 0);
}

TEST(fills_the_bios_data_area)
{
    load(MIB, 1);
    assert_int_equal(field(low_memory, 0x400, 2), 0x3f8);
    assert_int_equal(field(low_memory, 0x40e, 2), 0x9f00);
    assert_int_equal(field(low_memory, 0x413, 2), 636);
    assert_int_equal(field(low_memory, 0x449, 1), 3);
    assert_int_equal(field(low_memory, 0x44a, 2), 80);
    assert_int_equal(field(low_memory, 0x463, 2), 0x3d4);
    assert_int_equal(field(low_memory, 0x484, 1), 24);
}

TEST(puts_the_fadt_fields_where_acpi_has_them)
{
    const struct acpi_header *fadt;

    load(MIB, 1);
    fadt = find("FACP");
    assert_int_equal(field(fadt, 36, 4) % 64, 0);
    assert_memory_equal(map(field(fadt, 36, 4), 64), "FACS", 4);
    assert_memory_equal(sound(acpi_table(map, field(fadt, 40, 4))), "DSDT", 4);
    assert_int_equal(field(fadt, 46, 2), 9);
    assert_int_equal(field(fadt, 56, 4), 0x600);
    assert_int_equal(field(fadt, 64, 4), 0x604);
    assert_int_equal(field(fadt, 76, 4), 0x608);
    assert_int_equal(field(fadt, 88, 4), 0x04000204);
    assert_int_equal(field(fadt, 108, 1), 0x32);
    assert_int_equal(field(fadt, 120, 8), 0xcf9);
    assert_int_equal(field(fadt, 128, 1), 6);
}

TEST(lists_every_vcpu)
{
    for (unsigned vcpus = 1; vcpus <= EPHOR_MAX_VCPUS; vcpus++) {
        const struct acpi_header *madt;
        unsigned found = 0;
        size_t at = 44;

        load(MIB, vcpus);
        madt = find("APIC");
        for (; at < madt->length; at += field(madt, at + 1, 1)) {
            if (field(madt, at, 1) == 0)
                assert_int_equal(field(madt, at + 3, 1), found++);
        }
        assert_int_equal(at, madt->length);
        assert_int_equal(found, vcpus);
    }
}

TEST(lists_every_vcpu_in_the_mp_table)
{
    for (unsigned vcpus = 1; vcpus <= EPHOR_MAX_VCPUS; vcpus++) {
        const uint8_t *table;

        load(MIB, vcpus);
        assert_memory_equal(map(0xf0000, 16), "_MP_", 4);
        assert_int_equal(acpi_sum(map(0xf0000, 16), 16), 0);
        table = map(field(low_memory, 0xf0004, 4), 44);
        assert_memory_equal(table, "PCMP", 4);
        assert_int_equal(acpi_sum(table, field(table, 4, 2)), 0);
        for (size_t vcpu = 0; vcpu < vcpus; vcpu++)
            assert_int_equal(field(table, 44 + 20 * vcpu, 2), vcpu << 8);
        assert_int_equal(table[44 + 20 * vcpus], 1);
    }
}

/* Returns the `nth` SMBIOS structure of a type, or NULL. Checks the entry point's totals. */
static const uint8_t *find_structure(uint8_t type, unsigned nth)
{
    const uint8_t *entry = map(0xf1000, 31);
    const uint8_t *start = map(field(entry, 24, 4), field(entry, 22, 2));
    const uint8_t *found = NULL;
    const uint8_t *at = start;

    assert_memory_equal(entry, "_SM_", 4);
    assert_int_equal(acpi_sum(entry, entry[5]) | acpi_sum(entry + 16, 15), 0);
    for (uint64_t left = field(entry, 28, 2); left > 0; left--) {
        assert_true((at[0] == 127) == (left == 1));
        if (at[0] == type && nth-- == 0)
            found = at;
        for (at += at[1]; at[0] || at[1];)
            at++;
        at += 2;
    }
    assert_int_equal(at - start, field(entry, 22, 2));
    return found;
}

TEST(describes_the_pc_in_smbios)
{
    /* The SHA-256 of "abc" begins with ba7816bf-8f01-cfea-4141-40de5dae2223. */
    static const uint8_t uuid[] = {0xbf, 0x16, 0x78, 0xba, 0x01, 0x8f, 0xea, 0x8f,
                                   0x81, 0x41, 0x40, 0xde, 0x5d, 0xae, 0x22, 0x23};
    static const uint8_t lengths[][2] = {{0, 0x18},  {1, 0x1b},  {3, 0x16},  {4, 0x2a},
                                         {16, 0x17}, {17, 0x28}, {19, 0x1f}, {32, 0x0b}};

    load(1024 * GIB, 3);
    for (size_t i = 0; i < ARRAY_SIZE(lengths); i++)
        assert_int_equal(find_structure(lengths[i][0], 0)[1], lengths[i][1]);
    assert_memory_equal(find_structure(1, 0) + 8, uuid, sizeof(uuid));
    assert_int_equal(find_structure(4, 0)[0x23], 3);
    assert_int_equal(field(find_structure(17, 0), 0x0c, 2), 0x7fff);
    assert_int_equal(field(find_structure(17, 0), 0x1c, 4), 1024 * 1024);
    assert_int_equal(field(find_structure(19, 1), 8, 4), 1025 * 1024 * 1024 - 1);
    load(64 * MIB, 1);
    assert_int_equal(field(find_structure(17, 0), 0x0c, 2), 64);
    assert_null(find_structure(19, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(leaves_a_hole_below_4_gib),
        cmocka_unit_test(lists_no_empty_range),
        cmocka_unit_test(fills_the_bios_data_area),
        cmocka_unit_test(puts_the_fadt_fields_where_acpi_has_them),
        cmocka_unit_test(lists_every_vcpu),
        cmocka_unit_test(describes_the_pc_in_smbios),
        cmocka_unit_test(lists_every_vcpu_in_the_mp_table),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
