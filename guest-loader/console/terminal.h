/* The user's terminal: the serial line, and the same on the screen and the keyboard. */
#pragma once

#include "lib/base.h"

void terminal_init(void);

/* A second source of keys, which takes what was typed as keyboard_read() does. */
void terminal_add_keyboard(size_t (*read)(char *buffer, size_t size));

/* Whether the machine has a PS/2 controller. */
bool terminal_has_keyboard(void);

/* Collects input, given the EPHOR_EVENT_ bits that woke the loader. */
void terminal_poll(uint32_t events);

/* Looks at the next byte of input, if there is one, and takes it. */
bool terminal_peek(char *byte);
void terminal_take(void);

/* Whether any byte that has reached the machine is still to be taken. */
bool terminal_has_input(void);

/* Writes bytes as they are, and waits for the serial line if it must. */
void terminal_write(const char *bytes, size_t size);

/* The same for formatted text, in which \n stands for CR LF. */
void terminal_print(const char *pattern, ...) PRINTF(1, 2);

/* For what is meant for a program at the other end, and not for the screen. */
void terminal_write_serial(const char *bytes, size_t size);

/* Moves to the start of an empty line, taking the prompt away if it is there. */
void terminal_begin_line(void);

/* Declares the present line to be the shell's prompt, until it ends. */
void terminal_mark_prompt(void);
bool terminal_has_prompt(void);

/* When the last byte was written. */
uint64_t terminal_last_output(void);

/* Whether output that can wait should. If so, the main loop will wake when that has changed. */
bool terminal_is_busy(void);

/* Waits until every byte has left the machine. */
void terminal_flush(void);

/* Whether that is so. If not, the main loop will wake to ask again. */
bool terminal_is_drained(void);
