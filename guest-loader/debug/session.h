/* The line between gdb and its stub: a UART of its own, or the console's. */
#pragma once

#include "lib/base.h"

/* `port` is the value of the key `gdb`, or 0. The boot option gdb= overrides it. */
void session_init(uint16_t port);

void session_poll(void);

/*
 * Call in each round while gdb has the terminal. `with_output` shows the guest's output in gdb.
 * Returns false when the session is over.
 */
bool session_poll_console(bool with_output);
