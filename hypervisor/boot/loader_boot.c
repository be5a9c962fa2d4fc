/* Builds the loader's partition (include/ephor/boot.h). */
#include "hypervisor/assign/devices.h"
#include "hypervisor/boot/boot.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/model/model.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/vcpu_state.h"

/* The loader's memory, and the address in it at which the next data goes. */
static struct guest_memory *memory;
static uint64_t next = EPHOR_LOADER_BASE;

static NORETURN void out_of_memory(void)
{
    refuse_to_start("the machine has too little memory for the loader");
}

static const struct ephor_loader_header *header_of(const struct boot_module *module)
{
    const struct ephor_loader_header *header = phys_to_virt(module->range.start);

    if (module->range.end - module->range.start < sizeof(*header))
        return NULL;
    return header->magic == EPHOR_LOADER_MAGIC ? header : NULL;
}

static const struct ephor_loader_header *find_loader(void)
{
    const struct ephor_loader_header *header = NULL;
    struct boot_module module = {0};

    while (!header && multiboot_next_module(&module))
        header = header_of(&module);
    if (!header)
        refuse_to_start("no loader: none of the boot modules is loader.bin");
    if (header->version != EPHOR_LOADER_VERSION)
        refuse_to_start("the loader is for interface version %u, not %u", header->version,
                        EPHOR_LOADER_VERSION);
    if (header->file_size > module.range.end - module.range.start)
        refuse_to_start("the loader is truncated: it has %lu of its %u bytes",
                        module.range.end - module.range.start, header->file_size);
    return header;
}

static void grow_to(uint64_t end)
{
    while (memory->size < end) {
        if (guest_memory_add(memory, memory->size, align_up(end, PAGE_SIZE) - memory->size) < 0)
            out_of_memory();
    }
}

/* Returns the address of room for `size` bytes, and copies `data` there unless it is NULL. */
static uint64_t append(const void *data, size_t size)
{
    uint64_t gpa = align_up(next, 8);

    next = gpa + size;
    grow_to(next);
    if (data)
        guest_memory_write(memory, gpa, data, size);
    return gpa;
}

static uint64_t append_text(const char *text)
{
    return append(text, strlen(text) + 1);
}

static void share_module(struct ephor_boot_info *info, const struct boot_module *module)
{
    uint64_t start = align_down(module->range.start, PAGE_SIZE);
    struct ephor_module entry = {
        .address = EPHOR_HOST_WINDOW + module->range.start,
        .size = module->range.end - module->range.start,
        .name = append_text(module->name),
    };

    if (!pagetable_map(&memory->table, EPHOR_HOST_WINDOW + start, start,
                       align_up(module->range.end, PAGE_SIZE) - start,
                       backend.nested.read_only | GUEST_IN_DIRECT_MAP))
        out_of_memory();
    guest_memory_write(memory, info->modules + info->module_count++ * sizeof(entry), &entry,
                       sizeof(entry));
}

static void share_modules(struct ephor_boot_info *info)
{
    size_t count = 0;

    for (struct boot_module module = {0}; multiboot_next_module(&module);)
        count++;
    info->modules = append(NULL, count * sizeof(struct ephor_module));
    for (struct boot_module module = {0}; multiboot_next_module(&module);) {
        if (!header_of(&module) && !parse_is_word(module.name, EPHOR_MICROCODE_MODULE))
            share_module(info, &module);
    }
}

static uint64_t append_boot_info(void)
{
    uint64_t gpa = append(NULL, sizeof(struct ephor_boot_info));
    struct ephor_boot_info info = {
        .total_memory = pages_total_bytes(),
        .tsc_hz = clock_hz,
        .command_line = append_text(multiboot_command_line()),
        .cpu_count = cpu_count,
        .address_bits = offer.address_bits,
        .acpi_root = multiboot_acpi_root(),
        .screen = multiboot_screen(),
    };

    format(info.back_end, sizeof(info.back_end), "%s", backend.name);
    console_describe(&info);
    info.flags |= backend.scales_tsc ? EPHOR_BOOT_SCALES_TSC : 0;
    share_modules(&info);
    info.ram_end = memory->size;
    info.log_shown = log_hand_over();
    guest_memory_write(memory, gpa, &info, sizeof(info));
    return gpa;
}

void loader_start(void)
{
    const struct ephor_loader_header *header = find_loader();
    struct ephor_vcpu_state state;
    struct partition *loader;

    ports_start();
    if (partition_create(1, 0) != EPHOR_LOADER_ID)
        out_of_memory();
    loader = partition_find(EPHOR_LOADER_ID);
    if (!model_create_sandbox(loader))
        out_of_memory();
    /* The shell must answer however busy the guests are. */
    loader->schedule = (struct ephor_schedule){.weight = EPHOR_MAX_WEIGHT};
    cpuset_add(&loader->schedule.cpus, 0);

    memory = &loader->memory;
    grow_to(header->memory_end);
    append(header, header->file_size);
    next = memory->size;
    vcpu_state_protected_mode(&state, header->entry);
    state.gprs[EPHOR_RBX] = append_boot_info();
    selftest_spoil(&state);
    partition_start(loader, &state, 0, false);
}
