/* The machine's screen, which a sandbox draws on (sandbox/api/screen.h). Main vCPU only. */
#pragma once

#include "lib/base.h"

/* Clears it. Without a screen, neither does anything. */
void display_init(void);
void display_write(const char *bytes, size_t size);
