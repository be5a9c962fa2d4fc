/*
 * The file server of --share: OpenSSH's sftp-server, for a client that may be hostile.
 *
 * bubblewrap gives it namespaces of its own and no capabilities. It sees the folder, and a
 * read-only copy of its own program, so no path or link leads anywhere else. A seccomp filter keeps
 * it from making what would give others its user's rights. It listens on nothing. guard.h deals
 * with hard links.
 */
#pragma once

#include "tools/process.h"

/* Starts the server, which speaks SFTP on the socket `line`. */
struct process share_start(const char *folder, int line);
