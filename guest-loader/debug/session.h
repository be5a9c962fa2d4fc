/* The line between gdb and its stub: a UART of its own, or the console's. */
#pragma once

#include "lib/base.h"

/* `port` is that of the key `gdb`, or 0. The boot option gdb= overrides it. */
void session_init(uint16_t port);

void session_poll(void);

/* For each round of the command that lends gdb the console's line. Returns whether it goes on. */
bool session_poll_console(void);
