/* PVH: an ELF file with a note that names a 32-bit entry (Xen's docs/misc/pvh.pandoc). */
#include "formats/elf.h"

#define NOTE_OWNER         "Xen"
#define NOTE_GUEST_OS      6
#define NOTE_PHYS32_ENTRY  18
#define START_INFO_MAGIC   0x336ec578
#define START_INFO_VERSION 1 /* the first with a memory map */
#define TSS_LIMIT          0x67

#define LINUX_NOTE_OWNER      "Linux"
#define LINUX_NOTE_BUILD_SALT 0x100

/* COMMAND_LINE_SIZE on x86, less the final zero. Only a bzImage's header says so itself. */
#define LINUX_MAX_CMDLINE 2047

struct start_info {
    uint32_t magic;
    uint32_t version;
    uint32_t flags;
    uint32_t nr_modules;
    uint64_t modlist_paddr;
    uint64_t cmdline_paddr;
    uint64_t rsdp_paddr;
    uint64_t memmap_paddr;
    uint32_t memmap_entries;
    uint32_t reserved;
};

struct modlist_entry {
    uint64_t paddr;
    uint64_t size;
    uint64_t cmdline_paddr;
    uint64_t reserved;
};

static bool find_entry(const struct kernel_request *request, uint64_t *entry)
{
    struct elf_note note;

    if (!elf_find_note(request, NOTE_OWNER, NOTE_PHYS32_ENTRY, &note) ||
        (note.size != sizeof(uint32_t) && note.size != sizeof(uint64_t)))
        return false;
    *entry = 0;
    memcpy(entry, note.data, note.size);
    return true;
}

/*
 * Linux built without Xen support does not name itself in Xen's notes, so look for its own note
 * too.
 */
static bool is_linux(const struct kernel_request *request)
{
    static const char name[] = "linux";
    struct elf_note note;

    if (elf_find_note(request, NOTE_OWNER, NOTE_GUEST_OS, &note))
        return note.size == sizeof(name) && memcmp(note.data, name, sizeof(name)) == 0;
    return elf_find_note(request, LINUX_NOTE_OWNER, LINUX_NOTE_BUILD_SALT, &note);
}

/* Linux panics over a longer command line before it has a console, and ignores further modules. */
static bool check_for_linux(const struct kernel_request *request, struct kernel_error *error)
{
    if (!kernel_check_cmdline(request, LINUX_MAX_CMDLINE, error))
        return false;
    return layout_module_count(request) <= 1 ||
           kernel_fail(error, KERNEL_BLAME_MODULES,
                       "Linux takes one initrd and no further modules: join the archives with cat");
}

/*
 * PVH is the last format tried, and accepts every ELF file, so that it can say what the file lacks.
 */
static bool pvh_plan(struct kernel_plan *plan, const struct kernel_request *request,
                     struct kernel_error *error)
{
    struct layout layout = {0};

    if (!elf_load(&layout, request, error))
        return false;
    if (!find_entry(request, &layout.entry))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is an ELF file with neither a valid Multiboot header nor a "
                           "PVH note (Linux needs CONFIG_PVH)");
    if (is_linux(request) && !check_for_linux(request, error))
        return false;
    return layout_finish(&layout, plan, request, error);
}

static void add_modules(struct start_info *start, const struct kernel_plan *plan,
                        const struct kernel_request *request, struct info *info)
{
    unsigned count = layout_module_count(request);
    struct modlist_entry *modules = info_take(info, count * sizeof(*modules));

    start->nr_modules = count;
    start->modlist_paddr = count ? info_address_of(info, modules) : 0;
    for (unsigned i = 0; i < count; i++) {
        modules[i].paddr = plan->pieces[plan->first_module + i].address;
        modules[i].size = plan->pieces[plan->first_module + i].size;
        modules[i].cmdline_paddr = info_add_text(info, layout_module(request, i).arguments);
    }
}

static void pvh_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                        const struct kernel_machine *machine, struct info *info,
                        struct ephor_vcpu_state *state)
{
    struct start_info *start = info_take(info, sizeof(*start));
    struct kernel_padded_range *map = info_take(info, machine->range_count * sizeof(*map));

    *start = (struct start_info){
        .magic = START_INFO_MAGIC,
        .version = START_INFO_VERSION,
        .cmdline_paddr = info_add_text(info, request->cmdline),
        .rsdp_paddr = machine->rsdp_address,
        .memmap_paddr = info_address_of(info, map),
        .memmap_entries = machine->range_count,
    };
    for (unsigned i = 0; i < machine->range_count; i++)
        map[i].range = machine->ranges[i];
    add_modules(start, plan, request, info);
    state->gprs[EPHOR_RBX] = info->address;
    state->segments[EPHOR_TR].limit = TSS_LIMIT;
}

const struct kernel_format_ops pvh_format = {
    .recognise = elf_recognise,
    .plan = pvh_plan,
    .prepare = pvh_prepare,
};
