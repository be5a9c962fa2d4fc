/* Tells `ephor run` how the machine is doing, as ephor/verdict.h describes. */
#pragma once

#include "lib/base.h"

void verdict_init(const char *command_line);

/* Something failed. That is never forgotten. */
void verdict_fail(void);

/* Each sends a byte only if it differs from the last. */
void verdict_running(void);
void verdict_idle(void);
void verdict_off(void);
