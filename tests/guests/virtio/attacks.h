/* Ways to spoil a block request. Each must break the device. Unit tests use them too. */
#pragma once

#include "tests/guests/runtime/virtio.h"

#define ATTACK_QUEUE_SIZE 8

enum attack {
    ATTACK_LOOP,
    ATTACK_LOOP_OF_NOTHING,
    ATTACK_HEAD_OUTSIDE,
    ATTACK_NEXT_OUTSIDE,
    ATTACK_INDEX_JUMP,
    ATTACK_HUGE,
    ATTACK_BEYOND_RAM,
    ATTACK_DEVICE_MEMORY,
    ATTACK_WRAP_AROUND,
    ATTACK_INDIRECT,
    ATTACK_WRONG_ORDER,
    ATTACK_SHORT_HEADER,
    ATTACK_NO_STATUS,
    ATTACKS,
};

const char *attack_name(enum attack attack);

/* Restarts the device, and rings for a spoilt read of sector 0 into the 4 KiB at `data`. */
void attack_make(enum attack attack, struct driver *disk, struct driver_queue *queue, void *data);
