/*
 * With VIRTIO_F_EVENT_IDX, no doorbell or interrupt is lost (device-model/virtio/queue.c).
 * A driver on CPU 0 offers three chains and waits for them, in any order that the specification
 * allows. The device model on CPU 1 serves the queue after each doorbell.
 */
#define CPUS   2
#define CHAINS 3

#define AVAILABLE   0 /* the available ring's index */
#define USED_EVENT  1
#define USED        2 /* the used ring's index */
#define AVAIL_EVENT 3
#define WORDS       4

#include "tso.pml"

/* virtq_passed_event(), for indexes that do not wrap. */
#define passed(event, before, after) ((before) <= (event) && (event) < (after))

bool doorbell, interrupt;
byte completed;

proctype driver(byte me) {
    byte offered;

    do
    :: offered < CHAINS ->
        offered++;
        store(AVAILABLE, offered);
        fence();
        doorbell = doorbell || passed(load(AVAIL_EVENT), offered - 1, offered)
    :: completed < offered ->
        store(USED_EVENT, completed);
        fence();
        do
        :: load(USED) > completed -> completed++; break
        :: else ->
end_waiting:
            d_step { interrupt; interrupt = false }
        od
    :: completed == CHAINS -> break
    od
}

inline ask_for_doorbell() {
    store(AVAIL_EVENT, next); fence();
    idle = load(AVAILABLE) == next
}

inline virtq_publish() {
    store(USED, next); fence();
    wish = load(USED_EVENT);
    if
    :: !idle -> ask_for_doorbell()
    :: skip /* it has heads in hand */
    fi;
    interrupt = interrupt || passed(wish, published, next);
    published = next
}

/* A device comes back by itself until virtq_pop() has left the queue idle. */
proctype device(byte me) {
    byte next, published, wish;
    bool idle = true;

    do
    :: !idle && load(AVAILABLE) != next -> next++ /* virtq_pop() and virtq_push() */
    :: !idle && load(AVAILABLE) == next -> ask_for_doorbell()
    :: published != next -> virtq_publish()
    :: idle && published == next ->
end_idle:
        d_step { doorbell; doorbell = false; idle = false }
    od
}

/* `timeout` is true when no other process can take a step. */
init {
    atomic {
        run driver(0);
        run device(1)
    }
    timeout;
    assert(completed == CHAINS)
}
