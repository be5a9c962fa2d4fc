/* Signals and the time-out. */
#include "tools/signals.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>

#include "tools/report.h"

#define MICROSECONDS_PER_SECOND 1000000

static volatile sig_atomic_t caught;
static volatile sig_atomic_t urgent;
static double timeout_seconds;

/*
 * Whether a signal lets guests shut down first. These often come twice, as from timeout(1), so a
 * second one does not cut the power either.
 */
static bool is_patient(int number)
{
    return number == SIGHUP || number == SIGINT || number == SIGTERM || number == SIGPIPE;
}

static void take_note(int number)
{
    if (!is_patient(number) && (number != SIGQUIT || caught))
        urgent = true;
    if (!caught)
        caught = number;
}

static void catch_signal(int number)
{
    struct sigaction action = {.sa_handler = take_note};

    sigaction(number, &action, NULL);
}

bool signals_have_timed_out(void)
{
    return caught == SIGALRM && timeout_seconds > 0;
}

static void finish(void)
{
    if (signals_have_timed_out()) {
        report("timed out after %g seconds", timeout_seconds);
    } else if (caught) {
        signal(caught, SIG_DFL);
        raise(caught);
    }
}

void signals_init(void)
{
    static const int fatal[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM, SIGPIPE,
                                SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};

    atexit(finish);
    /* If SIGCHLD was inherited as ignored, waitpid() could not report a child's status. */
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < ARRAY_SIZE(fatal); i++) {
        struct sigaction inherited;

        /* Respect nohup. */
        if (sigaction(fatal[i], NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            catch_signal(fatal[i]);
    }
}

void signals_set_timeout(double seconds)
{
    long microseconds = (long)(seconds * MICROSECONDS_PER_SECOND) + 1;
    struct itimerval timer = {
        .it_value = {microseconds / MICROSECONDS_PER_SECOND,
                     microseconds % MICROSECONDS_PER_SECOND},
        /* The timer repeats, in case its signal comes just before a call that blocks. */
        .it_interval = {.tv_sec = 1},
    };

    timeout_seconds = seconds;
    catch_signal(SIGALRM);
    setitimer(ITIMER_REAL, &timer, NULL);
}

bool signals_have_come(void)
{
    return caught;
}

bool signals_are_urgent(void)
{
    return urgent;
}

void signals_check(void)
{
    if (caught)
        exit(signals_have_timed_out() ? STATUS_TIMEOUT : STATUS_FAILED);
}

void signals_end_by_broken_pipe(void)
{
    take_note(SIGPIPE);
    signals_check();
}
