/* A port with one drive in memory, which ends its commands when the test says so. */
#pragma once

#include "guest-loader/disk/queue.h"
#include "tests/unit/disk/fake_platform.h"

#define FAKE_DRIVE_SIZE (4 * MIB)

extern struct fake_port {
    struct drive_port port;
    struct drive drive;
    struct queue queue;
    struct drive_command commands[DRIVE_MAX_SLOTS];
    uint32_t running; /* a bit for each of those that may still do DMA */
    struct drive_news news;
    bool recovers; /* without a reset that may drop its cache */
    bool stops;
    unsigned failing_starts;
    unsigned shutdowns;
    unsigned flushes;
    uint8_t data[FAKE_DRIVE_SIZE];
} port;

void fake_port_reset(unsigned slots);

/* Carries out the command in a slot, or fails it, and has the queue served. */
void fake_port_end(unsigned slot, bool succeeds);

/* Fails the command in a slot with an error that may pass, and has the queue served. */
void fake_port_stumble(unsigned slot);

/* Until the queue is empty. */
void fake_port_end_all(void);
