/* Lacon's checks of a task's ELF file. */
#include <stdlib.h>

#include "guests/lacon/abi.h"
#include "guests/lacon/policy/elf.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

#define START LACON_IMAGE_START

struct file {
    struct elf_header header;
    struct elf_segment segments[ELF_MAX_SEGMENTS + 1];
};

static const struct file sound = {
    .header = {ELF_IDENTITY, ELF_ET_EXEC, ELF_EM_X86_64, .entry = START + 8,
               .segments_offset = offsetof(struct file, segments),
               .segment_size = sizeof(struct elf_segment), .segment_count = 2},
    .segments =
        {
            {ELF_PT_LOAD, ELF_PF_X, 0, START, .file_size = 100, .memory_size = 100},
            {ELF_PT_LOAD, ELF_PF_W, 100, START + PAGE_SIZE, .file_size = 8, .memory_size = 9000},
        },
};

static struct elf_plan plan;

/* On the heap, so that the sanitizer sees any read past `size`. */
static bool accepts(const struct file *file, size_t size)
{
    void *copy = memcpy(malloc(size + !size), file, size);
    bool result = elf_plan(&plan, copy, size);

    free(copy);
    return result;
}

#define REFUSES(field, value)                                                                      \
    do {                                                                                           \
        struct file file = sound;                                                                  \
        file.field = value;                                                                        \
        assert_false(accepts(&file, sizeof(file)));                                                \
    } while (0)

TEST(a_sound_file_is_planned)
{
    assert_true(accepts(&sound, sizeof(sound)));
    assert_int_equal(plan.entry, START + 8);
    assert_int_equal(plan.count, 2);
    assert_memory_equal(plan.segments, sound.segments, 2 * sizeof(struct elf_segment));
}

TEST(a_wrong_header_is_refused)
{
    REFUSES(header.identity[4], 1);
    REFUSES(header.type, 3);
    REFUSES(header.machine, 3);
    REFUSES(header.segment_size, 32);
    REFUSES(header.segment_count, 0);
    REFUSES(header.segment_count, UINT16_MAX);
    REFUSES(header.segments_offset, UINT64_MAX - 8);
    REFUSES(header.entry, START + 100);
    REFUSES(header.entry, START + PAGE_SIZE);
    for (size_t size = 0; size < offsetof(struct file, segments[2]); size++)
        assert_false(accepts(&sound, size));
}

TEST(a_wrong_segment_is_refused)
{
    REFUSES(segments[1].type, ELF_PT_INTERP);
    REFUSES(segments[1].flags, ELF_PF_W | ELF_PF_X);
    REFUSES(segments[1].offset, UINT64_MAX - 3);
    REFUSES(segments[1].file_size, sizeof(sound));
    REFUSES(segments[1].memory_size, 7);
    REFUSES(segments[1].memory_size, UINT64_MAX - START);
    REFUSES(segments[1].address, MIB);
    REFUSES(segments[1].address, START + PAGE_SIZE - 1);
    REFUSES(segments[1].address, LACON_IMAGE_END - 8999);
}

TEST(segments_are_counted)
{
    struct file file = sound;

    for (unsigned i = 1; i <= ELF_MAX_SEGMENTS; i++) {
        file.segments[i] = sound.segments[1];
        file.segments[i].address = START + i * MIB;
    }
    file.header.segment_count = ELF_MAX_SEGMENTS;
    assert_true(accepts(&file, sizeof(file)));
    file.header.segment_count++;
    assert_false(accepts(&file, sizeof(file)));
}

TEST(no_damaged_byte_leads_outside)
{
    for (size_t at = 0; at < offsetof(struct file, segments[2]); at++) {
        for (unsigned value = 0; value <= UINT8_MAX; value++) {
            struct file file = sound;

            ((uint8_t *)&file)[at] = (uint8_t)value;
            if (!accepts(&file, sizeof(file)))
                continue;
            for (unsigned i = 0; i < plan.count; i++) {
                const struct elf_segment *segment = &plan.segments[i];

                assert_in_range(segment->address, START, LACON_IMAGE_END);
                assert_true(segment->memory_size <= LACON_IMAGE_END - segment->address);
                assert_true(!segment->file_size ||
                            (__int128)segment->offset + segment->file_size <= sizeof(file));
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_file_is_planned),
        cmocka_unit_test(a_wrong_header_is_refused),
        cmocka_unit_test(a_wrong_segment_is_refused),
        cmocka_unit_test(segments_are_counted),
        cmocka_unit_test(no_damaged_byte_leads_outside),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
