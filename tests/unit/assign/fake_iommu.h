/*
 * An IOMMU of either vendor that is as strict as its specification allows, where QEMU's forgive.
 * It keeps what it has once looked up until a command drops it, and Intel's sees only those lines
 * of memory that have been flushed from the cache. It works while the driver waits for it.
 */
#pragma once

#include "hypervisor/assign/remap.h"

#define FAKE_BLOCKED UINT64_MAX

struct fake_iommu_model {
    enum ephor_iommu_kind kind;
    uint64_t capabilities; /* Intel's CAP */
    bool snoop_control;
    bool never_stops; /* the firmware left it translating, and it would hang if told to stop */
};

/* 256 domains, and one fault record. */
#define FAKE_INTEL(levels, large, snoop_control)                                                   \
    {                                                                                              \
        EPHOR_IOMMU_INTEL, 2 | BIT(6 + (levels)) | 0x22 << 24 | (large)*BIT(34), snoop_control,    \
            false                                                                                  \
    }

/* Makes machine_iommu new, and ready for iommu_enable(). */
void fake_iommu_prepare(const struct fake_iommu_model *model);

/* Where a device's access goes, or FAKE_BLOCKED. */
uint64_t fake_iommu_translate(uint16_t requester, uint64_t address);

/* The APIC ID and vector that a message gets, as ID << 8 | vector; or FAKE_BLOCKED. */
uint64_t fake_iommu_remap(uint16_t requester, struct ephor_msi message);

size_t fake_pages_in_use(void);
