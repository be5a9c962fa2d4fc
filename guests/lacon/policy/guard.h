/* The *guard*: the one predicate that keeps contexts apart. Every path between tasks checks it. */
#pragma once

#include "guests/lacon/policy/context.h"

/* Within a context, everything is permitted. Across contexts: */
enum access {
    ACCESS_SEE,     /* from above, and from a spectator */
    ACCESS_KILL,    /* from above */
    ACCESS_INSERT,  /* a new task: from above, unless a private context is in the way */
    ACCESS_SERVICE, /* from below: a call to an endpoint that serves the contexts below */
    ACCESS_TOUCH,   /* other calls, memory, capabilities, ports and interrupts: never */
};

COLD bool guard_permits_across(const struct context *actor, const struct context *target,
                               enum access access);

/* The benchmark compares with a kernel that is built without the guard. */
#ifndef LACON_GUARDED
#define LACON_GUARDED true
#endif

static inline bool guard_permits(const struct context *actor, const struct context *target,
                                 enum access access)
{
    return !LACON_GUARDED || likely(actor == target) || guard_permits_across(actor, target, access);
}

/*
 * The error for a refusal. It is E_NOT_FOUND for what the actor may not see, so as to reveal
 * nothing.
 */
COLD int guard_refusal(const struct context *actor, const struct context *target);

/* The predicate as the result of a system call. */
static inline int guard_check(const struct context *actor, const struct context *target,
                              enum access access)
{
    return guard_permits(actor, target, access) ? 0 : guard_refusal(actor, target);
}
