/* Recognising and placing kernels. Offsets are those of Linux's boot protocol. */
#include "formats/kernel.h"

#include <stdlib.h>
#include <string.h>

#include "tests/unit/unit.h"

#define SETUP_SIZE 1024
#define CODE_SIZE  4096

enum offset {
    RSDP = 0x70,
    E820_ENTRIES = 0x1e8,
    SETUP_SECTS = 0x1f1,
    SYSSIZE = 0x1f4,
    MAGIC = 0x202,
    VERSION = 0x206,
    LOADFLAGS = 0x211,
    RAMDISK_IMAGE = 0x218,
    RAMDISK_SIZE = 0x21c,
    CMD_LINE_PTR = 0x228,
    INITRD_ADDR_MAX = 0x22c,
    ALIGNMENT = 0x230,
    RELOCATABLE = 0x234,
    CMDLINE_SIZE = 0x238,
    PREF_ADDRESS = 0x258,
    INIT_SIZE = 0x260,
    E820_TABLE = 0x2d0,
};

static uint8_t image[SETUP_SIZE + CODE_SIZE];
static struct kernel_request request;
static struct kernel_plan plan;
static struct kernel_error error;

static void put(enum offset offset, uint32_t value)
{
    memcpy(image + offset, &value, sizeof(value));
}

static uint32_t get(const uint8_t *bytes, enum offset offset)
{
    uint32_t value;

    memcpy(&value, bytes + offset, sizeof(value));
    return value;
}

static void make_linux(void)
{
    memset(image, 0, sizeof(image));
    put(SETUP_SECTS, 1);
    put(SYSSIZE, CODE_SIZE / 16);
    put(MAGIC, 0x53726448);
    put(VERSION, 0x20f);
    put(LOADFLAGS, 1);
    put(INITRD_ADDR_MAX, 0x7fffffff);
    put(ALIGNMENT, 2 * MIB);
    put(RELOCATABLE, 1);
    put(CMDLINE_SIZE, 5);
    put(PREF_ADDRESS, 16 * MIB);
    put(INIT_SIZE, 40 * MIB);
    request =
        (struct kernel_request){image, sizeof(image), "", MIB + 1, "quiet", 64 * MIB, NULL, 0, {0}};
}

static void assert_refused(enum kernel_culprit culprit, const char *words)
{
    assert_false(kernel_plan(&plan, &request, &error));
    assert_int_equal(error.culprit, culprit);
    if (!strstr(error.text, words))
        fail_msg("expected \"%s\", got \"%s\"", words, error.text);
}

TEST(linux_learns_where_everything_is)
{
    struct kernel_range ranges[] = {{0, 0x9f000, KERNEL_RANGE_RAM}, {MIB, MIB, KERNEL_RANGE_ACPI}};
    struct kernel_machine machine = {ranges, 2, 0xe0000, NULL};
    struct ephor_vcpu_state state;
    uint8_t info[KERNEL_INFO_SIZE];

    make_linux();
    assert_true(kernel_plan(&plan, &request, &error));
    kernel_prepare(&plan, &request, &machine, info, &state);
    assert_int_equal(plan.piece_count, 3);
    assert_ptr_equal(plan.pieces[0].data, image + SETUP_SIZE);
    assert_int_equal(plan.pieces[0].size, CODE_SIZE);
    assert_int_equal(plan.pieces[0].address, 16 * MIB);
    assert_int_equal(state.rip, 16 * MIB);
    assert_int_equal(state.gprs[EPHOR_RSI], plan.info_address);
    assert_int_equal(get(info, CMD_LINE_PTR), plan.pieces[1].address);
    assert_int_equal(plan.pieces[1].size, sizeof("quiet"));
    assert_int_equal(get(info, RAMDISK_IMAGE), 63 * MIB - PAGE_SIZE);
    assert_int_equal(get(info, RAMDISK_IMAGE), plan.pieces[2].address);
    assert_int_equal(get(info, RAMDISK_SIZE), MIB + 1);
    assert_int_equal(get(info, INIT_SIZE), 40 * MIB);
    assert_int_equal(get(info, RSDP), 0xe0000);
    assert_int_equal(info[E820_ENTRIES], 2);
    assert_memory_equal(info + E820_TABLE, ranges, sizeof(ranges));
}

TEST(the_memory_that_is_asked_for_is_enough)
{
    make_linux();
    request.memory = 57 * MIB;
    assert_refused(KERNEL_BLAME_MEMORY, "need at least 58M, and the partition has 57M");
    request.memory = 58 * MIB;
    assert_true(kernel_plan(&plan, &request, &error));
}

TEST(the_initrd_stays_below_the_kernels_limit)
{
    make_linux();
    put(INITRD_ADDR_MAX, 0x37ffffff);
    request.memory = 5 * GIB;
    assert_true(kernel_plan(&plan, &request, &error));
    assert_int_equal(plan.initrd_address, 0x38000000 - MIB - PAGE_SIZE);
    request.initrd_size = GIB;
    assert_refused(KERNEL_BLAME_IMAGE, "must fit the first 896M");
}

TEST(a_tiny_kernel_fits_below_the_first_megabyte)
{
    make_linux();
    put(PREF_ADDRESS, 0x20000);
    put(ALIGNMENT, PAGE_SIZE);
    put(INIT_SIZE, KERNEL_LOW_RAM_END - 0x20000);
    request.initrd_size = 0;
    request.memory = MIB;
    assert_true(kernel_plan(&plan, &request, &error));
    assert_int_equal(plan.entry, 0x20000);
    put(INIT_SIZE, KERNEL_LOW_RAM_END - 0x20000 + 1);
    assert_refused(KERNEL_BLAME_MEMORY, "needs at least 2M");
}

TEST(a_fixed_kernel_is_loaded_at_one_megabyte_and_runs_where_it_was_linked)
{
    make_linux();
    put(RELOCATABLE, 0);
    assert_true(kernel_plan(&plan, &request, &error));
    assert_int_equal(plan.entry, MIB);
    request.memory = 48 * MIB;
    assert_refused(KERNEL_BLAME_MEMORY, "at least 58M");
}

TEST(a_bad_header_is_named)
{
    static const struct {
        enum offset offset;
        uint32_t value;
        const char *words;
    } cases[] = {
        {VERSION, 0x207, "too old: its boot protocol is 2.07"},
        {LOADFLAGS, 0, "zImage, not a bzImage"},
        {SYSSIZE, CODE_SIZE / 16 + 1, "truncated: it has 5120 of 5136 bytes"},
        {ALIGNMENT, 0, "damaged"},
        {PREF_ADDRESS, UINT32_MAX, "damaged"},
        {INIT_SIZE, UINT32_MAX, "must fit the first 2048M"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        make_linux();
        put(cases[i].offset, cases[i].value);
        assert_refused(KERNEL_BLAME_IMAGE, cases[i].words);
    }
    make_linux();
    request.cmdline = "quiet!";
    assert_refused(KERNEL_BLAME_CMDLINE, "it has 6 bytes, and this kernel takes 5");
}

TEST(every_truncation_is_refused_without_reading_on)
{
    make_linux();
    for (size_t size = 1; size <= sizeof(image) - 16; size++) {
        void *copy = memcpy(malloc(size), image, size);

        request.image = copy;
        request.image_size = size;
        assert_refused(KERNEL_BLAME_IMAGE, size < MAGIC + 4 ? "not a bzImage" : "truncated");
        free(copy);
    }
}

TEST(foreign_files_are_described)
{
    static const char cases[][2][20] = {
        {"\177ELF", "truncated"},
        {"\x1f\x8b\x08", "gzip"},
        {"BZh9", "`bzip2 -d`"},
        {"\x04\x22\x4d\x18", "`lz4 -d`"},
        {"\x02\x21\x4c\x18", "`lz4 -d`"},
        {"\x89LZO", "`lzop -d`"},
        {"\x5d\0\0\x80", "`lzma -d`"},
        {"070701", "cpio"},
        {"\x02\xb0\xad\x1b\0\0\0\0\xfe\x4f\x52\xe4", "Multiboot"},
        {"<html>404 not found", "text"},
        {"\1\2\3", "no known kind"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        request = (struct kernel_request){.image = cases[i][0], .image_size = 16};
        assert_refused(KERNEL_BLAME_IMAGE, cases[i][1]);
    }
    request.image_size = 0;
    assert_refused(KERNEL_BLAME_IMAGE, "empty");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(linux_learns_where_everything_is),
        cmocka_unit_test(the_memory_that_is_asked_for_is_enough),
        cmocka_unit_test(the_initrd_stays_below_the_kernels_limit),
        cmocka_unit_test(a_tiny_kernel_fits_below_the_first_megabyte),
        cmocka_unit_test(a_fixed_kernel_is_loaded_at_one_megabyte_and_runs_where_it_was_linked),
        cmocka_unit_test(a_bad_header_is_named),
        cmocka_unit_test(every_truncation_is_refused_without_reading_on),
        cmocka_unit_test(foreign_files_are_described),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
