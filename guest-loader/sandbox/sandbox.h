/* The loader's side of its sandboxes (sandbox/api/sandbox.h). Main vCPU only. */
#pragma once

#include "ephor/sandbox.h"
#include "guest-loader/sandbox/space.h"
#include "sandbox/api/sandbox.h"

struct sandbox;

struct sandbox_kind {
    const char *name; /* for messages, such as "kernel loader" */
    const struct sandbox_program *program;
    size_t exchange_size;
    unsigned patience_ms; /* for each request */
    bool never_yields;    /* even in a fiber, the main loop stands still during a request */
    /* Answers the program's own calls, or is NULL. The arguments may be anything. */
    int64_t (*serve)(struct sandbox *box, uint64_t call, const uint64_t arguments[3]);
};

/* A zeroed sandbox is closed. */
struct sandbox {
    const struct sandbox_kind *kind;
    void *exchange; /* zeroed at first */

    /* The owner may change these four at any time. */
    uint32_t guest;       /* the partition that its control calls are about, or 0 for none */
    bool changes_guest;   /* whether its control calls may change that partition */
    bool builds_guest;    /* whether they may build the partition, which has not run yet */
    uint64_t patience_ms; /* the time left for this request; a wait in a call counts as 1 ms */

    char failure[96]; /* empty, or why it cannot run any more, as a clause for a message */
    struct sandbox_space space;
    struct ephor_sandbox registers;
};

/* Loads the program afresh, replacing whatever the sandbox held. On failure, sets `failure`. */
MUST_CHECK bool sandbox_open(struct sandbox *box, const struct sandbox_kind *kind);

/* Must not be called during a request. */
void sandbox_close(struct sandbox *box);

/*
 * Lets the sandbox use the pages that `data` touches, at the same address, until it is closed.
 * Those pages must hold nothing else that it may not see. On failure, sets `failure`.
 */
MUST_CHECK bool sandbox_lend(struct sandbox *box, const void *data, size_t size, bool writable);

/*
 * Lends the sandbox new zeroed, writable memory, freed at closing. On failure, NULL and a
 * `failure`.
 */
void *sandbox_allocate(struct sandbox *box, size_t size);

/*
 * Makes a request, and returns the reply, or a negative number with `failure` set. A long request
 * calls wait_pace(), or wait_keep_up() if its kind `never_yields`.
 */
MUST_CHECK int64_t sandbox_ask(struct sandbox *box, unsigned request);

/* Ends a sandbox that has broken its contract. `what` is a clause. Returns false. */
bool sandbox_fail(struct sandbox *box, const char *what);

/* The loader's pointer to a buffer that the sandbox has named, or NULL if it has no such buffer. */
static inline void *sandbox_reach(const struct sandbox *box, uint64_t address, size_t size,
                                  bool write)
{
    return sandbox_space_find(&box->space, address, size, write);
}

/*
 * Like sandbox_reach(), for bytes that go to a serial line. The time that the line will take counts
 * against the request's patience, so that a sandbox cannot hold the main loop by printing.
 */
const char *sandbox_output(struct sandbox *box, uint64_t address, uint64_t size);

/*
 * Makes `size` bytes that a sandbox wrote safe for the console: terminates them, and replaces all
 * but printable ASCII. Newlines stay if `has_lines` is set. Returns `text`.
 */
char *sandbox_clean_text(char *text, size_t size, bool has_lines);
