/*
 * Agents, and how the director runs them. An agent reports with a call, and the reply is its next
 * order.
 */
#include "guests/lacon/user/selftest/selftest.h"

#define MAX_AGENTS 32

int64_t agents_endpoint;

static struct agent agents[MAX_AGENTS];
static size_t agent_count;

void agent_main(void)
{
    for (int64_t result = 0;;) {
        struct lacon_message message = {.code = result};
        const uint64_t *words = message.arguments;

        result = SYS(CALL, LACON_HANDLE_INHERITED, &message);
        if (result == LACON_E_GONE)
            task_exit(EXIT_FAILED);
        if (result == 0 && message.code)
            result = ((action_fn *)message.code)(words[0], words[1], words[2], words[3]);
    }
}

static NORETURN void give_up(const char *what, int64_t error)
{
    task_exit(print_error("selftest", what, error));
}

int64_t agent_result(struct agent *agent)
{
    while (!agent->ticket) {
        struct lacon_message message = {0};
        int64_t ticket = SYS(RECEIVE, agents_endpoint, &message);

        for (size_t i = 0; i < agent_count; i++) {
            if (agents[i].id == message.task) {
                agents[i].ticket = ticket;
                agents[i].result = message.code;
            }
        }
    }
    return agent->result;
}

struct agent *agent_start(uint64_t context, uint32_t capabilities)
{
    struct lacon_spawn request = {
        .command = (uintptr_t) "selftest --agent",
        .context = context,
        .capabilities = capabilities,
        .connection = (uint32_t)agents_endpoint,
    };
    int64_t child = agent_count < MAX_AGENTS ? SYS(SPAWN, &request) : LACON_E_LIMIT;
    struct agent *agent;

    if (child < 0)
        give_up("cannot start an agent", child);
    agent = &agents[agent_count++];
    *agent = (struct agent){.id = task_id_of(child), .context = context, .child = child};
    agent_result(agent);
    return agent;
}

struct agent *agent_in_new_context(uint64_t parent, const struct lacon_context_settings *settings)
{
    struct agent *agent = agent_start(parent, LACON_CAPS_ALL);
    int64_t context = DO(agent, act_create_context, settings);

    if (context < 0)
        give_up("cannot create a context", context);
    agent->context = (uint64_t)context;
    return agent;
}

void agent_order(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c,
                 uint64_t d)
{
    struct lacon_message message = {.code = (intptr_t)action, .arguments = {a, b, c, d}};

    agent->result = SYS(REPLY, agents_endpoint, &message, agent->ticket);
    if (agent->result == 0)
        agent->ticket = 0;
}

int64_t agent_run(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c,
                  uint64_t d)
{
    agent_order(agent, action, a, b, c, d);
    return agent_result(agent);
}

static ACTION(act_and_exit)
{
    ((action_fn *)d)(a, b, c, 0);
    task_exit(EXIT_OK);
}

int64_t agent_fate(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c)
{
    agent_order(agent, act_and_exit, a, b, c, (uintptr_t)action);
    return SYS(WAIT, agent->child, true);
}

void agents_dismiss(void)
{
    for (; agent_count; agent_count--) {
        const struct agent *agent = &agents[agent_count - 1];

        if (agent->context)
            SYS(CONTEXT_KILL, agent->context);
        SYS(KILL, agent->id);
        SYS(CLOSE, agent->child);
    }
}

ACTION(act_peek)
{
    return *(const volatile int64_t *)a;
}

ACTION(act_poke)
{
    *(volatile uint64_t *)a = b;
    return 0;
}

ACTION(act_spawn)
{
    struct lacon_spawn request = {.command = a, .context = b, .capabilities = (uint32_t)c};
    int64_t child = SYS(SPAWN, &request);

    return child < 0 ? child : (int64_t)task_id_of(child);
}

ACTION(act_capabilities)
{
    struct lacon_task_info info = {0};
    int64_t error = SYS(TASK_INFO, a, &info);

    return error ? error : info.capabilities;
}

ACTION(act_open_service)
{
    int64_t endpoint = SYS(ENDPOINT_CREATE, LACON_ENDPOINT_TAKES_HANDLES);
    int error = naming_register((const char *)a, endpoint);

    return error ? error : endpoint;
}

ACTION(act_look_up)
{
    return naming_look_up((const char *)a);
}

ACTION(act_call)
{
    struct lacon_message message = {.handle = (uint32_t)b, .read_only = (uint32_t)c};
    int64_t error = SYS(CALL, a, &message);

    return error ? error : message.code;
}

ACTION(act_answer)
{
    struct lacon_message message = {0};
    struct lacon_message reply = {.code = (int64_t)b};
    int64_t ticket = SYS(RECEIVE, a, &message);

    SYS(REPLY, a, &reply, ticket);
    return ticket < 0 ? ticket : message.handle;
}

ACTION(act_create_context)
{
    int64_t context = SYS(CONTEXT_CREATE, a);

    if (context > 0)
        naming_start();
    return context;
}
