/* The machine's screen, which a sandbox draws on (sandbox/api/screen.h). Main vCPU only. */
#pragma once

#include "lib/base.h"

/* Clears the screen. Without a screen, this and display_write() do nothing. */
void display_init(void);
void display_write(const char *bytes, size_t size);

/*
 * Stops drawing, so that another program can; or takes the screen back, and draws all again.
 * Returns the screen's memory, or NULL if there is no screen.
 */
void *display_lend(bool lends);
