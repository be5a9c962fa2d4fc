/*
 * A partition's device model (include/ephor/model.h, board/board.h). It has no loop of its own:
 * the hypervisor starts it anew for each request, and only its variables last from one to the next.
 */
#include "device-model/instruction/emulate.h"
#include "device-model/msr/kvm_clock.h"
#include "device-model/msr/msr.h"
#include "device-model/pc/pc.h"
#include "device-model/program.h"
#include "device-model/runtime/guest.h"
#include "device-model/runtime/loader.h"
#include "device-model/runtime/page.h"
#include "device-model/taskswitch/taskswitch.h"
#include "lib/x86.h"

/* A REP instruction pauses after this long, so that its guest gets its interrupts. */
#define REPEAT_PAUSES_PER_SECOND 10000

union exchange {
    struct ephor_emulation emulation;
    struct ephor_msr_access msr;
};

_Static_assert(sizeof(union exchange) <= sizeof(BOARD_PAGE->exchange_area.data),
               "each exchange fits");

static struct pc pc;
static uint64_t emulation_began;
static struct pc_outputs outputs; /* as last reported to the hypervisor and the loader */

static COLD void build(uint8_t vcpu)
{
    pc_init(&pc, BOARD_PAGE);
    for (unsigned i = 0; i < BOARD_PAGE->device_count; i++) {
        const struct board_device *description = &BOARD_PAGE->devices[i];

        pc_add(&pc, program.rows[description->kind].type, description);
    }
    outputs.deadline = NEVER;
    pc_begin_request(&pc, vcpu, rdtsc());
    pc.has_more_work = pc.stalled_vcpus;
}

static bool needs_report(const struct pc_outputs *next)
{
    return next->power != outputs.power || next->panics != outputs.panics ||
           next->has_button != outputs.has_button;
}

/*
 * Reports the devices' outputs as of the request's time. At a later time, a line that the access
 * has just lowered may be high again, and the guest would wait for ever for its edge.
 */
static NOINLINE void update_outputs(void)
{
    struct pc_outputs next = pc_drive(&pc);

    for (uint32_t changed = next.lines ^ outputs.lines; changed; changed &= changed - 1) {
        unsigned line = (unsigned)__builtin_ctz(changed);

        guest_set_line(line, next.lines >> line & 1);
    }
    if (needs_report(&next))
        loader_report(next.power, next.panics, next.panic_vcpu, next.has_button);
    outputs = next;
}

static uint64_t load(struct board_image *image)
{
    const char *problem = pc_check(&pc, image);

    if (problem)
        return (uintptr_t)problem;
    pc_load(&pc, image);
    /* The hypervisor's devices, from the same snapshot, have already seen these lines rise. */
    outputs.lines = image->board.lines & PC_LINES;
    update_outputs();
    return 0;
}

static COLD uint64_t obey(enum board_command command)
{
    struct board_image *image = (struct board_image *)BOARD_PAGE->image;

    switch (command) {
    case BOARD_COMMAND_SETTLE:
        return pc_settle(&pc);
    case BOARD_COMMAND_SAVE:
        pc_save(&pc, image);
        image->board.lines = outputs.lines;
        return 0;
    case BOARD_COMMAND_CHECK:
        return (uintptr_t)pc_check(&pc, image);
    case BOARD_COMMAND_LOAD:
        return load(image);
    default:
        return 0;
    }
}

/* The hypervisor's devices come first, as for a guest's own access. */
void emulate_access_device(struct ephor_request *request)
{
    int64_t value = guest_access(request);

    pc.now = rdtsc();
    request->vcpu = pc.vcpu;
    if (value >= 0)
        request->value = (uint64_t)value;
    else if (pc_access(&pc, request))
        update_outputs();
}

uint32_t emulate_access_string(const struct pc_string *string)
{
    uint32_t moved = pc_access_string(&pc, string);

    if (pc.bus.has_changed)
        update_outputs();
    return moved;
}

bool emulate_should_pause(void)
{
    return pc.now - emulation_began > BOARD_PAGE->tsc_hz / REPEAT_PAUSES_PER_SECOND;
}

/* This and the next are out of line, so that other requests do not pay for their stack. */
static NOINLINE void serve_emulation(struct ephor_emulation *emulation)
{
    emulation_began = pc.now;
    if (emulation->cause <= EPHOR_TASK_GATE)
        taskswitch_serve(emulation);
    else
        emulate_serve(emulation);
}

/* The time is the machine's, and not that of the RTC, which each guest can set for itself. */
static NOINLINE uint64_t pair_clocks(uint64_t gpa, uint64_t tsc_offset)
{
    uint64_t wall_ns =
        BOARD_PAGE->machine_epoch + multiply_divide(pc.now, NS_PER_SECOND, BOARD_PAGE->tsc_hz);

    return (uint64_t)kvm_clock_pair(gpa, wall_ns, pc.now + tsc_offset);
}

static NOINLINE void serve_other(struct ephor_request *request)
{
    union exchange *exchange = (void *)BOARD_PAGE->exchange_area.data;

    if (request->space == EPHOR_SPACE_EMULATION)
        serve_emulation(&exchange->emulation);
    else if (request->space == EPHOR_SPACE_MSR)
        msr_serve(&exchange->msr, BOARD_PAGE->guest_tsc_hz);
    else if (request->space == EPHOR_SPACE_COMMAND)
        request->value = obey((enum board_command)request->value);
    else if (request->space == EPHOR_SPACE_CLOCK_PAIRING)
        request->value = pair_clocks(request->address, request->value);
    else if (pc_work(&pc) || pc.now >= outputs.deadline)
        update_outputs();
}

FLATTEN void model_serve(uint64_t address, uint64_t value, uint32_t kind)
{
    struct ephor_request request = {.address = address, .value = value, .kind = kind};

    if (unlikely(!pc.page))
        build(request.vcpu);
    else
        pc_begin_request(&pc, request.vcpu, rdtsc());
    if (request.space > EPHOR_SPACE_MEMORY)
        serve_other(&request);
    else if (pc_access(&pc, &request))
        update_outputs();
    model_call(EPHOR_MODEL_REPLY, request.value, outputs.deadline, pc.has_more_work,
               pc.stalled_vcpus);
    __builtin_unreachable();
}
