/* The hypervisor's messages. Any CPU may call these, unless it holds a run queue's lock. */
#pragma once

#include <stdarg.h>

#include "lib/base.h"

/* Logs one line, given without prefix or newline. A guest must not be able to cause many. */
void log_line(const char *pattern, ...) PRINTF(1, 2);
void log_list(const char *lead, const char *pattern, va_list arguments) PRINTF(2, 0);

/*
 * From now on the loader shows the lines, so that they do not mix with its own. Returns how many of
 * the log's first bytes have been shown already.
 */
size_t log_hand_over(void);

/* Undoes log_hand_over(), and shows the lines that the loader has not read. */
void log_reclaim(void);

/* For a panic, once the other CPUs have stopped. */
void log_break_locks(void);

/* For the loader: takes the unread text. */
size_t log_read(void *buffer, size_t size);

/* For the monitor: the latest text, whether it has been read or not. It takes no lock. */
void log_replay(void (*put)(char character));
