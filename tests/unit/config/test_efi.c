/* The parts of ephor.efi that need no firmware. */
#include <string.h>
#include <uchar.h>

#include "efi/multiboot.h"
#include "efi/options.h"
#include "efi/path.h"
#include "tests/unit/unit.h"

static void assert_joins(const char *path, const char16_t *expected)
{
    uint16_t joined[PATH_SIZE];
    size_t i = 0;

    assert_true(path_join(joined, u"\\EFI\\ephor", path));
    do
        assert_int_equal(joined[i], expected[i]);
    while (expected[i++]);
}

TEST(paths_become_the_firmwares)
{
    uint16_t joined[PATH_SIZE];
    char long_path[PATH_SIZE] = "";

    assert_joins("vmlinuz", u"\\EFI\\ephor\\vmlinuz");
    assert_joins("./a//b é€", u"\\EFI\\ephor\\a\\b é€");
    assert_joins("../debian\\..k", u"\\EFI\\debian\\..k");
    assert_joins("../../../k", u"\\k");
    assert_joins("/boot/k", u"\\boot\\k");
    assert_false(path_join(joined, u"", "😀"));
    assert_false(path_join(joined, u"", "caf\xe9"));
    memset(long_path, 'a', sizeof(long_path) - 1);
    assert_false(path_join(joined, u"", long_path));
}

TEST(options_come_from_the_shell_a_boot_entry_or_a_file)
{
    static const char16_t shell[] = u"FS0:\\ephor\\ephor.efi serial=com2,9600  a=b checkup check";
    static const char file[] = "\xef\xbb\xbf# not a=b\r\nserial=off\tc=d # e=f\r\n\r\ng=h";
    static const uint8_t binary[] = {0x4e, 0xac, 0x08, '=', 0x11, 0x9f, 0x59, 0x4d};
    char options[OPTIONS_SIZE];
    char endless[OPTIONS_SIZE];

    assert_true(options_collect(options, shell, sizeof(shell)));
    assert_string_equal(options, "serial=com2,9600 a=b checkup");
    assert_true(options_collect(options, file, strlen(file)));
    assert_string_equal(options, "serial=off c=d g=h");
    assert_true(options_collect(options, binary, sizeof(binary)));
    assert_string_equal(options, "");
    assert_true(options_collect(options, NULL, 0));
    memset(endless, '=', sizeof(endless));
    assert_false(options_collect(options, endless, sizeof(endless)));
}

TEST(the_header_gives_the_layout)
{
    uint32_t file[64] = {
        [4] = 0xe85250d6, 0,        88,        -(0xe85250d6 + 88),
        [8] = 2,          24,       0x100008,  0x100000,
        0x1000f0,         0x105000, [14] = 3,  12,
        0x100080,         0,        [18] = 10, 24,
        [24] = 0,         8,
    };
    const uint8_t *bytes = (const uint8_t *)file;
    struct multiboot_image image;

    assert_null(multiboot_read_header(&image, bytes, sizeof(file)));
    assert_int_equal(image.file_offset, 8);
    assert_int_equal(image.load_size, 0xf0);
    assert_int_equal(image.memory_size, 0x5000);
    assert_int_equal(image.entry_offset, 0x80);
    assert_string_equal(multiboot_read_header(&image, bytes, 0xf7), "is truncated");
    file[18] = 6;
    assert_string_equal(multiboot_read_header(&image, bytes, sizeof(file)),
                        "is not a flat, relocatable image");
    file[7]++;
    assert_string_equal(multiboot_read_header(&image, bytes, sizeof(file)),
                        "has no Multiboot2 header");
}

static void write_info(struct multiboot_info *info, void *bytes, size_t capacity)
{
    struct multiboot_screen screen = {BIT(32), 1600, 800, 600, 16, {0xf800, 0x7e0, 0x1f}};

    multiboot_begin(info, bytes, capacity);
    multiboot_add_module(info, 0x2000, 5, "k");
    multiboot_add_framebuffer(info, &screen);
    multiboot_add_memory(info, 0, 0x1000, MULTIBOOT_AVAILABLE);
    multiboot_add_memory(info, 0x1000, 0x2000, MULTIBOOT_AVAILABLE);
    multiboot_add_memory(info, 0x3000, 0x1000, MULTIBOOT_ACPI_NVS);
    multiboot_add_memory(info, BIT(32), 0x1000, MULTIBOOT_ACPI_NVS);
    multiboot_end(info);
}

TEST(the_information_has_the_specified_layout)
{
    static const uint32_t expected[] = {
        [0] = 168,
        0,
        [2] = 3,
        18,
        0x2000,
        0x2005,
        'k',
        0,
        [8] = 8,
        38,
        0,
        1,
        1600,
        800,
        600,
        0x110,
        0x0605050b,
        0x0500,
        [18] = 6,
        88,
        24,
        0,
        [22] = 0,
        0,
        0x3000,
        0,
        1,
        0,
        [28] = 0x3000,
        0,
        0x1000,
        0,
        4,
        0,
        [34] = 0,
        1,
        0x1000,
        0,
        4,
        0,
        [40] = 0,
        8,
    };
    uint64_t bytes[sizeof(expected) / 8];
    uint64_t too_few[12];
    struct multiboot_info info;

    write_info(&info, bytes, sizeof(bytes));
    assert_false(info.overflowed);
    assert_memory_equal(bytes, expected, sizeof(expected));
    write_info(&info, too_few, sizeof(too_few));
    assert_true(info.overflowed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(paths_become_the_firmwares),
        cmocka_unit_test(options_come_from_the_shell_a_boot_entry_or_a_file),
        cmocka_unit_test(the_header_gives_the_layout),
        cmocka_unit_test(the_information_has_the_specified_layout),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
