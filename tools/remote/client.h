/*
 * A client of the management protocol (docs/protocol.md): one session, one command at a time.
 *
 * If the machine cannot be reached, or the connection is lost, these functions say why and exit with
 * REMOTE_UNREACHABLE.
 */
#pragma once

#include <json-glib/json-glib.h>

#include "lib/base.h"

/* How a command has ended. Each is also the exit status of `ephor remote`. */
enum remote_status {
    REMOTE_OK = 0,
    REMOTE_FAILED = 1,
    REMOTE_USAGE = 2,       /* no such command, or the wrong number of words */
    REMOTE_BUSY = 3,        /* another command is changing the same thing; nothing was done */
    REMOTE_UNREACHABLE = 4, /* never in an answer */
    REMOTE_CANCELLED = 130,
};

struct remote;

struct remote_answer {
    enum remote_status status;
    char *error;    /* why it failed, without "error: "; NULL with REMOTE_OK */
    char *output;   /* all that it printed, with \n after each line; never NULL */
    JsonNode *json; /* the output, parsed, if one of the words was --json and it succeeded */
};

/* `target` is as on the command line of `ephor remote`. The session ends when the program exits. */
struct remote *remote_connect(const char *target);

/* Runs a command of the shell, and waits for its end. `words` ends with NULL, and needs no quoting. */
struct remote_answer remote_run(struct remote *remote, const char *const *words);

#define REMOTE_RUN(remote, ...) remote_run(remote, (const char *const[]){__VA_ARGS__, NULL})

void remote_answer_free(struct remote_answer *answer);
