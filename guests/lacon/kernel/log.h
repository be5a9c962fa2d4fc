/* The kernel's own messages, on COM1. Everything else is printed by the console task. */
#pragma once

#include "lib/base.h"

void log_init(void);
void log_line(const char *pattern, ...) PRINTF(1, 2);

/* Resets the machine, which a hypervisor reports as a crash. */
NORETURN void panic(const char *pattern, ...) PRINTF(1, 2);
