/*
 * The user's terminal. That is the console: the serial line, and the same on the screen and the
 * keyboard. But while a remote client's command runs, it is that client's.
 */
#pragma once

#include "guest-loader/console/backlog.h"

/* Zeroed, it is ready for a remote client. The console uses only the last three members. */
struct terminal {
    struct backlog input;
    struct backlog output;
    bool takes_input; /* until then its lines end with LF alone, as a script wants them */
    bool input_has_ended;
    const char *problem; /* why all further output is dropped, or NULL */

    bool mid_line;
    bool has_prompt;
    uint64_t last_output;
};

void terminal_init(void);

/*
 * Chooses the terminal for the functions below, but for those that speak of the machine. NULL
 * stands for the console. Returns the one chosen before.
 */
struct terminal *terminal_use(struct terminal *terminal);

/* Collects input, given the EPHOR_EVENT_ bits that woke the loader. */
void terminal_poll(uint32_t events);

/* terminal_peek() gets the next byte of input, if any, and terminal_take() consumes it. */
bool terminal_peek(char *byte);
void terminal_take(void);

/* Whether any byte that has reached the machine is still to be taken. */
bool terminal_has_input(void);

/* Writes bytes as they are, and waits for the serial line if it must. */
void terminal_write(const char *bytes, size_t size);

/* Writes formatted text, with CR LF for each \n. */
void terminal_print(const char *pattern, ...) PRINTF(1, 2);

/* Writes for a program at the other end, so not to the screen. */
void terminal_write_serial(const char *bytes, size_t size);

/* Moves to the start of an empty line, erasing the prompt if one is shown. */
void terminal_begin_line(void);

/* Declares the present line to be the shell's prompt, until it ends. */
void terminal_mark_prompt(void);
bool terminal_has_prompt(void);

/* When the last byte was written. */
uint64_t terminal_last_output(void);

/*
 * Whether the terminal is backed up, so that output should wait. The main loop wakes when it
 * clears.
 */
bool terminal_is_busy(void);

/* Waits until every byte has left the machine. */
void terminal_flush(void);

/* Whether every byte has left the machine. If not, the main loop will wake to ask again. */
bool terminal_is_drained(void);
