/* PCI configuration space, with the names of the PCI Local Bus Specification 3.0, chapter 6. */
#pragma once

#include "lib/pci_access.h"

#define PCI_HEADER_SIZE          0x40
#define PCI_CONFIG_SIZE          0x100
#define PCI_EXTENDED_CONFIG_SIZE 0x1000

/* What only those who drive or emulate a function need besides lib/pci_access.h. */
#define PCI_DATA_PORTS          4
#define PCI_COMMAND_MASTER      0x0004U
#define PCI_STATUS_CAPABILITIES 0x0010U
#define PCI_BAR_PREFETCHABLE    0x8U

#define PCI_VENDOR_ID           0x00
#define PCI_DEVICE_ID           0x02
#define PCI_CACHE_LINE_SIZE     0x0c
#define PCI_HEADER_TYPE         0x0e
#define PCI_PRIMARY_BUS         0x18 /* of a bridge */
#define PCI_SECONDARY_BUS       0x19
#define PCI_SUBSYSTEM_VENDOR_ID 0x2c
#define PCI_SUBSYSTEM_ID        0x2e
#define PCI_EXPANSION_ROM       0x30
#define PCI_CAPABILITIES        0x34
#define PCI_INTERRUPT_LINE      0x3c
#define PCI_INTERRUPT_PIN       0x3d

#define PCI_HEADER_LAYOUT        0x7fU
#define PCI_HEADER_BRIDGE        0x01U
#define PCI_HEADER_MULTIFUNCTION 0x80U

#define PCI_PIN_INTA 1

/* Class, subclass and programming interface. */
#define PCI_CLASS_SCSI        0x010000U
#define PCI_CLASS_IDE         0x010100U
#define PCI_CLASS_RAID        0x010400U
#define PCI_CLASS_AHCI        0x010601U
#define PCI_CLASS_NVME        0x010802U
#define PCI_CLASS_ETHERNET    0x020000U
#define PCI_CLASS_RAM         0x050000U
#define PCI_CLASS_HOST_BRIDGE 0x060000U
#define PCI_CLASS_ISA_BRIDGE  0x060100U
#define PCI_CLASS_OTHER       0xff0000U

/* A capability begins with its ID and the offset of the next one. */
#define PCI_CAPABILITY_NEXT    1
#define PCI_CAPABILITY_POWER   0x01
#define PCI_CAPABILITY_MSI     0x05
#define PCI_CAPABILITY_VENDOR  0x09
#define PCI_CAPABILITY_EXPRESS 0x10
#define PCI_CAPABILITY_MSIX    0x11
#define PCI_CAPABILITY_EA      0x14 /* Enhanced Allocation */

/* In the power management capability. State 0 is D0. */
#define PCI_POWER_CONTROL 4
#define PCI_POWER_STATE   0x3U

/* In the PCI Express capability: its type and version, the device's abilities and its control. */
#define PCI_EXPRESS_TYPE    2
#define PCI_EXPRESS_DEVICE  4
#define PCI_EXPRESS_CONTROL 8

#define PCI_EXPRESS_HAS_FLR 0x10000000U
#define PCI_EXPRESS_FLR     0x8000U

/* In the MSI capability. The data and the mask bits follow the address, a double word each. */
#define PCI_MSI_CONTROL 2
#define PCI_MSI_ADDRESS 4

#define PCI_MSI_ENABLE          0x0001U
#define PCI_MSI_VECTORS_ENABLED 0x0070U
#define PCI_MSI_64              0x0080U
#define PCI_MSI_MASKABLE        0x0100U

/* In the MSI-X capability. The last two hold an offset into a BAR, and that BAR's number. */
#define PCI_MSIX_CONTROL 2
#define PCI_MSIX_TABLE   4
#define PCI_MSIX_PBA     8
#define PCI_MSIX_BIR     0x7U

#define PCI_MSIX_TABLE_SIZE    0x07ffU /* less one */
#define PCI_MSIX_FUNCTION_MASK 0x4000U
#define PCI_MSIX_ENABLE        0x8000U

/* The double words of an entry in the MSI-X table. */
enum pci_msix_word {
    PCI_MSIX_ADDRESS_LOW,
    PCI_MSIX_ADDRESS_HIGH,
    PCI_MSIX_DATA,
    PCI_MSIX_VECTOR_CONTROL,
    PCI_MSIX_WORDS,
};

#define PCI_MSIX_MASKED 0x1U
