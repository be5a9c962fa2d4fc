/* Breakpoints and single steps. */
#include "hypervisor/debug/debug.h"

#include "hypervisor/assign/devices.h"
#include "hypervisor/host/host.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/vcpu/run.h"

/* In a step, exceptions must exit: else the guest's handler would find the debugger's TF pushed. */
#define STEP_INTERCEPTS (~(uint32_t)(BIT(VECTOR_DB) | BIT(VECTOR_NMI) | BIT(VECTOR_MC)))

#define PORT_BITMAP_BYTES (0x10000 / 8)

static bool wants(const struct vcpu *vcpu, uint32_t flags)
{
    return vcpu->debug.wanted.flags & flags;
}

static void stop(struct vcpu *vcpu, enum ephor_stop_kind kind, uint64_t detail)
{
    vcpu->debug.status.stop = kind;
    vcpu->debug.status.detail = (uint32_t)detail;
    partition_pause(vcpu->partition);
    loader_notify(vcpu->partition);
}

NOINLINE bool debug_prepare(struct vcpu *vcpu)
{
    uint32_t intercepts = wants(vcpu, EPHOR_DEBUG_INT3) ? BIT(VECTOR_BP) : 0;

    if (wants(vcpu, EPHOR_DEBUG_STEP))
        intercepts = STEP_INTERCEPTS;
    if (intercepts != vcpu->debug.intercepts) {
        vcpu->debug.intercepts = intercepts;
        backend_update_exceptions(vcpu);
    }
    if (vcpu->debug.wanted.flags)
        backend_reclaim_apic(vcpu);
    if (wants(vcpu, EPHOR_DEBUG_HOLD))
        return false;
    if (vcpu_takes_events(vcpu) && wants(vcpu, EPHOR_DEBUG_QUIET)) {
        vcpu->activity = ACTIVITY_RUNNING;
        event_deliver_among(vcpu, 0);
    } else if (vcpu_takes_events(vcpu)) {
        event_deliver(vcpu);
    }
    return true;
}

static void set_tf(struct vcpu *vcpu, uint64_t tf)
{
    vcpu_set(vcpu, REGISTER_RFLAGS, (vcpu_get(vcpu, REGISTER_RFLAGS) & ~RFLAGS_TF) | tf);
}

static void arm(struct vcpu *vcpu)
{
    struct vcpu_debug *debug = &vcpu->debug;

    debug->armed = true;
    debug->tf = vcpu_get(vcpu, REGISTER_RFLAGS) & RFLAGS_TF;
    debug->dr6 = vcpu_get(vcpu, REGISTER_DR6);
    debug->dr7 = vcpu_get(vcpu, REGISTER_DR7);
    if (wants(vcpu, EPHOR_DEBUG_REGISTERS)) {
        context_read_breakpoints(debug->breakpoints);
        context_write_breakpoints(debug->wanted.breakpoints);
        vcpu_set(vcpu, REGISTER_DR6, DR6_RESET);
        vcpu_set(vcpu, REGISTER_DR7, debug->wanted.dr7 | DR7_RESET | DR7_GD);
    }
    if (wants(vcpu, EPHOR_DEBUG_STEP)) {
        /*
         * VT-x refuses an entry with TF in an interrupt shadow, unless a step is pending (SDM
         * volume 3, "Checks on Guest Non-Register State"). The shadow is not needed, as a step
         * delivers no interrupt.
         */
        backend_end_shadow(vcpu);
        set_tf(vcpu, RFLAGS_TF);
    }
}

static void disarm(struct vcpu *vcpu, bool has_stepped)
{
    struct vcpu_debug *debug = &vcpu->debug;

    debug->armed = false;
    if (wants(vcpu, EPHOR_DEBUG_REGISTERS)) {
        context_write_breakpoints(debug->breakpoints);
        vcpu_set(vcpu, REGISTER_DR6, debug->dr6);
        vcpu_set(vcpu, REGISTER_DR7, debug->dr7);
    } else if (has_stepped) {
        /* AMD-V has set DR6.BS for the step. Undo only that: the guest may have written DR6. */
        vcpu_set(vcpu, REGISTER_DR6, vcpu_get(vcpu, REGISTER_DR6) & (debug->dr6 | ~DR6_BS));
    }
    if (wants(vcpu, EPHOR_DEBUG_STEP) && !(has_stepped && wants(vcpu, EPHOR_DEBUG_LOADS_TF)))
        set_tf(vcpu, debug->tf);
}

COLD bool debug_takes_fault(struct vcpu *vcpu, uint8_t vector)
{
    if (!(vcpu->debug.intercepts & BIT(vector)))
        return false;
    stop(vcpu, EPHOR_STOP_EXCEPTION, vector);
    return true;
}

/* Whether the guest's own TF caused the #DB. Bochs's AMD-V names no cause, and then TF decides. */
static bool guest_has_stepped(struct vcpu *vcpu, uint64_t causes)
{
    if (wants(vcpu, EPHOR_DEBUG_STEP))
        return vcpu->debug.tf;
    return causes ? causes & DR6_BS : vcpu_get(vcpu, REGISTER_RFLAGS) & RFLAGS_TF;
}

COLD bool debug_takes_trap(struct vcpu *vcpu, uint64_t *causes)
{
    uint64_t breakpoints = *causes & DR6_BREAKPOINTS;
    uint64_t ours = 0;

    if (!wants(vcpu, EPHOR_DEBUG_REGISTERS | EPHOR_DEBUG_STEP))
        return false;
    if (wants(vcpu, EPHOR_DEBUG_REGISTERS)) {
        ours = *causes | (vcpu_get(vcpu, REGISTER_DR6) & (DR6_BS | DR6_BD));
        breakpoints = 0;
    }
    *causes = guest_has_stepped(vcpu, ours) ? DR6_BS : 0;
    if (vcpu->debug.dr7 & DR7_ENABLES)
        *causes |= breakpoints;
    if (wants(vcpu, EPHOR_DEBUG_STEP) || (ours & ~DR6_BS) || !*causes)
        stop(vcpu, EPHOR_STOP_TRAP, ours);
    disarm(vcpu, true);
    return !*causes;
}

/* Disarms a vCPU after an exit that was not a #DB. */
static void conclude(struct vcpu *vcpu)
{
    if (wants(vcpu, EPHOR_DEBUG_STEP) && vcpu->event.info)
        stop(vcpu, EPHOR_STOP_EXCEPTION, event_vector(vcpu->event));
    disarm(vcpu, false);
}

NOINLINE void debug_enter(struct vcpu *vcpu)
{
    struct ephor_vcpu_stats before = vcpu->stats;

    if (vcpu->debug.wanted.flags)
        arm(vcpu);
    /* With work pending, the back end returns after one exit. */
    vcpu_note(vcpu, WORK_LOOK);
    vcpu_enter(vcpu);
    trace_record(vcpu, &before);
    if (vcpu->debug.armed)
        conclude(vcpu);
}

void debug_read_fields(struct vcpu *vcpu, uint64_t fields[EPHOR_MAX_FIELDS])
{
    for (uint64_t *field = fields; field < fields + EPHOR_MAX_FIELDS; field++) {
        if (*field - EPHOR_FIELD_PORTS < PORT_BITMAP_BYTES)
            *field = host_read_word(ports_bitmap(vcpu) + *field - EPHOR_FIELD_PORTS);
        else
            *field = backend_read_field(vcpu, *field);
    }
}
