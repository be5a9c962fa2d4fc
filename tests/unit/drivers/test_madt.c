/* drivers/madt.c, on tables as real firmware writes them. */
#include "tests/unit/unit.h"

#include "drivers/apic_mode.h"
#include "drivers/madt.h"
#include "lib/string.h"

#define APIC(id, flags)    0, 8, 0, id, flags, 0, 0, 0
#define X2APIC(a, b, c, d) 9, 16, 0, 0, a, b, c, d, 1, 0, 0, 0, 0, 0, 0, 0

static const struct acpi_header *table_of(const uint8_t *records, size_t size)
{
    static struct PACKED {
        struct acpi_header header;
        uint8_t fixed[8];
        uint8_t records[200];
    } table;

    memcpy(table.records, records, size);
    table.header.length = (uint32_t)(sizeof(table) - sizeof(table.records) + size);
    return &table.header;
}

TEST(disabled_and_dummy_cpus_are_skipped)
{
    static const uint8_t records[] = {
        APIC(0, 1), APIC(2, 0), APIC(0xff, 1),         APIC(16, 1),
        0x7f,       2,          X2APIC(0x2c, 1, 0, 0), X2APIC(0xff, 0xff, 0xff, 0xff),
    };
    const struct acpi_header *madt = table_of(records, sizeof(records));
    const uint32_t ids[] = {0, 16, 300};
    struct madt_entry entry;
    size_t cursor = 0;

    for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
        assert_true(madt_next(madt, &cursor, MADT_CPU, &entry));
        assert_int_equal(entry.id, ids[i]);
    }
    assert_false(madt_next(madt, &cursor, MADT_CPU, &entry));
}

TEST(an_override_gives_input_and_polarity)
{
    static const uint8_t records[] = {APIC(0, 1), 2, 10, 0, 4, 20, 0, 0, 0, 0x0f, 0};
    struct madt_entry entry;
    size_t cursor = 0;

    assert_true(madt_next(table_of(records, sizeof(records)), &cursor, MADT_OVERRIDE, &entry));
    assert_int_equal(entry.id, 4);
    assert_int_equal(entry.gsi, 20);
    assert_true(entry.active_low);
}

TEST(a_damaged_or_missing_table_ends_the_list)
{
    static const uint8_t endless[] = {0, 0, APIC(1, 1)};
    static const uint8_t whole[] = {APIC(1, 1)};
    struct madt_entry entry;
    size_t cursor = 0;

    assert_false(madt_next(table_of(endless, sizeof(endless)), &cursor, MADT_CPU, &entry));
    assert_false(madt_next(table_of(whole, sizeof(whole) - 1), &cursor, MADT_CPU, &entry));
    assert_false(madt_next(NULL, &cursor, MADT_CPU, &entry));
}

TEST(only_an_id_above_254_needs_x2apic_mode)
{
    static const uint8_t small[] = {APIC(254, 1), APIC(0xff, 1), X2APIC(7, 0, 0, 0)};
    static const uint8_t large[] = {APIC(0, 1), X2APIC(0xff, 0, 0, 0)};

    assert_false(apic_mode_needs_x2apic(table_of(small, sizeof(small))));
    assert_true(apic_mode_needs_x2apic(table_of(large, sizeof(large))));
}

TEST(the_opt_out_counts_only_with_interrupt_remapping)
{
    uint8_t dmar[48] = {[4] = sizeof(dmar)};

    for (dmar[37] = 0; dmar[37] < 4; dmar[37]++)
        assert_int_equal(apic_mode_is_opted_out((const struct acpi_header *)dmar), dmar[37] == 3);
    assert_false(apic_mode_is_opted_out(NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(disabled_and_dummy_cpus_are_skipped),
        cmocka_unit_test(an_override_gives_input_and_polarity),
        cmocka_unit_test(a_damaged_or_missing_table_ends_the_list),
        cmocka_unit_test(only_an_id_above_254_needs_x2apic_mode),
        cmocka_unit_test(the_opt_out_counts_only_with_interrupt_remapping),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
