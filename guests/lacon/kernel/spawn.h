/* Makes tasks out of ELF files. */
#pragma once

#include "guests/lacon/kernel/task.h"

/* Starts a built-in program with every capability. Returns 0 or an error. */
int spawn_first(struct context *root, const char *command);

/* The system call LACON_SPAWN. */
int64_t spawn_child(struct task *caller, uint64_t buffer);
