/* The line between gdb and its stub: a UART of its own, or the console's. */
#pragma once

#include "ephor/boot.h"
#include "lib/base.h"

/* `port` is that of the key `gdb`, or 0. The boot option gdb= overrides it. */
void session_init(uint16_t port);

/* gdb's own UART. It has neither a port nor an address if there is none. */
struct ephor_uart_place session_uart(void);
void session_poll(void);

/* The shell's job that lends gdb the console's line. Returns whether it goes on. */
bool session_poll_console(void);
