/* What may cross the border of a context. */
#include "guests/lacon/policy/guard.h"

static bool is_open_from(const struct context *actor, const struct context *target)
{
    while (target && target != actor && !(target->settings.flags & LACON_CONTEXT_PRIVATE))
        target = target->parent;
    return target == actor;
}

bool guard_permits_across(const struct context *actor, const struct context *target,
                          enum access access)
{
    switch (access) {
    case ACCESS_SEE:
        return actor->settings.flags & LACON_CONTEXT_SPECTATOR || context_contains(actor, target);
    case ACCESS_KILL:
        return context_contains(actor, target);
    case ACCESS_INSERT:
        return is_open_from(actor, target);
    case ACCESS_SERVICE:
        return context_contains(target, actor);
    case ACCESS_TOUCH:
        break;
    }
    return false;
}

int guard_refusal(const struct context *actor, const struct context *target)
{
    return guard_permits(actor, target, ACCESS_SEE) ? LACON_E_DENIED : LACON_E_NOT_FOUND;
}
