/*
 * A client of the management protocol (docs/protocol.md): one session, one command at a time.
 *
 * If the machine cannot be reached, or the connection is lost, these functions say why and exit
 * with REMOTE_UNREACHABLE.
 */
#pragma once

#include <json-glib/json-glib.h>
#include <poll.h>

#include "formats/protocol.h"

struct remote;

struct remote_answer {
    enum remote_status status;
    char *error;    /* why it failed, without "error: "; NULL with REMOTE_OK */
    char *output;   /* all that it printed, with \n after each line; never NULL */
    JsonNode *json; /* the output, parsed, if one of the words was --json and it succeeded */
};

/* Who the sessions say that they are; NULL for this user and host. */
extern const char *remote_name;

/* This user's name, or number if there is none. */
const char *remote_user(void);

/* `target` is as on the command line of `ephor remote`. The session ends when the program exits. */
struct remote *remote_connect(const char *target);

/* Runs a command of the shell, and waits for its end. `words` ends with NULL, and needs no quoting.
 */
struct remote_answer remote_run(struct remote *remote, const char *const *words);

/* The same for a command that reads `input`. */
struct remote_answer remote_run_with_input(struct remote *remote, const char *const *words,
                                           const char *input);

#define REMOTE_RUN(remote, ...) remote_run(remote, (const char *const[]){__VA_ARGS__, NULL})

void remote_answer_free(struct remote_answer *answer);

/*
 * The rest is for a command with streams. Call remote_begin(), then remote_step() until it returns
 * false, and then remote_outcome(). The first SIGINT meanwhile cancels the command, and the second
 * ends the program.
 */

typedef void remote_output_fn(void *context, const uint8_t *bytes, size_t size);

/* No words begin the interactive shell. */
void remote_begin(struct remote *remote, const char *const *words, remote_output_fn *output,
                  void *context);

/*
 * Waits until the machine or one of the caller's own descriptors is ready, and passes on any
 * output. It fills in `polls[0]` itself. Returns whether the command goes on.
 */
bool remote_step(struct remote *remote, struct pollfd *polls, size_t count);

/* Whether the command has asked for input, and how much of that remote_send() can take now. */
bool remote_takes_input(const struct remote *remote);
size_t remote_room(const struct remote *remote);

void remote_send(struct remote *remote, const void *bytes, size_t size);
void remote_end_input(struct remote *remote);

/* Does what the first SIGINT does. */
void remote_cancel(struct remote *remote);

/* From now on the first SIGINT does nothing. Returns whether there has been one. */
bool remote_stop_cancelling(void);

/* For the `polls` of another session's remote_step(). */
int remote_descriptor(const struct remote *remote);

/* The status and the error of the command that has ended. The error stays the session's. */
struct remote_answer remote_result(const struct remote *remote);

/* Reports the error of the command that has ended, if it has one, and returns its status. */
enum remote_status remote_outcome(const struct remote *remote);

/*
 * A plainer way, for binary streams (guest-loader/shell/bulk.h). The next two wait until they have
 * moved all `size` bytes, or return false if the command ends first. remote_finish() ends the
 * input, waits for the command, and is remote_outcome(). What is left of the output can still be
 * read then.
 */
void remote_begin_bulk(struct remote *remote, const char *const *words);
MUST_CHECK bool remote_write(struct remote *remote, const void *bytes, size_t size);
MUST_CHECK bool remote_read(struct remote *remote, void *bytes, size_t size);
enum remote_status remote_finish(struct remote *remote);
