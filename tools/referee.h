/* Lets this command decide whether the system calls of its programs go on: seccomp_unotify(2). */
#pragma once

#include <seccomp.h>

#include "lib/base.h"

/* Returns 0 if the call may go on, or else the errno with which it fails. */
typedef int referee_judge(const struct seccomp_notif *call);

/*
 * Loads the filter for the calling thread and the programs that it will start. A new thread then
 * calls `judge` for each call that a rule gives SCMP_ACT_NOTIFY. A thread can have one such filter.
 * Returns false if the kernel refuses it.
 */
MUST_CHECK bool referee_start(scmp_filter_ctx filter, referee_judge *judge);

/* Copies what an argument points to. Returns how much could be read, which may be less or none. */
size_t referee_read(const struct seccomp_notif *call, unsigned argument, void *buffer, size_t size);
