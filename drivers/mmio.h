/*
 * A device's registers. The compiler moves no other access across one of these, and x86 keeps the
 * order. So data written to memory has arrived before a register write tells the device of it.
 */
#pragma once

#include "lib/base.h"

static inline void mmio_barrier(void)
{
    __asm__ volatile("" : : : "memory");
}

static inline uint32_t mmio_read(const volatile uint8_t *base, size_t offset)
{
    uint32_t value = *(const volatile uint32_t *)(base + offset);

    mmio_barrier();
    return value;
}

static inline void mmio_write(volatile uint8_t *base, size_t offset, uint32_t value)
{
    mmio_barrier();
    *(volatile uint32_t *)(base + offset) = value;
}
