/*
 * An interrupt that is sent to a vCPU reaches it, whether it runs, halts, sleeps or moves.
 *
 * The vCPU starts on CPU 0. CPU 2 sends it an interrupt, while CPU 3 sends it another or bans it
 * from CPU 0. No timer has to fire, so nothing makes up for a lost kick.
 */
#define CPUS 4

#define PENDING      0 /* vcpu->pending */
#define POSTED       1 /* vcpu->posted.edge */
#define STATE        2 /* vcpu->sched.state */
#define HOME         3 /* vcpu->cpu */
#define LOCK(c)      (4 + (c))
#define MUST_DECIDE(c) (6 + (c)) /* whether sched.decide_at is 0 */
#define WORDS        8

#define SCHED_READY   0
#define SCHED_RUNNING 1
#define SCHED_ASLEEP  2
#define SCHED_OFF     3

#define WORK_LOOK   1
#define WORK_POLICY 2
#define WORK_POSTED 4

#include "tso.pml"

/* An IPI waits in that CPU's APIC. */
bool kicked[2];
bool notified[2]; /* INTERRUPT_POSTED */

/* Only the CPU that has the vCPU touches these. */
byte work;
byte irr;
bool halted;

byte sent, delivered; /* a bit for each vector */
bool banned;

/* apic_send(): a write to the x2APIC does not wait for earlier stores. */
inline interrupts_kick(target) {
    fence();
    kicked[target] = true
}

/* The same with INTERRUPT_POSTED. */
inline interrupts_notify(target) {
    fence();
    notified[target] = true
}

inline take_kick() {
    d_step { kicked[me]; kicked[me] = false }
}

inline take_notification() {
    d_step { notified[me]; notified[me] = false }
}

/* make_ready() and ask_to_decide(), for another CPU whose lock is held. */
inline make_ready_on(target) {
    store(STATE, SCHED_READY);
    interrupt = !load(MUST_DECIDE(target));
    store(MUST_DECIDE(target), true)
}

inline unlock_and_kick(target) {
    spin_unlock(LOCK(target));
    if
    :: interrupt -> interrupts_kick(target)
    :: else
    fi;
    interrupt = false
}

/* With sched_kick() and lock_cpu_of(). */
inline vcpu_request(bits) {
    atomic_or(PENDING, bits);
    do
    :: home = load(HOME);
        spin_lock(LOCK(home));
        if
        :: home == load(HOME) -> break
        :: else -> spin_unlock(LOCK(home))
        fi
    od;
    if
    :: load(STATE) == SCHED_ASLEEP -> make_ready_on(home); unlock_and_kick(home)
    :: load(STATE) == SCHED_RUNNING ->
        if
        :: load(PENDING) == WORK_POSTED -> spin_unlock(LOCK(home)); interrupts_notify(home)
        :: else -> spin_unlock(LOCK(home)); interrupts_kick(home)
        fi
    :: else -> spin_unlock(LOCK(home))
    fi;
    home = 0
}

inline post_vector(vector) {
    sent = sent | vector;
    atomic_or(POSTED, vector);
    vcpu_request(WORK_POSTED)
}

inline irq_take() {
    if
    :: load(POSTED) -> atomic_take(POSTED, taken); d_step { irr = irr | taken; taken = 0 }
    :: else
    fi
}

inline event_deliver() {
    d_step { halted = halted && !irr; delivered = delivered | irr; irr = 0 }
}

proctype sched_loop(byte me) {
    byte taken;
    bool interrupt;

    if
    :: me != 0 -> goto end_elsewhere
    :: else
    fi;

decide:
    spin_lock(LOCK(me));
    store(MUST_DECIDE(me), false);
    if
    :: load(HOME) == me && load(STATE) == SCHED_READY ->
        store(STATE, SCHED_RUNNING);
        spin_unlock(LOCK(me));
        goto run_turn
    :: else -> spin_unlock(LOCK(me))
    fi;

    /* idle() makes this test, and so does plan_turn() for another vCPU. */
    if
    :: load(MUST_DECIDE(me)) -> goto decide
    :: else
    fi;
end_elsewhere:
    if
    :: take_kick()
    :: take_notification()
    :: take_notification(); goto end_elsewhere /* another vCPU takes posted interrupts */
    fi;
    if
    :: goto decide /* the CPU was idle */
    :: !load(MUST_DECIDE(me)) -> goto end_elsewhere /* exit_interrupt() resumes that other vCPU */
    fi;

run_turn:
    atomic_take(PENDING, taken);
    d_step { work = work | taken; taken = 0 }
    if /* must_stop() */
    :: work & WORK_POLICY -> work = work & ~WORK_POLICY; goto move
    :: else
    fi;
    if /* do_work() */
    :: work & WORK_POSTED -> irq_take()
    :: else
    fi;
    work = 0;
    if /* plan_turn(), which may also find that the turn is over */
    :: goto preempt
    :: !load(MUST_DECIDE(me))
    fi;
    if
    :: load(PENDING) -> goto run_turn
    :: else
    fi;
    event_deliver();
    if
    :: halted -> goto sleep
    :: else
    fi;

guest:
    if
    :: halted = true; atomic_or(PENDING, WORK_LOOK) /* exit_halt() */
    :: atomic_or(PENDING, WORK_LOOK)                /* any other exit that takes the long path */
    :: skip                                         /* one that does not */
    :: skip;                                        /* no exit but for a kick */
end_in_guest:
        if
        :: take_kick()
        :: take_notification()
        :: take_notification(); /* the CPU takes posted interrupts, and there is no exit */
            atomic_take(POSTED, taken);
            d_step { delivered = delivered | taken; taken = 0 }
            goto guest
        fi;
        if /* exit_interrupt() */
        :: load(MUST_DECIDE(me)) -> atomic_or(PENDING, WORK_LOOK)
        :: else
        fi
    fi;
    if /* exit_may_resume() and event_deliver_at_once() */
    :: !load(PENDING) -> goto guest
    :: load(PENDING) == WORK_POSTED ->
        atomic_clear(PENDING, WORK_POSTED);
        irq_take();
        event_deliver();
        goto guest
    :: else -> goto run_turn
    fi;

sleep: /* deschedule() */
    spin_lock(LOCK(me));
    if
    :: !load(PENDING) -> store(STATE, SCHED_ASLEEP)
    :: else -> store(STATE, SCHED_READY)
    fi;
    spin_unlock(LOCK(me));
    goto decide;

preempt: /* deschedule() */
    spin_lock(LOCK(me));
    store(STATE, SCHED_READY);
    spin_unlock(LOCK(me));
    goto decide;

move: /* deschedule(), and then move() */
    spin_lock(LOCK(me));
    store(STATE, SCHED_OFF);
    spin_unlock(LOCK(me));
    spin_lock(LOCK(me));
    store(HOME, 1 - me);
    spin_unlock(LOCK(me));
    spin_lock(LOCK(1 - me));
    make_ready_on(1 - me);
    unlock_and_kick(1 - me);
    goto decide
}

proctype sender(byte me; byte vector; bool may_ban) {
    byte home;
    bool interrupt;

    if
    :: may_ban -> banned = true; vcpu_request(WORK_POLICY) /* policy_set() */
    :: post_vector(vector)
    fi
}

/* `timeout` is true when no other process can take a step. */
init {
    atomic {
        run sched_loop(0);
        run sched_loop(1);
        run sender(2, 1, false);
        run sender(3, 2, true)
    }
    timeout;
    assert(delivered == sent);
    assert(memory[HOME] == banned)
}
