/*
 * Lays out the machine's memory as a Multiboot2 loader would: direct_entry.asm, the boot
 * information, the hypervisor, and the modules, each from the start of a page.
 */
#include "tools/direct.h"

#include <string.h>
#include <unistd.h>

#include "efi/multiboot.h"
#include "tools/flags.h"
#include "tools/report.h"

/* direct_entry.asm repeats the first two. */
#define LOAD_ADDRESS MIB
#define INFO_ADDRESS (LOAD_ADDRESS + PAGE_SIZE)
#define INFO_SIZE    (64 * KIB)
#define ENTRY_ROOM   (2 * PAGE_SIZE) /* for the tags that direct_entry.asm adds */

struct memory {
    int file;
    uint64_t end; /* the address of the first free page */
    struct multiboot_info info;
};

bool direct_suits(const struct options *options)
{
    return options->kernel && options->machine != MACHINE_BOCHS && !options->bare &&
           !options->uefi && !options->deterministic && !flags_has_given("--medium");
}

static void put(const struct memory *memory, uint64_t address, struct blob contents)
{
    if (lseek(memory->file, (off_t)(address - LOAD_ADDRESS), SEEK_SET) < 0 ||
        !file_write_all(memory->file, contents))
        report_errno("write", "the machine's boot image");
}

/* Returns the address. What `room` has beyond the contents is zero. */
static uint32_t append(struct memory *memory, struct blob contents, uint64_t room)
{
    uint64_t address = memory->end;

    put(memory, address, contents);
    memory->end += align_up(room, PAGE_SIZE);
    return (uint32_t)address;
}

static void add_module(struct memory *memory, const char *name, struct blob contents)
{
    multiboot_add_module(&memory->info, append(memory, contents, contents.size),
                         (uint32_t)contents.size, name);
}

/* Returns its entry. */
static uint32_t add_hypervisor(struct memory *memory)
{
    struct blob file = file_read_product("hypervisor/" MEDIUM_HYPERVISOR);
    struct multiboot_image image;
    const char *problem = multiboot_read_header(&image, file.data, file.size);

    if (problem)
        report_fatal(MEDIUM_HYPERVISOR " %s", problem);
    file = (struct blob){(const uint8_t *)file.data + image.file_offset, image.load_size};
    return append(memory, file, image.memory_size) + (uint32_t)image.entry_offset;
}

int direct_make(const struct setup *setup, const struct options *options)
{
    struct memory memory = {
        .file = file_anonymous(file_read_product("tools/direct-entry.bin")),
        .end = INFO_ADDRESS + INFO_SIZE + ENTRY_ROOM,
    };
    uint32_t *info = g_malloc(INFO_SIZE);
    uint32_t entry;

    multiboot_begin(&memory.info, info, INFO_SIZE);
    multiboot_add_loader_name(&memory.info, "ephor run");
    multiboot_add_command_line(
        &memory.info,
        g_strconcat(MEDIUM_ORIGIN_OPTION "=" MEDIUM_ORIGIN_NONE " ", options->boot_options, NULL));
    entry = add_hypervisor(&memory);
    add_module(&memory, MEDIUM_LOADER, file_read_product("guest-loader/" MEDIUM_LOADER));
    add_module(&memory, MEDIUM_CONFIG, setup->text);
    for (unsigned i = 0; i < setup->image_count; i++)
        add_module(&memory, setup->images[i].name, setup->images[i].contents);
    multiboot_end(&memory.info);
    if (memory.info.overflowed)
        report_fatal("--boot-option is too long");
    info[1] = entry; /* the word that follows the size is reserved */
    put(&memory, INFO_ADDRESS, (struct blob){info, memory.info.size});
    return memory.file;
}
