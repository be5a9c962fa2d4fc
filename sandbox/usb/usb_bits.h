/* USB's requests and descriptors: USB 2.0 chapters 9 and 11, USB 3.2 chapters 9 and 10, HID 1.11.
 */
#pragma once

#include "lib/base.h"

struct PACKED usb_setup {
    uint8_t request_type;
    uint8_t request;
    uint16_t value;
    uint16_t index;
    uint16_t length;
};

/* The bits of `request_type`. USB_IN is also the direction bit of an endpoint's address. */
#define USB_IN           0x80U
#define USB_CLASS        0x20U
#define USB_TO_INTERFACE 0x01U
#define USB_TO_ENDPOINT  0x02U
#define USB_TO_OTHER     0x03U /* a hub's port */

enum usb_request {
    USB_GET_STATUS = 0,
    USB_CLEAR_FEATURE = 1,
    USB_SET_FEATURE = 3,
    USB_GET_DESCRIPTOR = 6,
    USB_SET_CONFIGURATION = 9,

    HUB_CLEAR_TT_BUFFER = 8,
    HUB_SET_HUB_DEPTH = 12,

    HID_SET_IDLE = 10,
    HID_SET_PROTOCOL = 11,

    STORAGE_GET_MAX_LUN = 0xfe,
    STORAGE_RESET = 0xff,
};

#define USB_ENDPOINT_HALT 0 /* a feature */
#define HID_BOOT_PROTOCOL 0

enum usb_descriptor_type {
    USB_DEVICE = 1,
    USB_CONFIGURATION = 2,
    USB_STRING = 3,
    USB_INTERFACE = 4,
    USB_ENDPOINT = 5,
    USB_HUB = 0x29,
    USB_SUPERSPEED_HUB = 0x2a,
    USB_ENDPOINT_COMPANION = 0x30,
};

struct PACKED usb_descriptor {
    uint8_t length;
    uint8_t type;
};

struct PACKED usb_device_descriptor {
    struct usb_descriptor header;
    uint16_t usb_release;
    uint8_t class;
    uint8_t subclass;
    uint8_t protocol;
    uint8_t max_packet_size;
    uint16_t vendor;
    uint16_t product;
    uint16_t device_release;
    uint8_t manufacturer_string;
    uint8_t product_string;
    uint8_t serial_string;
    uint8_t configurations;
};

/*
 * The first 8 bytes of a device descriptor fit one packet at any speed, and end with the packet
 * size.
 */
#define USB_DEVICE_DESCRIPTOR_START 8

struct PACKED usb_configuration_descriptor {
    struct usb_descriptor header;
    uint16_t total_length;
    uint8_t interfaces;
    uint8_t value;
    uint8_t string;
    uint8_t attributes;
    uint8_t max_power;
};

struct PACKED usb_interface_descriptor {
    struct usb_descriptor header;
    uint8_t number;
    uint8_t alternate_setting;
    uint8_t endpoints;
    uint8_t class;
    uint8_t subclass;
    uint8_t protocol;
    uint8_t string;
};

/* Class << 16 | subclass << 8 | protocol. A hub's protocol tells only of its translators. */
#define USB_BOOT_KEYBOARD  0x030101U
#define USB_SCSI_BULK_ONLY 0x080650U
#define USB_CLASS_HUB      0x09

struct PACKED usb_endpoint_descriptor {
    struct usb_descriptor header;
    uint8_t address;
    uint8_t attributes;
    uint16_t max_packet_size;
    uint8_t interval;
};

#define USB_ENDPOINT_NUMBER 0x0fU
#define USB_TRANSFER_TYPE   0x03U
#define USB_TYPE_BULK       2
#define USB_TYPE_INTERRUPT  3
#define USB_PACKET_SIZE     0x7ffU
#define USB_MAX_BURST       15

struct PACKED usb_companion_descriptor {
    struct usb_descriptor header;
    uint8_t max_burst;
    uint8_t attributes;
    uint16_t bytes_per_interval;
};

/* The part that both kinds of hub have. */
struct PACKED usb_hub_descriptor {
    struct usb_descriptor header;
    uint8_t ports;
    uint16_t characteristics;
    uint8_t power_on_to_good; /* in units of 2 ms */
    uint8_t current;
};

#define HUB_THINK_TIME(characteristics) ((characteristics) >> 5 & 3U)
#define HUB_DESCRIPTOR_SIZE             15 /* for a USB 2 hub with up to 31 ports */
#define HUB_SUPERSPEED_DESCRIPTOR_SIZE  12

/* A route has four bits for the port of each hub. */
#define HUB_ROUTE_BITS 4
#define HUB_MAX_PORTS  15
#define HUB_MAX_DEPTH  5

/* What GET_STATUS gives, for a hub or one of its ports. */
struct PACKED usb_hub_status {
    uint16_t status;
    uint16_t change;
};

/* The hub's own changes. The number of a bit is also the feature that clears it. */
#define HUB_CHANGES 2

#define HUB_PORT_CONNECTION   0x0001U /* in `change` too */
#define HUB_PORT_ENABLE       0x0002U
#define HUB_PORT_OVER_CURRENT 0x0008U
#define HUB_PORT_RESET        0x0010U
#define HUB2_PORT_POWER       0x0100U
#define HUB2_PORT_LOW_SPEED   0x0200U
#define HUB2_PORT_HIGH_SPEED  0x0400U
#define HUB3_PORT_POWER       0x0200U

#define HUB3_PORT_LINK_STATE(status) ((status) >> 5 & 0xfU)

/* Only a warm reset gets a USB 3 link out of these states. Root ports use the same numbers. */
#define USB_LINK_INACTIVE   6
#define USB_LINK_COMPLIANCE 10

enum usb_port_feature {
    PORT_ENABLE = 1,
    PORT_RESET = 4,
    PORT_POWER = 8,
    C_PORT_CONNECTION = 16,
    C_PORT_ENABLE = 17,
    C_PORT_SUSPEND = 18,
    C_PORT_OVER_CURRENT = 19,
    C_PORT_RESET = 20,
    C_PORT_LINK_STATE = 25,
    C_PORT_CONFIG_ERROR = 26,
    BH_PORT_RESET = 28,
    C_BH_PORT_RESET = 29,
};

/* The value of CLEAR_TT_BUFFER, besides the endpoint's number. */
#define HUB_TT_ADDRESS_SHIFT 4
#define HUB_TT_BULK          0x1000U
#define HUB_TT_IN            0x8000U
#define HUB_SINGLE_TT        1 /* wIndex of CLEAR_TT_BUFFER */
