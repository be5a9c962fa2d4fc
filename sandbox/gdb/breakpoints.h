/*
 * The debugger's breakpoints in one partition. The INT3s are in memory only while the partition
 * runs, so whoever looks at a stopped partition sees the guest's own bytes. A zeroed set is empty.
 */
#pragma once

#include "ephor/debug.h"
#include "sandbox/inspect/paging.h"

#define BREAKPOINTS_MAX_PATCHES 128

/* Numbered as in gdb's Z packets. */
enum breakpoint_kind {
    BREAKPOINT_SOFTWARE,
    BREAKPOINT_HARDWARE,
    BREAKPOINT_WRITE,
    BREAKPOINT_READ, /* x86 cannot watch reads alone */
    BREAKPOINT_ACCESS,
};

struct breakpoint {
    enum breakpoint_kind kind;
    uint64_t address;
    uint64_t size;
};

struct breakpoint_patch {
    uint64_t address;
    uint64_t gpa;
    uint8_t original;
};

/* What one debug register holds: all of a breakpoint, or an aligned piece of a watchpoint. */
struct breakpoint_slot {
    struct breakpoint owner;
    uint64_t address;
    unsigned size;
    uint64_t contents; /* the watched bytes when the partition last resumed */
};

struct breakpoints {
    bool patched;
    unsigned patch_count;
    unsigned slot_count;
    unsigned spare_count;
    struct breakpoint_patch patches[BREAKPOINTS_MAX_PATCHES];
    struct breakpoint_slot slots[EPHOR_DEBUG_BREAKPOINTS];
    uint64_t spares[EPHOR_DEBUG_BREAKPOINTS]; /* code at which a vCPU stops, unknown to gdb */
};

/*
 * Call only while the INT3s are not in memory. A software breakpoint at an address that is not
 * mapped yet takes a debug register, and while paging is off so does one from 1 MiB on, if one is
 * free. Inserting or removing twice is like doing so once.
 */
MUST_CHECK bool breakpoints_insert(struct breakpoints *set, struct space space,
                                   struct breakpoint breakpoint);
void breakpoints_remove(struct breakpoints *set, struct breakpoint breakpoint);

/* Write the INT3s right before the partition runs, and remove them once it has stopped. */
void breakpoints_patch(struct breakpoints *set, struct space space);
void breakpoints_unpatch(struct breakpoints *set);

/* The debug settings with which a vCPU stops at the breakpoints. */
struct ephor_debug breakpoints_settings(const struct breakpoints *set);

/* Adds the spare breakpoints. A vCPU that has stopped at one must step over it without them. */
void breakpoints_add_spares(const struct breakpoints *set, struct ephor_debug *settings);
bool breakpoints_at_spare(const struct breakpoints *set, struct space space);

/*
 * Adds a hardware breakpoint at `address`, in a code segment at `base`, to `settings`. If too few
 * registers are free, it takes the last ones.
 */
void breakpoints_add_goal(const struct breakpoints *set, struct ephor_debug *settings,
                          uint64_t address, uint64_t base);

/* Whether the vCPU is at one of the debugger's INT3s. */
bool breakpoints_own_int3(const struct breakpoints *set, struct space space);

/* The breakpoint that a debug register holds for the vCPU's next instruction, or NULL. */
const struct breakpoint *breakpoints_at_code(const struct breakpoints *set, struct space space);

/*
 * The watchpoint that the DR6 bits in `causes` name, or NULL. Without such bits, as always on
 * Bochs's AMD-V, returns a watchpoint whose memory has changed.
 */
const struct breakpoint *breakpoints_watched(const struct breakpoints *set, struct space space,
                                             uint64_t causes);

/* For a trap that nothing explains: the first watchpoint that also watches reads, or NULL. */
const struct breakpoint *breakpoints_guess(const struct breakpoints *set);
