/* A partition's console, by UART or ring, between the guest and the loader. */
#pragma once

#include "hypervisor/partition/partition.h"

/* The guest's side. These need the PC's lock. */
uint8_t pc_serial_read(struct partition *partition, unsigned reg);
void pc_serial_write(struct partition *partition, unsigned reg, uint8_t value);

/* The loader's side. These take the lock, and return how many bytes they moved. */
size_t pc_serial_take_output(struct partition *partition, void *buffer, size_t size);
size_t pc_serial_give_input(struct partition *partition, const void *buffer, size_t size);
