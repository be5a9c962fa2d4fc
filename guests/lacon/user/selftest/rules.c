/* The ceiling, and the kinds of context: locked, private and spectator. */
#include "guests/lacon/user/selftest/selftest.h"

#define MODEST_CAPABILITIES (LACON_CAP_CONTEXT | LACON_CAP_GRANT)

SETTINGS(usual, .ceiling = USUAL_CAPABILITIES);
SETTINGS(modest, .ceiling = MODEST_CAPABILITIES);
SETTINGS(spectator, .flags = LACON_CONTEXT_SPECTATOR);

void test_ceiling(void)
{
    struct agent *one = agent_in_new_context(0, &modest);
    int64_t child = DO(one, act_spawn, "spin", 0, LACON_CAPS_ALL);
    struct agent *weak = agent_start(one->context, 0);

    check_equal(DO(one, act_capabilities, child), MODEST_CAPABILITIES, "a child stays below it");
    SYS(KILL, child);
    check_equal(DO(one, act_capabilities, 0), MODEST_CAPABILITIES, "so does the creator");
    check_equal(DO(agent_start(one->context, LACON_CAPS_ALL), act_capabilities, 0),
                MODEST_CAPABILITIES, "and a task that is inserted");
    check_equal(AS(one, GRANT, 0, LACON_CAP_KILL), LACON_E_DENIED, "a grant cannot exceed it");
    check_equal(AS(one, CONTEXT_CREATE, &usual), LACON_E_DENIED, "nor can a new context's");
    check_equal(AS(one, CONTEXT_CREATE, &spectator), LACON_E_DENIED, "nor can that be a spectator");
    check_equal(AS(weak, CONTEXT_CREATE, &modest), LACON_E_DENIED, "creating takes the capability");
    child = DO(weak, act_spawn, "spin", 0, LACON_CAPS_ALL);
    check_equal(DO(weak, act_capabilities, child), 0, "a child gets no more than its parent has");
    SYS(KILL, child);
    check_equal(AS(one, POWER_OFF), LACON_E_DENIED, "it keeps the power switch out of reach");
    check_equal(AS(one, LINK_OPEN, AS(one, ENDPOINT_CREATE, 0), "twin"), LACON_E_DENIED,
                "and other partitions");
}

/* Returns how many nested contexts the agent could create. */
static ACTION(act_descend)
{
    int64_t levels = 0;

    while (levels <= LACON_MAX_DEPTH && SYS(CONTEXT_CREATE, &modest) > 0)
        levels++;
    return levels;
}

void test_flags(void)
{
    SETTINGS(locked, .flags = LACON_CONTEXT_LOCKED, .ceiling = USUAL_CAPABILITIES);
    SETTINGS(closed, .flags = LACON_CONTEXT_PRIVATE, .ceiling = USUAL_CAPABILITIES);
    struct agent *above = agent_start(0, LACON_CAPS_ALL);
    struct agent *in_open = agent_in_new_context(0, &usual);
    struct agent *in_locked = agent_in_new_context(0, &locked);
    struct agent *in_private = agent_in_new_context(0, &closed);
    uint64_t root = task_self().context;

    check_equal(AS(in_locked, CONTEXT_CREATE, &modest), LACON_E_DENIED,
                "no context is created in a locked one");
    check(DO(above, act_spawn, BRIEF_PROGRAM, in_locked->context) > 0,
          "a task is inserted from above");
    check_equal(DO(agent_start(0, 0), act_spawn, BRIEF_PROGRAM, in_open->context), LACON_E_DENIED,
                "which takes the capability");
    check_equal(DO(in_open, act_spawn, BRIEF_PROGRAM, in_locked->context), LACON_E_NOT_FOUND,
                "not by a sibling");
    check_equal(DO(in_open, act_spawn, BRIEF_PROGRAM, root), LACON_E_NOT_FOUND,
                "and no child gets out of its context");
    check_equal(DO(above, act_spawn, BRIEF_PROGRAM, in_private->context), LACON_E_DENIED,
                "none is inserted into a private context");
    check_equal(DO(above, act_spawn, BRIEF_PROGRAM, AS(in_private, CONTEXT_CREATE, &usual)),
                LACON_E_DENIED, "nor into one below it");
    check(DO(in_private, act_spawn, BRIEF_PROGRAM, 0) > 0, "though tasks start from within");
    check_equal(DO(in_open, act_descend), LACON_MAX_DEPTH - 1, "nesting has an end");
}

static ACTION(act_sees_context)
{
    struct lacon_context_info info;

    return SYS(CONTEXT_INFO, a, &info);
}

void test_spectator(void)
{
    SETTINGS(armed, .flags = LACON_CONTEXT_SPECTATOR, .ceiling = LACON_CAP_KILL);
    struct agent *watcher = agent_in_new_context(0, &spectator);
    struct agent *other = agent_in_new_context(0, &usual);

    check_equal(DO(watcher, act_capabilities, other->id), USUAL_CAPABILITIES,
                "it sees a sibling's tasks");
    check_equal(DO(watcher, act_sees_context, other->context), 0, "and the sibling");
    check_equal(AS(watcher, TASK_NEXT, 0), SYS(TASK_NEXT, 0), "and the tasks above");
    check_equal(DO(other, act_capabilities, watcher->id), LACON_E_NOT_FOUND, "unseen itself");
    check_equal(AS(watcher, KILL, other->id), LACON_E_DENIED, "it cannot kill");
    check_equal(AS(watcher, CONTEXT_KILL, other->context), LACON_E_DENIED, "not a context either");
    check_equal(AS(watcher, CONNECT, other->context), LACON_E_DENIED, "it cannot connect");
    check_equal(AS(watcher, GRANT, other->id, 0), LACON_E_DENIED, "it cannot grant");
    check_equal(AS(watcher, PORTS_ENABLE, other->id, 0), LACON_E_DENIED, "it cannot enable ports");
    check_equal(DO(watcher, act_spawn, BRIEF_PROGRAM, other->context), LACON_E_DENIED,
                "it cannot insert a task");
    check_equal(AS(other, CONTEXT_CREATE, &armed), LACON_E_INVALID, "it can have no capabilities");
}
