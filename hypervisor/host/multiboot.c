/* Reads the boot information (Multiboot2 Specification 2.0, section 3.6). */
#include "hypervisor/host/multiboot.h"

#include "drivers/acpi.h"
#include "hypervisor/memory/pages.h"
#include "lib/multiboot2.h"
#include "lib/string.h"

struct memory_tag {
    struct mb2_tag tag;
    uint32_t entry_size;
    uint32_t entry_version;
    uint8_t entries[];
};

struct range multiboot_information;
struct range multiboot_image;

void multiboot_start(uint64_t information, struct range image)
{
    const uint32_t *total_size = phys_to_virt(information);

    multiboot_information = (struct range){information, information + *total_size};
    multiboot_image = image;
}

static const struct mb2_tag *next_tag(const struct mb2_tag *tag)
{
    return (const void *)((const uint8_t *)tag + align_up(tag->size, MB2_TAG_ALIGNMENT));
}

/* The first tag of this type after `previous`, which may be NULL. */
static const void *find_tag(enum mb2_tag_type type, const struct mb2_tag *previous)
{
    const struct mb2_tag *tag =
        previous ? next_tag(previous) : phys_to_virt(multiboot_information.start + 8);

    while (tag->type != type && tag->type != MB2_END)
        tag = next_tag(tag);
    return tag->type == type ? tag : NULL;
}

const char *multiboot_command_line(void)
{
    const struct mb2_tag *tag = find_tag(MB2_COMMAND_LINE, NULL);

    return tag ? (const char *)(tag + 1) : "";
}

const char *multiboot_loader_name(bool *is_uefi)
{
    const struct mb2_tag *tag = find_tag(MB2_LOADER_NAME, NULL);

    /* ephor.efi gives neither its name nor the firmware's system table. */
    *is_uefi = !tag || find_tag(MB2_EFI64_SYSTEM_TABLE, NULL);
    return tag ? (const char *)(tag + 1) : "ephor.efi";
}

struct ephor_screen multiboot_screen(void)
{
    const struct mb2_tag *tag = find_tag(MB2_FRAMEBUFFER, NULL);
    struct ephor_screen screen = {0}; /* the tag of a text screen ends before the colours */

    if (tag)
        memcpy(&screen, tag + 1, min_u64(tag->size - sizeof(*tag), sizeof(screen)));
    if (screen.kind != EPHOR_SCREEN_PIXELS && screen.kind != EPHOR_SCREEN_TEXT)
        return (struct ephor_screen){.kind = EPHOR_SCREEN_NONE};
    return screen;
}

uint64_t multiboot_acpi_root(void)
{
    const struct mb2_tag *tag = find_tag(MB2_NEW_RSDP, NULL);

    if (!tag)
        tag = find_tag(MB2_OLD_RSDP, NULL);
    return tag ? acpi_root(tag + 1, tag->size - sizeof(*tag)) : 0;
}

bool multiboot_next_module(struct boot_module *module)
{
    const struct mb2_tag *tag = find_tag(MB2_MODULE, module->tag);
    const struct mb2_module *body = tag ? (const void *)(tag + 1) : NULL;

    if (body)
        *module = (struct boot_module){{body->start, body->end}, body->string, tag};
    return body != NULL;
}

static const struct mb2_memory_entry *memory_entry(size_t index)
{
    static const struct memory_tag *map;

    if (!map)
        map = find_tag(MB2_MEMORY_MAP, NULL);
    if (!map || sizeof(*map) + (index + 1) * map->entry_size > map->tag.size)
        return NULL;
    return (const struct mb2_memory_entry *)(map->entries + index * map->entry_size);
}

/* The map may be in any order, and its entries may overlap. */
static struct range available_ram(uint64_t from)
{
    struct range lowest = {UINT64_MAX, UINT64_MAX};
    const struct mb2_memory_entry *entry;

    for (size_t i = 0; (entry = memory_entry(i)); i++) {
        uint64_t start = max_u64(from, align_up(entry->address, PAGE_SIZE));
        uint64_t end = align_down(entry->address + entry->size, PAGE_SIZE);

        if (entry->type == MB2_MEMORY_AVAILABLE && start < end && start < lowest.start)
            lowest = (struct range){start, end};
    }
    return lowest;
}

/* Takes `taken` out of `ram`: cuts `ram` short before it, or else moves the start past it. */
static void avoid(struct range *ram, struct range taken)
{
    uint64_t start = align_down(taken.start, PAGE_SIZE);
    uint64_t end = align_up(taken.end, PAGE_SIZE);

    if (start >= ram->end || end <= ram->start || start == end)
        return;
    if (start > ram->start)
        ram->end = start;
    else
        ram->start = min_u64(end, ram->end);
}

static void avoid_all_taken(struct range *ram)
{
    const struct mb2_memory_entry *entry;

    avoid(ram, multiboot_image);
    avoid(ram, multiboot_information);
    for (struct boot_module module = {0}; multiboot_next_module(&module);)
        avoid(ram, module.range);
    for (size_t i = 0; (entry = memory_entry(i)); i++) {
        if (entry->type != MB2_MEMORY_AVAILABLE)
            avoid(ram, (struct range){entry->address, entry->address + entry->size});
    }
}

struct range multiboot_free_ram(uint64_t from)
{
    for (;;) {
        struct range ram = available_ram(from);

        if (ram.start == ram.end)
            return ram;
        avoid_all_taken(&ram);
        if (ram.start < ram.end)
            return ram;
        from = ram.end;
    }
}
