/*
 * Turns off an IOMMU that the hypervisor will not use. Firmware that guards the boot against DMA
 * may leave it on, and then no drive works.
 */
#pragma once

#include "ephor/iommu.h"
#include "lib/base.h"

/* `address` is that of the unit's registers. Writes nothing if it is off. False if it stays on. */
MUST_CHECK bool iommu_release(enum ephor_iommu_kind kind, uint64_t address);
