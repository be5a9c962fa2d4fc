/* What only the sandbox needs of an xHCI controller, besides drivers/xhci_bits.h. */
#pragma once

#include "drivers/xhci_bits.h"

#define XHCI_MAX_PORTS 255

#define XHCI_USBSTS_HSE 0x0004U
#define XHCI_USBSTS_HCE 0x1000U

/* An extended capability. */
#define XHCI_SUPPORTED_PROTOCOL     2
#define XHCI_PROTOCOL_MAJOR(header) ((header) >> 24)
#define XHCI_PROTOCOL_PORTS         8
#define XHCI_PROTOCOL_FIRST(ports)  ((ports)&0xffU)
#define XHCI_PROTOCOL_COUNT(ports)  ((ports) >> 8 & 0xffU)
#define XHCI_PROTOCOL_SLOT          12
#define XHCI_PROTOCOL_SLOT_TYPE     0x1fU

#define XHCI_PORTSC_PED     0x00000002U /* a 1 disables the port */
#define XHCI_PORTSC_OCA     0x00000008U
#define XHCI_PORTSC_PR      0x00000010U
#define XHCI_PORTSC_PP      0x00000200U
#define XHCI_PORTSC_CSC     0x00020000U
#define XHCI_PORTSC_CHANGES 0x00fe0000U /* a 1 clears each */
#define XHCI_PORTSC_CAS     0x01000000U
#define XHCI_PORTSC_WPR     0x80000000U

#define XHCI_PORTSC_PLS(portsc)   ((portsc) >> 5 & 0xfU)
#define XHCI_PORTSC_SPEED(portsc) ((portsc) >> 10 & 0xfU)

enum xhci_speed_id {
    XHCI_FULL_SPEED = 1,
    XHCI_LOW_SPEED = 2,
    XHCI_HIGH_SPEED = 3,
    XHCI_SUPER_SPEED = 4,
};

#define TRB_PORT_STATUS_CHANGE 34

#define TRB_SLOT_TYPE(type)    ((uint32_t)(type) << 16)
#define TRB_RESIDUE_OF(status) ((status)&0xffffffU)

/* Completion codes. */
#define XHCI_INVALID              0 /* no controller reports this code */
#define XHCI_TRANSACTION_ERROR    4
#define XHCI_STALL_ERROR          6
#define XHCI_CONTEXT_STATE_ERROR  19
#define XHCI_STOPPED              26
#define XHCI_STOPPED_SHORT_PACKET 28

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
    uint32_t dequeue[2]; /* the loader fills this in */
    uint16_t average_trb_length;
    uint16_t max_esit_payload;
};

_Static_assert(sizeof(struct xhci_slot_context) == 16, "xHCI 6.2.2");
_Static_assert(sizeof(struct xhci_endpoint_context) == 4 * XHCI_CONTEXT_WORDS, "xHCI 6.2.3");
