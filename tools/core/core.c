/* Keeps a guest's RAM in the file. What is never written stays a hole. */
#include "tools/core/core.h"

#include <elf.h>
#include <string.h>
#include <unistd.h>

#include "tools/report.h"

#define PHYSICAL_END BIT(52)

static bool is_core(int descriptor)
{
    Elf32_Ehdr header;

    return pread(descriptor, &header, sizeof(header), 0) == sizeof(header) &&
           memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 && header.e_type == ET_CORE;
}

struct core core_begin(const char *path)
{
    struct core core = {
        .draft = draft_begin_private(path),
        .size = CORE_HEADER_ROOM,
        .vcpus = g_array_new(FALSE, FALSE, sizeof(struct ephor_vcpu_image)),
        .note_gpas = g_array_new(FALSE, FALSE, sizeof(uint64_t)),
        .mappings = g_array_new(FALSE, FALSE, sizeof(struct core_range)),
    };

    if (core.draft.old >= 0 && !is_core(core.draft.old) && !file_is_blank(core.draft.old, path))
        draft_refuse(path, "it is not an ELF core");
    return core;
}

bool core_add_bank(struct core *core, uint64_t gpa, uint64_t size)
{
    const struct core_range *last = core->bank_count ? &core->banks[core->bank_count - 1] : NULL;

    if (core->bank_count == CORE_MAX_BANKS || (last && gpa < last->gpa + last->size) ||
        !is_aligned(gpa | size, PAGE_SIZE) || gpa > PHYSICAL_END || size > PHYSICAL_END - gpa)
        return false;
    core->banks[core->bank_count++] = (struct core_range){0, gpa, size, core->size};
    core->size += size;
    draft_resize(&core->draft, core->size);
    return true;
}

static bool find_offset(const struct core *core, uint64_t gpa, size_t size, uint64_t *offset)
{
    for (const struct core_range *bank = core->banks; bank < core->banks + core->bank_count;
         bank++) {
        *offset = bank->offset + gpa - bank->gpa;
        if (gpa - bank->gpa < bank->size && size <= bank->size - (gpa - bank->gpa))
            return true;
    }
    return false;
}

bool core_add_pages(struct core *core, uint64_t gpa, struct blob pages)
{
    uint64_t offset;

    if (!is_aligned(gpa | pages.size, PAGE_SIZE) || !find_offset(core, gpa, pages.size, &offset))
        return false;
    draft_write(&core->draft, offset, pages);
    for (size_t done = 0; done < pages.size; done += PAGE_SIZE, gpa += PAGE_SIZE) {
        if (vmcoreinfo_begins_at((const uint8_t *)pages.data + done))
            g_array_append_val(core->note_gpas, gpa);
    }
    return true;
}

bool core_read(const struct core *core, uint64_t gpa, void *data, size_t size)
{
    uint64_t offset;

    if (!find_offset(core, gpa, size, &offset))
        return false;
    if (pread(core->draft.descriptor, data, size, (off_t)offset) != (ssize_t)size)
        report_errno("read", core->draft.path);
    return true;
}

void core_finish(struct core *core, unsigned vcpu)
{
    core->space = g_array_index(core->vcpus, struct ephor_vcpu_image, vcpu).registers;
    vmcoreinfo_find(core);
    if (!mappings_find(core))
        report("warning: the guest maps too much, so gdb will lack its lower linear addresses");
    headers_write(core);
    draft_commit(&core->draft);
}
