/*
 * The benchmark's Linux guest: this is its /init. The emulator has a breakpoint at mark(), where
 * bench/linux.py reads its counters, and that file lists the marks in their order.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/reboot.h>
#include <sys/wait.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "lib/x86.h"

#define SETTLE_SECONDS 2

#define LOOP_ROUNDS       100000000LL
#define LOOP_INSTRUCTIONS (4 * LOOP_ROUNDS)
#define LOOP_SAMPLES      3

#define SLEEP_NS      1000000
#define SLEEP_SAMPLES 501

#define MIXED_ROUNDS   100
#define MIXED_MEMORY   MIB
#define MIXED_MESSAGES 20
#define MIXED_BLOCKS   16

void mark(void);

NOINLINE void mark(void)
{
    __asm__ volatile("" : : : "memory");
}

static void require(bool done, const char *what)
{
    if (done)
        return;
    perror(what);
    exit(EXIT_FAILURE);
}

static int compare(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left;
    int64_t b = *(const int64_t *)right;

    return (a > b) - (a < b);
}

static int64_t median(int64_t *values, size_t count)
{
    qsort(values, count, sizeof(*values), compare);
    return values[count / 2];
}

static int64_t now_ns(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * (int64_t)NS_PER_SECOND + time.tv_nsec;
}

/* Returns how many nanoseconds late it woke. */
static int64_t sleep_briefly(void)
{
    int64_t due = now_ns() + SLEEP_NS;
    struct timespec time = {due / (int64_t)NS_PER_SECOND, due % (int64_t)NS_PER_SECOND};

    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
    return now_ns() - due;
}

/* Returns how many TSC ticks it took. */
static int64_t compute(void)
{
    int64_t rounds = LOOP_ROUNDS;
    int64_t sum = 0;
    uint64_t start = rdtsc();

    __asm__ volatile("1: add %0, %1; rol %1; dec %0; jnz 1b" : "+r"(rounds), "+r"(sum) : : "cc");
    return (int64_t)(rdtsc() - start);
}

static void touch_memory(void)
{
    volatile char *memory =
        mmap(NULL, MIXED_MEMORY, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    require(memory != MAP_FAILED, "mmap");
    for (size_t at = 0; at < MIXED_MEMORY; at += PAGE_SIZE)
        memory[at] = 1;
    munmap((void *)memory, MIXED_MEMORY);
}

static void write_file(void)
{
    static char block[PAGE_SIZE];
    int file = open("/scratch", O_WRONLY | O_CREAT | O_TRUNC, S_IRWXU);

    for (unsigned i = 0; i < MIXED_BLOCKS; i++)
        require(write(file, block, sizeof(block)) == sizeof(block), "/scratch");
    close(file);
}

static void talk_to_child(void)
{
    int there[2];
    int back[2];
    char byte = 0;
    pid_t child;

    require(pipe(there) == 0 && pipe(back) == 0, "pipe");
    require((child = fork()) >= 0, "fork");
    for (unsigned i = 0; i < MIXED_MESSAGES; i++) {
        if (child)
            require(write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1, "parent");
        else
            require(read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1, "child");
    }
    if (!child)
        _exit(EXIT_SUCCESS);
    waitpid(child, NULL, 0);
    closefrom(there[0]);
}

static void run_mixed_workload(void)
{
    for (unsigned round = 0; round < MIXED_ROUNDS; round++) {
        talk_to_child();
        touch_memory();
        write_file();
        sleep_briefly();
        printf("round %u\n", round);
        tcdrain(STDOUT_FILENO);
    }
}

int main(void)
{
    static int64_t loops[LOOP_SAMPLES];
    static int64_t sleeps[SLEEP_SAMPLES];
    struct timespec tick;
    int64_t computing_ns;

    mark();
    clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
    prctl(PR_SET_TIMERSLACK, 1);
    sleep(SETTLE_SECONDS);

    computing_ns = -now_ns();
    mark();
    for (size_t i = 0; i < LOOP_SAMPLES; i++)
        loops[i] = compute();
    mark();
    computing_ns += now_ns();

    for (size_t i = 0; i < SLEEP_SAMPLES; i++)
        sleeps[i] = sleep_briefly();

    mark();
    run_mixed_workload();
    mark();

    printf("result loop=%ld loop_own=%lld ticks=%ld sleep_late_ns=%ld\nmeasured\n",
           median(loops, LOOP_SAMPLES), LOOP_INSTRUCTIONS, computing_ns / tick.tv_nsec,
           median(sleeps, SLEEP_SAMPLES));
    /* Xen drops what its console has not passed on yet. */
    sleep(SETTLE_SECONDS);
    return reboot(RB_POWER_OFF);
}
