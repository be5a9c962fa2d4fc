/*
 * The registers and structures of an xHCI controller (xHCI 1.2, chapters 5 to 7). Those that only
 * the USB sandbox needs are in sandbox/usb/controller_bits.h.
 */
#pragma once

#include "lib/base.h"

#define PCI_CLASS_EHCI 0x0c0320U
#define PCI_CLASS_XHCI 0x0c0330U

/* Capability registers. */
#define XHCI_CAPLENGTH         0x00
#define XHCI_HCSPARAMS1        0x04
#define XHCI_HCSPARAMS2        0x08
#define XHCI_HCCPARAMS1        0x10
#define XHCI_DBOFF             0x14
#define XHCI_RTSOFF            0x18
#define XHCI_CAPABILITIES_SIZE 0x20

#define XHCI_MAX_SLOTS_OF(hcsparams1)   ((hcsparams1)&0xffU)
#define XHCI_MAX_PORTS_OF(hcsparams1)   ((hcsparams1) >> 24)
#define XHCI_SCRATCHPADS_OF(hcsparams2) (((hcsparams2) >> 21 & 0x1fU) << 5 | (hcsparams2) >> 27)
#define XHCI_XECP_OF(hccparams1)        ((hccparams1) >> 16)
#define XHCI_AC64                       0x1U
#define XHCI_CSZ                        0x4U

/* Operational registers. */
#define XHCI_USBCMD       0x00
#define XHCI_USBSTS       0x04
#define XHCI_PAGESIZE     0x08
#define XHCI_CRCR         0x18
#define XHCI_DCBAAP       0x30
#define XHCI_CONFIG       0x38
#define XHCI_PORTSC(port) (0x3f0 + 0x10 * (size_t)(port)) /* ports count from 1 */

#define XHCI_USBCMD_RS    0x1U
#define XHCI_USBCMD_HCRST 0x2U
#define XHCI_USBCMD_INTE  0x4U
#define XHCI_USBCMD_HSEE  0x8U

#define XHCI_USBSTS_HCH  0x0001U
#define XHCI_USBSTS_EINT 0x0008U
#define XHCI_USBSTS_CNR  0x0800U

#define XHCI_CRCR_CA  0x4U
#define XHCI_CRCR_CRR 0x8U

#define XHCI_CONFIG_SLOTS 0xffU

#define XHCI_PORTSC_CCS  0x00000001U
#define XHCI_PORTSC_KEPT 0x0e00c200U /* what a write must repeat: power, indicator, waking */

/* What a sandbox may set: to disable, reset and power a port, and to acknowledge its changes. */
#define XHCI_PORTSC_OFFERED 0x80fe0212U

/* Runtime registers: those of the first interrupter. */
#define XHCI_IMAN         0x20
#define XHCI_IMOD         0x24
#define XHCI_ERSTSZ       0x28
#define XHCI_ERSTBA       0x30
#define XHCI_ERDP         0x38
#define XHCI_RUNTIME_SIZE 0x40

#define XHCI_IMAN_IP  0x1U
#define XHCI_IMAN_IE  0x2U
#define XHCI_ERDP_EHB 0x8U

/* Extended capabilities. */
#define XHCI_CAPABILITY_ID(header)   ((header)&0xffU)
#define XHCI_CAPABILITY_NEXT(header) ((header) >> 8 & 0xffU)
#define XHCI_LEGACY_SUPPORT          1

#define XHCI_USBLEGSUP_BIOS_OWNED 0x00010000U
#define XHCI_USBLEGSUP_OS_OWNED   0x01000000U
#define XHCI_USBLEGCTLSTS         4
#define XHCI_USBLEGCTLSTS_KEPT    0x000e1feeU /* the reserved bits; the others concern SMIs */
#define XHCI_USBLEGCTLSTS_EVENTS  0xe0000000U

struct xhci_trb {
    uint64_t parameter;
    uint32_t status;
    uint32_t control;
};

enum xhci_trb_type {
    TRB_NORMAL = 1,
    TRB_SETUP_STAGE = 2,
    TRB_DATA_STAGE = 3,
    TRB_STATUS_STAGE = 4,
    TRB_LINK = 6,
    TRB_ENABLE_SLOT = 9,
    TRB_DISABLE_SLOT = 10,
    TRB_ADDRESS_DEVICE = 11,
    TRB_CONFIGURE_ENDPOINT = 12,
    TRB_EVALUATE_CONTEXT = 13,
    TRB_RESET_ENDPOINT = 14,
    TRB_STOP_ENDPOINT = 15,
    TRB_SET_TR_DEQUEUE = 16,
    TRB_NO_OP_COMMAND = 23,
    TRB_TRANSFER_EVENT = 32,
    TRB_COMMAND_COMPLETION = 33,
};

#define TRB_CYCLE        0x00001U
#define TRB_TOGGLE_CYCLE 0x00002U
#define TRB_ISP          0x00004U
#define TRB_IOC          0x00020U
#define TRB_IDT          0x00040U
#define TRB_BSR          0x00200U /* Address Device sends no SET_ADDRESS */
#define TRB_DIR_IN       0x10000U
#define TRB_TRT_IN       0x30000U

#define TRB_TYPE(type)      ((uint32_t)(type) << 10)
#define TRB_ENDPOINT(index) ((uint32_t)(index) << 16)
#define TRB_SLOT(id)        ((uint32_t)(id) << 24)

#define TRB_TYPE_OF(control)     ((control) >> 10 & 0x3fU)
#define TRB_ENDPOINT_OF(control) ((control) >> 16 & 0x1fU)
#define TRB_SLOT_OF(control)     ((control) >> 24)
#define TRB_CODE_OF(status)      ((status) >> 24)

/* A TRB's data must not cross a multiple of this. */
#define TRB_BOUNDARY (64 * KIB)

/* Where a setup stage has the length of the data. */
#define SETUP_LENGTH_SHIFT 48

/* Completion codes. */
#define XHCI_SUCCESS              1
#define XHCI_SHORT_PACKET         13
#define XHCI_COMMAND_RING_STOPPED 24

struct xhci_segment {
    uint64_t address;
    uint32_t size;
    uint32_t reserved;
};

/* Contexts lie 32 or 64 bytes apart. */
#define XHCI_SMALL_CONTEXT 32
#define XHCI_LARGE_CONTEXT 64

/* A slot has a context of its own, and one for each endpoint, by its Device Context Index. */
#define XHCI_CONTEXTS      32
#define XHCI_CONTEXT_WORDS 5 /* the rest is reserved */
#define XHCI_SLOT_CONTEXT  0

struct xhci_input_control {
    uint32_t drop;
    uint32_t add;
};

#define XHCI_SLOT_ROOT_PORT(word1)  ((word1) >> 16 & 0xffU)
#define XHCI_SLOT_ADDRESS           12 /* the offset of the byte with the USB address */
#define XHCI_ENDPOINT_TYPE(word1)   ((word1) >> 3 & 7U)
#define XHCI_ENDPOINT_PACKET(word1) ((word1) >> 16)
#define XHCI_ENDPOINT_DEQUEUE       2 /* the first of two words */

#define XHCI_CONTROL_ENDPOINT 1 /* the control endpoint's Device Context Index */

#define XHCI_TYPE_CONTROL           4U
#define XHCI_TYPE_BULK_OR_INTERRUPT 2U /* these two are bits of the other types */
#define XHCI_TYPE_IN                4U
