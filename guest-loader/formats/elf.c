/* ELF executables, by the System V ABI. A 32-bit header is widened, so the rest knows one kind. */
#include "guest-loader/formats/elf.h"

#include "lib/string.h"

#define ELFMAG      "\177ELF"
#define ELFCLASS32  1
#define ELFCLASS64  2
#define ELFDATA2LSB 1
#define ET_EXEC     2
#define ET_DYN      3
#define EM_386      3
#define EM_X86_64   62
#define PT_LOAD     1
#define PT_NOTE     4

/* Far above what kernels have. They bound the time that a file can take. */
#define MAX_PROGRAM_HEADERS 64
#define MAX_NOTES           256

struct PACKED file_header {
    char magic[4];
    uint8_t class;
    uint8_t byte_order;
    uint8_t rest_of_ident[10];
    uint16_t type;
    uint16_t machine;
    uint32_t version;
    union PACKED {
        struct PACKED {
            uint32_t entry, phoff, shoff, flags;
            uint16_t ehsize, phentsize, phnum;
        } narrow;
        struct PACKED {
            uint64_t entry, phoff, shoff;
            uint32_t flags;
            uint16_t ehsize, phentsize, phnum;
        } wide;
    };
};

struct PACKED program_header32 {
    uint32_t type, offset, vaddr, paddr, filesz, memsz, flags, align;
};

struct PACKED program_header {
    uint32_t type, flags;
    uint64_t offset, vaddr, paddr, filesz, memsz, align;
};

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
    return kernel_file_has(request, 0, strlen(ELFMAG)) &&
           memcmp(request->image, ELFMAG, strlen(ELFMAG)) == 0;
}

static bool check_kind(const struct kernel_request *request, struct kernel_error *error)
{
    const struct file_header *header = request->image;

    if (!kernel_file_has(request, 0, sizeof(*header)))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    if ((header->class != ELFCLASS32 && header->class != ELFCLASS64) ||
        header->byte_order != ELFDATA2LSB ||
        (header->machine != EM_386 && header->machine != EM_X86_64))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is an ELF file, but not for x86");
    if (header->type != ET_EXEC && header->type != ET_DYN)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is an ELF file, but not a linked executable");
    return true;
}

static bool open_file(struct elf *elf, const struct kernel_request *request,
                      struct kernel_error *error)
{
    const struct file_header *header = request->image;

    if (!check_kind(request, error))
        return false;
    elf->bytes = request->image;
    elf->wide = header->class == ELFCLASS64;
    elf->entry = elf->wide ? header->wide.entry : header->narrow.entry;
    elf->table = elf->wide ? header->wide.phoff : header->narrow.phoff;
    elf->stride = elf->wide ? header->wide.phentsize : header->narrow.phentsize;
    elf->count = elf->wide ? header->wide.phnum : header->narrow.phnum;
    if (elf->count > MAX_PROGRAM_HEADERS ||
        elf->stride < (elf->wide ? sizeof(struct program_header) : sizeof(struct program_header32)))
        return kernel_damaged(error, "the size or number of its program headers is absurd");
    if (!kernel_file_has(request, elf->table, elf->count * elf->stride))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is truncated within its program headers");
    return true;
}

static struct program_header program_header_at(const struct elf *elf, unsigned index)
{
    const void *bytes = elf->bytes + elf->table + index * elf->stride;
    const struct program_header32 *narrow = bytes;

    if (elf->wide)
        return *(const struct program_header *)bytes;
    return (struct program_header){
        .type = narrow->type,
        .offset = narrow->offset,
        .vaddr = narrow->vaddr,
        .paddr = narrow->paddr,
        .filesz = narrow->filesz,
        .memsz = narrow->memsz,
        .align = narrow->align,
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
        struct program_header header = program_header_at(&elf, i);
        struct layout_segment segment = {
            .file_size = header.filesz,
            .memory_size = header.memsz,
            .address = header.paddr,
            .virtual_address = header.vaddr,
        };

        if (header.type == PT_LOAD && !layout_add(layout, request, header.offset, segment, error))
            return false;
    }
    layout->entry = physical_entry(layout, elf.entry);
    return true;
}

static bool search_notes(const uint8_t *notes, const struct program_header *header,
                         const char *owner, uint32_t type, uint64_t *value)
{
    uint64_t alignment = header->align == sizeof(uint64_t) ? sizeof(uint64_t) : sizeof(uint32_t);
    uint64_t at = 0;

    for (unsigned i = 0; i < MAX_NOTES && at + sizeof(struct note) <= header->filesz; i++) {
        const struct note *note = (const struct note *)(notes + at);
        uint64_t description = align_up(at + sizeof(*note) + note->namesz, alignment);

        if (description + note->descsz > header->filesz)
            return false;
        if (note->type == type && note->namesz == strlen(owner) + 1 &&
            memcmp(note->name, owner, note->namesz) == 0 &&
            (note->descsz == sizeof(uint32_t) || note->descsz == sizeof(uint64_t))) {
            *value = 0;
            memcpy(value, notes + description, note->descsz);
            return true;
        }
        at = align_up(description + note->descsz, alignment);
    }
    return false;
}

bool elf_find_note(const struct kernel_request *request, const char *owner, uint32_t type,
                   uint64_t *value)
{
    struct kernel_error ignored;
    struct elf elf = {0};

    if (!open_file(&elf, request, &ignored))
        return false;
    for (unsigned i = 0; i < elf.count; i++) {
        struct program_header header = program_header_at(&elf, i);

        if (header.type == PT_NOTE && kernel_file_has(request, header.offset, header.filesz) &&
            search_notes(elf.bytes + header.offset, &header, owner, type, value))
            return true;
    }
    return false;
}
