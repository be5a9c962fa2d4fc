/*
 * The machine's real PCI functions, as the firmware left them: nothing here numbers a bus or moves
 * a BAR. Reading and writing registers is for any vCPU, the rest for the main one.
 */
#pragma once

#include "lib/base.h"

/* From here to 4 GiB lie the APICs, the firmware and the chipset's fixed devices. */
#define PCI_MEMORY_END 0xfec00000

enum host_pci_owner {
    HOST_PCI_FREE,
    HOST_PCI_LOADER, /* a driver of the loader has the function, for good */
    HOST_PCI_GUEST,
};

struct host_pci {
    struct host_pci *next;
    struct host_pci *bridge;  /* the bridge that leads to its bus, or NULL on a root bus */
    volatile uint8_t *window; /* its 4 KiB of ECAM, or NULL: the ports reach only 256 bytes */
    uint16_t segment;
    uint16_t requester; /* bus << 8 | device << 3 | function */
    uint16_t vendor;
    uint16_t device;
    uint32_t class_code;       /* class << 16 | subclass << 8 | programming interface */
    uint8_t header_type;       /* without the bit for several functions */
    enum host_pci_owner owner; /* set it before the first write to the function */
    char name[16];             /* "00:1f.2", with the segment in front unless that is 0 */
};

struct host_pci_bar {
    uint64_t address; /* 0 if the firmware gave it none */
    uint64_t size;    /* 0 if there is no such BAR */
    bool ports;
    bool wide; /* the next BAR is its upper half */
    bool prefetchable;
};

/* Every function, in the order of their addresses. The first call scans, without changing any. */
struct host_pci *host_pci_list(void);

/* `size` is 1, 2 or 4, and `offset` a multiple of it. What cannot be reached reads as all ones. */
uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size);
void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size,
                    uint32_t value);

/* The offset of the next capability with this ID after the one at `after` (0 at first), or 0. */
unsigned host_pci_capability(const struct host_pci *function, uint8_t id, unsigned after);
unsigned host_pci_extended_capability(const struct host_pci *function, uint16_t id);

/* The address in a memory BAR, or 0 for any other. Moves `*index` on to a wide one's upper half. */
uint64_t host_pci_memory_bar(const struct host_pci *function, unsigned *index);

/* The rest is for a function's owner. */

/* Measures a BAR. The function stops decoding for a moment meanwhile. */
struct host_pci_bar host_pci_bar(const struct host_pci *function, unsigned index);

/* Maps a part of a memory BAR. NULL if it has no address, or does not hold that part. */
volatile void *host_pci_map(const struct host_pci *function, unsigned index, uint64_t offset,
                            uint64_t size);

/* Set bits of the command register, also in the bridges above; clear bits in the function alone. */
void host_pci_enable(const struct host_pci *function, uint16_t command);
void host_pci_disable(const struct host_pci *function, uint16_t command);

/* Brings a function to the power state D0. Returns whether it slept: then wait HOST_PCI_WAKE_MS. */
#define HOST_PCI_WAKE_MS 10
bool host_pci_wake(const struct host_pci *function);

/* Turns on one vector of the MSI capability at `msi`. */
void host_pci_enable_msi(const struct host_pci *function, unsigned msi, uint64_t address,
                         uint32_t data);

enum host_pci_signal {
    HOST_PCI_NO_MESSAGE,
    HOST_PCI_MSI,
    HOST_PCI_MSIX,
};

/* Has the function's first vector send this message, by MSI-X if possible, or else by MSI. */
enum host_pci_signal host_pci_signal(const struct host_pci *function, uint64_t address,
                                     uint32_t data);

/* Changes the low half of that message's address. Safe while the function is at work. */
void host_pci_redirect(const struct host_pci *function, uint32_t address);
