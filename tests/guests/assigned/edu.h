/* QEMU's "edu" device, which interrupts and does DMA when it is told to. */
#pragma once

#include "ephor/pc.h"
#include "tests/guests/runtime/pci.h"
#include "tests/guests/runtime/runtime.h"

#define EDU_VENDOR 0x1234
#define EDU_DEVICE 0x11e8

#define EDU_ID              0x00
#define EDU_RAISE           0x60
#define EDU_ACKNOWLEDGE     0x64
#define EDU_DMA_SOURCE      0x80
#define EDU_DMA_DESTINATION 0x88
#define EDU_DMA_COUNT       0x90
#define EDU_DMA_COMMAND     0x98

#define EDU_ID_VALUE      0x010000edU
#define EDU_DMA_BUSY      0x1U
#define EDU_DMA_TO_MEMORY 0x2U
#define EDU_BUFFER        0x40000

struct edu {
    unsigned slot;
    volatile uint32_t *words;
};

/* The one after `skip` others, as a bus master. */
static inline struct edu edu_open(unsigned skip)
{
    unsigned slot = pci_find(EDU_VENDOR, EDU_DEVICE, skip);

    if (!slot)
        panic("there is no edu device");
    pci_write(slot, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    return (struct edu){slot, (volatile uint32_t *)pci_place(slot, 0, 0).address};
}

static inline volatile uint32_t *edu_register(struct edu edu, unsigned offset)
{
    return &edu.words[offset / sizeof(uint32_t)];
}

static inline void edu_route_msi(struct edu edu, unsigned apic_id, unsigned vector)
{
    unsigned msi = pci_find_capability(edu.slot, PCI_CAPABILITY_MSI, 0);

    pci_write(edu.slot, msi + PCI_MSI_ADDRESS, 4,
              EPHOR_PC_LAPIC | apic_id << MSI_DESTINATION_SHIFT);
    pci_write(edu.slot, msi + PCI_MSI_ADDRESS + sizeof(uint64_t), 2, vector);
    pci_write(edu.slot, msi + PCI_MSI_CONTROL, 2, PCI_MSI_ENABLE);
}
