/* What the loader knows of the machine's PCI functions for handing them out. Main vCPU only. */
#pragma once

#include "drivers/pci.h"
#include "lib/pci_bits.h"

enum real_kind {
    REAL_ENDPOINT,
    REAL_CHIPSET_BRIDGE, /* a host or ISA bridge, say, with no PCI bus below it */
    REAL_ROOT_PORT,
    REAL_UPSTREAM_PORT,
    REAL_DOWNSTREAM_PORT,
    REAL_EXPRESS_TO_PCI, /* requests from below it come from 00.0 of its secondary bus */
    REAL_OTHER_BRIDGE,   /* requests from below it carry the bridge's own requester ID */
};

/* A function of PCI segment 0. */
struct real_function {
    struct host_pci *pci;
    struct real_function *bridge; /* NULL on a root bus */
    enum real_kind kind;
    uint16_t requester;
    uint16_t alias;     /* the requester ID that an IOMMU sees */
    uint16_t dma_alias; /* a second requester ID that its DMA may carry, or else `requester` */
    uint8_t secondary_bus;
    unsigned quirks; /* see quirks.h */
    bool has_acs;    /* ACS sends its peer-to-peer requests up to the IOMMU */
    bool covered;    /* an IOMMU translates its requests */
    unsigned group;
    unsigned home_domain; /* its domain while nobody uses the function */

    /* Filled in at the function's first assignment, which sets `known`. */
    bool known;
    uint32_t firmware_config[PCI_CONFIG_SIZE / sizeof(uint32_t)];
    struct host_pci_bar bars[PCI_BARS];
    volatile uint8_t *windows[PCI_BARS]; /* the memory BARs, as the loader reaches them */
    unsigned gsi;                        /* the I/O APIC pin of its INTx; 0 until found */

    uint64_t next_report; /* the earliest time to log another IOMMU fault */
    unsigned unreported;
};

struct inventory {
    struct real_function *functions;
    unsigned count;
};

/* The first call builds the inventory, which is empty if there is no memory for it. */
const struct inventory *inventory(void);
struct real_function *inventory_find(uint16_t requester);

/* Turns on the function's Access Control Services (ACS). Returns whether they are on. */
bool inventory_enable_acs(const struct real_function *real);
