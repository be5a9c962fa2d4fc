/* Multiboot 1 (specification 0.6.96). */
#include "guest-loader/formats/multiboot_common.h"

#define HEADER_MAGIC 0x1badb002
#define LOADER_MAGIC 0x2badb002

/* A loader must refuse a kernel with any of the low 16 flags that it does not know. */
#define HEADER_REQUIREMENTS 0xffffU
#define HEADER_PAGE_ALIGN   BIT(0)
#define HEADER_MEMORY_INFO  BIT(1)
#define HEADER_VIDEO_MODE   BIT(2)
#define HEADER_ADDRESSES    BIT(16)

#define INFO_MEMORY      BIT(0)
#define INFO_CMDLINE     BIT(2)
#define INFO_MODULES     BIT(3)
#define INFO_MEMORY_MAP  BIT(6)
#define INFO_LOADER_NAME BIT(9)
#define INFO_FRAMEBUFFER BIT(12)

struct PACKED header {
    uint32_t magic;
    uint32_t flags;
    uint32_t checksum;
    struct multiboot_addresses addresses; /* this and the next only with HEADER_ADDRESSES */
    uint32_t entry_addr;
};

struct PACKED boot_information {
    uint32_t flags;
    struct multiboot_memory memory;
    uint32_t boot_device;
    uint32_t cmdline;
    uint32_t mods_count;
    uint32_t mods_addr;
    uint32_t syms[4];
    uint32_t mmap_length;
    uint32_t mmap_addr;
    uint32_t drives_length;
    uint32_t drives_addr;
    uint32_t config_table;
    uint32_t boot_loader_name;
    uint32_t apm_table;
    uint8_t vbe[16];
    struct multiboot_framebuffer framebuffer;
    uint32_t rest_of_color_info;
};

struct PACKED module {
    uint32_t start;
    uint32_t end;
    uint32_t string;
    uint32_t reserved;
};

struct PACKED map_entry {
    uint32_t size; /* of the rest */
    struct kernel_range range;
};

static const struct multiboot_signature signature = {
    .magic = HEADER_MAGIC,
    .words = 3,
    .alignment = 4,
    .search_length = 8 * KIB,
};

static bool multiboot1_recognise(const struct kernel_request *request)
{
    uint64_t offset;

    return multiboot_find_header(request, &signature, &offset);
}

static bool multiboot1_plan(struct kernel_plan *plan, const struct kernel_request *request,
                            struct kernel_error *error)
{
    const uint32_t known = HEADER_PAGE_ALIGN | HEADER_MEMORY_INFO | HEADER_VIDEO_MODE;
    const struct header *header;
    struct layout layout = {0};
    uint64_t offset;
    bool flat;

    if (!multiboot_find_header(request, &signature, &offset))
        return false;
    header = (const struct header *)((const uint8_t *)request->image + offset);
    flat = header->flags & HEADER_ADDRESSES;
    if (header->flags & HEADER_REQUIREMENTS & ~known)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel requires unknown Multiboot features: flags 0x%x",
                           header->flags & HEADER_REQUIREMENTS & ~known);
    if (flat && !kernel_file_has(request, offset, sizeof(*header)))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    if (!multiboot_load(&layout, request, offset, flat ? &header->addresses : NULL, error))
        return false;
    if (flat)
        layout.entry = header->entry_addr;
    return layout_finish(&layout, plan, request, error);
}

static void add_modules(struct boot_information *boot, const struct kernel_plan *plan,
                        const struct kernel_request *request, struct info *info)
{
    unsigned count = layout_module_count(request);
    struct module *modules = info_take(info, count * sizeof(*modules));

    boot->mods_count = count;
    boot->mods_addr = info_address_of(info, modules);
    for (unsigned i = 0; i < count; i++) {
        const struct kernel_piece *piece = &plan->pieces[plan->first_module + i];

        modules[i].start = (uint32_t)piece->address;
        modules[i].end = (uint32_t)(piece->address + piece->size);
        modules[i].string = info_add_text(info, layout_module(request, i).arguments);
    }
}

static void add_memory_map(struct boot_information *boot, const struct kernel_machine *machine,
                           struct info *info)
{
    struct map_entry *map = info_take(info, machine->range_count * sizeof(*map));

    boot->mmap_length = machine->range_count * (uint32_t)sizeof(*map);
    boot->mmap_addr = info_address_of(info, map);
    for (unsigned i = 0; i < machine->range_count; i++)
        map[i] = (struct map_entry){sizeof(map->range), machine->ranges[i]};
}

static void multiboot1_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                               const struct kernel_machine *machine, struct info *info,
                               struct ephor_vcpu_state *state)
{
    struct boot_information *boot = info_take(info, sizeof(*boot));

    boot->flags = INFO_MEMORY | INFO_CMDLINE | INFO_MODULES | INFO_MEMORY_MAP | INFO_LOADER_NAME |
                  INFO_FRAMEBUFFER;
    boot->memory = multiboot_measure_memory(machine);
    boot->cmdline = info_add_text(info, request->cmdline);
    boot->boot_loader_name = info_add_text(info, MULTIBOOT_LOADER_NAME);
    boot->framebuffer = multiboot_text_screen;
    add_modules(boot, plan, request, info);
    add_memory_map(boot, machine, info);
    state->gprs[EPHOR_RAX] = LOADER_MAGIC;
    state->gprs[EPHOR_RBX] = info->address;
}

const struct kernel_format_ops multiboot1_format = {
    .recognise = multiboot1_recognise,
    .plan = multiboot1_plan,
    .prepare = multiboot1_prepare,
};
