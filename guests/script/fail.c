/* Gives up. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/reboot.h>
#include <termios.h>
#include <unistd.h>

#include "guests/script/init.h"

/* The partition stops at a reboot, which unlike a power-off needs no ACPI in the kernel. */
void fail(const char *pattern, ...)
{
    va_list arguments;
    char text[BUFSIZ];

    va_start(arguments, pattern);
    vsnprintf(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    fprintf(stderr, SCRIPT_FAILURE_MARK "%s\n", text);
    tcdrain(STDERR_FILENO);
    reboot(RB_AUTOBOOT);
    _exit(EXIT_FAILURE);
}
