/* Opens the byte stream that a TARGET of `ephor remote` names. */
#pragma once

#include "lib/base.h"

#define TARGET_LOCAL "local"

/* With the number of an inherited socket. It is how `ephor run` starts clients of its own. */
#define TARGET_DESCRIPTOR_PREFIX "fd:"

/* What an ssh server is asked to run, so that it relays frames. */
#define TARGET_SSH_COMMAND "ephor-protocol"

struct target {
    const char *name;
    int descriptor;
    bool is_socket;
    bool is_serial; /* the console's line, which must be knocked at and handed back */
};

/* Each is passed to ssh with -o. The list ends with NULL. */
extern char **target_ssh_options;

/* Exits with STATUS_USAGE if `name` is no target, and as target_fail() does if it is out of reach.
 */
struct target target_open(const char *name);

/* Writes all of the bytes. Returns false, with errno set, if the other end has gone. */
bool target_write(const struct target *target, const void *bytes, size_t size);

/* Reports "TARGET: MESSAGE", and exits with REMOTE_UNREACHABLE. */
NORETURN PRINTF(2, 3) void target_fail(const struct target *target, const char *format, ...);
