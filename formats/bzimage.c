/* Linux's bzImage, entered by its 32-bit boot protocol (Documentation/arch/x86/boot.rst). */
#include "formats/format.h"

#include "lib/string.h"

#define HEADER_OFFSET       0x1f1
#define SECTOR_SIZE         512ULL
#define PARAGRAPH_SIZE      16ULL
#define DEFAULT_SETUP_SECTS 4
#define OLDEST_VERSION      0x020a /* the first to say how much memory the kernel needs */
#define LOADED_HIGH         0x01
#define LOADER_UNDEFINED    0xff
#define VIDEO_MODE_NORMAL   0xffff

/* What is placed at the start of the partition's memory. */
#define INFO_ADDRESS    0x7000
#define GDT_ADDRESS     (INFO_ADDRESS + PAGE_SIZE)
#define CMDLINE_ADDRESS (GDT_ADDRESS + PAGE_SIZE)
#define LOWEST_KERNEL   0x10000

struct PACKED setup_header {
    uint8_t setup_sects;
    uint16_t root_flags;
    uint32_t syssize;
    uint16_t ram_size;
    uint16_t vid_mode;
    uint16_t root_dev;
    uint16_t boot_flag;
    uint8_t jump_opcode;
    uint8_t jump_distance; /* from `magic` to the end of this kernel's header */
    char magic[4];
    uint16_t version;
    uint32_t realmode_swtch;
    uint16_t start_sys_seg;
    uint16_t kernel_version;
    uint8_t type_of_loader;
    uint8_t loadflags;
    uint16_t setup_move_size;
    uint32_t code32_start;
    uint32_t ramdisk_image;
    uint32_t ramdisk_size;
    uint32_t bootsect_kludge;
    uint16_t heap_end_ptr;
    uint8_t ext_loader_ver;
    uint8_t ext_loader_type;
    uint32_t cmd_line_ptr;
    uint32_t initrd_addr_max;
    uint32_t kernel_alignment;
    uint8_t relocatable_kernel;
    uint8_t min_alignment;
    uint16_t xloadflags;
    uint32_t cmdline_size;
    uint32_t hardware_subarch;
    uint64_t hardware_subarch_data;
    uint32_t payload_offset;
    uint32_t payload_length;
    uint64_t setup_data;
    uint64_t pref_address;
    uint32_t init_size;
};

/* The start of Linux's struct screen_info. */
struct PACKED text_screen {
    uint8_t cursor_and_page[6];
    uint8_t orig_video_mode;
    uint8_t orig_video_cols;
    uint16_t flags;
    uint16_t orig_video_ega_bx;
    uint16_t unused;
    uint8_t orig_video_lines;
    uint8_t orig_video_is_vga;
    uint16_t orig_video_points;
};

static const struct text_screen vga_text = {
    .orig_video_mode = 3,
    .orig_video_cols = KERNEL_TEXT_COLUMNS,
    .orig_video_ega_bx = 3, /* colour, and 256 KiB */
    .orig_video_lines = KERNEL_TEXT_ROWS,
    .orig_video_is_vga = true,
    .orig_video_points = 16,
};

/* The "zero page". */
struct PACKED boot_params {
    struct text_screen screen;
    uint8_t before_rsdp[0x70 - sizeof(struct text_screen)];
    uint64_t acpi_rsdp_addr;
    uint8_t before_entries[0x170];
    uint8_t e820_entries;
    uint8_t before_header[8];
    union PACKED {
        struct setup_header header;
        uint8_t header_bytes[0x290 - HEADER_OFFSET];
    };
    uint8_t before_table[0x40];
    struct kernel_range e820_table[KERNEL_MAX_RANGES];
};

_Static_assert(offsetof(struct boot_params, header.init_size) == 0x260, "boot protocol");
_Static_assert(offsetof(struct boot_params, e820_table) == 0x2d0, "boot protocol");

#define MAGIC_OFFSET (HEADER_OFFSET + offsetof(struct setup_header, magic))

static const struct setup_header *header_of(const struct kernel_request *request)
{
    return (const struct setup_header *)((const uint8_t *)request->image + HEADER_OFFSET);
}

static uint64_t setup_size(const struct setup_header *header)
{
    return ((header->setup_sects ? header->setup_sects : DEFAULT_SETUP_SECTS) + 1) * SECTOR_SIZE;
}

static bool bzimage_recognise(const struct kernel_request *request)
{
    return kernel_file_has(request, MAGIC_OFFSET, 4) &&
           memcmp((const uint8_t *)request->image + MAGIC_OFFSET, "HdrS", 4) == 0;
}

static bool check_header(const struct kernel_request *request, struct kernel_error *error)
{
    const struct setup_header *header = header_of(request);
    unsigned long long size = request->image_size;
    unsigned long long expected;

    if (size < HEADER_OFFSET + sizeof(*header))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is truncated within its header");
    if (header->version < OLDEST_VERSION)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is too old: its boot protocol is %u.%02u, and 2.10 (Linux "
                           "2.6.31) or later is needed",
                           header->version >> 8, header->version & 0xffU);
    if (!(header->loadflags & LOADED_HIGH))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is a zImage, not a bzImage");
    /* syssize is rounded up. */
    expected = setup_size(header) + header->syssize * PARAGRAPH_SIZE;
    if (size + PARAGRAPH_SIZE <= expected || size <= setup_size(header))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel is truncated: it has %llu of %llu bytes", size, expected);
    if (header->pref_address >= KERNEL_RAM_LIMIT ||
        (header->relocatable_kernel && !is_power_of_two(header->kernel_alignment)))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the kernel's header is damaged: its address or alignment is absurd");
    return true;
}

/* Chooses the load address, and returns the end of the memory that the kernel starts out in. */
static uint64_t place_kernel(const struct setup_header *header, struct kernel_piece *code)
{
    uint64_t span = max_u64(header->init_size, code->size);

    if (!header->relocatable_kernel) {
        /* The kernel is loaded at 1 MiB, and then moves itself to where it was linked. */
        code->address = MIB;
        return max_u64(header->pref_address, MIB) + span;
    }
    /* A kernel that is loaded below its preferred address still unpacks itself at that address. */
    code->address =
        align_up(max_u64(header->pref_address, LOWEST_KERNEL), header->kernel_alignment);
    if (code->address < MIB && code->address + span > KERNEL_LOW_RAM_END)
        code->address = align_up(MIB, header->kernel_alignment);
    return code->address + span;
}

/* The initrd goes as high as it can, out of the way of a kernel that picks a random address. */
static bool place_initrd(struct kernel_plan *plan, const struct kernel_request *request,
                         uint64_t kernel_end, struct kernel_error *error)
{
    uint64_t size = align_up(request->initrd_size, PAGE_SIZE);
    uint64_t needed = align_up(max_u64(kernel_end, MIB), PAGE_SIZE) + size;
    uint64_t limit = KERNEL_RAM_LIMIT;
    const char *subject = size ? "the kernel and initrd need" : "the kernel needs";

    if (size)
        limit = min_u64(limit, header_of(request)->initrd_addr_max + 1ULL);
    if (!kernel_check_fit(request, subject, needed, limit, error))
        return false;
    if (size) {
        plan->initrd_address =
            (uint32_t)(align_down(min_u64(limit, request->memory), PAGE_SIZE) - size);
        plan->pieces[plan->piece_count++] =
            (struct kernel_piece){request->initrd, request->initrd_size, plan->initrd_address};
    }
    return true;
}

static bool place_cmdline(struct kernel_plan *plan, const struct kernel_request *request,
                          struct kernel_error *error)
{
    size_t limit = min_u64(header_of(request)->cmdline_size, LOWEST_KERNEL - CMDLINE_ADDRESS - 1);

    if (!kernel_check_cmdline(request, limit, error))
        return false;
    plan->cmdline_address = CMDLINE_ADDRESS;
    plan->pieces[plan->piece_count++] =
        (struct kernel_piece){request->cmdline, strlen(request->cmdline) + 1, CMDLINE_ADDRESS};
    return true;
}

static bool bzimage_plan(struct kernel_plan *plan, const struct kernel_request *request,
                         struct kernel_error *error)
{
    struct kernel_piece *code = &plan->pieces[plan->piece_count++];
    uint64_t kernel_end;

    if (!check_header(request, error))
        return false;
    if (request->module_count > 0)
        return kernel_fail(error, KERNEL_BLAME_MODULES,
                           "a bzImage takes no modules, only an initrd");
    code->data = (const uint8_t *)request->image + setup_size(header_of(request));
    code->size = request->image_size - setup_size(header_of(request));
    kernel_end = place_kernel(header_of(request), code);
    plan->entry = (uint32_t)code->address;
    plan->info_address = INFO_ADDRESS;
    plan->info_size = CMDLINE_ADDRESS - INFO_ADDRESS;
    return place_cmdline(plan, request, error) && place_initrd(plan, request, kernel_end, error);
}

static void bzimage_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                            const struct kernel_machine *machine, struct info *info,
                            struct ephor_vcpu_state *state)
{
    /* The 32-bit boot protocol requires flat code at selector 0x10, and flat data at 0x18. */
    static const uint64_t gdt[] = {0, 0, 0x00cf9b000000ffff, 0x00cf93000000ffff};
    struct boot_params *params = info_take(info, GDT_ADDRESS - INFO_ADDRESS);
    size_t header_size = MAGIC_OFFSET + header_of(request)->jump_distance - HEADER_OFFSET;

    header_size = max_u64(header_size, sizeof(params->header));
    memcpy(params->header_bytes, header_of(request),
           min_u64(header_size, sizeof(params->header_bytes)));
    params->header.vid_mode = VIDEO_MODE_NORMAL;
    params->header.type_of_loader = LOADER_UNDEFINED;
    params->header.code32_start = plan->entry;
    params->header.ramdisk_image = plan->initrd_address;
    params->header.ramdisk_size = (uint32_t)request->initrd_size;
    params->header.cmd_line_ptr = plan->cmdline_address;
    params->header.setup_data = 0;
    if (request->display.size)
        params->screen = vga_text;
    params->acpi_rsdp_addr = machine->rsdp_address;
    params->e820_entries = (uint8_t)machine->range_count;
    memcpy(params->e820_table, machine->ranges, machine->range_count * sizeof(*machine->ranges));

    memcpy(info_take(info, sizeof(gdt)), gdt, sizeof(gdt));
    state->segments[EPHOR_GDTR].base = GDT_ADDRESS;
    state->segments[EPHOR_GDTR].limit = sizeof(gdt) - 1;
    state->gprs[EPHOR_RSI] = INFO_ADDRESS;
}

const struct kernel_format_ops bzimage_format = {
    .recognise = bzimage_recognise,
    .plan = bzimage_plan,
    .prepare = bzimage_prepare,
};
