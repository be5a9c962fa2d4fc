/* Prints the boot information, in the same words for each format. */
#include "drivers/acpi.h"
#include "lib/multiboot1.h"
#include "lib/multiboot2_header.h"
#include "tests/guests/formats/formats.h"

#define PVH_MAGIC     0x336ec578
#define RSDP_OLD_SIZE 20

enum tag {
    TAG_END,
    TAG_CMDLINE,
    TAG_MODULE = 3,
    TAG_MEMORY,
    TAG_MAP = 6,
    TAG_RSDP = 14
};

extern const struct {
    uint32_t eax, ebx, eflags, cr0;
    uint16_t cs, ss;
} handed;
extern const uint8_t heap_end[];

static void show_cmdline(uint64_t address)
{
    print("cmdline <%s>\n", (const char *)address);
}

/* The digest is the remainder of the module, read as one big-endian number. */
static void show_module(uint64_t start, uint64_t end, uint64_t arguments)
{
    static uint64_t first_free = (uintptr_t)heap_end;
    uint64_t digest = 0;

    for (uint64_t at = start; at < end; at++)
        digest = (digest << 8 | field(at, 1)) % UINT32_MAX;
    print("module %lu %lu <%s>\n", end - start, digest, (const char *)arguments);
    check(is_aligned(start, PAGE_SIZE) && start >= first_free, "boot: a module has its own pages");
    first_free = end;
}

static void show_range(uint64_t entry)
{
    if (field(entry + 16, 4) == MEMORY_RAM)
        print("ram %lx %lx\n", field(entry, 8), field(entry, 8) + field(entry + 8, 8));
}

static void show_memory(uint64_t sizes)
{
    print("memory %lu %lu\n", field(sizes, 4), field(sizes + 4, 4));
}

static void check_rsdp(uint64_t address)
{
    check(acpi_root((const void *)address, RSDP_OLD_SIZE) != 0, "boot: the RSDP is sound");
}

static void show_multiboot1(uint64_t info)
{
    const uint64_t needed =
        MB1_INFO_MEMORY | MB1_INFO_CMDLINE | MB1_INFO_MODULES | MB1_INFO_MEMORY_MAP;
    uint64_t module = field(info + 24, 4);
    uint64_t map = field(info + 48, 4);

    print("format multiboot1\n");
    check_equal(field(info, 4) & needed, needed, "boot: the flags vouch for the fields");
    show_memory(info + 4);
    show_cmdline(field(info + 16, 4));
    for (unsigned i = 0; i < field(info + 20, 4); i++, module += 16)
        show_module(field(module, 4), field(module + 4, 4), field(module + 8, 4));
    for (uint64_t at = map; at < map + field(info + 44, 4); at += 4 + field(at, 4))
        show_range(at + 4);
}

static void show_multiboot2(uint64_t info)
{
    uint64_t tag = info + 8;

    print("format multiboot2\n");
    for (; field(tag, 4) != TAG_END; tag += align_up(field(tag + 4, 4), 8)) {
        uint64_t type = field(tag, 4);

        if (type == TAG_CMDLINE)
            show_cmdline(tag + 8);
        if (type == TAG_MODULE)
            show_module(field(tag + 8, 4), field(tag + 12, 4), tag + 16);
        if (type == TAG_MEMORY)
            show_memory(tag + 8);
        if (type == TAG_RSDP)
            check_rsdp(tag + 8);
        for (uint64_t at = 16; type == TAG_MAP && at < field(tag + 4, 4); at += field(tag + 8, 4))
            show_range(tag + at);
    }
    check_equal(field(info, 4), tag + 8 - info, "boot: the total size is that of the tags");
}

static void show_pvh(uint64_t info)
{
    uint64_t module = field(info + 16, 8);

    print("format pvh\n");
    check_equal(field(info + 4, 4), 1, "boot: the version has a memory map");
    show_cmdline(field(info + 24, 8));
    check_rsdp(field(info + 32, 8));
    for (unsigned i = 0; i < field(info + 12, 4); i++, module += 32)
        show_module(field(module, 8), field(module, 8) + field(module + 8, 8),
                    field(module + 16, 8));
    for (uint64_t i = 0; i < field(info + 48, 4); i++)
        show_range(field(info + 40, 8) + 24 * i);
}

static bool rest_of_heap_is_zero(void)
{
    for (uint64_t at = memory_first_free(); at < (uintptr_t)heap_end; at += sizeof(uint64_t)) {
        if (*(const uint64_t *)at)
            return false;
    }
    return true;
}

/* A kernel may go on using them with a GDT of its own: QEMU's for Multiboot 1, or else GRUB's. */
static void check_selectors(void)
{
    bool like_qemu = handed.eax == MB1_BOOT_MAGIC;

    check_equal(handed.cs, like_qemu ? 0x08 : 0x10, "boot: the code selector");
    check_equal(handed.ss, like_qemu ? 0x10 : 0x18, "boot: the stack selector");
}

void guest_main(void)
{
    check_equal(handed.cr0 & (CR0_PE | CR0_PG), CR0_PE, "boot: protected mode without paging");
    check_equal(handed.eflags & (RFLAGS_IF | RFLAGS_VM), 0, "boot: interrupts are off");
    check(rest_of_heap_is_zero(), "boot: the bss is zero");
    if (handed.eax == MB1_BOOT_MAGIC)
        show_multiboot1(handed.ebx);
    else if (handed.eax == MB2_BOOT_MAGIC)
        show_multiboot2(handed.ebx);
    else if (field(handed.ebx, 4) == PVH_MAGIC)
        show_pvh(handed.ebx);
    if (ephor_detected()) {
        check_selectors();
        test_firmware();
    }
}
