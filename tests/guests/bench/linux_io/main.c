/* The /init of the benchmark's Linux guest for I/O: loads the drivers, and runs the jobs. */
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

#include "tests/guests/bench/linux_io/jobs.h"

static const struct job {
    const char *name;
    void (*run)(void);
} jobs[] = {
    {"tcp-serve", tcp_serve},
    {"tcp", tcp_measure},
    {"tcp-loopback", tcp_measure_loopback},
    {"disk-drive", disk_measure_drive},
    {"disk-raw", disk_measure_raw},
    {"disk-qcow2", disk_measure_qcow2},
};

void mark(void);

/* The emulator has a breakpoint here. */
NOINLINE void mark(void)
{
    __asm__ volatile("" : : : "memory");
}

void require(bool done, const char *what)
{
    if (done)
        return;
    perror(what);
    exit(EXIT_FAILURE);
}

/* Lets the console, and whatever came before, come to rest. */
void work_begin(void)
{
    tcdrain(STDOUT_FILENO);
    sleep(1);
    mark();
}

void work_end(const char *key, uint64_t units)
{
    mark();
    printf("result %s=%lu\n", key, units);
}

/* In the order of their names. */
static void load_modules(void)
{
    glob_t modules = {0};

    glob("/modules/*", 0, NULL, &modules);
    for (size_t i = 0; i < modules.gl_pathc; i++) {
        const char *path = modules.gl_pathv[i];

        require(syscall(SYS_finit_module, open(path, O_RDONLY), "", 0) == 0, path);
    }
}

static void run_job(const char *name)
{
    size_t i = 0;

    while (i < ARRAY_SIZE(jobs) && strcmp(jobs[i].name, name) != 0)
        i++;
    require(i < ARRAY_SIZE(jobs), name);
    jobs[i].run();
}

int main(int count, char **words)
{
    require(mount("devtmpfs", "/dev", "devtmpfs", 0, NULL) == 0, "/dev");
    load_modules();
    for (int i = 1; i < count; i++)
        run_job(words[i]);
    printf("measured\n");
    for (;;)
        pause();
}
