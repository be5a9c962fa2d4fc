/*
 * The PS/2 devices on a fake board. Their outputs are looked at only when the model's program
 * would, and it aborts if that misses a change.
 */
#pragma once

#include "device-model/ps2/ps2.h"
#include "tests/unit/virtio/fake_guest.h"

struct ps2_rig {
    struct ps2 ps2;
    struct pc_outputs outputs;
    unsigned edges[PS2_MOUSE_IRQ + 1]; /* how often each line has risen */
};

extern struct ps2_rig rig;

void rig_init(void);
uint8_t rig_in(unsigned port);
void rig_out(unsigned port, uint8_t value);

/* Lets time pass, and serves each deadline in it. */
void rig_wait(uint64_t microseconds);

/* As the loader does it. False if the ring is full. */
bool rig_add_event(struct input_event event);

/* Saves the devices, and returns the saved bytes, which may be changed before rig_restore(). */
struct i8042 *rig_save(void);

/* Loads them into a new board, whose ring is empty. */
void rig_restore(void);
