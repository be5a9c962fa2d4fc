/* The console ring of the shared info page. These need the PC's lock, and return a byte count. */
#pragma once

#include "hypervisor/partition/partition.h"

size_t console_ring_take_output(struct partition *partition, uint8_t *buffer, size_t size);

/* Only once the console channel has been open. */
size_t console_ring_give_input(struct partition *partition, const uint8_t *buffer, size_t size);
