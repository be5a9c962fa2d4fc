/* What the loader knows of the machine's PCI functions for handing them out. Main vCPU only. */
#pragma once

#include "drivers/pci.h"
#include "lib/pci_bits.h"

enum real_kind {
    REAL_ENDPOINT,
    REAL_CHIPSET_BRIDGE, /* to the host or to ISA, say: it has no PCI bus below it */
    REAL_ROOT_PORT,
    REAL_UPSTREAM_PORT,
    REAL_DOWNSTREAM_PORT,
    REAL_EXPRESS_TO_PCI, /* requests from below it come from 00.0 of its secondary bus */
    REAL_OTHER_BRIDGE,   /* they come from the bridge itself */
};

/* A function of PCI segment 0. */
struct real_function {
    struct host_pci *pci;
    struct real_function *bridge; /* NULL on a root bus */
    enum real_kind kind;
    uint16_t requester;
    uint16_t alias;     /* under which an IOMMU sees it */
    uint16_t dma_alias; /* another name that its DMA may bear, or else `requester` */
    uint8_t secondary_bus;
    unsigned quirks; /* see quirks.h */
    bool has_acs;    /* it sends requests for its peers up to the IOMMU */
    bool covered;    /* by an IOMMU */
    unsigned group;
    unsigned home_domain; /* where it is while nobody has it */

    /* From its first assignment on. */
    bool known;
    uint32_t firmware_config[PCI_CONFIG_SIZE / sizeof(uint32_t)];
    struct host_pci_bar bars[PCI_BARS];
    volatile uint8_t *windows[PCI_BARS]; /* the memory BARs, as the loader reaches them */
    unsigned gsi;                        /* of its INTx; 0 until that has been found */

    uint64_t next_report; /* of a fault */
    unsigned unreported;
};

struct inventory {
    struct real_function *functions;
    unsigned count;
};

/* Made by the first call. It is empty without memory. */
const struct inventory *inventory(void);
struct real_function *inventory_find(uint16_t requester);

/* Turns on its access control services, if it has any. Returns whether it has. */
bool inventory_enable_acs(const struct real_function *real);
