/* How partitions get real ports, memory-mapped registers and INTx. */
#pragma once

#include "hypervisor/partition/partition.h"

/* assignment.c. What a partition has of the real machine. */

/* Maps more of a new partition's RAM into a DMA domain. Returns 0, or E_AGAIN or another error. */
int64_t assignment_fill_domain(struct partition *partition, uint64_t domain);

/* Map and unmap whole pages of a device's memory. The first returns how many bytes it could map. */
uint64_t assignment_map(struct partition *partition, uint64_t gpa, uint64_t hpa, uint64_t size);
void assignment_unmap(struct partition *partition, uint64_t gpa, uint64_t size);

/*
 * Takes all of a partition's devices back, once no vCPU runs. False while one can still reach its
 * RAM.
 */
MUST_CHECK bool assignment_end(struct partition *partition);

/*
 * ports.c. Who reaches which of the machine's I/O ports without an exit. The loader has all but
 * those that the hypervisor drives, and a guest has none but those that the loader gives it. A
 * device model has none at all.
 */

#define PORTS_ALLOCATION_SIZE (4 * PAGE_SIZE) /* of a bitmap that a partition has for itself */

/* Builds the default bitmaps. Call it once the console has its UART, before the loader starts. */
void ports_start(void);

/* The physical address of a vCPU's I/O permission bitmap, in which a set bit makes a port exit. */
uint64_t ports_bitmap(const struct vcpu *vcpu);

/* Lets a new partition use a range of ports. Returns 0 or an ephor_error. */
int64_t ports_give(struct partition *partition, uint64_t first, uint64_t last);

/*
 * intx.c. INTx of assigned functions. Several may share a pin, and none may keep it from another.
 * So a function that interrupts has its INTx disabled at once, and holds its guest's line high
 * instead, until the guest has served it. Meanwhile the loader leaves the function's command
 * register alone.
 */

/* EPHOR_CALL_INTX_SET */
int64_t intx_set(struct partition *partition, uint64_t requester, uint64_t gsi, uint64_t line);

/* Disconnects the partition's function that has this configuration space, or all for NULL. */
void intx_disconnect(const struct partition *partition, const volatile uint8_t *config);

/* Handles a pin's interrupt. Returns the CPU of a guest that it was for, or NULL. */
const struct cpu *intx_deliver(uint32_t gsi);

/* Drives a line for the device model's devices, which may share it with real ones. */
void intx_set_model_line(struct partition *partition, unsigned line, bool level);

void intx_look_again(struct partition *partition);

/*
 * Lowers the lines of functions that no longer interrupt. Call it before a guest ends or unmasks an
 * interrupt, without the PC's lock.
 */
static inline void intx_resample(struct partition *partition)
{
    if (unlikely(atomic_get(&partition->assignment.real_lines)))
        intx_look_again(partition);
}
