/* Reads the boot information (Multiboot2 Specification 2.0, section 3.6). */
#include "hypervisor/boot/multiboot.h"

#include "drivers/acpi.h"
#include "hypervisor/memory/pages.h"

enum tag_type {
    TAG_END = 0,
    TAG_COMMAND_LINE = 1,
    TAG_MODULE = 3,
    TAG_MEMORY_MAP = 6,
    TAG_FRAMEBUFFER = 8,
    TAG_OLD_RSDP = 14,
    TAG_NEW_RSDP = 15,
};

#define MEMORY_AVAILABLE 1
#define FRAMEBUFFER_RGB  1
#define FRAMEBUFFER_TEXT 2

struct tag {
    uint32_t type;
    uint32_t size;
};

struct module_tag {
    struct tag tag;
    uint32_t start;
    uint32_t end;
    char name[];
};

struct memory_entry {
    uint64_t start;
    uint64_t size;
    uint32_t type;
};

struct memory_tag {
    struct tag tag;
    uint32_t entry_size;
    uint32_t entry_version;
    uint8_t entries[];
};

struct framebuffer_tag {
    struct tag tag;
    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits_per_pixel;
    uint8_t type;
    uint16_t reserved;
    struct {
        uint8_t position;
        uint8_t size;
    } colours[3];
};

static struct range information_range;
static struct range image_range;

void multiboot_start(uint64_t information, struct range image)
{
    const uint32_t *total_size = phys_to_virt(information);

    information_range = (struct range){information, information + *total_size};
    image_range = image;
}

struct range multiboot_range(void)
{
    return information_range;
}

/* The first tag of this type after `previous`, which may be NULL. */
static const void *find_tag(enum tag_type type, const struct tag *previous)
{
    const uint8_t *next = previous ? (const uint8_t *)previous + align_up(previous->size, 8)
                                   : phys_to_virt(information_range.start + 8);

    for (;;) {
        const struct tag *tag = (const struct tag *)next;

        if (tag->type == TAG_END)
            return NULL;
        if (tag->type == type)
            return tag;
        next += align_up(tag->size, 8);
    }
}

const char *multiboot_command_line(void)
{
    const struct tag *tag = find_tag(TAG_COMMAND_LINE, NULL);

    return tag ? (const char *)(tag + 1) : "";
}

struct ephor_screen multiboot_screen(void)
{
    const struct framebuffer_tag *tag = find_tag(TAG_FRAMEBUFFER, NULL);
    struct ephor_screen screen = {.kind = EPHOR_SCREEN_NONE};

    if (!tag || (tag->type != FRAMEBUFFER_RGB && tag->type != FRAMEBUFFER_TEXT))
        return screen;
    screen = (struct ephor_screen){
        .kind = tag->type == FRAMEBUFFER_RGB ? EPHOR_SCREEN_PIXELS : EPHOR_SCREEN_TEXT,
        .address = tag->address,
        .width = tag->width,
        .height = tag->height,
        .pitch = tag->pitch,
        .bits_per_pixel = tag->bits_per_pixel,
    };
    for (size_t i = 0; tag->type == FRAMEBUFFER_RGB && i < ARRAY_SIZE(tag->colours); i++)
        screen.white |= (uint32_t)((BIT(tag->colours[i].size) - 1) << tag->colours[i].position);
    return screen;
}

uint64_t multiboot_acpi_root(void)
{
    const struct tag *tag = find_tag(TAG_NEW_RSDP, NULL);

    if (!tag)
        tag = find_tag(TAG_OLD_RSDP, NULL);
    return tag ? acpi_root(tag + 1, tag->size - sizeof(*tag)) : 0;
}

bool multiboot_next_module(const void **cursor, struct boot_module *module)
{
    const struct module_tag *tag = find_tag(TAG_MODULE, *cursor);

    if (!tag)
        return false;
    *cursor = tag;
    *module = (struct boot_module){{tag->start, tag->end}, tag->name};
    return true;
}

static const struct memory_entry *memory_entry(size_t index)
{
    static const struct memory_tag *map;

    if (!map)
        map = find_tag(TAG_MEMORY_MAP, NULL);
    if (!map || sizeof(*map) + (index + 1) * map->entry_size > map->tag.size)
        return NULL;
    return (const struct memory_entry *)(map->entries + index * map->entry_size);
}

/* The map may be in any order, and its entries may overlap. */
static struct range available_ram(uint64_t from)
{
    struct range lowest = {UINT64_MAX, UINT64_MAX};
    const struct memory_entry *entry;

    for (size_t i = 0; (entry = memory_entry(i)); i++) {
        uint64_t start = max_u64(from, align_up(entry->start, PAGE_SIZE));
        uint64_t end = align_down(entry->start + entry->size, PAGE_SIZE);

        if (entry->type == MEMORY_AVAILABLE && start < end && start < lowest.start)
            lowest = (struct range){start, end};
    }
    return lowest;
}

/* Cuts `ram` short before `taken`, or moves its start past it. */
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
    const struct memory_entry *entry;
    struct boot_module module;
    const void *cursor = NULL;

    avoid(ram, image_range);
    avoid(ram, information_range);
    while (multiboot_next_module(&cursor, &module))
        avoid(ram, module.range);
    for (size_t i = 0; (entry = memory_entry(i)); i++) {
        if (entry->type != MEMORY_AVAILABLE)
            avoid(ram, (struct range){entry->start, entry->start + entry->size});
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
