/* Each way in which tasks can meet: within a context, between siblings, upwards and downwards. */
#include "guests/lacon/user/selftest/selftest.h"

#include "lib/x86_bits.h"

#define SECRET 0x5ec2e7

SETTINGS(red, .ceiling = USUAL_CAPABILITIES);
SETTINGS(blue, .ceiling = USUAL_CAPABILITIES);

/* Counts what LACON_TASK_NEXT or LACON_CONTEXT_NEXT lists. */
static ACTION(act_count)
{
    int64_t count = 0;

    for (int64_t id = 0; (id = system_call(a, id, 0, 0)) > 0;)
        count++;
    return count;
}

static ACTION(act_parents)
{
    return (int64_t)(task_self().parent | task_own_context().parent);
}

void test_sight(void)
{
    static struct lacon_context_info info;
    struct agent *one = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(one->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);

    check_equal(DO(one, act_count, LACON_TASK_NEXT), 3, "a task lists its own context's tasks");
    check_equal(DO(one, act_count, LACON_CONTEXT_NEXT), 1, "and no context but its own");
    check_equal(DO(one, act_capabilities, mate->id), 0, "it can inspect a task there");
    check_equal(DO(one, act_capabilities, other->id), LACON_E_NOT_FOUND, "not a sibling's");
    check_equal(DO(one, act_capabilities, task_self().id), LACON_E_NOT_FOUND, "not one above");
    check_equal(AS(one, CONTEXT_INFO, other->context, &info), LACON_E_NOT_FOUND,
                "it cannot inspect a sibling context");
    check_equal(AS(one, CONTEXT_INFO, task_self().context, &info), LACON_E_NOT_FOUND,
                "nor the one above");
    check_equal(DO(one, act_parents), 0, "parents outside stay nameless");
    check_equal(SYS(CONTEXT_INFO, one->context, &info), 0, "a context is seen from above");
}

void test_killing(void)
{
    struct agent *one = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(one->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);
    struct agent *inner = agent_in_new_context(other->context, &red);
    struct agent *above = agent_start(0, 0);

    check_equal(AS(mate, KILL, one->id), LACON_E_DENIED, "it takes the capability");
    check_equal(AS(mate, CONTEXT_KILL, 0), LACON_E_DENIED, "for a context too");
    check_equal(AS(one, KILL, mate->id), 0, "a task kills within its context");
    check_equal(SYS(WAIT, mate->child, false), LACON_END_KILLED, "and the victim is dead");
    check_equal(AS(one, KILL, above->id), LACON_E_NOT_FOUND, "not above it");
    check_equal(AS(one, KILL, other->id), LACON_E_NOT_FOUND, "not in a sibling");
    check_equal(AS(one, CONTEXT_KILL, other->context), LACON_E_NOT_FOUND, "nor the whole sibling");
    check_equal(SYS(WAIT, other->child, false), LACON_E_BUSY, "which lives on");
    check_equal(SYS(CONTEXT_KILL, other->context), 0, "a context is killed from above");
    check_equal(SYS(WAIT, inner->child, false), LACON_END_KILLED, "with those below it");
    check_equal(FATE(one, system_call, LACON_EXIT, 0), 0, "a context's last task exits");
    check_equal(SYS(CONTEXT_KILL, one->context), LACON_E_NOT_FOUND, "and the context is gone");
}

static void test_carried_connections(uint64_t context)
{
    struct agent *mover = agent_start(0, LACON_CAPS_ALL);
    int64_t naming = AS(mover, CONNECT, 0);
    struct lacon_spawn request = {.command = (uintptr_t) "spin", .context = context};

    AS(mover, CONTEXT_CREATE, &red);
    check_equal(DO(mover, act_call, naming), LACON_E_INVALID, "a task that moves is cut off");
    request.connection = (uint32_t)SYS(CONNECT, 0);
    check_equal(SYS(SPAWN, &request), LACON_E_DENIED, "a child cannot carry a connection in");
    SYS(CLOSE, request.connection);
}

void test_naming(void)
{
    struct agent *one = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(one->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);
    int64_t endpoint = DO(one, act_open_service, "box");

    agent_order(one, act_answer, endpoint, SECRET, 0, 0);
    check_equal(DO(mate, act_call, DO(mate, act_look_up, "box")), SECRET,
                "a service is found and called within its context");
    agent_result(one);
    check_equal(DO(mate, act_open_service, "box"), LACON_E_BUSY, "its name is taken there");
    check_equal(DO(other, act_look_up, "box"), LACON_E_NOT_FOUND, "a sibling does not find it");
    check(DO(other, act_open_service, "box") > 0, "and can use the same name");
    check_equal(AS(other, CONNECT, one->context), LACON_E_NOT_FOUND,
                "no connecting to a sibling's naming service");
    check_equal(AS(other, CONNECT, task_self().context), LACON_E_NOT_FOUND, "nor to the one above");
    check_equal(DO(agent_start(0, LACON_CAPS_ALL), system_call, LACON_CONNECT, one->context),
                LACON_E_DENIED, "nor to one below");
    check_equal(DO(one, act_call, LACON_HANDLE_INHERITED, endpoint), LACON_E_DENIED,
                "a connection cannot be sent out");
    test_carried_connections(other->context);
}

/* Returns the receiver's handle. */
static int64_t share(struct agent *from, int64_t region, struct agent *to, const char *name,
                     bool read_only)
{
    agent_order(to, act_answer, DO(to, act_open_service, name), 0, 0, 0);
    DO(from, act_call, DO(from, act_look_up, name), region, read_only);
    return agent_result(to);
}

static ACTION(act_nothing)
{
    return 0;
}

static int64_t share_downwards(struct agent *agent)
{
    struct lacon_message order = {.code = (intptr_t)act_nothing};
    int64_t error;

    order.handle = (uint32_t)SYS(REGION_CREATE, 1);
    error = SYS(REPLY, agents_endpoint, &order, agent->ticket);
    SYS(CLOSE, order.handle);
    agent->ticket = 0;
    agent_result(agent);
    return error;
}

void test_sharing(void)
{
    struct agent *owner = agent_in_new_context(0, &red);
    struct agent *writer = agent_start(owner->context, 0);
    struct agent *reader = agent_start(owner->context, 0);
    struct agent *third = agent_start(owner->context, 0);
    int64_t region = AS(owner, REGION_CREATE, 2);
    int64_t writable = share(owner, region, writer, "writer", false);
    int64_t readable = share(owner, region, reader, "reader", true);
    int64_t passed_on = share(reader, readable, third, "third", false);

    AS(owner, REGION_MAP, region);
    AS(writer, REGION_MAP, writable);
    AS(reader, REGION_MAP, readable);
    AS(third, REGION_MAP, passed_on);
    DO(writer, act_poke, lacon_window(writable) + PAGE_SIZE, SECRET);
    check_equal(DO(owner, act_peek, lacon_window(region) + PAGE_SIZE), SECRET,
                "tasks of a context share memory");
    check_equal(share_downwards(owner), LACON_E_DENIED, "it cannot be sent into a context");
    check_equal(DO(owner, act_call, LACON_HANDLE_INHERITED, region), LACON_E_DENIED,
                "nor out of one");
    check_equal(AS(owner, CONTEXT_CREATE, &blue), LACON_E_BUSY, "nor carried into a new one");
    SYS(KILL, owner->id);
    check_equal(DO(reader, act_peek, lacon_window(readable) + PAGE_SIZE), SECRET,
                "it outlives its creator");
    check_equal(FATE(reader, act_poke, lacon_window(readable)), LACON_END_FAULT + VECTOR_PF,
                "a read-only share cannot be written");
    check_equal(FATE(third, act_poke, lacon_window(passed_on)), LACON_END_FAULT + VECTOR_PF,
                "even after it was passed on");
    AS(writer, CLOSE, writable);
    check_equal(FATE(writer, act_peek, lacon_window(writable) + PAGE_SIZE),
                LACON_END_FAULT + VECTOR_PF, "closing it unmaps it");
}

void test_granting(void)
{
    struct agent *one = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(one->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);
    struct agent *above = agent_start(0, 0);

    check_equal(AS(one, GRANT, mate->id, LACON_CAP_KILL), 0, "a task grants within its context");
    check_equal(DO(mate, act_capabilities, 0), LACON_CAP_KILL, "and the other has it");
    check_equal(AS(mate, GRANT, one->id, LACON_CAP_KILL), LACON_E_DENIED,
                "it takes the capability");
    check_equal(AS(one, GRANT, other->id, LACON_CAP_KILL), LACON_E_NOT_FOUND, "not to a sibling");
    check_equal(AS(one, GRANT, above->id, LACON_CAP_KILL), LACON_E_NOT_FOUND, "not upwards");
    check_equal(SYS(GRANT, mate->id, LACON_CAP_POWER), LACON_E_DENIED, "not downwards");
    AS(one, KEEP, LACON_CAP_GRANT);
    check_equal(AS(one, GRANT, 0, LACON_CAP_KILL), LACON_E_DENIED, "what is given up stays so");
}
