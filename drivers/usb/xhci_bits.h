/* The registers and structures of an xHCI controller (xHCI 1.2, chapters 5 to 7). */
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
#define XHCI_PORTSC(port) (0x3f0 + 0x10 * (size_t)(port)) /* from 1 */

#define XHCI_USBCMD_RS    0x1U
#define XHCI_USBCMD_HCRST 0x2U
#define XHCI_USBCMD_INTE  0x4U
#define XHCI_USBCMD_HSEE  0x8U

#define XHCI_USBSTS_HCH  0x0001U
#define XHCI_USBSTS_HSE  0x0004U
#define XHCI_USBSTS_EINT 0x0008U
#define XHCI_USBSTS_CNR  0x0800U
#define XHCI_USBSTS_HCE  0x1000U

#define XHCI_CRCR_CA  0x4U
#define XHCI_CRCR_CRR 0x8U

#define XHCI_CONFIG_SLOTS 0xffU

#define XHCI_PORTSC_CCS     0x00000001U
#define XHCI_PORTSC_PED     0x00000002U /* a 1 disables the port */
#define XHCI_PORTSC_OCA     0x00000008U
#define XHCI_PORTSC_PR      0x00000010U
#define XHCI_PORTSC_PP      0x00000200U
#define XHCI_PORTSC_CSC     0x00020000U
#define XHCI_PORTSC_CHANGES 0x00fe0000U /* a 1 clears each */
#define XHCI_PORTSC_CAS     0x01000000U
#define XHCI_PORTSC_WPR     0x80000000U
#define XHCI_PORTSC_KEPT    0x0e00c200U /* what a write must repeat: power, indicator, waking */

#define XHCI_PORTSC_PLS(portsc)   ((portsc) >> 5 & 0xfU)
#define XHCI_PORTSC_SPEED(portsc) ((portsc) >> 10 & 0xfU)

enum xhci_speed_id {
    XHCI_FULL_SPEED = 1,
    XHCI_LOW_SPEED = 2,
    XHCI_HIGH_SPEED = 3,
    XHCI_SUPER_SPEED = 4,
};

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
#define XHCI_SUPPORTED_PROTOCOL      2

#define XHCI_USBLEGSUP_BIOS_OWNED 0x00010000U
#define XHCI_USBLEGSUP_OS_OWNED   0x01000000U
#define XHCI_USBLEGCTLSTS         4
#define XHCI_USBLEGCTLSTS_KEPT    0x000e1feeU /* the reserved bits: all else enables an SMI */
#define XHCI_USBLEGCTLSTS_EVENTS  0xe0000000U

#define XHCI_PROTOCOL_MAJOR(header) ((header) >> 24)
#define XHCI_PROTOCOL_PORTS         8
#define XHCI_PROTOCOL_FIRST(ports)  ((ports)&0xffU)
#define XHCI_PROTOCOL_COUNT(ports)  ((ports) >> 8 & 0xffU)
#define XHCI_PROTOCOL_SLOT          12
#define XHCI_PROTOCOL_SLOT_TYPE     0x1fU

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
    TRB_PORT_STATUS_CHANGE = 34,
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
#define TRB_SLOT_TYPE(type) ((uint32_t)(type) << 16)
#define TRB_SLOT(id)        ((uint32_t)(id) << 24)

#define TRB_TYPE_OF(control)     ((control) >> 10 & 0x3fU)
#define TRB_ENDPOINT_OF(control) ((control) >> 16 & 0x1fU)
#define TRB_SLOT_OF(control)     ((control) >> 24)
#define TRB_CODE_OF(status)      ((status) >> 24)
#define TRB_RESIDUE_OF(status)   ((status)&0xffffffU)

/* A TRB's data must not cross a multiple of this. */
#define TRB_BOUNDARY (64 * KIB)

enum xhci_code {
    XHCI_INVALID = 0, /* no controller gives it */
    XHCI_SUCCESS = 1,
    XHCI_TRANSACTION_ERROR = 4,
    XHCI_STALL_ERROR = 6,
    XHCI_SHORT_PACKET = 13,
    XHCI_CONTEXT_STATE_ERROR = 19,
    XHCI_COMMAND_RING_STOPPED = 24,
    XHCI_STOPPED = 26,
    XHCI_STOPPED_SHORT_PACKET = 28,
};

struct xhci_segment {
    uint64_t address;
    uint32_t size;
    uint32_t reserved;
};

/* Contexts lie 32 or 64 bytes apart. A device has one for its slot, and 31 for endpoints. */
#define XHCI_SMALL_CONTEXT 32
#define XHCI_LARGE_CONTEXT 64
#define XHCI_CONTEXTS      32

struct xhci_input_control {
    uint32_t drop;
    uint32_t add;
};

struct xhci_slot_context {
    uint32_t route_string : 20;
    uint32_t speed : 4;
    uint32_t : 1;
    uint32_t multi_tt : 1;
    uint32_t hub : 1;
    uint32_t context_entries : 5;
    uint16_t max_exit_latency;
    uint8_t root_hub_port;
    uint8_t number_of_ports;
    uint8_t tt_hub_slot;
    uint8_t tt_port;
    uint16_t tt_think_time : 2;
    uint16_t : 14;
    uint8_t device_address;
    uint8_t state[3];
};

enum xhci_endpoint_type {
    XHCI_BULK_OUT = 2,
    XHCI_CONTROL = 4,
    XHCI_BULK_IN = 6,
    XHCI_INTERRUPT_IN = 7,
};

struct xhci_endpoint_context {
    uint16_t state_and_streams;
    uint8_t interval;
    uint8_t max_esit_payload_high;
    uint8_t : 1;
    uint8_t error_count : 2;
    uint8_t type : 3;
    uint8_t : 2;
    uint8_t max_burst_size;
    uint16_t max_packet_size;
    uint64_t dequeue; /* with the cycle state */
    uint16_t average_trb_length;
    uint16_t max_esit_payload;
};

_Static_assert(sizeof(struct xhci_slot_context) == 16, "xHCI 6.2.2");
_Static_assert(offsetof(struct xhci_endpoint_context, dequeue) == 8, "xHCI 6.2.3");
