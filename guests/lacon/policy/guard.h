/* The one predicate that keeps contexts apart. Every way from a task to another asks it. */
#pragma once

#include "guests/lacon/policy/context.h"

/* Within a context, everything is permitted. Across contexts: */
enum access {
    ACCESS_SEE,     /* from above, and from a spectator */
    ACCESS_KILL,    /* from above */
    ACCESS_INSERT,  /* a new task: from above, unless a private context is in the way */
    ACCESS_SERVICE, /* a call to an endpoint that serves those below: from below */
    ACCESS_TOUCH,   /* other calls, memory, capabilities, ports and interrupts: never */
};

COLD bool guard_permits_across(const struct context *actor, const struct context *target,
                               enum access access);

/* The benchmark compares with a kernel that is built without it. */
#ifndef LACON_GUARDED
#define LACON_GUARDED true
#endif

static inline bool guard_permits(const struct context *actor, const struct context *target,
                                 enum access access)
{
    return !LACON_GUARDED || actor == target || guard_permits_across(actor, target, access);
}

/* The predicate as a result: 0, or an error that does not betray what is out of sight. */
static inline int guard_check(const struct context *actor, const struct context *target,
                              enum access access)
{
    if (guard_permits(actor, target, access))
        return 0;
    return guard_permits(actor, target, ACCESS_SEE) ? LACON_E_DENIED : LACON_E_NOT_FOUND;
}
