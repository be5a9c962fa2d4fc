/* Finds and reaches a PCI function on bus 0. Unit tests also run this and virtio.c. */
#pragma once

#include "lib/base.h"
#include "lib/pci_bits.h"

/* A port, or an address in memory. */
struct io_place {
    uint64_t address;
    bool is_port;
};

/* The machine's side: io.c in a guest, tests/unit/virtio/fake_guest.c on the host. */
uint32_t io_read(struct io_place place, unsigned offset, unsigned size);
void io_write(struct io_place place, unsigned offset, unsigned size, uint32_t value);
uint64_t io_address_of(const volatile void *pointer);
void io_relax(void); /* in each round of a wait */

uint32_t pci_read(unsigned slot, unsigned offset, unsigned size);
void pci_write(unsigned slot, unsigned offset, unsigned size, uint32_t value);

/* The slot of the function with these IDs that comes after `skip` others, or 0. */
unsigned pci_find(uint16_t vendor, uint16_t device, unsigned skip);

/* The offset of the next capability with this ID after the one at `after` (0: the first), or 0. */
unsigned pci_find_capability(unsigned slot, uint8_t id, unsigned after);

/* `offset` bytes into a 32-bit BAR. */
struct io_place pci_place(unsigned slot, unsigned bar, uint32_t offset);

/* Turns MSI-X on, and unmasks an entry that sends `vector` to the first CPU. */
void pci_route_msix(unsigned slot, unsigned entry, unsigned vector);
