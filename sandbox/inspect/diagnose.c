/*
 * A triple fault is a fault during the delivery of a double fault (Intel SDM volume 3, "Interrupt 8
 * - Double Fault Exception"). The CPU does not say what went wrong, so this retraces the delivery
 * and looks for what blocks it.
 */
#include "sandbox/inspect/diagnose.h"

#include "lib/x86_bits.h"
#include "sandbox/inspect/gate.h"

/* Offsets in the TSS. */
#define TSS_RING_0_STACK 4
#define TSS_FIRST_IST    36
#define IST_ENTRY_SIZE   8

/* What the CPU pushes, at most: SS, RSP, RFLAGS, CS, RIP and an error code. */
#define FRAME_WORDS 6

static void check_frame(print_fn *print, struct space space, const char *name, uint64_t top)
{
    bool long_mode = space.registers->efer & EFER_LMA;
    uint64_t mask = long_mode ? UINT64_MAX : UINT32_MAX;
    const uint64_t ends[] = {(top - 1) & mask, (top - FRAME_WORDS * (long_mode ? 8 : 4)) & mask};

    for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
        const char *obstacle = paging_obstacle(space, ends[i], true);

        if (obstacle) {
            print("%s is the reason: it has no room below 0x%lx, as 0x%lx %s\n", name, top, ends[i],
                  obstacle);
            return;
        }
    }
}

static void check_stack_in_tss(print_fn *print, struct space space, const char *name,
                               unsigned offset)
{
    const struct ephor_segment *tss = &space.registers->segments[EPHOR_TR];
    size_t size = space.registers->efer & EFER_LMA ? 8 : 4;
    uint64_t top = 0;

    if (offset + size - 1 > tss->limit || paging_read(space, tss->base + offset, &top, size) < size)
        print("%s is the reason: the TSS at 0x%lx does not hold its address\n", name, tss->base);
    else
        check_frame(print, space, name, top);
}

void diagnose_delivery(print_fn *print, struct space space)
{
    struct gate gate;

    if (!gate_find(space, VECTOR_DF, &gate))
        print("its IDT is the reason: for the double fault, %s\n", gate.problem);
    if (gate.is_task)
        print("its double fault goes through a task gate\n");
    else if (gate.ist)
        check_stack_in_tss(print, space, "its stack for double faults",
                           TSS_FIRST_IST + (gate.ist - 1) * IST_ENTRY_SIZE);
    else if (space_cpl(space) > 0)
        check_stack_in_tss(print, space, "its stack for ring 0", TSS_RING_0_STACK);
    else
        check_frame(print, space, "its stack", space_stack(space));
}
