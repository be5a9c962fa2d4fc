/* Reads a device's descriptors. They may be any bytes; what comes out is within USB's limits. */
#pragma once

#include "sandbox/usb/usb_bits.h"

enum usb_speed {
    USB_LOW_SPEED,
    USB_FULL_SPEED,
    USB_HIGH_SPEED,
    USB_SUPER_SPEED, /* or faster */
};

/* The endpoints that are used, by their purpose. */
enum usb_pipe {
    USB_CONTROL,
    USB_REPORTS, /* interrupt IN, of a hub or a keyboard */
    USB_BULK_IN,
    USB_BULK_OUT,
    USB_PIPES,
};

#define USB_MAX_PACKET 1024

struct usb_endpoint {
    uint16_t max_packet; /* 0 if there is no such endpoint */
    uint8_t address;
    uint8_t burst;    /* further packets at a time */
    uint8_t interval; /* the endpoint is polled every 125 us << interval */
};

/* The functions of a configuration that have a driver here. A hub has no other function. */
struct usb_functions {
    bool hub;
    bool keyboard;
    bool storage;
    uint8_t configuration;
    uint8_t keyboard_interface;
    uint8_t storage_interface;
    struct usb_endpoint endpoints[USB_PIPES]; /* other than USB_CONTROL */
};

struct usb_hub {
    uint8_t ports; /* at most HUB_MAX_PORTS */
    uint8_t think_time;
    uint16_t power_ms;
};

/* The control endpoint's packet size, from the start of the device descriptor; or 0 if invalid. */
uint16_t descriptors_control_packet(const uint8_t *bytes, size_t size, enum usb_speed speed);

/* A configuration's wTotalLength, from its first descriptor; or 0 if invalid. */
uint16_t descriptors_total_length(const uint8_t *bytes, size_t size);

/* Takes the first whole interface of each kind, and stops at a descriptor that is cut short. */
struct usb_functions descriptors_functions(const uint8_t *bytes, size_t size, enum usb_speed speed);

MUST_CHECK bool descriptors_hub(struct usb_hub *hub, const uint8_t *bytes, size_t size,
                                enum usb_speed speed);

/* The first language that string 0 lists, or 0. */
uint16_t descriptors_language(const uint8_t *bytes, size_t size);

/* Copies as much of a string as fits, with ? for what is not printable ASCII. Empty if invalid. */
void descriptors_string(char *text, size_t room, const uint8_t *bytes, size_t size);
