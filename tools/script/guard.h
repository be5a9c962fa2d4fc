/*
 * Keeps the file server from changing a file that has a hard link outside the shared folder.
 *
 * Namespaces cannot do that, since such a file is inside too. So the kernel asks this command
 * before the server opens a file for writing, or sets its size, mode, owner or times. The server
 * waits meanwhile, and share.c denies it threads and children, so it cannot change what a path
 * means.
 */
#pragma once

#include "tools/process.h"

/* Like process_start_helper(), for a bubblewrap that starts the server in SCRIPT_SHARE. */
void guard_start_server(struct process *server, const int *descriptors, unsigned count);
