/*
 * Carries packets between the lanes of linked partitions (board/lanes.h). A lane has one sender and
 * one receiver, whose models each make one call at a time, so no partition waits for another.
 */
#pragma once

#include "board/lanes.h"
#include "lib/spinlock.h"

/* One partition's part. It is all zeros without vsock. */
struct lanes_end {
    uint32_t id;
    struct lane *lanes;                /* one for each slot; the model can read them */
    const struct lane_message *outbox; /* the model can write it */
    bool is_open;                      /* peers may join it; main vCPU only */

    /* Held to follow or change a `far`, which keeps that peer from going away meanwhile. */
    struct spinlock lock;
    struct lanes_far {
        struct lanes_end *end; /* NULL while nobody is there */
        unsigned slot;         /* that leads back */
    } far[EPHOR_MAX_LINKS];
};

/* For service vCPUs: the board_calls of these names. The slot and the size have been checked. */
int64_t lanes_send(struct lanes_end *end, unsigned slot, uint64_t peer, uint32_t size);
int64_t lanes_take(struct lanes_end *end, unsigned slot, uint64_t count);
