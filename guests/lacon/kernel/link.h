/*
 * A link to a Lacon in another partition: a page in each direction, and a channel for signals.
 * What the pages say is up to the tasks. One task at a time has the link to a peer.
 */
#pragma once

#include "guests/lacon/kernel/task.h"

void link_close(struct link *link);

/* The system calls of the same names. */
int64_t link_open(struct task *task, uint64_t endpoint_number, uint64_t name);
int64_t link_update(struct task *task, uint64_t number);
int64_t link_notify(struct task *task, uint64_t number);
