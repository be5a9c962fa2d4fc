/* The command's own messages. */
#include "tools/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

static void report_line(const char *format, va_list arguments)
{
    struct termios settings;

    fputs("ephor: ", stderr);
    vfprintf(stderr, format, arguments);
    /* A raw terminal does not return to the left by itself. */
    fputs(tcgetattr(STDERR_FILENO, &settings) == 0 && !(settings.c_oflag & OPOST) ? "\r\n" : "\n",
          stderr);
}

void report(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report_line(format, arguments);
    va_end(arguments);
}

void report_fatal(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report_line(format, arguments);
    va_end(arguments);
    exit(STATUS_USAGE);
}

void report_errno(const char *action, const char *subject)
{
    report_fatal("cannot %s %s: %s", action, subject, strerror(errno));
}
