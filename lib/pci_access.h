/* How to reach a PCI function and its BARs (PCI Local Bus Specification 3.0, 3.2.2.3 and 6.2). */
#pragma once

#define PCI_ADDRESS_PORT   0xcf8 /* only as a whole double word */
#define PCI_ADDRESS_ENABLE 0x80000000U
#define PCI_DATA_PORT      0xcfc

#define PCI_SLOTS     32
#define PCI_FUNCTIONS 8
#define PCI_BARS      6

#define PCI_COMMAND     0x04
#define PCI_STATUS      0x06
#define PCI_REVISION_ID 0x08 /* the class code is the rest of its double word */
#define PCI_BAR0        0x10

#define PCI_COMMAND_IO           0x0001U
#define PCI_COMMAND_MEMORY       0x0002U
#define PCI_COMMAND_INTX_DISABLE 0x0400U

#define PCI_STATUS_INTERRUPT 0x0008U

#define PCI_BAR_IO           0x1U
#define PCI_BAR_64           0x4U
#define PCI_BAR_IO_FLAGS     0x3U
#define PCI_BAR_MEMORY_FLAGS 0xfU
