/* Planning Multiboot and PVH kernels. tests/guests/formats checks what they are then told. */
#include "formats/kernel.h"

#include <elf.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define HIGH_HALF            0xffffffff80000000
#define MULTIBOOT1           0x1badb002U
#define MULTIBOOT2           0xe85250d6U
#define ADDRESS_FIELDS       0x10000
#define OPTIONAL             0x10000
#define HEADER               offsetof(struct file, header)
#define CODE                 offsetof(struct file, code)
#define WORDS(...)           (uint32_t[]){__VA_ARGS__}, sizeof((uint32_t[]){__VA_ARGS__})
#define MULTIBOOT1_WITH(...) put_multiboot1(WORDS(__VA_ARGS__))
#define MULTIBOOT2_WITH(...) put_multiboot2(WORDS(__VA_ARGS__))

enum {
    TAG_REQUESTS = 1,
    TAG_ADDRESSES,
    TAG_ENTRY,
    TAG_RELOCATABLE = 10
};

static struct file {
    Elf64_Ehdr elf;
    Elf64_Phdr segments[KERNEL_MAX_SEGMENTS + 2];
    uint32_t header[32];
    uint32_t note[12];
    uint8_t code[64];
} file;

static struct kernel_module modules[KERNEL_MAX_MODULES];
static struct kernel_request request;
static struct kernel_plan plan;
static struct kernel_error error;

/* A PVH kernel: code at 1 MiB, linked in the high half, and a page of bss at 2 MiB. */
static void make_elf(void)
{
    file = (struct file){
        .elf = {.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB},
                .e_type = ET_EXEC,
                .e_machine = EM_X86_64,
                .e_entry = HIGH_HALF + 4,
                .e_phoff = offsetof(struct file, segments),
                .e_phentsize = sizeof(Elf64_Phdr),
                .e_phnum = 3},
        .segments = {{PT_LOAD, 0, CODE, HIGH_HALF, MIB, sizeof(file.code), sizeof(file.code), 0},
                     {PT_LOAD, 0, 0, 0, 2 * MIB, 0, PAGE_SIZE, 0},
                     {PT_NOTE, 0, offsetof(struct file, note), 0, 0, sizeof(file.note), 0, 4}},
        .note = {4, 8, 18, 0x6e6558, MIB + 8, 0},
    };
    request = (struct kernel_request){
        .image = &file, .image_size = sizeof(file), .cmdline = "", .memory = 4 * MIB};
    request.modules = modules;
}

/* The flags, then the address fields. */
static void put_multiboot1(const uint32_t *words, size_t size)
{
    make_elf();
    memcpy(file.header + 2, words, size);
    file.header[0] = MULTIBOOT1;
    file.header[1] = words[0];
    file.header[2] = -(MULTIBOOT1 + words[0]);
}

/* The tags, without the last. */
static void put_multiboot2(const uint32_t *words, size_t size)
{
    make_elf();
    memcpy(file.header + 4, words, size);
    file.header[0] = MULTIBOOT2;
    file.header[2] = (uint32_t)size + 24;
    file.header[3] = -(MULTIBOOT2 + file.header[2]);
}

static void assert_planned(enum kernel_format format, uint64_t entry)
{
    if (!kernel_plan(&plan, &request, &error))
        fail_msg("%s", error.text);
    assert_int_equal(plan.format, format);
    assert_int_equal(plan.entry, entry);
}

static void assert_piece(unsigned index, size_t offset, uint64_t size, uint64_t address)
{
    assert_ptr_equal(plan.pieces[index].data, (uint8_t *)&file + offset);
    assert_int_equal(plan.pieces[index].size, size);
    assert_int_equal(plan.pieces[index].address, address);
}

static void assert_refused(const char *words)
{
    assert_false(kernel_plan(&plan, &request, &error));
    if (!strstr(error.text, words))
        fail_msg("expected \"%s\", got \"%s\"", words, error.text);
}

#define ASSERT_ELF_REFUSED(change, words) (make_elf(), (change), assert_refused(words))

TEST(an_elf_file_is_entered_where_its_format_says)
{
    make_elf();
    assert_planned(KERNEL_PVH, MIB + 8);
    assert_piece(0, CODE, sizeof(file.code), MIB);
    MULTIBOOT1_WITH(7);
    assert_planned(KERNEL_MULTIBOOT1, MIB + 4);
    file.elf.e_entry = MIB + 12;
    assert_planned(KERNEL_MULTIBOOT1, MIB + 12);
    MULTIBOOT2_WITH(TAG_ENTRY, 12, MIB + 16, 0);
    assert_planned(KERNEL_MULTIBOOT2, MIB + 16);
}

/* As HelenOS has them, whose framebuffer build calls the BIOS when started by version 1. */
TEST(of_two_multiboot_headers_the_second_version_wins)
{
    MULTIBOOT2_WITH(OPTIONAL | 99, 8);
    memcpy(file.header + 20, WORDS(MULTIBOOT1, 0, -MULTIBOOT1));
    assert_planned(KERNEL_MULTIBOOT2, MIB + 4);
    file.header[3]++;
    assert_planned(KERNEL_MULTIBOOT1, MIB + 4);
}

TEST(address_fields_overrule_the_elf_headers)
{
    MULTIBOOT1_WITH(ADDRESS_FIELDS, 3 * MIB + 8, 3 * MIB, 3 * MIB + 32, 4 * MIB, 3 * MIB + 1);
    assert_planned(KERNEL_MULTIBOOT1, 3 * MIB + 1);
    assert_piece(0, HEADER - 8, 32, 3 * MIB);
    MULTIBOOT1_WITH(ADDRESS_FIELDS, MIB, MIB, 0, 0, MIB);
    assert_planned(KERNEL_MULTIBOOT1, MIB);
    assert_piece(0, HEADER, sizeof(file) - HEADER, MIB);
    MULTIBOOT2_WITH(TAG_ADDRESSES, 24, MIB + HEADER, UINT32_MAX, 0, 0, TAG_ENTRY, 12, MIB, 0);
    assert_planned(KERNEL_MULTIBOOT2, MIB);
    assert_piece(0, 0, sizeof(file), MIB);
}

TEST(a_relocatable_kernel_moves_as_a_whole)
{
    MULTIBOOT2_WITH(TAG_RELOCATABLE, 24, MIB + 1, UINT32_MAX, 2 * MIB, 0);
    assert_planned(KERNEL_MULTIBOOT2, 2 * MIB + 4);
    assert_int_equal(plan.load_address, 2 * MIB);
    assert_int_equal(plan.pieces[1].address, 3 * MIB);
    MULTIBOOT2_WITH(TAG_RELOCATABLE, 24, 0, 2 * MIB, 0, 0);
    assert_refused("accepts no address");
}

TEST(modules_follow_the_bss_on_pages_of_their_own)
{
    make_elf();
    request.initrd_size = 1;
    modules[0] = (struct kernel_module){NULL, 0, ""};
    modules[1] = (struct kernel_module){NULL, 2 * MIB - 3 * PAGE_SIZE, ""};
    request.module_count = 2;
    assert_planned(KERNEL_PVH, MIB + 8);
    for (unsigned i = 0; i < 3; i++)
        assert_int_equal(plan.pieces[plan.first_module + i].address, 2 * MIB + (i + 1) * PAGE_SIZE);
    modules[1].size++;
    assert_refused("its modules need at least 5M, and the partition has 4M");
    assert_int_equal(error.culprit, KERNEL_BLAME_MEMORY);
}

TEST(a_kernel_in_low_memory_pushes_the_rest_aside)
{
    make_elf();
    file.segments[0].p_paddr = file.note[4] = 0x10000;
    file.segments[1].p_paddr = 0x90000;
    modules[0] = (struct kernel_module){NULL, 64 * KIB, ""};
    request.module_count = 1;
    assert_planned(KERNEL_PVH, 0x10000);
    assert_int_equal(plan.info_address, 0x91000);
    assert_int_equal(plan.pieces[plan.first_module].address, MIB);
}

TEST(linux_gets_no_more_than_it_takes)
{
    /* Xen's note that names the system, and Linux's own with the salt of its build. */
    static const uint32_t notes[][6] = {{4, 6, 6, 0x6e6558, 0x756e696c, 'x'},
                                        {6, 4, 0x100, 0x756e694c, 'x', 0}};
    static char text[2049];

    memset(text, 'x', sizeof(text) - 1);
    for (size_t i = 0; i < ARRAY_SIZE(notes); i++) {
        make_elf();
        request.cmdline = text;
        assert_planned(KERNEL_PVH, MIB + 8);
        memcpy(file.note + 6, notes[i], sizeof(notes[i]));
        assert_refused("it has 2048 bytes, and this kernel takes 2047");
        request.cmdline = text + 1;
        request.initrd_size = 1;
        assert_planned(KERNEL_PVH, MIB + 8);
        modules[0] = (struct kernel_module){NULL, 1, ""};
        request.module_count = 1;
        assert_refused("Linux takes one initrd");
    }
}

TEST(a_bad_elf_file_is_named)
{
    ASSERT_ELF_REFUSED(file.elf.e_machine = EM_AARCH64, "not for x86");
    ASSERT_ELF_REFUSED(file.elf.e_type = ET_REL, "not a linked executable");
    ASSERT_ELF_REFUSED(file.elf.e_phentsize = 8, "program headers is absurd");
    ASSERT_ELF_REFUSED(file.elf.e_phoff = UINT64_MAX, "truncated within its program headers");
    ASSERT_ELF_REFUSED(file.segments[0].p_offset = UINT64_MAX, "truncated within the segment");
    ASSERT_ELF_REFUSED(file.segments[0].p_memsz = 1, "larger in the file than in memory");
    ASSERT_ELF_REFUSED(file.segments[0].p_memsz = UINT64_MAX, "does not fit the first 2048M");
    ASSERT_ELF_REFUSED(file.segments[1].p_paddr = HIGH_HALF, "does not fit the first 2048M");
    ASSERT_ELF_REFUSED(file.segments[1].p_paddr = MIB + 63, "0x10003f overlaps another");
    ASSERT_ELF_REFUSED(file.segments[1].p_paddr = 0x9e001, "which is the firmware's");
    ASSERT_ELF_REFUSED(file.note[4] = MIB + 64, "entry point, 0x100040, lies outside");
    ASSERT_ELF_REFUSED(file.note[0] = UINT32_MAX, "nor a PVH note");
    ASSERT_ELF_REFUSED(file.note[2] = 17, "nor a PVH note");

    make_elf();
    file.elf.e_phnum = ARRAY_SIZE(file.segments);
    for (unsigned i = 3; i < ARRAY_SIZE(file.segments); i++)
        file.segments[i] = (Elf64_Phdr){.p_type = PT_LOAD, .p_paddr = i, .p_memsz = 1};
    assert_refused("more than 16 segments");
}

TEST(a_bad_multiboot_header_is_named)
{
    MULTIBOOT1_WITH(0x8003);
    assert_refused("unknown Multiboot features: flags 0x8000");
    MULTIBOOT1_WITH(0);
    file.elf.e_phnum = 0;
    assert_refused("nothing to load");
    file.elf.e_ident[0] = 0;
    assert_refused("not ELF, and its Multiboot header has no addresses");
    MULTIBOOT1_WITH(ADDRESS_FIELDS, MIB, MIB + 1, 0, 0, MIB);
    assert_refused("contradict");
    MULTIBOOT1_WITH(ADDRESS_FIELDS, MIB + HEADER + 1, MIB, 0, 0, MIB);
    assert_refused("contradict");
    MULTIBOOT1_WITH(ADDRESS_FIELDS, MIB, MIB, MIB + 2, MIB + 1, MIB);
    assert_refused("contradict");
    MULTIBOOT2_WITH(99, 8);
    assert_refused("unknown Multiboot 2 feature: tag 99");
    MULTIBOOT2_WITH(TAG_REQUESTS, 16, 6, 22);
    assert_refused("unknown Multiboot 2 information: type 22");
    MULTIBOOT2_WITH(OPTIONAL | 99, 0);
    assert_refused("tag 99 has an absurd size");
    MULTIBOOT2_WITH(TAG_ENTRY, 8);
    assert_refused("tag 3 has an absurd size");
    MULTIBOOT2_WITH(TAG_ADDRESSES, 24, MIB, MIB, 0, 0);
    assert_refused("no entry point");
}

static void make_format(unsigned index)
{
    if (index % 4 == 0)
        make_elf();
    else if (index % 4 == 1)
        MULTIBOOT1_WITH(ADDRESS_FIELDS, MIB + HEADER, MIB, MIB + sizeof(file), 2 * MIB, MIB);
    else if (index % 4 == 2)
        MULTIBOOT2_WITH(TAG_REQUESTS, 16, 4, 6, TAG_RELOCATABLE, 24, 0, UINT32_MAX, 0, 0);
    else
        MULTIBOOT2_WITH(TAG_ADDRESSES, 24, MIB + HEADER, MIB, MIB + sizeof(file), 0, TAG_ENTRY, 12,
                        MIB, 0);
}

TEST(the_most_boot_information_fits_its_room)
{
    static struct kernel_range ranges[KERNEL_MAX_RANGES];
    static char text[24 * KIB + 2];
    struct kernel_machine machine = {ranges, KERNEL_MAX_RANGES, 0, text};
    struct ephor_vcpu_state state;

    memset(text, 'x', sizeof(text) - 1);
    for (unsigned i = 0; i < KERNEL_MAX_MODULES; i++)
        modules[i] = (struct kernel_module){NULL, 1, ""};
    for (unsigned format = 0; format < 3; format++) {
        uint8_t *info = malloc(KERNEL_INFO_SIZE);

        make_format(format);
        request.module_count = KERNEL_MAX_MODULES;
        request.initrd_size = 1;
        request.cmdline = text;
        assert_refused("they have 24577 bytes, and the limit is 24576");
        request.cmdline = text + 1;
        assert_true(kernel_plan(&plan, &request, &error));
        assert_int_equal(plan.info_size, KERNEL_INFO_SIZE);
        kernel_prepare(&plan, &request, &machine, info, &state);
        assert_int_equal(state.gprs[EPHOR_RBX], plan.info_address);
        free(info);
    }
}

/* Plans a copy of exactly that size, so that the sanitizer sees any overrun. */
static bool plan_copy(size_t size)
{
    uint8_t *copy = memcpy(malloc(size), &file, size);
    bool planned;

    request.image = copy;
    request.image_size = size;
    planned = kernel_plan(&plan, &request, &error);
    for (unsigned i = 0; planned && i < plan.piece_count; i++) {
        const struct kernel_piece *piece = &plan.pieces[i];
        uint64_t end = piece->address + piece->size;

        assert_true(end <= KERNEL_LOW_RAM_END || (piece->address >= MIB && end <= request.memory));
        assert_true(!piece->size || (uintptr_t)piece->data - (uintptr_t)copy <= size - piece->size);
    }
    free(copy);
    return planned;
}

TEST(every_truncation_is_refused)
{
    for (unsigned format = 0; format < 4; format++) {
        make_format(format);
        for (size_t size = 1; size <= sizeof(file); size++)
            assert_int_equal(plan_copy(size), size == sizeof(file));
    }
}

TEST(any_damage_is_refused_or_stays_within_file_and_ram)
{
    static const uint32_t extremes[] = {0, 1, 8, MIB - 1, INT32_MAX, UINT32_MAX - 7, UINT32_MAX};
    unsigned planned = 0;

    for (unsigned round = 0; round < 40000; round++) {
        make_format(round);
        for (unsigned i = 0; i < 12; i++) {
            uint32_t word =
                i % 2 ? random_below(2048) : extremes[random_below(ARRAY_SIZE(extremes))];

            memcpy((uint32_t *)&file + random_below(sizeof(file) / sizeof(word)), &word,
                   sizeof(word));
        }
        planned += plan_copy(sizeof(file));
    }
    assert_in_range(planned, 1000, 39000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_elf_file_is_entered_where_its_format_says),
        cmocka_unit_test(of_two_multiboot_headers_the_second_version_wins),
        cmocka_unit_test(address_fields_overrule_the_elf_headers),
        cmocka_unit_test(a_relocatable_kernel_moves_as_a_whole),
        cmocka_unit_test(modules_follow_the_bss_on_pages_of_their_own),
        cmocka_unit_test(a_kernel_in_low_memory_pushes_the_rest_aside),
        cmocka_unit_test(linux_gets_no_more_than_it_takes),
        cmocka_unit_test(a_bad_elf_file_is_named),
        cmocka_unit_test(a_bad_multiboot_header_is_named),
        cmocka_unit_test(the_most_boot_information_fits_its_room),
        cmocka_unit_test(every_truncation_is_refused),
        cmocka_unit_test(any_damage_is_refused_or_stays_within_file_and_ram),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
