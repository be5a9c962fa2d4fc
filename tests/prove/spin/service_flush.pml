/*
 * A page of the loader's is freed only when no service vCPU can use it any more, although nobody
 * interrupts those (partition/loader_service.c). CPU 0 releases two pages, one after the other,
 * while the service vCPU of CPU 1 serves any number of requests.
 */
#define CPUS 2

#define PENDING       0 /* service->pending */
#define EPOCH         1 /* the loader's flush_epoch */
#define SERVICE_EPOCH 2 /* service->flush_epoch */
#define TAKEN         3 /* the pages that the nested tables have lost, a bit for each */
#define WORDS         4

#define WORK_LOOK    1
#define WORK_REPLIED 2
#define BOTH_PAGES   3

#include "tso.pml"

byte freed;

proctype serve(byte me) {
    byte tlb, epoch, old;

    do
    :: atomic_take(PENDING, old);
        if /* vcpu_flush_nested() */
        :: load(SERVICE_EPOCH) != load(EPOCH) ->
            epoch = load(EPOCH);
            tlb = 0;
            store(SERVICE_EPOCH, epoch)
        :: else
        fi;
        do
        :: tlb = tlb | (BOTH_PAGES & ~load(TAKEN));
            assert(!(tlb & freed));
            if
            :: atomic_or(PENDING, WORK_LOOK); store(PENDING, 0) /* exit_interrupt(), serve_on() */
            :: break
            fi
        od;
        store(PENDING, WORK_REPLIED) /* hypercall_dispatch() */
    :: break
    od
}

/* balloon_release() and balloon_settle(). */
inline release(page) {
    store(TAKEN, freed | page);
    atomic_increment(EPOCH, epoch);
    /* loader_services_have_flushed(). A failed attempt changes nothing. */
    (load(PENDING) & WORK_REPLIED) || load(SERVICE_EPOCH) >= epoch;
    freed = freed | page
}

init {
    byte me = 0;
    byte epoch;

    memory[PENDING] = WORK_REPLIED;
    run serve(1);
    release(1);
    release(2)
}
