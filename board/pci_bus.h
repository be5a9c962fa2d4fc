/*
 * A partition's PCI bus 0, with one function in each slot that is used. The bus models what all
 * functions have in common: the command register, the BARs and INTx. It passes the rest to a
 * function's operations. The bus has two parts: the device model has the first slots, for virtual
 * devices, and the loader has the following ones, for real functions.
 */
#pragma once

#include "ephor/model.h"
#include "lib/base.h"
#include "lib/pci_bits.h"
#include "lib/spinlock.h"

#define PCI_FIRST_FREE_SLOT 2 /* slots 0 and 1 are the host bridge and the ISA bridge */

/* Ports below this belong to the chipset, even if a BAR is moved over them. */
#define PCI_FIRST_BAR_PORT (PCI_DATA_PORT + PCI_DATA_PORTS)

/* The two level-triggered, active-high lines that all functions share. */
#define PCI_IRQ_A 10
#define PCI_IRQ_B 11

struct pci_function;

/*
 * A function's callbacks. Each must take bounded time and accept any values. Optional ones may be
 * NULL.
 */
struct pci_operations {
    /*
     * An access of 1 to 4 bytes within one double word, below PCI_EXTENDED_CONFIG_SIZE. Accesses to
     * the BARs and the expansion ROM register never get here. On a read, the bus replaces the
     * registers that it models: command, the interrupt status bit, cache line size, header type,
     * interrupt line and pin. A write gets here after the bus has updated those registers.
     */
    uint32_t (*config_read)(struct pci_function *function, unsigned offset, unsigned size);
    void (*config_write)(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value);

    /* 1 to 8 bytes at any alignment, all within the BAR. */
    uint64_t (*bar_read)(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size);
    void (*bar_write)(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value);

    /* Optional. The guest has changed the command register, or moved a BAR. */
    void (*header_changed)(struct pci_function *function);
};

struct pci_bar {
    uint64_t address;
    uint64_t size;  /* a power of two; 0 for none, and for the upper half of a 64-bit BAR */
    uint32_t flags; /* PCI_BAR_IO, or any of PCI_BAR_64 and PCI_BAR_PREFETCHABLE */
};

/* The registers of a function that the bus models. Plain data, with no pointers. */
struct pci_header {
    struct pci_bar bars[PCI_BARS];
    uint16_t command;
    uint8_t cache_line_size;
    uint8_t interrupt_line;
    uint8_t interrupt_pin; /* PCI_PIN_INTA, or 0 for none */
    bool interrupting;
};

/* Each PCI device embeds this in its own struct. */
struct pci_function {
    const struct pci_operations *operations;
    struct pci_bus *bus;
    unsigned slot;
    struct pci_header header;
};

struct pci_window {
    uint64_t start;
    uint64_t next; /* where the next BAR may go */
    uint64_t end;
};

enum pci_window_kind {
    PCI_WINDOW_IO,
    PCI_WINDOW_LOW,
    PCI_WINDOW_HIGH, /* above 4 GiB. ACPI describes it only if a BAR was put there. */
    PCI_WINDOWS,
};

/* A zeroed bus is empty, and has no room for BARs. */
struct pci_bus {
    unsigned first_slot;
    unsigned count;
    uint32_t interrupting; /* a bit for each slot that drives its line */
    bool has_changed;      /* set when `interrupting` changes; the bus's owner clears it */
    struct pci_window windows[PCI_WINDOWS];
    struct pci_function *functions[PCI_SLOTS - PCI_FIRST_FREE_SLOT];
};

/* Makes an empty bus, whose window above 4 GiB runs from `high_start` to `high_end`. */
void pci_bus_init(struct pci_bus *bus, uint64_t high_start, uint64_t high_end);

/*
 * Leaves the first slots, and room for their BARs, to the bus's other part. Call before plugging.
 */
void pci_bus_skip(struct pci_bus *bus, unsigned slots, uint64_t ports, uint64_t memory);

/*
 * Adds a function before the partition starts. The caller has set its operations, interrupt pin,
 * and BAR sizes and flags. As firmware would, this assigns the next slot and its interrupt line,
 * places the BARs (a 64-bit one above 4 GiB if there is no room below) and turns their decoding on.
 * It does not call header_changed(). Returns false if there is no slot or no room.
 */
MUST_CHECK bool pci_bus_plug(struct pci_bus *bus, struct pci_function *function);

/* Configuration space, for 1 to 4 bytes within a double word. An empty slot reads as all ones. */
uint32_t pci_bus_config_read(struct pci_bus *bus, unsigned slot, unsigned offset, unsigned size);
void pci_bus_config_write(struct pci_bus *bus, unsigned slot, unsigned offset, unsigned size,
                          uint32_t value);

/* Serves a port or memory access if a BAR claims it, and returns whether one did. */
bool pci_bus_access(struct pci_bus *bus, struct ephor_request *request);

/* The line of a slot's INTA, as on a PIIX3 that SeaBIOS has set up. dsdt.asl repeats it. */
static inline uint8_t pci_slot_irq(unsigned slot)
{
    return (slot - 1) % 4 < 2 ? PCI_IRQ_A : PCI_IRQ_B;
}

/* Helpers for the code that implements a function. */

/* Raises or lowers INTx. The line stays low while Interrupt Disable is set. */
void pci_set_interrupt(struct pci_function *function, bool level);

/* Whether the BAR exists, and the command register lets it answer. */
static inline bool pci_bar_decodes(const struct pci_header *header, unsigned bar)
{
    return header->bars[bar].size &&
           header->command &
               (header->bars[bar].flags & PCI_BAR_IO ? PCI_COMMAND_IO : PCI_COMMAND_MEMORY);
}

/* What an access at `offset` reads of the double word that holds it. */
static inline uint32_t pci_extract(uint32_t word, unsigned offset, unsigned size)
{
    return (uint32_t)(word >> offset % 4 * 8 & byte_mask(size));
}

/* Returns the double word `word` as it is after a write of `value` at `offset`. */
static inline uint32_t pci_merge(uint32_t word, unsigned offset, unsigned size, uint32_t value)
{
    unsigned shift = offset % 4 * 8;
    uint32_t mask = (uint32_t)byte_mask(size) << shift;

    return (word & ~mask) | (value << shift & mask);
}

/* The loader's part of the bus, which has the real functions. */
struct real_bus {
    struct spinlock lock;
    struct pci_bus bus;
};
