/* The reader of GUID partition tables. */
#include <string.h>

#include "formats/crc32.h"
#include "tests/unit/disk/gpt_image.h"
#include "tests/unit/unit.h"

static struct gpt gpt;
static struct gpt_partition partition;

static void begin(uint32_t sector_size)
{
    image_begin(sector_size);
    image_add(0, IMAGE_FIRST, 9, u"first");
    image_add(7, 100, IMAGE_LAST, u"last");
    image_seal();
}

static enum gpt_state read_table(void)
{
    return gpt_read(&gpt, &image.drive);
}

static const char *fault_of(unsigned index)
{
    assert_true(gpt_partition(&gpt, index, &partition));
    return partition.fault ? gpt_fault_text(partition.fault) : "none";
}

TEST(the_crc_is_the_standard_one)
{
    assert_int_equal(crc32_add(crc32_add(0, "1234", 4), "56789", 5), 0xcbf43926);
}

TEST(both_sector_sizes)
{
    for (uint32_t size = 512; size <= 4096; size *= 8) {
        begin(size);
        assert_int_equal(read_table(), GPT_PRIMARY);
        assert_false(gpt_partition(&gpt, 1, &partition));
        assert_string_equal(fault_of(0), "none");
        assert_string_equal(fault_of(7), "none");
        assert_string_equal(partition.label, "last");
        assert_true(partition.number == 8 && partition.first_sector == 100 &&
                    partition.sectors == IMAGE_LAST - 99);
    }
}

TEST(the_backup_stands_in_for_any_damage)
{
    for (unsigned damage = 0; damage < 4; damage++) {
        begin(512);
        if (damage == 0)
            image.headers[IMAGE_PRIMARY]->last_usable_lba--;
        else if (damage == 1)
            image.entries[IMAGE_PRIMARY][7].name[0] = 'p';
        else
            image.unreadable = damage - 1;
        assert_int_equal(read_table(), GPT_BACKUP);
        assert_string_equal(fault_of(7), "none");
        assert_string_equal(partition.label, "last");
        image.entries[IMAGE_BACKUP][0].last_lba++;
        assert_int_equal(read_table(), GPT_DAMAGED);
        assert_int_equal(gpt.count, 0);
    }
}

TEST(a_table_that_the_mbr_does_not_announce_is_a_leftover)
{
    begin(512);
    image.bytes[IMAGE_MBR_TYPE] = 0x83;
    assert_int_equal(read_table(), GPT_NONE);
}

TEST(a_backup_beyond_a_copied_image_is_a_leftover)
{
    begin(512);
    image.headers[IMAGE_PRIMARY]->signature[0] = 0;
    image.bytes[IMAGE_MBR_SECTORS] = IMAGE_SECTORS / 2;
    assert_int_equal(read_table(), GPT_DAMAGED);
}

TEST(an_image_on_a_larger_or_smaller_drive)
{
    begin(512);
    image.drive.sectors = 2 * IMAGE_SECTORS;
    image.entries[IMAGE_PRIMARY][0].last_lba++;
    assert_int_equal(read_table(), GPT_BACKUP);
    begin(512);
    image.drive.sectors = IMAGE_LAST;
    assert_int_equal(read_table(), GPT_PRIMARY);
    assert_string_equal(fault_of(0), "none");
    assert_non_null(strstr(fault_of(7), "outside"));
}

TEST(bad_entries_are_refused_one_by_one)
{
    begin(512);
    image_add(1, 20, 30, u"a");
    image_add(2, 30, 40, u"b");
    image_add(3, 51, 50, u"backwards");
    image_add(4, 200, UINT64_MAX, u"far");
    image_seal();
    assert_int_equal(read_table(), GPT_PRIMARY);
    assert_string_equal(fault_of(0), "none");
    assert_non_null(strstr(fault_of(1), "overlaps"));
    assert_non_null(strstr(fault_of(2), "overlaps"));
    assert_non_null(strstr(fault_of(3), "outside"));
    assert_non_null(strstr(fault_of(4), "outside"));
}

TEST(no_header_can_put_a_table_inside_a_partition)
{
    begin(512);
    image.headers[IMAGE_PRIMARY]->first_usable_lba = 0;
    image.headers[IMAGE_PRIMARY]->last_usable_lba = UINT64_MAX;
    image_add(0, IMAGE_FIRST - 1, 9, u"first");
    image_add(7, 100, IMAGE_LAST + 1, u"last");
    image_seal();
    assert_int_equal(read_table(), GPT_PRIMARY);
    assert_non_null(strstr(fault_of(0), "outside"));
    assert_non_null(strstr(fault_of(7), "outside"));
}

TEST(labels_become_harmless_utf8)
{
    begin(512);
    image_add(0, 10, 11, u"é€😀\x1b\xd800x");
    image_add(1, 12, 13, u"€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€€\xd800");
    image_seal();
    read_table();
    assert_string_equal(fault_of(0), "none");
    assert_string_equal(partition.label, "é€😀\ufffd\ufffdx");
    assert_string_equal(fault_of(1), "none");
    assert_int_equal(strlen(partition.label), 3 * GPT_NAME_UNITS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_crc_is_the_standard_one),
        cmocka_unit_test(both_sector_sizes),
        cmocka_unit_test(the_backup_stands_in_for_any_damage),
        cmocka_unit_test(a_table_that_the_mbr_does_not_announce_is_a_leftover),
        cmocka_unit_test(a_backup_beyond_a_copied_image_is_a_leftover),
        cmocka_unit_test(an_image_on_a_larger_or_smaller_drive),
        cmocka_unit_test(bad_entries_are_refused_one_by_one),
        cmocka_unit_test(no_header_can_put_a_table_inside_a_partition),
        cmocka_unit_test(labels_become_harmless_utf8),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
