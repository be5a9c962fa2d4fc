/* Runs a command on each of two machines, and passes the output of each to the other as input. */
#pragma once

#include "tools/remote/client.h"

struct splice_end {
    struct remote *remote;
    bool is_running;
    GByteArray *unsent; /* of its output. The caller may look at it, or empty it, between steps */
    uint64_t size;      /* of all its output so far */
};

/* `words` ends with NULL. */
void splice_begin(struct splice_end *end, struct remote *remote, const char *const *words);

/* Passes on what it can, and then waits for either machine. At least one command must be running.
 */
void splice_step(struct splice_end *first, struct splice_end *second);

/* Ends the command's input, or with `cancels` the command, and waits for its end. */
struct remote_answer splice_finish(struct splice_end *end, bool cancels);
