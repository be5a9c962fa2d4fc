/* ELF executables, by the System V ABI. A 32-bit header is widened, so the rest knows one kind. */
#include "formats/elf.h"

#include "lib/elf_bits.h"
#include "lib/string.h"

/* Far more than kernels have. These limits bound the time spent on a hostile file. */
#define MAX_PROGRAM_HEADERS 64
#define MAX_NOTES           256

struct PACKED note {
    uint32_t namesz, descsz, type;
    char name[];
};

/* A file whose program headers are known to lie within it. */
struct elf {
    const uint8_t *bytes;
    bool wide;
    uint64_t entry;
    uint64_t table;
    uint64_t stride;
    unsigned count;
};

bool elf_recognise(const struct kernel_request *request)
{
    return kernel_file_has(request, 0, strlen(ELF_MAGIC)) &&
           memcmp(request->image, ELF_MAGIC, strlen(ELF_MAGIC)) == 0;
}

static bool check_kind(const struct kernel_request *request, struct kernel_error *error)
{
    const struct elf_header *header = request->image;

    if (!kernel_file_has(request, 0, sizeof(*header)))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    if ((header->identity[ELF_EI_CLASS] != ELF_CLASS32 &&
         header->identity[ELF_EI_CLASS] != ELF_CLASS64) ||
        header->identity[ELF_EI_DATA] != ELF_DATA2LSB ||
        (header->machine != ELF_EM_386 && header->machine != ELF_EM_X86_64))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is an ELF file, but not for x86");
    if (header->type != ELF_ET_EXEC && header->type != ELF_ET_DYN)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is an ELF file, but not a linked executable");
    return true;
}

static bool open_file(struct elf *elf, const struct kernel_request *request,
                      struct kernel_error *error)
{
    const struct elf_header *wide = request->image;
    const struct elf_header32 *narrow = request->image;

    if (!check_kind(request, error))
        return false;
    elf->bytes = request->image;
    elf->wide = wide->identity[ELF_EI_CLASS] == ELF_CLASS64;
    elf->entry = elf->wide ? wide->entry : narrow->entry;
    elf->table = elf->wide ? wide->segments_offset : narrow->segments_offset;
    elf->stride = elf->wide ? wide->segment_size : narrow->segment_size;
    elf->count = elf->wide ? wide->segment_count : narrow->segment_count;
    if (elf->count > MAX_PROGRAM_HEADERS ||
        elf->stride < (elf->wide ? sizeof(struct elf_segment) : sizeof(struct elf_segment32)))
        return kernel_damaged(error, "the size or number of its program headers is absurd");
    if (!kernel_file_has(request, elf->table, elf->count * elf->stride))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is truncated within its program headers");
    return true;
}

static struct elf_segment program_header_at(const struct elf *elf, unsigned index)
{
    const void *bytes = elf->bytes + elf->table + index * elf->stride;
    const struct elf_segment32 *narrow = bytes;

    if (elf->wide)
        return *(const struct elf_segment *)bytes;
    return (struct elf_segment){
        .type = narrow->type,
        .offset = narrow->offset,
        .address = narrow->address,
        .physical_address = narrow->physical_address,
        .file_size = narrow->file_size,
        .memory_size = narrow->memory_size,
        .alignment = narrow->alignment,
    };
}

/* The entry is a virtual address, but kernels that start unpaged often give a physical one. */
static uint64_t physical_entry(const struct layout *layout, uint64_t entry)
{
    for (unsigned i = 0; i < layout->segment_count; i++) {
        const struct layout_segment *segment = &layout->segments[i];

        if (entry - segment->virtual_address < segment->memory_size)
            return entry - segment->virtual_address + segment->address;
    }
    return entry;
}

bool elf_load(struct layout *layout, const struct kernel_request *request,
              struct kernel_error *error)
{
    struct elf elf = {0};

    if (!open_file(&elf, request, error))
        return false;
    for (unsigned i = 0; i < elf.count; i++) {
        struct elf_segment header = program_header_at(&elf, i);
        struct layout_segment segment = {
            .file_size = header.file_size,
            .memory_size = header.memory_size,
            .address = header.physical_address,
            .virtual_address = header.address,
        };

        if (header.type == ELF_PT_LOAD &&
            !layout_add(layout, request, header.offset, segment, error))
            return false;
    }
    layout->entry = physical_entry(layout, elf.entry);
    return true;
}

uint64_t elf_size_to_load(const struct kernel_request *request)
{
    struct kernel_error ignored;
    struct elf elf = {0};
    uint64_t end;

    if (!open_file(&elf, request, &ignored))
        return request->image_size;
    end = max_u64(sizeof(struct elf_header), elf.table + elf.count * elf.stride);
    for (unsigned i = 0; i < elf.count; i++) {
        struct elf_segment header = program_header_at(&elf, i);

        if (!kernel_file_has(request, header.offset, header.file_size))
            return request->image_size;
        end = max_u64(end, header.offset + header.file_size);
    }
    return end;
}

static bool search_notes(const uint8_t *notes, const struct elf_segment *header, const char *owner,
                         uint32_t type, struct elf_note *found)
{
    uint64_t alignment =
        header->alignment == sizeof(uint64_t) ? sizeof(uint64_t) : sizeof(uint32_t);
    uint64_t at = 0;

    for (unsigned i = 0; i < MAX_NOTES && at + sizeof(struct note) <= header->file_size; i++) {
        const struct note *note = (const struct note *)(notes + at);
        uint64_t description = align_up(at + sizeof(*note) + note->namesz, alignment);

        if (description + note->descsz > header->file_size)
            return false;
        if (note->type == type && note->namesz == strlen(owner) + 1 &&
            memcmp(note->name, owner, note->namesz) == 0) {
            *found = (struct elf_note){notes + description, note->descsz};
            return true;
        }
        at = align_up(description + note->descsz, alignment);
    }
    return false;
}

bool elf_find_note(const struct kernel_request *request, const char *owner, uint32_t type,
                   struct elf_note *found)
{
    struct kernel_error ignored;
    struct elf elf = {0};

    if (!open_file(&elf, request, &ignored))
        return false;
    for (unsigned i = 0; i < elf.count; i++) {
        struct elf_segment header = program_header_at(&elf, i);

        if (header.type == ELF_PT_NOTE &&
            kernel_file_has(request, header.offset, header.file_size) &&
            search_notes(elf.bytes + header.offset, &header, owner, type, found))
            return true;
    }
    return false;
}
