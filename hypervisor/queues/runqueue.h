/*
 * Who runs next on one CPU: round robin, with a quantum for each round.
 *
 * A runner that has credit left is in this round's list, and one that has none in the next round's.
 * The round ends when its list is empty. So busy runners share the CPU in the ratio of their
 * quanta, one that wakes with credit can run at once, and no step depends on how many runners there
 * are. Its owner locks it.
 */
#pragma once

#include "lib/list_link.h"

struct runner {
    struct list link;
    int64_t quantum; /* positive; its owner may change it at any time */
    int64_t credit;
    uint64_t round; /* the round in which it last got a quantum */
};

struct runqueue {
    struct list rounds[2];
    uint64_t round;
    unsigned length;
};

void runqueue_init(struct runqueue *queue);

enum runqueue_place {
    RUNQUEUE_FIRST, /* it has just woken */
    RUNQUEUE_LAST,
    RUNQUEUE_MOVED, /* goes last, and comes from another queue */
};

void runqueue_add(struct runqueue *queue, struct runner *runner, enum runqueue_place place);
void runqueue_remove(struct runqueue *queue, struct runner *runner);

/* Removes and returns the runner to run, which has credit; or NULL. */
struct runner *runqueue_take(struct runqueue *queue);

/* Gives what is left of the credit of the runner that ran last to one that waits, which goes first.
 */
void runqueue_hand_over(struct runqueue *queue, struct runner *from, struct runner *to);

/* Steps through the waiting runners, from the one that would run last; start with NULL. */
struct runner *runqueue_before(struct runqueue *queue, struct runner *runner);

/*
 * Takes `time` from a runner's credit. A long overrun is taken for a stall and forgiven, except for
 * the part that is `unforgiven`. If the runner was `alone` when its turn began, it owes no more
 * than that part.
 */
void runqueue_charge(struct runner *runner, int64_t time, int64_t unforgiven, bool alone);
