/*
 * Who reaches which of the machine's I/O ports without an exit. The loader has all but those that
 * the hypervisor drives, and a guest has none but those that the loader gives it. A device
 * model has none at all.
 */
#pragma once

#include "hypervisor/partition/partition.h"

#define PORTS_ALLOCATION_SIZE (4 * PAGE_SIZE) /* of a bitmap that a partition has for itself */

/* Once the console has its UART, and before the loader starts. */
void ports_start(void);

/* The address of a vCPU's I/O permission bitmap, in which a set bit makes a port exit. */
uint64_t ports_bitmap(const struct vcpu *vcpu);

/* For a new partition. Returns 0 or an ephor_error. */
int64_t ports_give(struct partition *partition, uint16_t first, uint16_t last);
