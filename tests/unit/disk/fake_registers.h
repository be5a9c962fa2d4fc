/* Sends the register accesses of a driver that is included after this to two functions. */
#pragma once

#include "drivers/mmio_wide.h"
#include "tests/unit/disk/fake_platform.h"

/* The offsets are from the start of the BAR. */
static uint32_t register_read(size_t offset);
static void register_write(size_t offset, uint32_t value);

static inline void register_write_wide(size_t offset, uint64_t value)
{
    register_write(offset, (uint32_t)value);
    register_write(offset + sizeof(uint32_t), (uint32_t)(value >> 32));
}

#define BAR_OFFSET(base, offset)             ((size_t)((base)-fake.bar) + (offset))
#define mmio_read(base, offset)              register_read(BAR_OFFSET(base, offset))
#define mmio_write(base, offset, value)      register_write(BAR_OFFSET(base, offset), value)
#define mmio_write_wide(base, offset, value) register_write_wide(BAR_OFFSET(base, offset), value)

/* Where a fake keeps a register. */
static inline uint32_t *stored(size_t offset)
{
    return (uint32_t *)(fake.bar + offset);
}

static inline void *stored_pointer(size_t offset)
{
    return (void *)(*stored(offset) | (uint64_t)*stored(offset + sizeof(uint32_t)) << 32);
}
