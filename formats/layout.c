/* Places a kernel's segments where they ask, and its modules and boot information around them. */
#include "formats/layout.h"

#include "lib/string.h"

/* Kernels keep the first 64 KiB for real-mode code, and may fill it before they read anything. */
#define LOWEST_INFO 0x10000

/* Enough for any format's structures, with a full memory map and every module. */
#define INFO_STRUCTURES_SIZE (2 * PAGE_SIZE)

unsigned layout_module_count(const struct kernel_request *request)
{
    return request->module_count + (request->initrd_size ? 1 : 0);
}

struct kernel_module layout_module(const struct kernel_request *request, unsigned index)
{
    if (!request->initrd_size)
        return request->modules[index];
    if (index > 0)
        return request->modules[index - 1];
    return (struct kernel_module){request->initrd, request->initrd_size, ""};
}

static uint64_t end_of(const struct layout_segment *segment)
{
    return segment->address + segment->memory_size;
}

static bool overlaps(const struct layout *layout, uint64_t address, uint64_t size)
{
    for (unsigned i = 0; i < layout->segment_count; i++) {
        if (address < end_of(&layout->segments[i]) && layout->segments[i].address < address + size)
            return true;
    }
    return false;
}

bool layout_add(struct layout *layout, const struct kernel_request *request, uint64_t offset,
                struct layout_segment segment, struct kernel_error *error)
{
    unsigned long long address = segment.address;

    if (segment.file_size > segment.memory_size)
        return kernel_damaged(error, "the segment at 0x%llx is larger in the file than in memory",
                              address);
    if (segment.memory_size == 0)
        return true;
    if (segment.file_size > 0 && !kernel_file_has(request, offset, segment.file_size))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is truncated within the segment at 0x%llx", address);
    if (address >= KERNEL_RAM_LIMIT || segment.memory_size > KERNEL_RAM_LIMIT - address)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel's segment at 0x%llx does not fit the first %lluM", address,
                           KERNEL_RAM_LIMIT / MIB);
    if (overlaps(layout, address, segment.memory_size))
        return kernel_damaged(error, "the segment at 0x%llx overlaps another", address);
    if (layout->segment_count == KERNEL_MAX_SEGMENTS)
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel has more than %u segments",
                           KERNEL_MAX_SEGMENTS);
    segment.data = segment.file_size ? (const uint8_t *)request->image + offset : NULL;
    layout->segments[layout->segment_count++] = segment;
    return true;
}

uint64_t layout_start(const struct layout *layout)
{
    uint64_t start = KERNEL_RAM_LIMIT;

    for (unsigned i = 0; i < layout->segment_count; i++)
        start = min_u64(start, layout->segments[i].address);
    return start;
}

uint64_t layout_end(const struct layout *layout)
{
    uint64_t end = 0;

    for (unsigned i = 0; i < layout->segment_count; i++)
        end = max_u64(end, end_of(&layout->segments[i]));
    return end;
}

static bool place_segments(const struct layout *layout, struct kernel_plan *plan,
                           struct kernel_error *error)
{
    if (layout->segment_count == 0)
        return kernel_damaged(error, "it has nothing to load");
    if (overlaps(layout, KERNEL_LOW_RAM_END, MIB - KERNEL_LOW_RAM_END))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel asks for memory between 0x%llx and 1M, which is the "
                           "firmware's",
                           KERNEL_LOW_RAM_END);
    if (layout->entry >= KERNEL_RAM_LIMIT || !overlaps(layout, layout->entry, 1))
        return kernel_damaged(error, "its entry point, 0x%llx, lies outside it",
                              (unsigned long long)layout->entry);
    for (unsigned i = 0; i < layout->segment_count; i++) {
        const struct layout_segment *segment = &layout->segments[i];

        plan->pieces[plan->piece_count++] =
            (struct kernel_piece){segment->data, segment->file_size, segment->address};
    }
    plan->entry = (uint32_t)layout->entry;
    plan->load_address = (uint32_t)layout_start(layout);
    return true;
}

static bool measure_info(struct kernel_plan *plan, const struct kernel_request *request,
                         struct kernel_error *error)
{
    size_t limit = KERNEL_INFO_SIZE - INFO_STRUCTURES_SIZE;
    size_t length = strlen(request->cmdline);

    for (unsigned i = 0; i < request->module_count; i++)
        length += strlen(request->modules[i].arguments);
    if (length > limit)
        return kernel_fail(error, KERNEL_BLAME_CMDLINE,
                           "the command line and the modules' arguments are too long: they have "
                           "%zu bytes, and the limit is %zu",
                           length, limit);
    plan->info_size = (uint32_t)align_up(INFO_STRUCTURES_SIZE + length, PAGE_SIZE);
    return true;
}

/* Takes whole pages from `*end` on, and at least one, so that no two things share an address. */
static uint64_t take(uint64_t *end, uint64_t size)
{
    uint64_t address = align_up(*end, PAGE_SIZE);

    size = align_up(max_u64(size, 1), PAGE_SIZE);
    if (address < MIB && address + size > KERNEL_LOW_RAM_END)
        address = MIB;
    *end = address + size;
    return address;
}

bool layout_finish(const struct layout *layout, struct kernel_plan *plan,
                   const struct kernel_request *request, struct kernel_error *error)
{
    unsigned module_count = layout_module_count(request);
    uint64_t end;

    if (!place_segments(layout, plan, error) || !measure_info(plan, request, error))
        return false;
    end = max_u64(layout_end(layout), LOWEST_INFO + plan->info_size);
    plan->info_address = LOWEST_INFO;
    if (overlaps(layout, LOWEST_INFO, plan->info_size))
        plan->info_address = (uint32_t)take(&end, plan->info_size);

    plan->first_module = plan->piece_count;
    for (unsigned i = 0; i < module_count; i++) {
        struct kernel_module module = layout_module(request, i);

        plan->pieces[plan->piece_count++] =
            (struct kernel_piece){module.data, module.size, take(&end, module.size)};
    }
    return kernel_check_fit(request,
                            module_count ? "the kernel and its modules need" : "the kernel needs",
                            end, KERNEL_RAM_LIMIT, error);
}
