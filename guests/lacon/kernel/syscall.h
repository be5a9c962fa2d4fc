/* The system calls of ../abi.h. */
#pragma once

#include "guests/lacon/kernel/task.h"

/* Carries out the call in the current thread's registers. The thread may not survive it. */
void syscall_handle(struct thread *thread);
