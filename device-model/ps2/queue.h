/* The bytes that a PS/2 device has yet to send. */
#pragma once

#include "lib/base.h"

#define PS2_QUEUE_SIZE 8 /* the longest message is that of the Pause key */

/* Both devices answer with these. */
#define PS2_SELF_TEST_PASSED 0xaa
#define PS2_ACK              0xfa
#define PS2_RESEND           0xfe /* also a command */

/* Any contents are safe. */
struct ps2_queue {
    uint8_t bytes[PS2_QUEUE_SIZE];
    uint8_t first;
    uint8_t count;
};

static inline void ps2_queue_put(struct ps2_queue *queue, uint8_t byte)
{
    if (queue->count < PS2_QUEUE_SIZE)
        queue->bytes[(queue->first + queue->count++) % PS2_QUEUE_SIZE] = byte;
}

/* The queue must not be empty. */
static inline uint8_t ps2_queue_take(struct ps2_queue *queue)
{
    queue->count--;
    return queue->bytes[queue->first++ % PS2_QUEUE_SIZE];
}

static inline uint8_t ps2_queue_last_taken(const struct ps2_queue *queue)
{
    return queue->bytes[(uint8_t)(queue->first - 1) % PS2_QUEUE_SIZE];
}
