/* Borrows the terminal and gives it back. */
#include "tools/terminal.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "tools/report.h"

static struct termios original;
static bool is_raw;

enum input_kind terminal_input_kind(void)
{
    pid_t foreground;

    if (!isatty(STDIN_FILENO))
        return INPUT_STREAM;
    /*
     * Reading or setting the terminal from the background, as under timeout(1), would stop this
     * process.
     */
    foreground = tcgetpgrp(STDIN_FILENO);
    return foreground > 0 && foreground != getpgrp() ? INPUT_NONE : INPUT_TERMINAL;
}

void terminal_make_raw(void)
{
    struct termios raw;

    if (tcgetattr(STDIN_FILENO, &original) != 0)
        return;
    atexit(terminal_restore);
    /* If this command were suspended, the user's shell would be left with a raw terminal. */
    signal(SIGTSTP, SIG_IGN);
    raw = original;
    cfmakeraw(&raw);
    is_raw = tcsetattr(STDIN_FILENO, TCSANOW, &raw) == 0;
}

void terminal_restore(void)
{
    if (is_raw)
        tcsetattr(STDIN_FILENO, TCSANOW, &original);
    is_raw = false;
}

void terminal_open_pair(int *near, int *far)
{
    struct termios settings = {.c_cflag = CREAD};
    const char *name;

    cfmakeraw(&settings);
    /*
     * A new terminal can be written by the group tty, or by whomever /dev/pts is mounted for.
     * Nobody can open it before unlockpt(), so it is made private first, which openpty() cannot do.
     */
    *near = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    name = *near < 0 ? NULL : ptsname(*near);
    if (!name || chmod(name, S_IRUSR | S_IWUSR) != 0 || unlockpt(*near) != 0)
        report_errno("create", "a pseudo-terminal");
    *far = open(name, O_RDWR | O_NOCTTY);
    if (*far < 0 || tcsetattr(*far, TCSANOW, &settings) != 0)
        report_errno("open", name);
}
