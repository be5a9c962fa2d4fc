/* The parsers of the DMAR and the IVRS. */
#include <string.h>

#include "sandbox/iommu/tables.h"
#include "tests/unit/assign/samples.h"
#include "tests/unit/unit.h"

static struct table_reader reader;
static struct table_note notes[16];
static size_t note_count;
static uint8_t table[512];

static void keep(const struct table_note *note)
{
    assert_true(note_count < ARRAY_SIZE(notes));
    notes[note_count++] = *note;
}

static const struct acpi_header *load(const uint8_t *sample, size_t size)
{
    reader = (struct table_reader){.read_buses = sample_buses, .note = keep};
    note_count = 0;
    memcpy(table, sample, size);
    ((struct acpi_header *)table)->length = (uint32_t)size;
    return (const struct acpi_header *)table;
}

static void expect_note(size_t index, enum table_note_kind kind, uint16_t first, uint16_t last)
{
    assert_int_equal(notes[index].kind, kind);
    assert_int_equal(notes[index].first, first);
    assert_int_equal(notes[index].last, last);
}

TEST(a_dmar_gives_its_units_scopes_and_ranges)
{
    assert_null(dmar_read(&reader, load(sample_dmar, sizeof(sample_dmar))));
    assert_int_equal(reader.iommus.unit_count, 1);
    assert_int_equal(reader.iommus.units[0].address, 0x4fed90000);
    assert_int_equal(reader.iommus.units[0].size, 2 * PAGE_SIZE);
    assert_int_equal(reader.iommus.ioapic_count, 1);
    assert_int_equal(reader.iommus.ioapics[0].id, 2);
    assert_int_equal(reader.iommus.ioapics[0].requester, 0xf0f8);
    assert_int_equal(note_count, 4);
    expect_note(0, NOTE_COVERED, 0x0010, 0x0010);
    expect_note(1, NOTE_COVERED, 0x00e0, 0x00e0);
    expect_note(2, NOTE_COVERED, 0x0200, 0x04ff);
    expect_note(3, NOTE_RESERVED, 0x0201, 0x0201);
    assert_int_equal(notes[3].address, 0x7b000000);
    assert_int_equal(notes[3].size, 2 * PAGE_SIZE);
}

TEST(an_ivrs_is_read_in_its_newest_format)
{
    assert_null(ivrs_read(&reader, load(sample_ivrs, sizeof(sample_ivrs))));
    assert_int_equal(reader.iommus.unit_count, 1);
    assert_int_equal(reader.iommus.units[0].flags, 0x0b);
    assert_int_equal(reader.iommus.ioapics[0].id, 33);
    assert_int_equal(reader.iommus.ioapics[0].requester, 0x00a0);
    assert_int_equal(reader.iommus.ioapics[0].flags, 0xd7);
    assert_int_equal(note_count, 4);
    expect_note(0, NOTE_COVERED, 0x0008, 0x00ff);
    expect_note(1, NOTE_ALIAS, 0x0300, 0x03ff);
    assert_int_equal(notes[1].alias, 0x00a4);
    expect_note(2, NOTE_COVERED, 0x0300, 0x03ff);
    expect_note(3, NOTE_RESERVED, 0x0010, 0x0017);
    assert_int_equal(notes[3].size, 2 * PAGE_SIZE);
}

TEST(an_ivmd_of_one_byte_is_a_page)
{
    const struct acpi_header *ivrs = load(sample_ivrs, sizeof(sample_ivrs));

    memcpy(table + sizeof(sample_ivrs) - 8, (uint8_t[]){LE64(1)}, 8);
    assert_null(ivrs_read(&reader, ivrs));
    assert_int_equal(note_count, 4);
    assert_int_equal(notes[3].size, PAGE_SIZE);
}

static const char *read_dmar_with(size_t offset, uint8_t byte)
{
    const struct acpi_header *dmar = load(sample_dmar, sizeof(sample_dmar));

    table[offset] = byte;
    return dmar_read(&reader, dmar);
}

TEST(a_table_that_cannot_be_used_gives_the_reason)
{
    assert_non_null(strstr(read_dmar_with(37, 0), "does not remap interrupts"));
    assert_non_null(strstr(read_dmar_with(TABLE_FIRST_BLOCK + 6, 1), "several PCI segments"));
    assert_string_equal(read_dmar_with(TABLE_FIRST_BLOCK + 2, 0), TABLE_MALFORMED);
    assert_string_equal(ivrs_read(&reader, load(sample_ivrs, sizeof(sample_ivrs) - 1)),
                        TABLE_MALFORMED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_dmar_gives_its_units_scopes_and_ranges),
        cmocka_unit_test(an_ivrs_is_read_in_its_newest_format),
        cmocka_unit_test(an_ivmd_of_one_byte_is_a_page),
        cmocka_unit_test(a_table_that_cannot_be_used_gives_the_reason),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
