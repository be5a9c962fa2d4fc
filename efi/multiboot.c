/* The boot loader's half of Multiboot2 (version 2.0, sections 3.1 and 3.6). */
#include "efi/multiboot.h"

#include "drivers/acpi.h"
#include "ephor/boot.h"
#include "lib/multiboot2.h"
#include "lib/multiboot2_header.h"
#include "lib/string.h"

static const struct mb2_header *find_header(const uint8_t *file, size_t size)
{
    size_t end = min_u64(size, MB2_SEARCH_LENGTH);

    for (size_t at = 0; at + sizeof(struct mb2_header) <= end; at += MB2_TAG_ALIGNMENT) {
        const struct mb2_header *header = (const struct mb2_header *)(file + at);

        if (header->magic == MB2_HEADER_MAGIC && header->length <= size - at &&
            header->magic + header->architecture + header->length + header->checksum == 0)
            return header;
    }
    return NULL;
}

static const struct mb2_header_tag *find_tag(const struct mb2_header *header,
                                             enum mb2_header_tag_type type, size_t body_size)
{
    size_t size = MB2_TAG_HEAD_SIZE + body_size;

    for (size_t at = sizeof(*header); at + size <= header->length;) {
        const struct mb2_header_tag *tag = (const void *)((const uint8_t *)header + at);

        if (tag->size < MB2_TAG_HEAD_SIZE)
            break;
        if (tag->type == type && tag->size >= size)
            return tag;
        at += align_up(tag->size, MB2_TAG_ALIGNMENT);
    }
    return NULL;
}

const char *multiboot_read_header(struct multiboot_image *image, const uint8_t *file, size_t size)
{
    const struct mb2_header *header = find_header(file, size);
    const struct mb2_header_tag *addresses;
    const struct mb2_header_tag *entry;
    const struct multiboot_addresses *layout;
    size_t header_offset;

    if (!header)
        return "has no Multiboot2 header";
    addresses = find_tag(header, MB2_HEADER_ADDRESSES, sizeof(*layout));
    entry = find_tag(header, MB2_HEADER_ENTRY, sizeof(entry->entry_addr));
    if (!addresses || !entry || !find_tag(header, MB2_HEADER_RELOCATABLE, 0))
        return "is not a flat, relocatable image";
    layout = &addresses->addresses;
    header_offset = (size_t)((const uint8_t *)header - file);
    if (layout->header_addr - layout->load_addr > header_offset)
        return "has a damaged header";
    image->file_offset = header_offset - (layout->header_addr - layout->load_addr);
    image->load_size = size - image->file_offset;
    if (layout->load_end_addr) {
        if (layout->load_end_addr - layout->load_addr > image->load_size)
            return "is truncated";
        image->load_size = layout->load_end_addr - layout->load_addr;
    }
    image->memory_size = image->load_size;
    if (layout->bss_end_addr)
        image->memory_size = max_u64(image->load_size, layout->bss_end_addr - layout->load_addr);
    image->entry_offset = entry->entry_addr - layout->load_addr;
    return image->entry_offset < image->load_size ? NULL : "is truncated";
}

/* Lengthens the tag at `offset`, which is the last one. */
static void extend_tag(struct multiboot_info *info, size_t offset, const void *data, size_t size)
{
    info->overflowed |= info->size + size > info->capacity;
    if (info->overflowed)
        return;
    memcpy(info->bytes + info->size, data, size);
    info->size += size;
    ((struct mb2_tag *)(info->bytes + offset))->size = (uint32_t)(info->size - offset);
}

static size_t begin_tag(struct multiboot_info *info, enum mb2_tag_type type)
{
    struct mb2_tag tag = {.type = type};
    size_t offset = align_up(info->size, MB2_TAG_ALIGNMENT);

    info->size = offset;
    extend_tag(info, offset, &tag, sizeof(tag));
    return offset;
}

void multiboot_begin(struct multiboot_info *info, void *bytes, size_t capacity)
{
    /* The total size and a reserved word come first. */
    *info =
        (struct multiboot_info){.bytes = bytes, .capacity = capacity, .size = MB2_TAG_ALIGNMENT};
    memset(bytes, 0, capacity);
}

void multiboot_add_command_line(struct multiboot_info *info, const char *text)
{
    extend_tag(info, begin_tag(info, MB2_COMMAND_LINE), text, strlen(text) + 1);
}

void multiboot_add_loader_name(struct multiboot_info *info, const char *name)
{
    extend_tag(info, begin_tag(info, MB2_LOADER_NAME), name, strlen(name) + 1);
}

void multiboot_add_load_address(struct multiboot_info *info, uint32_t address)
{
    extend_tag(info, begin_tag(info, MB2_LOAD_ADDRESS), &address, sizeof(address));
}

void multiboot_add_module(struct multiboot_info *info, uint32_t address, uint32_t size,
                          const char *name)
{
    uint32_t bounds[] = {address, address + size};
    size_t tag = begin_tag(info, MB2_MODULE);

    extend_tag(info, tag, bounds, sizeof(bounds));
    extend_tag(info, tag, name, strlen(name) + 1);
}

void multiboot_add_framebuffer(struct multiboot_info *info,
                               const struct multiboot_screen *framebuffer)
{
    struct ephor_screen body = {
        .address = framebuffer->address,
        .pitch = framebuffer->pitch,
        .width = framebuffer->width,
        .height = framebuffer->height,
        .bits_per_pixel = framebuffer->bits_per_pixel,
        .kind = EPHOR_SCREEN_PIXELS,
    };

    for (size_t i = 0; i < ARRAY_SIZE(body.colours); i++) {
        uint32_t mask = framebuffer->masks[i];

        if (!mask)
            continue;
        body.colours[i].position = (uint8_t)__builtin_ctz(mask);
        body.colours[i].size = (uint8_t)(32 - __builtin_clz(mask) - __builtin_ctz(mask));
    }
    /* The tag ends with the colours, before the padding of the struct. */
    extend_tag(info, begin_tag(info, MB2_FRAMEBUFFER), &body,
               offsetof(struct ephor_screen, colours) + sizeof(body.colours));
}

void multiboot_add_rsdp(struct multiboot_info *info, const uint8_t *rsdp)
{
    if (rsdp[offsetof(struct acpi_rsdp, revision)] >= 2)
        extend_tag(info, begin_tag(info, MB2_NEW_RSDP), rsdp, sizeof(struct acpi_rsdp));
    else
        extend_tag(info, begin_tag(info, MB2_OLD_RSDP), rsdp, ACPI_RSDP_V1_SIZE);
}

void multiboot_add_memory(struct multiboot_info *info, uint64_t address, uint64_t size,
                          enum multiboot_memory_type type)
{
    struct mb2_memory_entry entry = {.address = address, .size = size, .type = type};

    if (!info->memory_map) {
        uint32_t entry_size_and_version[] = {sizeof(entry), 0};

        info->memory_map = begin_tag(info, MB2_MEMORY_MAP);
        extend_tag(info, info->memory_map, entry_size_and_version, sizeof(entry_size_and_version));
    } else if (!info->overflowed) {
        struct mb2_memory_entry *last = (struct mb2_memory_entry *)(info->bytes + info->size) - 1;

        if (last->type == type && last->address + last->size == address) {
            last->size += size;
            return;
        }
    }
    extend_tag(info, info->memory_map, &entry, sizeof(entry));
}

void multiboot_end(struct multiboot_info *info)
{
    begin_tag(info, MB2_END);
    *(uint32_t *)info->bytes = (uint32_t)info->size;
}
