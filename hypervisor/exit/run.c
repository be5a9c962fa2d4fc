/*
 * A vCPU's turn on a CPU: the long path between exit and entry. Most exits never come here, as the
 * back end goes straight back in while no work is pending.
 */
#include "hypervisor/vcpu/run.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/exit/exit.h"
#include "hypervisor/exit/parts.h"
#include "hypervisor/model/model.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/sched/policy.h"

/* How long the loader may go on when it is due to be preempted but holds a lock. */
#define LOADER_GRACE_US 100

/*
 * After the device model has worked this long at a stretch, it pauses so that the guest can run,
 * unless the guest is halted.
 */
#define SERVICE_STRETCH_US 1000
#define SERVICE_BREAK_US   250

#define WORK_SIGNALS                                                                               \
    (WORK_START | WORK_INIT | WORK_SIPI | WORK_NMI | WORK_RESUMED | WORK_FLUSH | WORK_POLL |       \
     WORK_KICK)

#define WORK_THAT_ENDS_TURNS (WORK_POLICY | WORK_YIELD | WORK_IMAGE | WORK_COMMAND)

static NOINLINE void take_signals(struct vcpu *vcpu, uint32_t work)
{
    if (work & (WORK_INIT | WORK_KICK))
        halt_resume_exits(vcpu);
    if (work & WORK_KICK)
        vcpu->kicked = true;
    if (work & WORK_START)
        vcpu_load_state(vcpu, &vcpu->start_state);
    if (work & WORK_INIT)
        vcpu_init_signal(vcpu);
    if (work & WORK_SIPI)
        vcpu_startup_signal(vcpu, atomic_get(&vcpu->posted.startup_vector));
    if (work & WORK_NMI)
        vcpu->nmis = (uint8_t)min_u64((uint64_t)vcpu->nmis + atomic_swap(&vcpu->posted.nmis, 0),
                                      NMIS_REMEMBERED);
    if (work & WORK_RESUMED) {
        vcpu_set(vcpu, REGISTER_TSC_OFFSET, vcpu_tsc_offset(vcpu));
        model_publish_clock(vcpu, EPHOR_MSR_RESUMED);
    }
    if (work & WORK_FLUSH)
        vcpu_flush_nested(vcpu);
    if (work & WORK_POLL)
        interrupts_let_in();
}

static NOINLINE void serve_devices(struct vcpu *vcpu, uint64_t now)
{
    /* The model cannot be preempted, so it starts nothing once the turn is over. */
    if (now >= atomic_get(&vcpu->cpu->sched.decide_at)) {
        vcpu->work |= WORK_MODEL;
        return;
    }
    if (now < vcpu->serve_at && vcpu->activity == ACTIVITY_RUNNING) {
        vcpu->work |= WORK_MODEL;
        timers_look_by(vcpu, vcpu->serve_at);
        return;
    }
    model_forward(vcpu, EPHOR_SPACE_WORK, 0, sizeof(uint64_t), false, 0);
    vcpu->served_for += rdtsc() - now;
    if (!(atomic_get(&vcpu->pending) & WORK_MODEL)) {
        vcpu->served_for = 0;
    } else if (vcpu->served_for >= clock_us(SERVICE_STRETCH_US)) {
        vcpu->served_for = 0;
        vcpu->serve_at = rdtsc() + clock_us(SERVICE_BREAK_US);
    }
    /* The model took time, so recheck the turn's end and the timers. */
    vcpu_note(vcpu, WORK_LOOK);
}

static void do_work(struct vcpu *vcpu, uint64_t now)
{
    uint32_t work = vcpu->work;

    vcpu->work = 0;
    if (work & WORK_INTERRUPTS)
        irq_take(vcpu, work);
    if (work & WORK_UPCALL)
        vcpu->upcall = true;
    /* After the interrupts, so that an INIT clears those that were sent before it. */
    if (work & WORK_SIGNALS)
        take_signals(vcpu, work);
    if (vcpu->activity == ACTIVITY_WAITING && ((work & WORK_WAKE) || now >= vcpu->deadline)) {
        vcpu->activity = ACTIVITY_RUNNING;
        vcpu->deadline = NEVER;
    }
    if ((work & (WORK_TIMERS | WORK_INIT | WORK_RESUMED)) || now >= vcpu->deadline)
        timers_poll(vcpu, now);
    if (work & WORK_MODEL)
        serve_devices(vcpu, now);
}

/*
 * First takes in the interrupts and signals that were sent to the vCPU, so that the image holds
 * them. Timers are not raised, since the partition is stopped.
 */
static COLD void transfer_image(struct vcpu *vcpu)
{
    uint32_t work = vcpu->work;

    vcpu->work = (work & ~(WORK_IMAGE | WORK_SIGNALS | WORK_UPCALL)) | WORK_TIMERS;
    vcpu->upcall |= !!(work & WORK_UPCALL);
    irq_catch_up(vcpu);
    backend_reclaim_apic(vcpu);
    irq_take(vcpu, WORK_POSTED);
    take_signals(vcpu, work);
    image_transfer(vcpu);
}

/* Whether pending work ends the turn, and how. */
static bool must_stop(struct vcpu *vcpu, enum run_end *end)
{
    enum ephor_partition_state state = partition_state(vcpu->partition);
    uint32_t work = vcpu->work;

    if (likely(state == EPHOR_STATE_RUNNING && !(work & WORK_THAT_ENDS_TURNS)))
        return false;
    halt_resume_exits(vcpu);
    if (work & WORK_IMAGE)
        transfer_image(vcpu);
    if ((work & WORK_COMMAND) && state != EPHOR_STATE_DYING)
        model_take_command(vcpu);
    vcpu->work &= ~WORK_THAT_ENDS_TURNS;
    if (state == EPHOR_STATE_DYING)
        *end = RUN_GONE;
    else if ((work & WORK_POLICY) && !policy_suits(vcpu, vcpu->cpu))
        *end = RUN_MISPLACED;
    else if (state != EPHOR_STATE_RUNNING)
        *end = RUN_SLEEP;
    else
        *end = work & WORK_YIELD ? RUN_YIELD : RUN_PREEMPTED;
    return true;
}

/*
 * The loader's main vCPU clears IF while it holds a lock. It must not be preempted then, or a
 * service vCPU could spin on that lock for ever.
 */
static bool is_in_critical_section(struct vcpu *vcpu)
{
    return vcpu_is_loader(vcpu) && vcpu->activity == ACTIVITY_RUNNING &&
           !(vcpu_get(vcpu, REGISTER_RFLAGS) & RFLAGS_IF);
}

/* Sets the end of the turn. False if the turn is already over. */
static bool plan_turn(struct vcpu *vcpu, uint64_t limit, uint64_t now)
{
    uint64_t end = min_u64(limit, atomic_get(&vcpu->cpu->sched.decide_at));

    if (now >= end) {
        if (!is_in_critical_section(vcpu))
            return false;
        end = now + clock_us(LOADER_GRACE_US);
    }
    vcpu->turn_end = vcpu_is_loader(vcpu) ? min_u64(end, loader_watch_main(vcpu, now)) : end;
    return true;
}

/* Whether a vCPU that has nothing to do is to look again, instead of giving its CPU up. */
static bool stays_awake(struct vcpu *vcpu, uint64_t now)
{
    /* A kick ends a halt even if interrupts are disabled. */
    if (unlikely(vcpu->kicked) && vcpu->activity == ACTIVITY_HALTED) {
        vcpu->kicked = false;
        vcpu->activity = ACTIVITY_RUNNING;
        return true;
    }
    if (likely(!vcpu->cpu->sched.on_reserve) || vcpu->deadline > now + clock_us(SCHED_EARLY_US))
        return false;
    clock_set_timer(vcpu->cpu, timers_next(vcpu));
    mitigations_before_idle();
    trap_halt();
    return true;
}

static enum run_end run_turn(struct vcpu *vcpu, uint64_t limit, uint64_t *wake_at)
{
    enum run_end end;

    for (;;) {
        uint64_t now;
        bool watched;

        vcpu->work |= atomic_swap(&vcpu->pending, 0);
        vcpu->model_steps = 0;
        if (must_stop(vcpu, &end))
            return end;
        now = rdtsc();
        do_work(vcpu, now);
        if (!plan_turn(vcpu, limit, now))
            return RUN_PREEMPTED;
        /* A timer may have sent the vCPU an interrupt, and no kick will make it exit for that. */
        if (atomic_get(&vcpu->pending))
            continue;
        if (unlikely(vcpu->model_stalls & BIT(vcpu->index))) {
            *wake_at = vcpu->deadline;
            return RUN_SLEEP;
        }
        watched = debug_is_watching(&vcpu->debug);
        if (watched && !debug_prepare(vcpu))
            return RUN_SLEEP;
        if (!watched && vcpu_takes_events(vcpu))
            event_deliver(vcpu);
        if (vcpu->activity != ACTIVITY_RUNNING) {
            if (stays_awake(vcpu, now))
                continue;
            *wake_at = vcpu->deadline;
            return RUN_SLEEP;
        }
        clock_set_timer(vcpu->cpu, timers_next(vcpu));
        exit_end(vcpu);
        if (watched)
            debug_enter(vcpu);
        else
            vcpu_enter(vcpu);
    }
}

static void take_cpu(struct vcpu *vcpu)
{
    struct cpu *cpu = vcpu->cpu;
    bool after_another = cpu->last_partition != vcpu->partition->serial || cpu->resident != vcpu;

    backend_select(vcpu);
    speculation_load(vcpu);
    if (unlikely(cpu->defences != mitigations.defences))
        mitigations_change_msrs(cpu);
    cpu->last_partition = vcpu->partition->serial;
    if (vcpu_is_loader(vcpu)) {
        mitigations_before_loader();
        return;
    }
    if (cpu->resident != vcpu)
        context_switch(cpu, vcpu);
    /* Even within a partition: a kernel's barriers reach only the CPU that its vCPU is on then. */
    if (after_another) {
        mitigations_barrier();
        mitigations_forget_others();
    }
}

FLATTEN enum run_end vcpu_run(struct vcpu *vcpu, uint64_t limit, uint64_t *wake_at)
{
    enum run_end end;

    exit_begin(vcpu);
    take_cpu(vcpu);
    steal_time_update(vcpu);
    *wake_at = NEVER;
    end = run_turn(vcpu, limit, wake_at);
    if (end == RUN_PREEMPTED || end == RUN_YIELD)
        steal_time_note_preempted(vcpu);
    lazy_eoi_settle(vcpu);
    exit_end(vcpu);
    return end;
}
