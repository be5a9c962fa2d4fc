/* The command's own messages and exit statuses. */
#pragma once

#include "lib/base.h"

enum status {
    STATUS_OK = 0,
    STATUS_FAILED = 1,    /* a partition or the hypervisor has failed */
    STATUS_USAGE = 2,     /* nothing was booted: wrong usage, configuration or environment */
    STATUS_CRASHED = 122, /* with --exec: the guest has ended in another way before its command */
    STATUS_PANIC = 123,   /* with --exec */
    STATUS_TIMEOUT = 124,
    STATUS_NOT_RUN = 125, /* with --exec: the guest or the file server could not be set up */
    STATUS_QUIT = 130,
};

/* Prints "ephor: MESSAGE" as a line of standard error. */
PRINTF(1, 2) void report(const char *format, ...);

/* The same, then exits with STATUS_USAGE. Whatever needs undoing has an atexit() handler. */
NORETURN PRINTF(1, 2) void report_fatal(const char *format, ...);

/* The same, for a call that has set errno: "ephor: cannot ACTION SUBJECT: REASON". */
NORETURN void report_errno(const char *action, const char *subject);
