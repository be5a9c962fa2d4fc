/*
 * The host's side of `ephor run --exec`, while the machine runs. It waits for nobody.
 *
 * The guest's first process (guests/script) writes the command's output and then its status into a
 * pipe of the partition, as records. sshfs in the guest speaks SFTP on a second pipe. For each pipe
 * this starts `ephor remote ... pipe`, as a client of the machine's switchboard. The console is
 * only kept, to explain a guest that ends without a status.
 */
#pragma once

#include <poll.h>

#include "tools/options.h"
#include "tools/switchboard.h"

#define SCRIPT_POLLS 2

struct script;

struct script *script_start(const struct options *options, struct switchboard *switchboard);

/* As switchboard_ask() and switchboard_serve(). Both take NULL, for a run without --exec. */
void script_ask(const struct script *script, struct pollfd polls[SCRIPT_POLLS]);
void script_serve(struct script *script, const struct pollfd polls[SCRIPT_POLLS]);

void script_note_console(struct script *script, const char *bytes, size_t size);

/* Whether the run's status is known, and all output has been written. */
bool script_is_over(const struct script *script);

/* Whether the guest has stopped. The console may have more to say. */
bool script_guest_has_stopped(const struct script *script);

/* Returns the run's status. If that is not the command's own, it first says what has happened. */
int script_finish(struct script *script);
