/*
 * A program for Linux that keeps changing and checking whatever a migration could lose. Each word
 * starts a thread, and twice a second a line says how far each has come.
 *
 *     memory=KIB   rewrites so many KiB a second, all over an area of 8 MiB
 *     disk=PATH    rewrites the blocks of a disk, past the page cache
 *     echo         returns what comes over one TCP connection
 *     talk=ADDRESS sends numbers to that, and checks that each comes back in its turn
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "lib/atomic.h"
#include "lib/base.h"

#define MEMORY_PAGES (8 * MIB / PAGE_SIZE)
#define DISK_BLOCKS  (MIB / PAGE_SIZE)
#define PAGE_WORDS   (PAGE_SIZE / sizeof(uint64_t))
#define STRIDE       97 /* pages; it shares no factor with their number, so it reaches all */
#define BURST        16 /* pages between two sleeps */
#define PORT         7
#define PAUSE_US     20000
#define REPORT_US    500000

static uint64_t pages_done;
static uint64_t blocks_done;
static uint64_t bytes_done;

static void require(bool condition, const char *what)
{
    if (condition)
        return;
    printf("migrant: wrong: %s\n", what);
    exit(1);
}

static uint64_t now_ns(void)
{
    static __thread uint64_t last;
    struct timespec time;
    uint64_t now;

    clock_gettime(CLOCK_MONOTONIC_RAW, &time);
    now = (uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec;
    require(now >= last, "the clock went back");
    return last = now;
}

/* Checks that a page is as the step `count` ago has left it, and fills it for this step. */
static void turn(uint64_t page[PAGE_WORDS], uint64_t step, uint64_t count, const char *what)
{
    for (size_t i = 0; i < PAGE_WORDS; i += PAGE_WORDS / 8) {
        require(step < count || page[i] == (step - count) * PAGE_WORDS + i, what);
        page[i] = step * PAGE_WORDS + i;
    }
}

/* After a stop it does not catch up, so that the rate is never higher than was asked for. */
static NORETURN void *change_memory(void *rate)
{
    uint64_t burst_ns = BURST * PAGE_SIZE * NS_PER_SECOND / (strtoul(rate, NULL, 0) * KIB);
    uint64_t(*pages)[PAGE_WORDS] = aligned_alloc(PAGE_SIZE, MEMORY_PAGES * PAGE_SIZE);
    uint64_t due = now_ns();

    for (uint64_t step = 0;; step++) {
        turn(pages[step * STRIDE % MEMORY_PAGES], step, MEMORY_PAGES, "memory");
        atomic_add(&pages_done, 1);
        if (step % BURST == 0) {
            uint64_t now = now_ns();

            due = max_u64(due + burst_ns, now);
            usleep((useconds_t)((due - now) / NS_PER_US));
        }
    }
}

static NORETURN void *change_disk(void *path)
{
    uint64_t *block = aligned_alloc(PAGE_SIZE, PAGE_SIZE);
    int disk = open(path, O_RDWR | O_DIRECT);

    for (uint64_t step = 0;; step++) {
        off_t offset = (off_t)(step * STRIDE % DISK_BLOCKS * PAGE_SIZE);

        require(pread(disk, block, PAGE_SIZE, offset) == PAGE_SIZE, "a read of the disk");
        turn(block, step, DISK_BLOCKS, "the disk");
        require(pwrite(disk, block, PAGE_SIZE, offset) == PAGE_SIZE, "a write to the disk");
        atomic_add(&blocks_done, 1);
        if (step % BURST == 0)
            usleep(PAUSE_US);
    }
}

static void *echo(void *unused)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(PORT)};
    int server = socket(AF_INET, SOCK_STREAM, 0);
    int peer;

    require(bind(server, (struct sockaddr *)&address, sizeof(address)) == 0 && !listen(server, 1),
            "the port");
    peer = accept(server, NULL, NULL);
    for (char bytes[PAGE_SIZE];;) {
        ssize_t count = read(peer, bytes, sizeof(bytes));

        require(count > 0 && write(peer, bytes, (size_t)count) == count, "the connection");
        atomic_add(&bytes_done, count);
    }
    return unused;
}

static NORETURN void *talk(void *host)
{
    struct sockaddr_in address = {AF_INET, htons(PORT), {inet_addr(host)}, {0}};
    uint64_t sent[PAGE_WORDS / 4];
    uint64_t got[ARRAY_SIZE(sent)];
    int peer;

    while (connect(peer = socket(AF_INET, SOCK_STREAM, 0), (struct sockaddr *)&address,
                   sizeof(address)) != 0) {
        close(peer);
        usleep(PAUSE_US);
    }
    for (uint64_t number = 0;; usleep(PAUSE_US)) {
        for (size_t i = 0; i < ARRAY_SIZE(sent); i++)
            sent[i] = number++;
        require(write(peer, sent, sizeof(sent)) == sizeof(sent) &&
                    recv(peer, got, sizeof(got), MSG_WAITALL) == sizeof(got),
                "the connection");
        require(memcmp(sent, got, sizeof(got)) == 0, "the bytes that came back");
        atomic_add(&bytes_done, sizeof(got));
    }
}

int main(int count, char **words)
{
    static const struct {
        const char *name;
        void *(*run)(void *value);
    } tasks[] = {
        {"memory=", change_memory}, {"disk=", change_disk}, {"echo", echo}, {"talk=", talk}};

    for (int i = 1; i < count; i++) {
        for (size_t task = 0; task < ARRAY_SIZE(tasks); task++) {
            size_t length = strlen(tasks[task].name);

            if (strncmp(words[i], tasks[task].name, length) == 0)
                pthread_create(&(pthread_t){0}, NULL, tasks[task].run, words[i] + length);
        }
    }
    for (;; usleep(REPORT_US))
        printf("migrant: ms=%lu pages=%lu blocks=%lu bytes=%lu\n", now_ns() / NS_PER_MS,
               atomic_get(&pages_done), atomic_get(&blocks_done), atomic_get(&bytes_done));
}
