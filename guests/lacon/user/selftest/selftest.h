/*
 * Lacon's tests, in ring 3. One task directs agents: copies of the same program, in contexts of its
 * choosing, that run whichever of its functions it names, and report the result.
 */
#pragma once

#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/naming.h"

/* What a context's first agent gets, unless a test says otherwise: so only the guard can refuse. */
#define USUAL_CAPABILITIES (LACON_CAPS_ALL & ~LACON_CAP_POWER)

#define KERNEL_ADDRESS MIB

struct agent {
    uint64_t id;
    uint64_t context;
    int64_t child;  /* the director's handle */
    int64_t ticket; /* of the agent's report, while it waits for orders */
    int64_t result;
};

typedef int64_t action_fn(uint64_t a, uint64_t b, uint64_t c, uint64_t d);

#define MAYBE_UNUSED __attribute__((unused))

/* Defines something for an agent to do, with up to four arguments. */
#define ACTION(name)                                                                               \
    int64_t name(uint64_t a MAYBE_UNUSED, uint64_t b MAYBE_UNUSED, uint64_t c MAYBE_UNUSED,        \
                 uint64_t d MAYBE_UNUSED)

/*
 * DO() has an agent run an action, and AS() has it make a system call. FATE() has it run an action
 * and exit, and returns its exit status. A pointer among the arguments must be to a constant, or
 * else it refers to the agent's own copy of the variable.
 */
#define DO(agent, action, ...)   agent_run(agent, action, THREE_WORDS(__VA_ARGS__), 0)
#define AS(agent, call, ...)     agent_run(agent, system_call, LACON_##call, THREE_WORDS(__VA_ARGS__))
#define FATE(agent, action, ...) agent_fate(agent, action, THREE_WORDS(__VA_ARGS__))

/* Declares constant settings for a context, which an agent can be pointed to. */
#define SETTINGS(variable, ...)                                                                    \
    static const struct lacon_context_settings variable = {.name = #variable, __VA_ARGS__}

/* The director's endpoint, which serves the contexts below and takes handles. */
extern int64_t agents_endpoint;

NORETURN void agent_main(void);

/* Inserts an agent into a context (0 for the director's). */
struct agent *agent_start(uint64_t context, uint32_t capabilities);

/* Starts an agent that creates a context below `parent`, with a naming service if there is room. */
struct agent *agent_in_new_context(uint64_t parent, const struct lacon_context_settings *settings);

/* The two halves of agent_run(). */
void agent_order(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c,
                 uint64_t d);
int64_t agent_result(struct agent *agent);
int64_t agent_run(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c,
                  uint64_t d);
int64_t agent_fate(struct agent *agent, action_fn *action, uint64_t a, uint64_t b, uint64_t c);

/* Kills all agents, with their contexts. */
void agents_dismiss(void);

/* Actions that several topics use. */
ACTION(act_peek);           /* (address) */
ACTION(act_poke);           /* (address, value) */
ACTION(act_spawn);          /* (command, context, capabilities): the child's ID */
ACTION(act_capabilities);   /* (task) */
ACTION(act_open_service);   /* (name): the endpoint */
ACTION(act_look_up);        /* (name) */
ACTION(act_call);           /* (connection, handle, read only): the reply's code */
ACTION(act_answer);         /* (endpoint, code for the reply): the handle that came */
ACTION(act_create_context); /* (settings), with its naming service */

void check(bool is_ok, const char *name);
void check_equal(int64_t got, int64_t wanted, const char *name);

/* A program that ends at once, as it does when it is not started as a naming service. */
#define BRIEF_PROGRAM "naming"

/* The topics. */
void test_threads(void);
void test_ipc(void);
void test_sharing(void);
void test_sight(void);
void test_killing(void);
void test_naming(void);
void test_granting(void);
void test_ports(void);
void test_interrupts(void);
void test_ceiling(void);
void test_flags(void);
void test_spectator(void);
void test_memory_limit(void);
void test_task_limit(void);
void test_time(void);
void test_faults(void);
void test_pointers(void);
void test_images(void);
void test_noise(void);
