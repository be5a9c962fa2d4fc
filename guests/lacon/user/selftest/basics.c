/* Threads and IPC, within one context. */
#include "guests/lacon/user/selftest/selftest.h"

#include "lib/string.h"

#define THREAD_COUNT 2
#define PATTERN      0x1122334455667788
#define ANSWER       42

SETTINGS(home, .ceiling = USUAL_CAPABILITIES);

static volatile uint64_t counts[THREAD_COUNT];
static volatile bool must_stop;

static NORETURN void count(uint64_t index)
{
    while (!must_stop)
        counts[index]++;
    SYS(THREAD_EXIT);
    __builtin_trap();
}

/*
 * None of the three threads makes a system call until all have run, so only preemption switches
 * them.
 */
static ACTION(act_race)
{
    static uint64_t stacks[THREAD_COUNT][64] ALIGNED(16);

    for (unsigned i = 0; i < THREAD_COUNT; i++) {
        if (SYS(THREAD_START, count, &stacks[i][ARRAY_SIZE(stacks[i]) - 1], i) < 0)
            return 0;
    }
    while (!counts[0] || !counts[1])
        continue;
    return task_self().threads;
}

static ACTION(act_join)
{
    must_stop = true;
    while (task_self().threads > 1)
        SYS(SLEEP, NS_PER_MS);
    return task_self().threads;
}

static ACTION(act_swap_xmm)
{
    int64_t old;

    __asm__ volatile("movq %%xmm5, %0; movq %1, %%xmm5" : "=&r"(old) : "r"(a));
    return old;
}

static ACTION(act_time_sleep)
{
    int64_t start = SYS(UPTIME);

    SYS(SLEEP, a);
    return SYS(UPTIME) - start;
}

void test_threads(void)
{
    struct agent *first = agent_start(0, 0);
    struct agent *second = agent_start(0, 0);

    check_equal(DO(first, act_race), THREAD_COUNT + 1, "busy threads are preempted");
    check_equal(DO(first, act_join), 1, "a thread can end without its task");
    DO(first, act_swap_xmm, PATTERN);
    check_equal(DO(second, act_swap_xmm, 1), 0, "a new task finds clean vector registers");
    check_equal(DO(first, act_swap_xmm, 0), PATTERN, "vector registers survive a switch");
    check(DO(first, act_time_sleep, 3 * NS_PER_MS) >= (int64_t)(3 * NS_PER_MS),
          "a sleep does not end early");
    check_equal(FATE(first, system_call, LACON_THREAD_EXIT), 0, "the last thread ends its task");
    check_equal(FATE(second, system_call, LACON_EXIT, ANSWER), ANSWER, "a parent gets the status");
}

static ACTION(act_echo)
{
    struct lacon_message message = {0};
    int64_t ticket = SYS(RECEIVE, a, &message);

    message.code = (int64_t)message.task;
    return SYS(REPLY, a, &message, ticket);
}

/* Returns the sender's ID as the server saw it, if a full message comes back intact; or else 0. */
static ACTION(act_send_full)
{
    struct lacon_message sent = {.arguments = {1, 2, 3, 4}, .task = 1, .size = LACON_DATA_SIZE};
    struct lacon_message message;

    for (size_t i = 0; i < LACON_DATA_SIZE; i++)
        sent.data[i] = (char)~i;
    message = sent;
    if (SYS(CALL, a, &message) < 0 || memcmp(message.data, sent.data, sizeof(sent.data)) != 0 ||
        memcmp(message.arguments, sent.arguments, sizeof(sent.arguments)) != 0)
        return 0;
    return message.code;
}

static ACTION(act_receive)
{
    struct lacon_message message;

    return SYS(RECEIVE, a, &message);
}

void test_ipc(void)
{
    static const struct lacon_message oversized = {.size = LACON_DATA_SIZE + 1};
    static const struct lacon_message empty;
    struct agent *server = agent_in_new_context(0, &home);
    struct agent *client = agent_start(server->context, 0);
    struct agent *doomed = agent_start(server->context, 0);
    int64_t endpoint = DO(server, act_open_service, "box");
    int64_t connection = DO(client, act_look_up, "box");
    int64_t ticket;

    agent_order(server, act_echo, endpoint, 0, 0, 0);
    check_equal(DO(client, act_send_full, connection), client->id,
                "a message arrives whole, and its sender cannot be forged");
    agent_result(server);
    check_equal(AS(client, CALL, connection, &oversized), LACON_E_INVALID, "its size is checked");
    check_equal(DO(client, act_receive, connection), LACON_E_INVALID, "a client cannot receive");
    check_equal(AS(server, REPLY, endpoint, &empty, ANSWER), LACON_E_GONE, "a reply needs a call");

    agent_order(doomed, act_call, DO(doomed, act_look_up, "box"), 0, 0, 0);
    ticket = DO(server, act_receive, endpoint);
    SYS(KILL, doomed->id);
    check_equal(AS(server, REPLY, endpoint, &empty, ticket), LACON_E_GONE,
                "a server outlives its caller");

    agent_order(client, act_call, connection, 0, 0, 0);
    DO(server, act_receive, endpoint);
    SYS(KILL, server->id);
    check_equal(agent_result(client), LACON_E_GONE, "a caller is told when its server dies");
    check_equal(DO(client, act_call, connection), LACON_E_GONE, "and so are later calls");
    check_equal(DO(client, act_look_up, "box"), LACON_E_NOT_FOUND, "its name dies with it");
}
