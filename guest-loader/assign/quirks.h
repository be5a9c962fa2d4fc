/* PCI functions that differ from the specification, or from what their own registers say. */
#pragma once

#include "drivers/pci.h"

enum quirk {
    QUIRK_NO_PEERS = 1 << 0,       /* lacks ACS, but has no path to or from its siblings */
    QUIRK_WIDE_ACS = 1 << 1,       /* its ACS registers have 32 bits each, not 16 */
    QUIRK_DMA_FUNCTION_0 = 1 << 2, /* some of its DMA carries the requester ID of function 0 */
    QUIRK_DMA_FUNCTION_1 = 1 << 3,
    QUIRK_UNTRANSLATED = 1 << 4, /* a display that fails while its own IOMMU translates */
    QUIRK_NO_FLR = 1 << 5,       /* offers a function-level reset, but may hang in one */
    QUIRK_SLOW_FLR = 1 << 6,     /* after a function-level reset, it answers before it is ready */
    QUIRK_NO_BUS_RESET = 1 << 7, /* a bus reset hangs it or, for a bridge, what is below */
};

/* Returns the function's QUIRK_ bits. */
unsigned quirks_of(const struct host_pci *pci);
