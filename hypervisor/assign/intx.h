/*
 * INTx of assigned functions. Several may share a pin, and none may keep it from another. So one
 * that interrupts has its INTx disabled at once, and holds its guest's line high instead, until
 * the guest has served it. Meanwhile the loader leaves its command register alone.
 */
#pragma once

#include "hypervisor/partition/partition.h"

/* EPHOR_CALL_INTX_SET */
int64_t intx_set(struct partition *partition, uint64_t requester, uint64_t gsi, uint64_t line);

/* All functions of a partition, or unless `config` is NULL the one with that configuration space.
 */
void intx_disconnect(const struct partition *partition, const volatile uint8_t *config);

/* A pin has interrupted. Returns the CPU of a guest that it was for, or NULL. */
const struct cpu *intx_deliver(uint32_t gsi);

/* Drives a line for the device model's devices, which may share it with real ones. */
void intx_set_model_line(struct partition *partition, unsigned line, bool level);

void intx_look_again(struct partition *partition);

/* Before a guest ends or unmasks an interrupt, and without the PC's lock. */
static inline void intx_resample(struct partition *partition)
{
    if (unlikely(atomic_get(&partition->assignment.real_lines)))
        intx_look_again(partition);
}
