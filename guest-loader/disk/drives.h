/* Keeps the real drives going: each port of a controller has a queue. Main vCPU only. */
#pragma once

#include "guest-loader/disk/queue.h"

/* Records that a PCI function has been given an MSI with this handle and address. */
void drives_note_claim(uint16_t segment, uint16_t requester, unsigned handle, uint64_t address);

/* The queue of a port, which the main vCPU watches from the first call on. NULL without memory. */
struct queue *drives_queue(struct drive_port *hardware);

/* Readies every drive for the loss of power, and returns when that is done. */
void drives_shut_down(void);
