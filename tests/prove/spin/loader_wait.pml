/*
 * The loader's main vCPU never sleeps on an event that has been posted (partition/loader_events.c).
 * CPUs 1 and 2 post the same event, while the main vCPU on CPU 0 takes events for as long as they
 * come. wake_up.pml stands for the way of WORK_WAKE to that vCPU.
 */
#define CPUS 3

#define PENDING_EVENTS 0
#define AWAITED_EVENTS 1
#define WORDS          2

#include "tso.pml"

bool woken;        /* WORK_WAKE */
byte posted, seen; /* what the event announces: a bit for each CPU */

proctype loader_wait(byte me) {
    bool events;

    do
    :: store(AWAITED_EVENTS, true);
        atomic_take(PENDING_EVENTS, events);
        if
        :: events -> store(AWAITED_EVENTS, false); seen = posted
        :: else ->
end_asleep:
            d_step { woken; woken = false }
        fi
    od
}

proctype loader_post(byte me) {
    bool was_pending;

    posted = posted | me;
    d_step { drained; was_pending = memory[PENDING_EVENTS]; memory[PENDING_EVENTS] = true }
    if
    :: !was_pending && load(AWAITED_EVENTS) -> woken = true
    :: else
    fi
}

/* `timeout` is true when no other process can take a step. */
init {
    atomic {
        run loader_wait(0);
        run loader_post(1);
        run loader_post(2)
    }
    timeout;
    assert(seen == posted)
}
