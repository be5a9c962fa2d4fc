/* Runs the gdb stub (sandbox/api/gdb.h), and answers its calls. Main vCPU only. */
#pragma once

#include "sandbox/api/gdb.h"

/* Where its bytes for gdb go. At first that is the console's serial line. */
void stub_set_output(void (*write)(const char *bytes, size_t size));

/* Takes a byte from gdb. Returns false if the byte was no part of the protocol. */
bool stub_receive(char byte);

/* What the stub has last said of itself. */
const struct gdb_exchange *stub_state(void);

void stub_abandon_packet(void);
void stub_poll(void);

/* At most GDB_TEXT_SIZE bytes, while it `is_running`. */
void stub_print(const char *text, size_t size);

/* Lets the partition run on without the debugger. gdb hears of that at the next stub_poll(). */
void stub_detach(void);

/* The same, but the stub forgets this gdb. */
void stub_close(void);
