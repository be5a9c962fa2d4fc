/* What the two versions of Multiboot share: finding the header, address fields, memory sizes. */
#include "formats/multiboot_common.h"

#include "formats/elf.h"
#include "lib/string.h"

static uint32_t word_at(const struct kernel_request *request, uint64_t offset)
{
    uint32_t word;

    memcpy(&word, (const uint8_t *)request->image + offset, sizeof(word));
    return word;
}

bool multiboot_find_header(const struct kernel_request *request,
                           const struct multiboot_signature *signature, uint64_t *offset)
{
    uint64_t end = min_u64(request->image_size, signature->search_length);

    for (uint64_t at = 0; at + signature->words * sizeof(uint32_t) <= end;
         at += signature->alignment) {
        uint32_t sum = 0;

        if (word_at(request, at) != signature->magic)
            continue;
        for (unsigned i = 0; i < signature->words; i++)
            sum += word_at(request, at + i * sizeof(uint32_t));
        if (sum == 0) {
            *offset = at;
            return true;
        }
    }
    return false;
}

static bool load_by_addresses(struct layout *layout, const struct kernel_request *request,
                              uint64_t header_offset, const struct multiboot_addresses *fields,
                              struct kernel_error *error)
{
    uint64_t start = fields->load_addr;
    uint64_t before_header = fields->header_addr - start;
    uint64_t offset = header_offset - before_header;
    uint64_t load_end = fields->load_end_addr ?: start + request->image_size - offset;
    uint64_t bss_end = fields->bss_end_addr ?: load_end;
    struct layout_segment segment = {
        .file_size = load_end - start,
        .memory_size = bss_end - start,
        .address = start,
    };

    if (before_header > header_offset || load_end < start || bss_end < load_end)
        return kernel_damaged(error, "the addresses in its Multiboot header contradict each other");
    return layout_add(layout, request, offset, segment, error);
}

bool multiboot_load(struct layout *layout, const struct kernel_request *request,
                    uint64_t header_offset, const struct multiboot_addresses *addresses,
                    struct kernel_error *error)
{
    if (addresses)
        return load_by_addresses(layout, request, header_offset, addresses, error);
    if (!elf_recognise(request))
        return kernel_damaged(error, "it is not ELF, and its Multiboot header has no addresses");
    return elf_load(layout, request, error);
}

struct multiboot_memory multiboot_measure_memory(const struct kernel_machine *machine)
{
    struct multiboot_memory memory = {0};

    for (unsigned i = 0; i < machine->range_count; i++) {
        const struct kernel_range *range = &machine->ranges[i];

        if (range->type == KERNEL_RANGE_RAM && range->address == 0)
            memory.lower_kib = (uint32_t)(range->size / KIB);
        if (range->type == KERNEL_RANGE_RAM && range->address == MIB)
            memory.upper_kib = (uint32_t)(range->size / KIB);
    }
    return memory;
}
