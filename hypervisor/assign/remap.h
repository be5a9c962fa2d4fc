/*
 * The IOMMUs as a whole: their start, the remapping of interrupts, and their faults. Only the
 * loader's main vCPU starts them; the rest is for any CPU.
 */
#pragma once

#include "drivers/iommu.h"
#include "lib/spinlock.h"

/* Its `driver` is NULL until it has been prepared. The lock is the last that anyone takes. */
extern struct iommu machine_iommu;
extern struct spinlock machine_iommu_lock;

/* EPHOR_CALL_IOMMU_PREPARE */
int64_t remap_prepare(const struct ephor_iommus *iommus);
void remap_enable(void);

/* Whether a physical range touches the registers of an IOMMU that could be prepared. */
bool remap_owns(uint64_t start, uint64_t end);

/* Before a device's first remap_interrupt(). False without memory. */
MUST_CHECK bool remap_admit(uint16_t requester);

/*
 * Lets one requester, and no other, raise a vector on an APIC; or nobody unless `open`. Returns the
 * message for that, which is a plain one while no IOMMU is enabled.
 */
struct ephor_msi remap_interrupt(uint16_t requester, uint8_t vector, uint8_t apic_id, bool open);

bool remap_take_fault(struct ephor_fault *fault);

/* A function's configuration space, or NULL. */
volatile uint8_t *remap_config_space(uint64_t requester);
