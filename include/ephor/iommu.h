/*
 * What the loader tells the hypervisor of the machine's IOMMUs, and what it hears back. The calls
 * are in control.h. A requester is bus << 8 | device << 3 | function, on PCI segment 0.
 */
#pragma once

#include <stdint.h>

#define EPHOR_MAX_IOMMUS  32
#define EPHOR_MAX_IOAPICS 32

/* A domain is what its devices can reach. The loader chooses the numbers of all but two. */
#define EPHOR_MAX_DOMAINS   64
#define EPHOR_DOMAIN_NONE   0 /* nothing: every device begins here */
#define EPHOR_DOMAIN_LOADER 1 /* what EPHOR_CALL_DMA_ALLOCATE gives, and pinned pages */

/* The most for one EPHOR_CALL_DOMAIN_RESERVE, which bounds the time that it takes. */
#define EPHOR_MAX_RESERVE 0x40000000

#define EPHOR_NO_LINE 0xff

enum ephor_iommu_kind {
    EPHOR_IOMMU_INTEL,
    EPHOR_IOMMU_AMD,
};

struct ephor_iommu {
    uint64_t address; /* of its registers */
    uint32_t size;
    uint32_t flags; /* AMD-Vi: those of its IVHD */
};

/* The requester ID with which an I/O APIC sends its messages. */
struct ephor_ioapic_name {
    uint16_t requester;
    uint8_t id;
    uint8_t flags; /* AMD-Vi: its DTE setting */
};

struct ephor_iommus {
    uint32_t kind;
    uint32_t unit_count;
    uint32_t ioapic_count;
    uint32_t bus_count; /* from bus 0 to the last that has a device */
    uint64_t ecam;      /* the configuration space of those buses */
    struct ephor_iommu units[EPHOR_MAX_IOMMUS];
    struct ephor_ioapic_name ioapics[EPHOR_MAX_IOAPICS];
};

/*
 * An access or an interrupt that an IOMMU has blocked: a fault recording register of VT-d, or an
 * entry of AMD-Vi's event log, as it is.
 */
struct ephor_fault {
    uint64_t low;
    uint64_t high;
};
