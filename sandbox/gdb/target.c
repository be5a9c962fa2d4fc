/*
 * Runs and stops the partition under the debugger.
 *
 * The hypervisor pauses the partition at every INT3, and at every use of a debug register while the
 * debugger has those registers. If the cause was the guest's own, the vCPU steps over the
 * instruction with the debugger out of the way, and all vCPUs run on without gdb hearing of it.
 */
#include "sandbox/gdb/target.h"

#include "lib/x86.h"
#include "lib/x86_bits.h"
#include "sandbox/api/gdb.h"
#include "sandbox/gdb/step.h"
#include "sandbox/inspect/inspector.h"
#include "sandbox/inspect/vcpu.h"
#include "sandbox/runtime/program.h"

/* A step that goes astray, as through a task gate, holds interrupts back no longer than this. */
#define STEP_LIMIT_MS 500

#define NO_VCPU EPHOR_MAX_VCPUS

static struct {
    struct breakpoints breakpoints;
    enum target_action actions[EPHOR_MAX_VCPUS];
    struct step steps[EPHOR_MAX_VCPUS];
    uint64_t step_deadline; /* or NEVER */
    bool interrupting;
    bool crash_told;
    unsigned vcpu; /* of the last stop */

    unsigned image_of; /* the vCPU whose state is in `image`, or NO_VCPU */
    struct ephor_vcpu_image image;
} target;

static uint64_t ticks_per_ms;
static bool has_svm;
static uint64_t next_poll = NEVER;

void target_set_machine(uint64_t rate, bool is_amd)
{
    has_svm = is_amd;
    ticks_per_ms = rate;
}

uint64_t target_next_poll(void)
{
    return next_poll;
}

static int64_t ask_loader(enum gdb_call call)
{
    return program_call(call, 0, 0, 0);
}

unsigned target_vcpus(void)
{
    return (unsigned)ask_loader(GDB_CALL_VCPUS);
}

bool target_has_avx(void)
{
    struct ephor_cpuid table = {0};

    return control_cpuid_get(SANDBOX_GUEST, &table) >= 0 && (table.xsave[0].eax & XCR0_AVX);
}

struct ephor_vcpu_image *target_read_vcpu(unsigned vcpu)
{
    if (target.image_of != vcpu)
        target.image_of = vcpu_read(vcpu, &target.image) ? vcpu : NO_VCPU;
    return target.image_of == vcpu && target_vcpus() ? &target.image : NULL;
}

bool target_write_vcpu(unsigned vcpu, const struct ephor_vcpu_image *image)
{
    target.image_of = NO_VCPU;
    return vcpu_write(vcpu, image);
}

/* The address space of the vCPU that was read last. */
static struct space space(void)
{
    return (struct space){&target.image.registers};
}

size_t target_read(unsigned vcpu, uint64_t address, void *data, size_t size)
{
    if (vcpu == TARGET_PHYSICAL)
        return paging_read((struct space){0}, address, data, size);
    return target_read_vcpu(vcpu) ? paging_read(space(), address, data, size) : 0;
}

bool target_write(unsigned vcpu, uint64_t address, const void *data, size_t size)
{
    if (vcpu == TARGET_PHYSICAL)
        return paging_write((struct space){0}, address, data, size);
    return target_read_vcpu(vcpu) && paging_write(space(), address, data, size);
}

void target_inspect(struct inspect_exchange *call, enum inspect_request request)
{
    format(call->name, sizeof(call->name), "the guest");
    call->vcpus = target_vcpus();
    call->is_amd = has_svm;
    inspector_begin_text(call);
    if (call->vcpus)
        commands_run(call, request);
    else
        inspector_print("error: the guest has ended\n");
    target.image_of = NO_VCPU;
}

bool target_insert(unsigned vcpu, struct breakpoint breakpoint)
{
    return target_read_vcpu(vcpu) && breakpoints_insert(&target.breakpoints, space(), breakpoint);
}

void target_remove(struct breakpoint breakpoint)
{
    breakpoints_remove(&target.breakpoints, breakpoint);
}

/* The vCPUs stand still, so this fails only if the partition has ended, which the next poll sees.
 */
static bool configure(unsigned vcpu, struct ephor_debug settings)
{
    return control_debug_set(SANDBOX_GUEST, vcpu, &settings) == 0;
}

static void run(void)
{
    target.step_deadline = NEVER;
    if (target_read_vcpu(target.vcpu))
        breakpoints_patch(&target.breakpoints, space());
    for (unsigned vcpu = 0, count = target_vcpus(); vcpu < count; vcpu++) {
        struct ephor_debug settings = step_settings(target.steps[vcpu], &target.breakpoints);

        if (target.actions[vcpu] == TARGET_HOLD)
            settings.flags = EPHOR_DEBUG_HOLD;
        if (target.steps[vcpu].kind != STEP_NONE)
            target.step_deadline = rdtsc() + STEP_LIMIT_MS * ticks_per_ms;
        configure(vcpu, settings);
    }
    target.image_of = NO_VCPU;
    ask_loader(GDB_CALL_RESUME);
}

void target_resume(const enum target_action actions[EPHOR_MAX_VCPUS])
{
    target.interrupting = false;
    for (unsigned vcpu = 0, count = target_vcpus(); vcpu < count; vcpu++) {
        bool steps = actions[vcpu] == TARGET_STEP && target_read_vcpu(vcpu);

        target.actions[vcpu] = actions[vcpu];
        target.steps[vcpu] = steps ? step_plan(&target.image) : (struct step){0};
    }
    run();
}

static struct target_stop stop_at(unsigned vcpu, const struct breakpoint *breakpoint)
{
    static const enum target_reason reasons[] = {
        [BREAKPOINT_SOFTWARE] = TARGET_SOFTWARE,
        [BREAKPOINT_HARDWARE] = TARGET_HARDWARE,
        [BREAKPOINT_WRITE] = TARGET_WRITTEN,
        [BREAKPOINT_ACCESS] = TARGET_ACCESSED,
    };

    if (!breakpoint)
        return (struct target_stop){0};
    return (struct target_stop){reasons[breakpoint->kind], vcpu, breakpoint->address};
}

static struct target_stop examine_step(unsigned vcpu, const struct ephor_debug_status *status)
{
    struct step *step = &target.steps[vcpu];
    bool at_goal = step->kind == STEP_TO_GOAL && space_code(space()) == step->goal;
    const struct breakpoint *watched = NULL;

    if (status->stop == EPHOR_STOP_EXCEPTION) {
        *step = step_into_handler(space(), (uint8_t)status->detail);
        return (struct target_stop){0};
    }
    if (status->stop == EPHOR_STOP_TRAP) {
        step_clean_up(*step, space());
        watched = breakpoints_watched(&target.breakpoints, space(), status->detail);
    } else if (!at_goal && rdtsc() < target.step_deadline) {
        return (struct target_stop){0};
    }
    step->kind = STEP_NONE;
    if (watched || target.actions[vcpu] != TARGET_STEP)
        return stop_at(vcpu, watched);
    return (struct target_stop){.reason = TARGET_STEPPED, .vcpu = vcpu};
}

static struct target_stop examine_trap(unsigned vcpu, uint64_t causes)
{
    const struct breakpoint *hit = breakpoints_watched(&target.breakpoints, space(), causes);
    struct step next = step_plan(&target.image);

    if (!hit)
        hit = breakpoints_at_code(&target.breakpoints, space());
    if (!hit && (next.kind == STEP_USES_DR || breakpoints_at_spare(&target.breakpoints, space())))
        target.steps[vcpu] = next;
    else if (!hit && !causes)
        hit = breakpoints_guess(&target.breakpoints);
    return stop_at(vcpu, hit);
}

/* What gdb should hear of a vCPU, if anything. May give it a step to make. */
static struct target_stop examine(unsigned vcpu, const struct ephor_debug_status *status)
{
    bool is_stepping = target.steps[vcpu].kind != STEP_NONE;

    if ((status->stop == EPHOR_STOP_NONE && !is_stepping) || !target_read_vcpu(vcpu))
        return (struct target_stop){0};
    if (status->stop == EPHOR_STOP_EXCEPTION && status->detail == VECTOR_BP &&
        breakpoints_own_int3(&target.breakpoints, space()))
        return (struct target_stop){.reason = TARGET_SOFTWARE, .vcpu = vcpu};
    if (is_stepping)
        return examine_step(vcpu, status);
    if (status->stop == EPHOR_STOP_TRAP)
        return examine_trap(vcpu, status->detail);
    target.steps[vcpu] = step_plan(&target.image);
    return (struct target_stop){0};
}

/* Waits for every vCPU to leave its CPU. False if one does not. */
static bool halt(struct ephor_debug_status statuses[EPHOR_MAX_VCPUS])
{
    ask_loader(GDB_CALL_PAUSE);
    for (unsigned vcpu = 0, count = target_vcpus(); vcpu < count; vcpu++) {
        if (!vcpu_read_status(vcpu, &statuses[vcpu]))
            return false;
    }
    breakpoints_unpatch(&target.breakpoints);
    return true;
}

static struct target_stop collect_stop(void)
{
    struct ephor_debug_status statuses[EPHOR_MAX_VCPUS] = {0};
    struct target_stop best = {target.interrupting ? TARGET_INTERRUPTED : TARGET_RUNNING,
                               target.vcpu, 0};

    if (!halt(statuses)) {
        next_poll = 0;
        return (struct target_stop){0};
    }
    for (unsigned vcpu = 0, count = target_vcpus(); vcpu < count; vcpu++) {
        struct target_stop stop = examine(vcpu, &statuses[vcpu]);

        if (stop.reason > best.reason)
            best = stop;
    }
    if (best.reason == TARGET_RUNNING) {
        run();
        return best;
    }
    target.vcpu = best.vcpu;
    ask_loader(GDB_CALL_HOLD);
    return best;
}

/* gdb may look at a crashed partition once. Continuing from there ends the session. */
static struct target_stop tell_of_crash(void)
{
    if (target.crash_told) {
        target_detach();
        return (struct target_stop){.reason = TARGET_ENDED};
    }
    target.crash_told = true;
    target.vcpu = (unsigned)ask_loader(GDB_CALL_CRASHED_VCPU);
    breakpoints_unpatch(&target.breakpoints);
    return (struct target_stop){.reason = TARGET_CRASHED, .vcpu = target.vcpu};
}

struct target_stop target_poll(void)
{
    next_poll = NEVER;
    switch (ask_loader(GDB_CALL_POLL)) {
    case ATTACHMENT_GONE:
        return (struct target_stop){.reason = TARGET_ENDED};
    case ATTACHMENT_CRASHED:
        return tell_of_crash();
    case ATTACHMENT_HELD:
        target.interrupting = true;
        return collect_stop();
    case ATTACHMENT_PAUSED:
        return collect_stop();
    case ATTACHMENT_RUNNING:
        if (target.interrupting || rdtsc() >= target.step_deadline)
            return collect_stop();
        next_poll = target.step_deadline;
        break;
    case ATTACHMENT_CHANGING:
        break;
    }
    return (struct target_stop){0};
}

void target_interrupt(void)
{
    target.interrupting = true;
}

/* Leaves the partition paused, with no breakpoints or debug settings. */
static void withdraw(void)
{
    struct ephor_debug_status statuses[EPHOR_MAX_VCPUS];

    if (target_vcpus())
        halt(statuses);
    for (unsigned vcpu = 0, count = target_vcpus(); vcpu < count; vcpu++)
        configure(vcpu, (struct ephor_debug){0});
    target = (typeof(target)){.step_deadline = NEVER, .image_of = NO_VCPU};
}

void target_attach(void)
{
    withdraw();
    ask_loader(GDB_CALL_BEGIN);
    target.interrupting = true;
}

void target_detach(void)
{
    withdraw();
    ask_loader(GDB_CALL_RESUME);
    program_call(GDB_CALL_END, false, 0, 0);
}

void target_kill(void)
{
    withdraw();
    program_call(GDB_CALL_END, true, 0, 0);
}
