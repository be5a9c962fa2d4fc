/*
 * Ends the command in good order on a signal or a time-out. The handler only takes note and
 * interrupts system calls; every loop that waits calls signals_check().
 */
#pragma once

#include <stdbool.h>

/*
 * Call this before any other use of atexit(). Its handler re-raises the signal, so it must run
 * last.
 */
void signals_init(void);

void signals_set_timeout(double seconds);
bool signals_have_timed_out(void);

/*
 * For a loop that has work to finish first. The first tells whether a signal or the time-out has
 * come, and the second whether the command must end at once. SIGHUP, SIGINT, SIGTERM and SIGPIPE
 * allow a delay, and so does SIGQUIT if it is the first signal.
 */
bool signals_have_come(void);
bool signals_are_urgent(void);

/*
 * Exits if a signal or the time-out has come. After the atexit() handlers, a signal then takes its
 * usual effect.
 */
void signals_check(void);

/* Ends the command as if it had written to a closed pipe. */
void signals_end_by_broken_pipe(void);
