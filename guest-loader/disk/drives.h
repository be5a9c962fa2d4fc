/* Keeps the real drives going: each port of a controller has a queue. Main vCPU only. */
#pragma once

#include "guest-loader/disk/queue.h"

/* The queue of a port, which is looked after from the first call on. NULL without memory. */
struct queue *drives_queue(struct drive_port *hardware);

/*
 * EPHOR_CALL_WAIT for the main loop. It serves the controllers meanwhile, and their interrupts do
 * not end it, so that a finished transfer costs no round.
 */
uint32_t drives_wait(uint32_t mask, uint64_t deadline);

/* Keeps disks and tasks going for a moment, for a loop other than the main one. */
void drives_pause(void);

/* Readies every drive for the loss of power, and returns when that is done. */
void drives_shut_down(void);
