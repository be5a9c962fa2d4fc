/*
 * A region as a PCI function: revision 0 of QEMU's ivshmem, the one with INTx.
 *
 * The loader has mapped the region, so no access to it comes here. It stays at the address that the
 * store gives, and need not be a power of two. A plain BAR can describe neither, so BAR 2 is an
 * entry of the Enhanced Allocation capability.
 */
#pragma once

#include "device-model/pc/pc.h"

#define IVSHMEM_VENDOR 0x1af4
#define IVSHMEM_DEVICE 0x1110

/* The registers in BAR 0, of 32 bits each. */
#define IVSHMEM_MASK     0
#define IVSHMEM_STATUS   4 /* a read clears it */
#define IVSHMEM_POSITION 8
#define IVSHMEM_DOORBELL 12 /* takes a position, or BOARD_ALL_OTHERS, in its upper half */

#define IVSHMEM_RUNG           1U /* in the mask and the status */
#define IVSHMEM_POSITION_SHIFT 16

/* After the guest has acknowledged a ring, it runs this long before the next interrupt. */
#define IVSHMEM_QUIET_US 50

struct ivshmem {
    struct device device;
    struct pci_function function;
    unsigned number; /* among the partition's regions */
    struct board_region region;
    uint32_t mask;
    uint64_t quiet_until;
};

extern const struct device_type ivshmem_type;
