/* The scheduler's loop, and the moves of a vCPU between ready, running and asleep. */
#include "hypervisor/sched/sched.h"

#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/sched/policy.h"
#include "lib/list.h"

/* The longest that a vCPU runs while another waits. */
#define SLICE_MS 4

/*
 * A vCPU that wakes with credit preempts at once, and the other pays for being switched back in.
 * So a vCPU that goes to sleep while others wait is charged this much more than it has used. That
 * limits how often it can preempt, and leaves the others their shares if a switch takes half of it.
 */
#define NAP_FEE_US 50

/*
 * The same for a reservation, which pays as it wakes: to another reservation that it interrupts,
 * and for a kick in anyone's turn. Its timers are limited by SCHED_EARLY_US.
 */
#define INTERRUPTION_FEE_US (NAP_FEE_US / 2)

#define BALANCE_MS         2
#define BALANCE_CANDIDATES 4

static struct vcpu *vcpu_of(struct runner *runner)
{
    return runner ? container_of(runner, struct vcpu, sched.runner) : NULL;
}

/* Locks the CPU that a vCPU belongs to. It loops, since the vCPU may move until then. */
static struct cpu *lock_cpu_of(struct vcpu *vcpu)
{
    for (;;) {
        struct cpu *cpu = atomic_get(&vcpu->cpu);

        spin_lock(&cpu->sched.lock);
        if (cpu == vcpu->cpu)
            return cpu;
        spin_unlock(&cpu->sched.lock);
    }
}

static void account(struct sched_entry *entry, uint64_t now)
{
    /* `since` may be after `now`, if another CPU read the clock later but got the lock first. */
    uint64_t time = now - min_u64(now, entry->since);

    entry->since += time;
    if (entry->state == SCHED_RUNNING)
        entry->run_time += time;
    else if (entry->state == SCHED_READY || entry->state == SCHED_THROTTLED)
        entry->wait_time += time;
}

static bool is_awake(enum sched_state state)
{
    return state != SCHED_OFF && state != SCHED_ASLEEP;
}

static bool is_load(enum sched_state state)
{
    return state == SCHED_READY || state == SCHED_RUNNING;
}

static void set_state(struct vcpu *vcpu, enum sched_state state, uint64_t now)
{
    struct scheduler *sched = &vcpu->cpu->sched;
    enum sched_state old = vcpu->sched.state;

    account(&vcpu->sched, now);
    atomic_set(&vcpu->sched.state, state);
    atomic_set(&sched->load, sched->load + is_load(state) - is_load(old));
    if (is_awake(state) != is_awake(old))
        atomic_add(&vcpu->partition->awake, is_awake(state) ? 1 : -1);
}

/* For a vCPU with a reservation, just before it becomes ready. */
static NOINLINE void enlist(struct scheduler *sched, struct sched_entry *entry, uint64_t now)
{
    struct vcpu *interrupted = sched->on_reserve;

    if (!entry->reservation.link.next)
        list_insert_after(&sched->reserved, &entry->reservation.link);
    if (entry->state == SCHED_RUNNING)
        return;
    reservation_wake(&entry->reservation, now);
    if (interrupted && is_load(interrupted->sched.state))
        interrupted->sched.reservation.left += (int64_t)clock_us(INTERRUPTION_FEE_US);
    else if (!sched->current)
        return;
    entry->reservation.left -= (int64_t)clock_us(INTERRUPTION_FEE_US);
}

/* For a vCPU that leaves its CPU. */
static void take_off(struct scheduler *sched, struct vcpu *vcpu, uint64_t now)
{
    struct list *link = &vcpu->sched.reservation.link;

    if (link->next)
        list_remove(link);
    link->next = NULL;
    if (sched->on_reserve == vcpu)
        sched->on_reserve = NULL;
    set_state(vcpu, SCHED_OFF, now);
}

static void make_ready(struct vcpu *vcpu, enum runqueue_place place, uint64_t now)
{
    struct scheduler *sched = &vcpu->cpu->sched;

    alarms_cancel(&sched->sleepers, &vcpu->sched.alarm);
    if (unlikely(atomic_get(&vcpu->sched.home)))
        enlist(sched, &vcpu->sched, now);
    set_state(vcpu, SCHED_READY, now);
    vcpu->sched.runner.quantum = policy_quantum(vcpu->partition);
    runqueue_add(&sched->ready, &vcpu->sched.runner, place);
}

static void put_to_sleep(struct vcpu *vcpu, enum sched_state state, uint64_t until, uint64_t now)
{
    if (unlikely(atomic_get(&vcpu->sched.home)) && until != NEVER &&
        until > now + clock_us(SCHED_EARLY_US))
        until -= clock_us(SCHED_EARLY_US);
    set_state(vcpu, state, now);
    alarms_set(&vcpu->cpu->sched.sleepers, &vcpu->sched.alarm, until);
}

/* Makes a CPU, whose lock is held, choose its vCPU anew. Returns whether that needs an IPI. */
static bool ask_to_decide(struct cpu *cpu)
{
    bool asked_before = cpu->sched.decide_at == 0;

    atomic_set(&cpu->sched.decide_at, 0);
    if (cpu != this_cpu())
        return !asked_before;
    if (cpu->sched.current)
        vcpu_note(cpu->sched.current, WORK_LOOK);
    return false;
}

void sched_admit(struct vcpu *vcpu)
{
    vcpu->cpu = policy_choose_cpu(vcpu, cpus[0]);
    vcpu->sched.state = SCHED_ASLEEP;
    atomic_add(&vcpu->cpu->sched.homed, 1);
}

NOINLINE void sched_kick(struct vcpu *vcpu)
{
    struct cpu *cpu = lock_cpu_of(vcpu);
    enum sched_state state = vcpu->sched.state;
    bool only_posted = state == SCHED_RUNNING && atomic_get(&vcpu->pending) == WORK_POSTED;
    bool interrupt = false;

    if (state == SCHED_ASLEEP || (state == SCHED_THROTTLED && !policy_throttles(vcpu->partition))) {
        make_ready(vcpu, RUNQUEUE_FIRST, rdtsc());
        if (likely(!cpu->sched.on_reserve) || atomic_get(&vcpu->sched.home))
            interrupt = ask_to_decide(cpu);
    } else if (state == SCHED_RUNNING) {
        interrupt = cpu != this_cpu();
    }
    spin_unlock(&cpu->sched.lock);
    if (interrupt)
        interrupts_kick(cpu, only_posted ? INTERRUPT_POSTED : INTERRUPT_KICK);
}

/* Passes a vCPU of this CPU, which is in no queue, to another CPU. */
static void move(struct cpu *from, struct vcpu *vcpu, struct cpu *to)
{
    bool interrupt;

    vcpu_leave_cpu(vcpu);
    mitigations_forget_others();
    spin_lock(&from->sched.lock);
    take_off(&from->sched, vcpu, rdtsc());
    atomic_set(&vcpu->cpu, to);
    spin_unlock(&from->sched.lock);
    atomic_add(&from->sched.homed, -1);
    atomic_add(&to->sched.homed, 1);

    spin_lock(&to->sched.lock);
    make_ready(vcpu, RUNQUEUE_MOVED, rdtsc());
    interrupt = ask_to_decide(to);
    spin_unlock(&to->sched.lock);
    if (interrupt)
        interrupts_kick(to, INTERRUPT_KICK);
}

/* A CPU on which vCPUs wait hands one to a CPU that has less to do. */
static void balance(struct cpu *cpu, uint64_t now)
{
    struct scheduler *sched = &cpu->sched;
    struct runner *runner = NULL;
    struct cpu *target = NULL;

    if (atomic_get(&sched->load) < 2 || now < sched->balance_at || cpu_count == 1)
        return;
    sched->balance_at = now + BALANCE_MS * clock_per_ms;
    spin_lock(&sched->lock);
    for (unsigned i = 0; i < BALANCE_CANDIDATES && !target; i++) {
        runner = runqueue_before(&sched->ready, runner);
        if (!runner)
            break;
        target = policy_lighter_cpu(vcpu_of(runner), cpu);
    }
    if (target)
        runqueue_remove(&sched->ready, runner);
    spin_unlock(&sched->lock);
    if (target)
        move(cpu, vcpu_of(runner), target);
}

static void wake_sleepers(struct scheduler *sched, uint64_t now)
{
    while (alarms_next(&sched->sleepers) <= now)
        make_ready(container_of(sched->sleepers.first, struct vcpu, sched.alarm), RUNQUEUE_FIRST,
                   now);
}

/* Brings a reservation up to date. Returns when it next needs the scheduler. */
static uint64_t follow_reservation(struct vcpu *vcpu, uint64_t now)
{
    struct sched_entry *entry = &vcpu->sched;

    if (entry->alarm.link && entry->alarm.time <= now)
        make_ready(vcpu, RUNQUEUE_FIRST, now);
    if (entry->state != SCHED_READY)
        return entry->alarm.link ? entry->alarm.time : NEVER;
    reservation_renew(&entry->reservation, now);
    return entry->reservation.deadline;
}

/* Sets `on_reserve`: of the ready vCPUs with budget left, the one with the earliest deadline. */
static NOINLINE uint64_t choose_by_deadline(struct scheduler *sched, uint64_t now)
{
    struct vcpu *best = NULL;
    uint64_t until = NEVER;

    list_for_each (link, &sched->reserved) {
        struct vcpu *vcpu = container_of(link, struct vcpu, sched.reservation.link);
        const struct reservation *reservation = &vcpu->sched.reservation;

        /* One that has given its reservation up stays in the list until it leaves the CPU. */
        if (!atomic_get(&vcpu->sched.home))
            continue;
        until = min_u64(until, follow_reservation(vcpu, now));
        if (vcpu->sched.state == SCHED_READY && reservation->left > 0 &&
            (!best || reservation->deadline < best->sched.reservation.deadline))
            best = vcpu;
    }
    sched->on_reserve = best;
    if (!best)
        return until;
    runqueue_remove(&sched->ready, &best->sched.runner);
    return min_u64(until, now + (uint64_t)best->sched.reservation.left);
}

static struct vcpu *choose_by_weight(struct scheduler *sched, uint64_t now, uint64_t *until)
{
    struct vcpu *vcpu;

    wake_sleepers(sched, now);
    vcpu = vcpu_of(runqueue_take(&sched->ready));
    *until = min_u64(*until, alarms_next(&sched->sleepers));
    sched->contended = sched->ready.length > 0;
    if (vcpu && sched->contended)
        *until = min_u64(*until, now + min_u64(vcpu->sched.runner.credit, SLICE_MS * clock_per_ms));
    return vcpu;
}

/* Chooses the next vCPU, or NULL, and until when the choice holds. */
static struct vcpu *decide(struct scheduler *sched, uint64_t now)
{
    struct vcpu *vcpu = NULL;
    uint64_t until = NEVER;

    spin_lock(&sched->lock);
    if (unlikely(!list_is_empty(&sched->reserved))) {
        until = choose_by_deadline(sched, now);
        vcpu = sched->on_reserve;
    }
    if (!vcpu)
        vcpu = choose_by_weight(sched, now, &until);
    if (vcpu)
        set_state(vcpu, SCHED_RUNNING, now);
    sched->current = vcpu;
    atomic_set(&sched->decide_at, until);
    spin_unlock(&sched->lock);
    return vcpu;
}

/* Takes the current vCPU off the CPU, and puts it where it now belongs. */
static void deschedule(struct scheduler *sched, enum run_end end, uint64_t until, uint64_t began,
                       uint64_t model_time)
{
    struct vcpu *vcpu = sched->current;
    uint64_t now = rdtsc();
    uint64_t fee = end == RUN_SLEEP && sched->contended ? clock_us(NAP_FEE_US) : 0;

    spin_lock(&sched->lock);
    sched->current = NULL;
    /* A device model cannot be preempted, so its guest pays for any overrun in full. */
    if (unlikely(sched->on_reserve))
        vcpu->sched.reservation.left -= (int64_t)(now - began);
    else
        runqueue_charge(&vcpu->sched.runner, (int64_t)(now - began + fee),
                        (int64_t)(sched->contended ? model_time : vcpu->sched.overrun),
                        !sched->contended);
    vcpu->sched.overrun = 0;
    if (unlikely(end == RUN_YIELD))
        runqueue_hand_over(&sched->ready, &vcpu->sched.runner, &vcpu->sched.heir->sched.runner);
    /* Work that came while the vCPU ran sent no wake-up, so it must not sleep with any pending. */
    if (end == RUN_SLEEP && !atomic_get(&vcpu->pending))
        put_to_sleep(vcpu, SCHED_ASLEEP, until, now);
    else if (end == RUN_THROTTLED && policy_throttles(vcpu->partition))
        put_to_sleep(vcpu, SCHED_THROTTLED, until, now);
    else if (end == RUN_GONE || end == RUN_MISPLACED)
        take_off(sched, vcpu, now);
    else
        make_ready(vcpu, RUNQUEUE_LAST, now);
    spin_unlock(&sched->lock);
}

static void give_turn(struct cpu *cpu, struct vcpu *vcpu, uint64_t began)
{
    uint64_t until = policy_draw_tokens(vcpu, began);
    uint64_t old_model_time = vcpu->stats.loader_time;
    enum run_end end = RUN_THROTTLED;

    if (until <= began) {
        end = vcpu_run(vcpu, policy_turn_limit(vcpu, began), &until);
        policy_spend_tokens(vcpu, began);
    }
    deschedule(&cpu->sched, end, until, began, vcpu->stats.loader_time - old_model_time);
    if (end == RUN_MISPLACED) {
        move(cpu, vcpu, policy_choose_cpu(vcpu, cpu));
    } else if (end == RUN_GONE) {
        vcpu_leave_cpu(vcpu);
        atomic_add(&cpu->sched.homed, -1);
        /* From here on the partition may be freed. */
        atomic_add(&vcpu->partition->admitted, -1);
    }
}

static void idle(struct cpu *cpu)
{
    uint64_t until = atomic_get(&cpu->sched.decide_at);

    if (until == 0)
        return;
    clock_set_timer(cpu, until);
    mitigations_before_idle();
    trap_halt();
}

void sched_loop(void)
{
    struct cpu *cpu = this_cpu();

    for (;;) {
        uint64_t now = rdtsc();
        struct vcpu *vcpu = decide(&cpu->sched, now);

        if (unlikely(atomic_get(&cpu->has_errors)))
            machine_check_collect();
        if (!vcpu) {
            idle(cpu);
            continue;
        }
        balance(cpu, now);
        give_turn(cpu, vcpu, now);
    }
}

void sched_stats(struct vcpu *vcpu, struct ephor_vcpu_stats *stats)
{
    struct cpu *cpu = lock_cpu_of(vcpu);
    uint64_t root_time;

    account(&vcpu->sched, rdtsc());
    *stats = vcpu->stats;
    root_time = min_u64(atomic_get(&vcpu->root_time), vcpu->sched.run_time);
    stats->guest_time = vcpu->sched.run_time - root_time;
    stats->hypervisor_time = root_time - min_u64(stats->loader_time, root_time);
    stats->wait_time = vcpu->sched.wait_time;
    stats->cpu = cpu->index;
    stats->awake = is_awake(vcpu->sched.state);
    spin_unlock(&cpu->sched.lock);
}
