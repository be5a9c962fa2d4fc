/* Multiboot 1 (specification 0.6.96). */
#include "lib/multiboot1.h"
#include "formats/multiboot_common.h"
#include "formats/multiboot_screen.h"

/* QEMU's. The specification names none, but xv6 keeps the CS that it is given with its own GDT. */
#define CODE_SELECTOR 0x08
#define DATA_SELECTOR 0x10

static const struct multiboot_signature signature = {
    .magic = MB1_HEADER_MAGIC,
    .words = 3,
    .alignment = 4,
    .search_length = 8 * KIB,
};

static bool multiboot1_recognise(const struct kernel_request *request)
{
    uint64_t offset;

    return multiboot_find_header(request, &signature, &offset);
}

static void choose_screen(struct kernel_plan *plan, const struct kernel_request *request,
                          const struct mb1_header *header, uint64_t offset)
{
    const struct mb1_video_request *video = (const struct mb1_video_request *)(header + 1);

    if (header->flags & MB1_HEADER_VIDEO_MODE &&
        kernel_file_has(request, offset, sizeof(*header) + sizeof(*video)) &&
        video->mode_type == MB1_MODE_LINEAR)
        plan->framebuffer = multiboot_choose_mode(&request->display, video->mode);
}

static bool multiboot1_plan(struct kernel_plan *plan, const struct kernel_request *request,
                            struct kernel_error *error)
{
    const uint32_t known = MB1_HEADER_PAGE_ALIGN | MB1_HEADER_MEMORY_INFO | MB1_HEADER_VIDEO_MODE;
    const struct mb1_header *header;
    struct layout layout = {0};
    uint64_t offset;
    bool flat;

    if (!multiboot_find_header(request, &signature, &offset))
        return false;
    header = (const struct mb1_header *)((const uint8_t *)request->image + offset);
    flat = header->flags & MB1_HEADER_ADDRESSES;
    if (header->flags & MB1_HEADER_REQUIREMENTS & ~known)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel requires unknown Multiboot features: flags 0x%x",
                           header->flags & MB1_HEADER_REQUIREMENTS & ~known);
    if (flat && !kernel_file_has(request, offset, sizeof(*header)))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    if (!multiboot_load(&layout, request, offset, flat ? &header->addresses : NULL, error))
        return false;
    if (flat)
        layout.entry = header->entry_addr;
    choose_screen(plan, request, header, offset);
    return layout_finish(&layout, plan, request, error);
}

static void add_modules(struct mb1_info *boot, const struct kernel_plan *plan,
                        const struct kernel_request *request, struct info *info)
{
    unsigned count = layout_module_count(request);
    struct mb1_module *modules = info_take(info, count * sizeof(*modules));

    boot->mods_count = count;
    boot->mods_addr = info_address_of(info, modules);
    for (unsigned i = 0; i < count; i++) {
        const struct kernel_piece *piece = &plan->pieces[plan->first_module + i];

        modules[i].start = (uint32_t)piece->address;
        modules[i].end = (uint32_t)(piece->address + piece->size);
        modules[i].string = info_add_text(info, layout_module(request, i).arguments);
    }
}

static void add_memory_map(struct mb1_info *boot, const struct kernel_machine *machine,
                           struct info *info)
{
    struct mb1_map_entry *map = info_take(info, machine->range_count * sizeof(*map));

    boot->mmap_length = machine->range_count * (uint32_t)sizeof(*map);
    boot->mmap_addr = info_address_of(info, map);
    for (unsigned i = 0; i < machine->range_count; i++) {
        const struct kernel_range *range = &machine->ranges[i];

        map[i] = (struct mb1_map_entry){sizeof(*map) - sizeof(map->size), range->address,
                                        range->size, range->type};
    }
}

static void multiboot1_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                               const struct kernel_machine *machine, struct info *info,
                               struct ephor_vcpu_state *state)
{
    struct mb1_info *boot = info_take(info, sizeof(*boot));
    struct multiboot_screen screen =
        multiboot_describe_screen(&request->display, plan->framebuffer);

    boot->flags = MB1_INFO_MEMORY | MB1_INFO_CMDLINE | MB1_INFO_MODULES | MB1_INFO_MEMORY_MAP |
                  MB1_INFO_LOADER_NAME | MB1_INFO_FRAMEBUFFER;
    boot->memory = multiboot_measure_memory(machine);
    boot->cmdline = info_add_text(info, request->cmdline);
    boot->boot_loader_name = info_add_text(info, MULTIBOOT_LOADER_NAME);
    boot->framebuffer = screen.framebuffer;
    boot->colours = screen.colours;
    add_modules(boot, plan, request, info);
    add_memory_map(boot, machine, info);
    for (unsigned id = EPHOR_ES; id <= EPHOR_GS; id++)
        state->segments[id].selector = id == EPHOR_CS ? CODE_SELECTOR : DATA_SELECTOR;
    state->gprs[EPHOR_RAX] = MB1_BOOT_MAGIC;
    state->gprs[EPHOR_RBX] = info->address;
}

const struct kernel_format_ops multiboot1_format = {
    .recognise = multiboot1_recognise,
    .plan = multiboot1_plan,
    .prepare = multiboot1_prepare,
};
