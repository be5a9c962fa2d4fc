/* Multiboot 2 (specification 2.0), entered as from a BIOS. */
#include "lib/multiboot2.h"

#include "formats/multiboot_common.h"
#include "formats/multiboot_screen.h"
#include "lib/multiboot2_header.h"

struct info_memory_map {
    uint32_t entry_size;
    uint32_t entry_version;
    struct kernel_padded_range entries[];
};

static const struct multiboot_signature signature = {
    .magic = MB2_HEADER_MAGIC,
    .words = 4,
    .alignment = MB2_TAG_ALIGNMENT,
    .search_length = MB2_SEARCH_LENGTH,
};

static bool multiboot2_recognise(const struct kernel_request *request)
{
    uint64_t offset;

    return multiboot_find_header(request, &signature, &offset);
}

/*
 * A boot loader must understand each requested tag, but need not supply it (Multiboot2, "Multiboot2
 * information request").
 */
static bool check_requests(const struct mb2_header_tag *tag, struct kernel_error *error)
{
    for (size_t at = MB2_TAG_HEAD_SIZE; at + sizeof(uint32_t) <= tag->size;
         at += sizeof(uint32_t)) {
        uint32_t type;

        memcpy(&type, (const uint8_t *)tag + at, sizeof(type));
        if (type >= MB2_TAG_TYPES)
            return kernel_fail(error, KERNEL_BLAME_IMAGE,
                               "the kernel requires unknown Multiboot 2 information: type %u",
                               type);
    }
    return true;
}

static bool check_tag(const struct mb2_header_tag *tag, uint64_t room, struct kernel_error *error)
{
    static const uint8_t body_sizes[MB2_HEADER_TAG_TYPES] = {
        [MB2_HEADER_ADDRESSES] = sizeof(tag->addresses),
        [MB2_HEADER_ENTRY] = sizeof(tag->entry_addr),
        [MB2_HEADER_RELOCATABLE] = sizeof(tag->relocation),
    };
    bool known = tag->type < MB2_HEADER_TAG_TYPES;
    size_t least = MB2_TAG_HEAD_SIZE;

    if (known)
        least += body_sizes[tag->type];
    if (tag->size > room || tag->size < least)
        return kernel_damaged(error, "its Multiboot 2 tag %u has an absurd size", tag->type);
    if (tag->flags & MB2_TAG_OPTIONAL)
        return true;
    if (!known)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel requires an unknown Multiboot 2 feature: tag %u", tag->type);
    return tag->type != MB2_HEADER_REQUESTS || check_requests(tag, error);
}

/* Finds the last tag of each known type. */
static bool read_tags(const struct mb2_header_tag *tags[MB2_HEADER_TAG_TYPES],
                      const struct kernel_request *request, uint64_t offset,
                      struct kernel_error *error)
{
    const uint8_t *bytes = (const uint8_t *)request->image + offset;
    const struct mb2_header *header = (const struct mb2_header *)bytes;

    if (header->architecture != MB2_ARCHITECTURE_I386)
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is Multiboot 2, but not for x86");
    if (offset + header->length > MB2_SEARCH_LENGTH)
        return kernel_damaged(error, "its Multiboot 2 header ends beyond the first 32K");
    if (!kernel_file_has(request, offset, header->length))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    for (uint64_t at = sizeof(*header); at + MB2_TAG_HEAD_SIZE <= header->length;) {
        const struct mb2_header_tag *tag = (const struct mb2_header_tag *)(bytes + at);

        if (tag->type == MB2_HEADER_END)
            break;
        if (!check_tag(tag, header->length - at, error))
            return false;
        if (tag->type < MB2_HEADER_TAG_TYPES)
            tags[tag->type] = tag;
        at += align_up(tag->size, MB2_TAG_ALIGNMENT);
    }
    return true;
}

static bool load(struct layout *layout, const struct kernel_request *request, uint64_t offset,
                 const struct mb2_header_tag *tags[MB2_HEADER_TAG_TYPES],
                 struct kernel_error *error)
{
    struct multiboot_addresses addresses;

    if (!tags[MB2_HEADER_ADDRESSES])
        return multiboot_load(layout, request, offset, NULL, error);
    if (!tags[MB2_HEADER_ENTRY])
        return kernel_damaged(error, "its Multiboot 2 header has addresses, but no entry point");
    addresses = tags[MB2_HEADER_ADDRESSES]->addresses;
    if (addresses.load_addr == MB2_FROM_FILE_START)
        addresses.load_addr = addresses.header_addr - (uint32_t)offset;
    return multiboot_load(layout, request, offset, &addresses, error);
}

/* Moves the kernel to the lowest address from 1 MiB on that it accepts. */
static bool relocate(struct layout *layout, const struct mb2_relocation *wish,
                     struct kernel_error *error)
{
    uint64_t alignment = max_u64(wish->align, PAGE_SIZE);
    uint64_t start = align_up(max_u64(wish->min_addr, MIB), alignment);
    uint64_t distance = start - layout_start(layout);

    if (alignment & (alignment - 1) ||
        layout_end(layout) + distance > min_u64(wish->max_addr + 1ULL, KERNEL_RAM_LIMIT))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel accepts no address between 1M and %lluM",
                           KERNEL_RAM_LIMIT / MIB);
    for (unsigned i = 0; i < layout->segment_count; i++)
        layout->segments[i].address += distance;
    layout->entry += distance;
    return true;
}

static bool multiboot2_plan(struct kernel_plan *plan, const struct kernel_request *request,
                            struct kernel_error *error)
{
    const struct mb2_header_tag *tags[MB2_HEADER_TAG_TYPES] = {0};
    struct layout layout = {0};
    uint64_t offset;

    if (!multiboot_find_header(request, &signature, &offset) ||
        !read_tags(tags, request, offset, error) || !load(&layout, request, offset, tags, error))
        return false;
    if (tags[MB2_HEADER_ENTRY])
        layout.entry = tags[MB2_HEADER_ENTRY]->entry_addr;
    if (tags[MB2_HEADER_RELOCATABLE] && layout.segment_count > 0 &&
        !relocate(&layout, &tags[MB2_HEADER_RELOCATABLE]->relocation, error))
        return false;
    if (tags[MB2_HEADER_FRAMEBUFFER] && tags[MB2_HEADER_FRAMEBUFFER]->size >=
                                            MB2_TAG_HEAD_SIZE + sizeof(struct multiboot_video_mode))
        plan->framebuffer =
            multiboot_choose_mode(&request->display, tags[MB2_HEADER_FRAMEBUFFER]->video_mode);
    return layout_finish(&layout, plan, request, error);
}

/* Returns the tag's body. */
static void *add_tag(struct info *info, enum mb2_tag_type type, size_t size)
{
    struct mb2_tag *tag = info_take(info, sizeof(*tag) + size);

    *tag = (struct mb2_tag){type, (uint32_t)(sizeof(*tag) + size)};
    return tag + 1;
}

static void add_copy(struct info *info, enum mb2_tag_type type, const void *body, size_t size)
{
    memcpy(add_tag(info, type, size), body, size);
}

static void add_module(struct info *info, const struct kernel_piece *piece, const char *arguments)
{
    size_t size = strlen(arguments) + 1;
    struct mb2_module *module = add_tag(info, MB2_MODULE, sizeof(*module) + size);

    module->start = (uint32_t)piece->address;
    module->end = (uint32_t)(piece->address + piece->size);
    memcpy(module->string, arguments, size);
}

static void add_machine(struct info *info, const struct kernel_machine *machine)
{
    struct multiboot_memory memory = multiboot_measure_memory(machine);
    struct info_memory_map *map =
        add_tag(info, MB2_MEMORY_MAP, sizeof(*map) + machine->range_count * sizeof(*map->entries));

    map->entry_size = sizeof(*map->entries);
    for (unsigned i = 0; i < machine->range_count; i++)
        map->entries[i].range = machine->ranges[i];
    add_copy(info, MB2_MEMORY, &memory, sizeof(memory));
    add_copy(info, MB2_OLD_RSDP, machine->rsdp, KERNEL_OLD_RSDP_SIZE);
    add_copy(info, MB2_NEW_RSDP, machine->rsdp, KERNEL_RSDP_SIZE);
}

static void multiboot2_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                               const struct kernel_machine *machine, struct info *info,
                               struct ephor_vcpu_state *state)
{
    uint32_t *total_size = info_take(info, 2 * sizeof(*total_size));
    struct multiboot_screen screen =
        multiboot_describe_screen(&request->display, plan->framebuffer);

    add_copy(info, MB2_LOAD_ADDRESS, &plan->load_address, sizeof(plan->load_address));
    add_copy(info, MB2_COMMAND_LINE, request->cmdline, strlen(request->cmdline) + 1);
    add_copy(info, MB2_LOADER_NAME, MULTIBOOT_LOADER_NAME, sizeof(MULTIBOOT_LOADER_NAME));
    for (unsigned i = 0; i < layout_module_count(request); i++)
        add_module(info, &plan->pieces[plan->first_module + i],
                   layout_module(request, i).arguments);
    add_machine(info, machine);
    add_copy(info, MB2_FRAMEBUFFER, &screen,
             plan->framebuffer.width ? sizeof(screen) : sizeof(screen.framebuffer));
    add_tag(info, MB2_END, 0);
    *total_size = info->used;
    state->gprs[EPHOR_RAX] = MB2_BOOT_MAGIC;
    state->gprs[EPHOR_RBX] = info->address;
}

const struct kernel_format_ops multiboot2_format = {
    .recognise = multiboot2_recognise,
    .plan = multiboot2_plan,
    .prepare = multiboot2_prepare,
};
