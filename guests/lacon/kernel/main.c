/* Starts the kernel, and then the first task. */
#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/contexts.h"
#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/machine.h"
#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/sched.h"
#include "guests/lacon/kernel/signal.h"
#include "guests/lacon/kernel/spawn.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define MULTIBOOT_HAS_SIZES   BIT(0)
#define MULTIBOOT_HAS_CMDLINE BIT(2)
#define MULTIBOOT_HAS_MAP     BIT(6)
#define MULTIBOOT_RAM         1

struct multiboot_info {
    uint32_t flags;
    uint32_t lower_kib;
    uint32_t upper_kib;
    uint32_t boot_device;
    uint32_t cmdline;
    uint32_t modules_and_symbols[6];
    uint32_t map_size;
    uint32_t map;
};

struct PACKED multiboot_range {
    uint32_t entry_size; /* without this field */
    uint64_t address;
    uint64_t size;
    uint32_t type;
};

NORETURN void kernel_main(const struct multiboot_info *info);

static void find_memory(const struct multiboot_info *info)
{
    if (!(info->flags & MULTIBOOT_HAS_MAP)) {
        if (info->flags & MULTIBOOT_HAS_SIZES)
            pages_add(MIB, MIB + info->upper_kib * KIB);
        return;
    }
    for (uintptr_t at = 0; at + sizeof(struct multiboot_range) <= info->map_size;) {
        const struct multiboot_range *range = (const void *)(info->map + at);

        if (range->type == MULTIBOOT_RAM)
            pages_add(range->address, range->address + range->size);
        at += sizeof(range->entry_size) + range->entry_size;
    }
}

/* Everything after run= on the command line is for init. */
static void make_first_command(char command[LACON_COMMAND_SIZE], const struct multiboot_info *info)
{
    const char *script = NULL;

    if (info->flags & MULTIBOOT_HAS_CMDLINE)
        script = parse_option((const char *)(uintptr_t)info->cmdline, "run");
    if (script && strlen(script) >= LACON_DATA_SIZE) {
        log_line("Lacon ignores run=, which is longer than %u bytes", LACON_DATA_SIZE - 1);
        script = NULL;
    }
    format(command, LACON_COMMAND_SIZE, "init %s", script ? script : "");
}

void kernel_main(const struct multiboot_info *info)
{
    char command[LACON_COMMAND_SIZE];

    cpu_init();
    log_init();
    /* The boot information lies in memory that will be handed out. */
    make_first_command(command, info);
    find_memory(info);

    machine_init();
    signal_init();
    paravirt_init();
    clock_init();
    log_line("Lacon " EPHOR_VERSION " on %s, %llu KiB free",
             paravirt_is_on() ? "Ephor's paravirtual interface" : "a PC",
             pages_total() * PAGE_SIZE / KIB);

    if (!pages_total() || spawn_first(contexts_init(), command) < 0)
        panic("too little memory for the first task");
    trap_return(sched_resume());
}
