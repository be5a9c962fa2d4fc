/* A remote client's command, or its interactive shell. Main vCPU only. */
#pragma once

#include "guest-loader/runtime/fiber.h"
#include "guest-loader/shell/caller.h"
#include "guest-loader/shell/line.h"

struct visit {
    struct caller caller;
    struct terminal terminal;
    bool is_answered; /* its client has been sent the status */

    /* The rest is private. */
    struct visit *next;
    bool is_free;
    uint64_t told; /* for the interactive shell: its position in the journal */
    size_t size;
    char words[LINE_SIZE];
    struct line line;
    struct fiber fiber;
};

/*
 * Begins a command, whose words each have a terminator. No words begin the interactive shell. The
 * caller then fills in the visit's `name` and `gateway`. NULL without memory, or with too many.
 */
struct visit *visit_begin(const void *words, size_t size);

/*
 * The client has the status, or has gone. A command that changes something still runs to its end,
 * and any other is cancelled.
 */
void visit_leave(struct visit *visit);

void visit_poll(void);
