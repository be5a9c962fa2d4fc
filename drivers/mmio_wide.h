/* A device's registers of 64 bits. */
#pragma once

#include "drivers/mmio.h"

/* Writes in two halves, since not every bus carries 64 bits at once. */
static inline void mmio_write_wide(volatile uint8_t *base, size_t offset, uint64_t value)
{
    mmio_write(base, offset, (uint32_t)value);
    mmio_write(base, offset + sizeof(uint32_t), (uint32_t)(value >> 32));
}
