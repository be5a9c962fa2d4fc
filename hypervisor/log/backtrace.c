/* Backtraces with function names. */
#include "hypervisor/log/backtrace.h"

#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"
#include "lib/parse.h"
#include "lib/string.h"

#define MAX_FRAMES 24

/* Lines of "0xADDRESS name" in rising order, with the low 32 bits of each address. */
extern const char symbol_table[];

static void print_place(uintptr_t rip)
{
    const char *name = "?\n";
    uint64_t offset = 0;
    uint64_t start;

    if (rip >= (uintptr_t)image_start && rip < (uintptr_t)image_rodata) {
        for (const char *line = symbol_table; parse_number(&line, &start) && start <= (uint32_t)rip;
             line = strchr(line, '\n') + 1) {
            name = line + 1;
            offset = (uint32_t)rip - start;
        }
    }
    log_line("  %016lx %.*s+0x%lx", rip, (int)(strchr(name, '\n') - name), name, offset);
}

void backtrace_print(uintptr_t rip, uintptr_t rbp)
{
    log_line("backtrace:");
    print_place(rip);
    for (unsigned depth = 0; depth < MAX_FRAMES; depth++) {
        const uintptr_t *frame = (const uintptr_t *)rbp;

        if (!is_aligned(rbp, 8) || !host_is_mapped(rbp) || !host_is_mapped(rbp + 8))
            return;
        /* Look up the call itself: a return address may already be in the next function. */
        print_place(frame[1] - 1);
        rbp = frame[0];
    }
}
