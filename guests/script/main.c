/* The first process of a Linux that `ephor run --exec` has booted. See lib/script_layout.h. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/klog.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guests/script/init.h"

/* For syslog(2): shows all but the messages for debugging. */
#define SET_CONSOLE_LEVEL 8
#define USUAL_LEVEL       7

static void run_if_present(const char *script)
{
    /* NOLINTNEXTLINE(cert-env33-c): the path is a constant, and running it is the purpose. */
    if (access(script, F_OK) == 0 && system(script) != 0)
        fail("%s has failed", script);
}

int main(void)
{
    uint8_t status;
    int pipe;

    if (getpid() != 1) {
        fputs("this program is only for the guest of `ephor run --exec`\n", stderr);
        return EXIT_FAILURE;
    }
    umask(S_IWGRP | S_IWOTH);
    setenv("PATH", "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", true);
    prepare_files();
    prepare_modules();
    pipe = prepare_pipe(SCRIPT_RECORD_PIPE);
    prepare_loopback();
    run_if_present(SCRIPT_BEFORE);
    if (access(SCRIPT_SSHFS, F_OK) == 0)
        prepare_share();
    /* The boot was quiet, to be quick. What the kernel says from now on may explain a failure. */
    klogctl(SET_CONSOLE_LEVEL, NULL, USUAL_LEVEL);

    status = command_run(pipe);
    run_if_present(SCRIPT_AFTER);
    /* The host cuts the power as soon as it has the status. */
    sync();
    command_send_status(pipe, status);
    for (;;)
        pause();
}
