/* What every task needs: system calls, and ways to start other tasks. */
#pragma once

#include "guests/lacon/abi.h"

enum exit_status {
    EXIT_OK,
    EXIT_FAILED,
    EXIT_USAGE,
};

static inline int64_t system_call(uint64_t call, uint64_t a, uint64_t b, uint64_t c)
{
    __asm__ volatile("int %[vector]"
                     : "+a"(call)
                     : "D"(a), "S"(b), "d"(c), [vector] "i"(LACON_CALL_VECTOR)
                     : "memory");
    return (int64_t)call;
}

/* SYS(KILL, id) makes the call LACON_KILL. The arguments are numbers or pointers. */
#define SYS(call, ...)            system_call(LACON_##call, THREE_WORDS(__VA_ARGS__))
#define THREE_WORDS(...)          FIRST_THREE(__VA_ARGS__ __VA_OPT__(, ) 0, 0, 0)
#define FIRST_THREE(a, b, c, ...) (uint64_t)(a), (uint64_t)(b), (uint64_t)(c)

/* Each program defines this. `arguments` is the command, after its first word. */
int task_main(char *arguments);

NORETURN void task_entry(char *command);
NORETURN void task_exit(int status);

struct lacon_task_info task_self(void);
struct lacon_context_info task_own_context(void);

/* The ID of the task behind a child's handle. */
uint64_t task_id_of(int64_t child);

/* Starts a built-in program with our console and capabilities. Returns its handle, or an error. */
int64_t task_start(const char *command, uint64_t context);

/* Waits for a child and closes its handle. Returns its status. */
int task_finish(int64_t child);
