/* Keeps the real drives going: each port of a controller has a queue. Main vCPU only. */
#pragma once

#include "guest-loader/disk/queue.h"

/* The queue of a port, which is looked after from the first call on. NULL without memory. */
struct queue *drives_queue(struct drive_port *hardware);

/*
 * The main vCPU's only way to sleep, for fibers too, so that no wait holds up a guest's disk. It is
 * EPHOR_CALL_WAIT, but serves the controllers, and may return 0 early when it has done so.
 */
uint32_t drives_wait(uint32_t mask, uint64_t deadline);

/*
 * For work that runs long without sleeping: serves the controllers once in a millisecond, which
 * also shows the hypervisor that the loader has not hung.
 */
void drives_keep_up(void);

/* Keeps disks and fibers going for a moment, for a loop other than the main one. */
void drives_pause(void);

/* Readies every drive for the loss of power, and returns when that is done. */
void drives_shut_down(void);
