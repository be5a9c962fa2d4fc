/* Checks a task's ELF file, any byte of which may be hostile. */
#include "guests/lacon/policy/elf.h"

#include "guests/lacon/abi.h"
#include "lib/string.h"

static bool fits(uint64_t start, uint64_t size, uint64_t end)
{
    return start <= end && size <= end - start;
}

static bool is_sound_header(const struct elf_header *header, uint64_t head_size)
{
    return memcmp(header->identity, ELF_IDENTITY, strlen(ELF_IDENTITY)) == 0 &&
           header->type == ELF_ET_EXEC && header->machine == ELF_EM_X86_64 &&
           header->segment_size == sizeof(struct elf_segment) &&
           fits(header->segments_offset, header->segment_count * sizeof(struct elf_segment),
                head_size);
}

static uint64_t first_free_page(const struct elf_plan *plan)
{
    const struct elf_segment *last;

    if (!plan->count)
        return LACON_IMAGE_START;
    last = &plan->segments[plan->count - 1];
    return align_up(last->address + last->memory_size, PAGE_SIZE);
}

static bool add_segment(struct elf_plan *plan, const struct elf_segment *segment,
                        uint64_t file_size)
{
    if (segment->type == ELF_PT_DYNAMIC || segment->type == ELF_PT_INTERP)
        return false;
    if (segment->type != ELF_PT_LOAD || !segment->memory_size)
        return true;
    if (plan->count == ELF_MAX_SEGMENTS || segment->file_size > segment->memory_size ||
        (segment->file_size && !fits(segment->offset, segment->file_size, file_size)) ||
        segment->address < first_free_page(plan) ||
        !fits(segment->address, segment->memory_size, LACON_IMAGE_END) ||
        (segment->flags & ELF_PF_W && segment->flags & ELF_PF_X))
        return false;
    plan->segments[plan->count++] = *segment;
    return true;
}

static bool is_entry_in_code(const struct elf_plan *plan)
{
    for (unsigned i = 0; i < plan->count; i++) {
        const struct elf_segment *segment = &plan->segments[i];

        if (segment->flags & ELF_PF_X && plan->entry - segment->address < segment->memory_size)
            return true;
    }
    return false;
}

bool elf_plan(struct elf_plan *plan, const void *head, uint64_t file_size)
{
    struct elf_header header;

    if (file_size < sizeof(header))
        return false;
    memcpy(&header, head, sizeof(header));
    if (!is_sound_header(&header, min_u64(file_size, ELF_HEAD_SIZE)))
        return false;

    *plan = (struct elf_plan){.entry = header.entry};
    for (size_t i = 0; i < header.segment_count; i++) {
        struct elf_segment segment;

        memcpy(&segment, (const char *)head + header.segments_offset + i * sizeof(segment),
               sizeof(segment));
        if (!add_segment(plan, &segment, file_size))
            return false;
    }
    return is_entry_in_code(plan);
}
