/* The machine's screen, which a sandbox draws on (sandbox/api/screen.h). Main vCPU only. */
#pragma once

#include "lib/base.h"

/* Clears the screen. Without a screen, this and display_write() do nothing. */
void display_init(void);
void display_write(const char *bytes, size_t size);
