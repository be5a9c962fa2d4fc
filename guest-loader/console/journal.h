/* The messages of the hypervisor and the loader: those still to be shown, and the recent past. */
#pragma once

#include "guest-loader/console/stream.h"

#define JOURNAL_PREFIX "[loader] "

/* Prefixed lines that the shared view has yet to show. The view advances `shown`. */
extern struct stream journal_pending;

/* Every message, also those about partitions, for the shell's `log`. */
extern struct stream journal_history;

/* One line from the loader that belongs to no partition. */
void journal_say(const char *pattern, ...) PRINTF(1, 2);

/* Like journal_say(), but the line appears only in the shell's `log`. */
void journal_remember(const char *pattern, ...) PRINTF(1, 2);

/* Adds a line that has its prefix to the history alone. */
void journal_keep(const char *line);

/* When the line at this position of the history came, as clock_wall_ns() gives it. */
uint64_t journal_time_at(uint64_t position);

/* Takes what the hypervisor has logged. */
void journal_read_hypervisor(void);
