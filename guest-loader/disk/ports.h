/* Looks after the ports of the real disk controllers, each with its queue. Main vCPU only. */
#pragma once

#include "guest-loader/disk/queue.h"

/* The queue of a port, which is looked after from the first call on. NULL without memory. */
struct queue *ports_queue(struct drive_port *hardware);

/*
 * EPHOR_CALL_WAIT for the main loop. It serves the controllers meanwhile, and their interrupts do
 * not end it, so that a finished transfer costs no round.
 */
uint32_t ports_wait(uint32_t mask, uint64_t deadline);

/* Keeps disks and tasks going for a moment, for a loop other than the main one. */
void ports_pause(void);

/* Readies every drive for the loss of power, and returns when that is done. */
void ports_shut_down(void);
