/*
 * Ends the command in good order on a signal or a time-out. The handler only takes note and
 * interrupts system calls; every loop that waits calls signals_check().
 */
#pragma once

#include <stdbool.h>

/* Call it before any other use of atexit(), since it must have the last word. */
void signals_init(void);

void signals_set_timeout(double seconds);

/*
 * For a loop that has work to finish first: whether either has come, and whether it allows no
 * delay. SIGHUP, SIGINT, SIGTERM and SIGPIPE allow it, and SIGQUIT does if it is the first.
 */
bool signals_have_come(void);
bool signals_are_urgent(void);

/* Exits if either has come. After the atexit() handlers, a signal then takes its usual effect. */
void signals_check(void);

/* Ends the command as if it had written to a closed pipe. */
void signals_end_by_broken_pipe(void);
