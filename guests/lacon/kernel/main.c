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
#include "lib/multiboot1.h"
#include "lib/parse.h"
#include "lib/string.h"

NORETURN void kernel_main(const struct mb1_info *info);

static void find_memory(const struct mb1_info *info)
{
    if (!(info->flags & MB1_INFO_MEMORY_MAP)) {
        if (info->flags & MB1_INFO_MEMORY)
            pages_add(MIB, MIB + info->memory.upper_kib * KIB);
        return;
    }
    for (uintptr_t at = 0; at + sizeof(struct mb1_map_entry) <= info->mmap_length;) {
        const struct mb1_map_entry *range = (const void *)(info->mmap_addr + at);

        if (range->type == MB1_MEMORY_AVAILABLE)
            pages_add(range->base_addr, range->base_addr + range->length);
        at += sizeof(range->size) + range->size;
    }
}

/* Everything after run= on the command line is for init. */
static void make_first_command(char command[LACON_COMMAND_SIZE], const struct mb1_info *info)
{
    const char *script = NULL;

    if (info->flags & MB1_INFO_CMDLINE)
        script = parse_option((const char *)(uintptr_t)info->cmdline, "run");
    if (script && strlen(script) >= LACON_DATA_SIZE) {
        log_line("Lacon ignores run=, which is longer than %u bytes", LACON_DATA_SIZE - 1);
        script = NULL;
    }
    format(command, LACON_COMMAND_SIZE, "init %s", script ? script : "");
}

void kernel_main(const struct mb1_info *info)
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
