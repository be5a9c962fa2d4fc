/* The hypervisor's own address space. No page in it is both writable and executable. */
#include "hypervisor/host/host.h"

#include "hypervisor/host/features.h"
#include "hypervisor/memory/pagetable.h"
#include "hypervisor/upcalls.h"
#include "lib/string.h"
#include "lib/x86.h"

/* Firmware goes on using the first MiB, and entry.asm has mapped only the first 4 GiB. */
#define LOWEST_RAM    MIB
#define EARLY_MAP_END (4 * GIB)

uint64_t host_root;

static struct pagetable table;

uint64_t host_image_address(const void *pointer)
{
    return multiboot_image.start + ((uintptr_t)pointer - (uintptr_t)image_start);
}

uint64_t host_read_word(uint64_t hpa)
{
    hpa = align_down(hpa, sizeof(uint64_t));
    if (hpa >= multiboot_image.start && hpa < multiboot_image.end)
        return *(const uint64_t *)(image_start + (hpa - multiboot_image.start));
    return *(const uint64_t *)phys_to_virt(hpa);
}

static NORETURN void out_of_memory(void)
{
    refuse_to_start("the machine has too little memory");
}

/* Maps every page that the range touches. */
static void map(uintptr_t address, uint64_t hpa, uint64_t size, uint64_t bits)
{
    uint64_t offset = hpa % PAGE_SIZE;

    if (!pagetable_map(&table, address - offset, hpa - offset, align_up(size + offset, PAGE_SIZE),
                       bits))
        out_of_memory();
}

static void map_direct(struct range range, uint64_t bits)
{
    map((uintptr_t)phys_to_virt(range.start), range.start, range.end - range.start, bits);
}

static void map_section(const char *start, const char *end, uint64_t bits)
{
    map((uintptr_t)start, host_image_address(start), (uint64_t)(end - start), bits);
}

/* Moves `*ram` on to the next stretch of free RAM. */
static bool next_ram(struct range *ram)
{
    *ram = multiboot_free_ram(ram->end);
    return ram->start < ram->end;
}

static struct range place_bitmap(void)
{
    uint64_t top = 0;
    uint64_t size;

    for (struct range ram = {.end = LOWEST_RAM}; next_ram(&ram);)
        top = ram.end;
    size = align_up(top / PAGE_SIZE / 8 + 1, PAGE_SIZE);
    for (struct range ram = {.end = LOWEST_RAM}; next_ram(&ram);) {
        if (ram.start + size <= min_u64(ram.end, EARLY_MAP_END))
            return (struct range){ram.start, ram.start + size};
    }
    out_of_memory();
}

static void start_allocator(void)
{
    struct range bitmap = place_bitmap();

    pages_start(memset(phys_to_virt(bitmap.start), 0, bitmap.end - bitmap.start));
    for (struct range ram = {.end = LOWEST_RAM}; next_ram(&ram);) {
        uint64_t start = ram.start == bitmap.start ? bitmap.end : ram.start;

        pages_add(start, ram.end - start);
    }
}

void host_start_memory(void)
{
    start_allocator();
    if (!pagetable_create(&table, PTE_P | PTE_RW, features_largest_page()))
        out_of_memory();
    map_section(image_start, image_rodata, PTE_P);
    map_section(image_rodata, image_data, HOST_READ_ONLY);
    map_section(image_data, image_end, HOST_WRITABLE);
    for (struct range ram = {0}; next_ram(&ram);)
        map_direct(ram, HOST_WRITABLE);
    map_direct(multiboot_information, HOST_READ_ONLY);
    for (struct boot_module module = {0}; multiboot_next_module(&module);)
        map_direct(module.range, HOST_READ_ONLY);
    host_root = virt_to_phys(table.root);
    wrmsr(MSR_PAT, HOST_PAT);
    write_cr3(host_root);
}

bool host_owns(struct range range)
{
    struct range ram = multiboot_free_ram(max_u64(align_down(range.start, PAGE_SIZE), LOWEST_RAM));

    return ram.start < range.end ||
           (multiboot_image.start < range.end && range.start < multiboot_image.end);
}

void *host_map(uint64_t hpa, uint64_t size, uint64_t bits)
{
    static uintptr_t next_window = HOST_WINDOWS;
    uintptr_t address = next_window + hpa % PAGE_SIZE;

    map(address, hpa, size, bits);
    next_window = align_up(address + size, PAGE_SIZE) + PAGE_SIZE;
    return (void *)address;
}

const void *host_map_table(uint64_t hpa, size_t size)
{
    uint64_t limit = BIT(features_address_bits());

    return hpa < limit && size <= limit - hpa ? host_map(hpa, size, HOST_READ_ONLY) : NULL;
}

void host_populate(uintptr_t address, uint64_t size)
{
    for (uint64_t done = 0; done < size; done += PAGE_SIZE) {
        void *page = pages_alloc(PAGE_SIZE);

        if (!page)
            out_of_memory();
        map(address + done, virt_to_phys(page), PAGE_SIZE, HOST_WRITABLE);
    }
}

bool host_is_mapped(uintptr_t address)
{
    return table.root && is_canonical(address) && !pagetable_vacancy(&table, address);
}
