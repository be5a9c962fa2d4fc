/* Reads an IOMMU's record of an access or an interrupt that it has blocked. */
#pragma once

#include "ephor/iommu.h"
#include "lib/base.h"

/* Virtualization Technology for Directed I/O, "Fault Recording Registers". */
#define VTD_REASON_SHIFT    32
#define VTD_FIRST_INTERRUPT 0x20 /* the reasons from here on are those of interrupt remapping */

/* AMD I/O Virtualization Technology Specification, "Event Logging". */
#define AMDVI_CODE_SHIFT 60
#define AMDVI_INTERRUPT  BIT(51)

struct fault {
    uint64_t address;
    uint16_t requester;
    uint8_t reason; /* VT-d's fault reason, or AMD-Vi's event code */
    bool interrupt;
};

static inline struct fault fault_read(enum ephor_iommu_kind kind, struct ephor_fault record)
{
    uint8_t reason = (uint8_t)(record.high >> VTD_REASON_SHIFT);

    if (kind == EPHOR_IOMMU_INTEL)
        return (struct fault){align_down(record.low, PAGE_SIZE), (uint16_t)record.high, reason,
                              reason >= VTD_FIRST_INTERRUPT};
    return (struct fault){record.high, (uint16_t)record.low,
                          (uint8_t)(record.low >> AMDVI_CODE_SHIFT), record.low & AMDVI_INTERRUPT};
}
