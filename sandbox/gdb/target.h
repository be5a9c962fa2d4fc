/*
 * The partition under the debugger, as the gdb stub sees it. All its vCPUs stop together. Tests on
 * the host link tests/unit/debug/fake_target.c in place of target.c.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/state.h"
#include "sandbox/api/inspect.h"
#include "sandbox/gdb/breakpoints.h"

#define TARGET_PHYSICAL EPHOR_MAX_VCPUS

enum target_action {
    TARGET_HOLD,
    TARGET_RUN,
    TARGET_STEP,
};

/* If several vCPUs stop at once, the reason that comes latest in this list is reported. */
enum target_reason {
    TARGET_RUNNING,
    TARGET_INTERRUPTED,
    TARGET_SOFTWARE, /* a breakpoint that is not reported now is hit again */
    TARGET_HARDWARE,
    TARGET_STEPPED,
    TARGET_WRITTEN,
    TARGET_ACCESSED,
    TARGET_CRASHED,
    TARGET_ENDED, /* the partition is gone, and the debugger is detached */
};

struct target_stop {
    enum target_reason reason;
    unsigned vcpu;
    uint64_t address; /* of a watchpoint */
};

/* Takes the partition over, without breakpoints, and begins to stop it. At any time. */
void target_attach(void);

/* Let the partition run on without the debugger, or stop it for good. At any time. */
void target_detach(void);
void target_kill(void);

/* For a running target. It counts as running until target_poll() gives another reason. */
void target_interrupt(void);
struct target_stop target_poll(void);

/* Sets the TSC's rate and the vendor. */
void target_set_machine(uint64_t rate, bool is_amd);

/* The time by which target_poll() must be called again, or NEVER. */
uint64_t target_next_poll(void);

/* The rest is for a target that has stopped, and `vcpu` is below target_vcpus(). */
unsigned target_vcpus(void);
bool target_has_avx(void);

/* The image stays valid until the next call. NULL if it cannot be read. */
struct ephor_vcpu_image *target_read_vcpu(unsigned vcpu);
MUST_CHECK bool target_write_vcpu(unsigned vcpu, const struct ephor_vcpu_image *image);

/*
 * At a linear address of that vCPU, or with TARGET_PHYSICAL at a guest-physical one. A read returns
 * how many bytes it could reach.
 */
size_t target_read(unsigned vcpu, uint64_t address, void *data, size_t size);
MUST_CHECK bool target_write(unsigned vcpu, uint64_t address, const void *data, size_t size);

/* Carries out one of the inspector's commands. It adds to `call` what it knows of the machine. */
void target_inspect(struct inspect_exchange *call, enum inspect_request request);

MUST_CHECK bool target_insert(unsigned vcpu, struct breakpoint breakpoint);
void target_remove(struct breakpoint breakpoint);

void target_resume(const enum target_action actions[EPHOR_MAX_VCPUS]);
