/*
 * A page is freed only when no vCPU can use it any more, and it is freed in the end.
 *
 * CPU 0 has one vCPU and its model vCPU. CPUs 1 and 2 each take a page from its partition at the
 * same time, as a balloon and a grant can. partition_has_flushed() judges each vCPU by itself, so
 * one vCPU will do.
 */
#define CPUS 3

#define PENDING    0 /* vcpu->pending: whether it has WORK_FLUSH */
#define STATE      1 /* vcpu->sched.state */
#define LOCK       2 /* of CPU 0's run queue */
#define EPOCH      3 /* partition->flush_epoch */
#define VCPU_EPOCH 4 /* vcpu->flush_epoch */
#define TAKEN(c)   (4 + (c)) /* whether the nested tables have lost the page of CPU c */
#define WORDS      7

#define SCHED_READY   0 /* or asleep, which is all the same here */
#define SCHED_RUNNING 1

#include "tso.pml"

/* In a set of pages, each has its CPU's number as its bit. */
#define BOTH_PAGES 3
#define mapped     ((load(TAKEN(1)) -> 0 : 1) | (load(TAKEN(2)) -> 0 : 2))

bool kicked;
byte freed;

/* A TLB loads all that is mapped, and the vCPU then uses all that it holds. */
inline use(entries) {
    entries = entries | mapped;
    assert(!(entries & freed))
}

/* Such as steal_time_update() and lazy_eoi_settle(): guest_memory_find(), and then an access. */
inline access_from_root_mode() {
    use(found);
    found = 0
}

/* serve() and catch_up() in model/request.c. */
inline maybe_run_model() {
    if
    :: skip
    :: skip; /* without it, the `else` below would belong to the outer choice too */
        if
        :: model_epoch != load(EPOCH) -> model_epoch = load(EPOCH); model_tlb = 0
        :: else
        fi;
        use(model_tlb)
    fi
}

active proctype sched_loop() {
    byte me = 0;
    byte tlb, model_tlb, found;
    byte epoch, model_epoch;
    bool work, taken;

decide:
    spin_lock(LOCK);
    store(STATE, SCHED_RUNNING);
    spin_unlock(LOCK);
    access_from_root_mode(); /* vcpu_run() */

run_turn:
    atomic_take(PENDING, taken);
    d_step { work = work || taken; taken = false }
    if /* must_stop() keeps the work, and may pass a command to the model */
    :: maybe_run_model(); goto deschedule
    :: skip
    fi;
    if /* vcpu_flush_nested() */
    :: work -> epoch = load(EPOCH); tlb = 0; store(VCPU_EPOCH, epoch); epoch = 0
    :: else
    fi;
    work = false;
    maybe_run_model(); /* serve_devices() */
    if
    :: goto deschedule
    :: load(PENDING) -> goto run_turn
    :: !load(PENDING)
    fi;

guest:
    use(tlb);
    if
    :: maybe_run_model() /* an exit of its own */
    :: access_from_root_mode()
    :: skip;
end_in_guest:
        d_step { kicked; kicked = false }
        use(tlb)
    fi;
    if /* exit_may_resume() */
    :: !load(PENDING) -> goto guest
    :: goto run_turn
    fi;

deschedule:
    access_from_root_mode(); /* vcpu_run() */
    spin_lock(LOCK);
    store(STATE, SCHED_READY);
    spin_unlock(LOCK);
    if
    :: goto decide
    :: skip /* it never runs again */
    fi
}

/* balloon_release() and balloon_settle(), or grant_revoke(). */
proctype take_page(byte me) {
    byte epoch;
    bool interrupt;

    store(TAKEN(me), true);

    /* partition_flush(), vcpu_request() and sched_kick() */
    atomic_increment(EPOCH, epoch);
    atomic_or(PENDING, true);
    spin_lock(LOCK); interrupt = load(STATE) == SCHED_RUNNING; spin_unlock(LOCK);
    if
    :: interrupt -> fence(); kicked = true
    :: else
    fi;

    /* partition_has_flushed(). A failed attempt changes nothing, so this waits for a good one. */
end_waiting:
    load(VCPU_EPOCH) >= epoch || load(STATE) != SCHED_RUNNING;
    freed = freed | me
}

/* `timeout` is true when no other process can take a step. */
init {
    atomic {
        run take_page(1);
        run take_page(2)
    }
    timeout;
    assert(freed == BOTH_PAGES)
}
