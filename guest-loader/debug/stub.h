/* Runs the gdb stub (sandbox/api/gdb.h), and answers its calls. Main vCPU only. */
#pragma once

#include "sandbox/api/gdb.h"

/* Loads a fresh stub, and breaks off whatever attachment the last one had. */
void stub_reset(void);

/* Sets where the stub's bytes for gdb go. The default is the console's serial line. */
void stub_set_output(void (*write)(const char *bytes, size_t size));

/* Takes a byte from gdb. Returns false if the byte was no part of the protocol. */
bool stub_receive(char byte);

/* The stub's state, as of its last reply. */
const struct gdb_exchange *stub_state(void);

void stub_abandon_packet(void);
void stub_poll(void);

/* Shows at most GDB_TEXT_SIZE bytes in gdb. Only while stub_state()->is_running. */
void stub_print(const char *text, size_t size);

/* Lets the partition run on without the debugger. gdb hears of that at the next stub_poll(). */
void stub_detach(void);

/* Detaches like stub_detach(), and then calls stub_reset(). */
void stub_close(void);
