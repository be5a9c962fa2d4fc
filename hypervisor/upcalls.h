/*
 * The calls that go from a lower layer to a higher one (docs/architecture.md): from where something
 * happens to where it is handled. Besides these, only the back ends' calls go up.
 */
#pragma once

#include "lib/base.h"

struct partition;
struct serial;
struct vcpu;

/* cpu/panic.c. Stops the machine at start-up, because it or the boot medium is unusable. */
NORETURN void refuse_to_start(const char *pattern, ...) PRINTF(1, 2);

/*
 * partition/loader_events.c. Posts EPHOR_EVENT_ bits to the loader's main vCPU. For any CPU that
 * holds no run queue's lock.
 */
void loader_post(uint32_t events);

/*
 * pc/serial.c. Tells the loader that a guest has written to its console, or drops that output if
 * the loader has died. Takes the PC's lock.
 */
void pc_serial_announce(struct partition *partition);

/* assign/route.c. A real device has interrupted. */
void route_handle(uint8_t vector);

/*
 * debug/debug.c. For a vCPU that the debugger has armed: returns whether a #DB was the debugger's
 * alone. If not, `causes` is left with those bits of DR6 that are the guest's.
 */
bool debug_takes_trap(struct vcpu *vcpu, uint64_t *causes);

/*
 * debug/monitor.c. Offers the monitor a byte of console input, on CPU 0 and under the console's
 * lock. Returns whether the monitor has consumed and answered the byte.
 */
bool monitor_take(const struct serial *serial, uint8_t byte);

/* While the monitor is open, the loader's output waits. */
bool monitor_is_open(void);

/* hypercall/from_model.c. Carries out a call of `vcpu`'s device model, other than its reply. */
int64_t model_serve_call(struct vcpu *vcpu);

enum run_end {
    RUN_PREEMPTED,
    RUN_YIELD,
    RUN_SLEEP,
    RUN_THROTTLED,
    RUN_MISPLACED, /* its partition may no longer use this CPU */
    RUN_GONE,      /* its partition is being destroyed */
};

/*
 * exit/run.c. Runs the CPU's current vCPU until the scheduler wants to decide anew, the TSC reaches
 * `limit`, or the vCPU cannot go on. For RUN_SLEEP, sets `wake_at`.
 */
enum run_end vcpu_run(struct vcpu *vcpu, uint64_t limit, uint64_t *wake_at);
