/*
 * Finds the note in which Linux describes itself for crash and drgn (its vmcoreinfo.rst). It begins
 * a page. So may the note of an earlier kernel, or a file's copy, so it must agree with the page
 * tables.
 */
#include <elf.h>
#include <string.h>

#include "lib/x86_bits.h"
#include "tools/core/core.h"

#define NAME "VMCOREINFO"

#define START_KERNEL_MAP 0xffffffff80000000ULL

/* With page-table isolation, the kernel's top table lies a page before the user's. */
#define CR3_USER_TABLE PAGE_SIZE

struct note {
    Elf64_Nhdr header;
    char name[sizeof(NAME) + 1];
};

bool vmcoreinfo_begins_at(const void *page)
{
    struct note note;

    memcpy(&note, page, sizeof(note));
    return note.header.n_namesz == sizeof(NAME) && note.header.n_descsz <= PAGE_SIZE &&
           memcmp(note.name, NAME, sizeof(NAME)) == 0;
}

/* `key` has a newline before it and = after it. */
static bool look_up(const char *text, const char *key, unsigned base, uint64_t *value)
{
    const char *line = strstr(text, key);

    *value = line ? g_ascii_strtoull(line + strlen(key), NULL, base) : 0;
    return line;
}

static bool is_of_running_kernel(const struct core *core, const char *text)
{
    uint64_t physical_base;
    uint64_t linear;
    uint64_t gpa;

    if (!look_up(text, "\nSYMBOL(swapper_pg_dir)=", 16, &linear) ||
        !mappings_translate(core, linear, &gpa))
        return false;
    if (!look_up(text, "\nNUMBER(phys_base)=", 10, &physical_base))
        return !(core->space.efer & EFER_LMA);
    return gpa == linear - START_KERNEL_MAP + physical_base;
}

static char *search(const struct core *core)
{
    for (unsigned i = 0; i < core->note_gpas->len; i++) {
        uint64_t gpa = g_array_index(core->note_gpas, uint64_t, i);
        char text[PAGE_SIZE + 1] = "";
        struct note note;

        if (core_read(core, gpa, &note, sizeof(note)) && vmcoreinfo_begins_at(&note) &&
            core_read(core, gpa + sizeof(note), text, note.header.n_descsz) &&
            is_of_running_kernel(core, text))
            return g_strdup(text);
    }
    return NULL;
}

void vmcoreinfo_find(struct core *core)
{
    uint64_t cr3 = core->space.cr3;

    core->vmcoreinfo = search(core);
    if (core->vmcoreinfo)
        return;
    core->space.cr3 &= ~CR3_USER_TABLE;
    core->vmcoreinfo = search(core);
    if (!core->vmcoreinfo)
        core->space.cr3 = cr3;
}

uint64_t vmcoreinfo_kernel_offset(const struct core *core)
{
    uint64_t offset = 0;

    if (core->vmcoreinfo)
        look_up(core->vmcoreinfo, "\nKERNELOFFSET=", 16, &offset);
    return offset;
}
