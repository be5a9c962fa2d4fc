/* A USB device, and the requests that every device accepts. The functions block (pause.h). */
#pragma once

#include "sandbox/usb/hid.h"
#include "sandbox/usb/pause.h"
#include "sandbox/usb/slot.h"
#include "sandbox/usb/wrappers.h"

#define USB_MAX_DEVICES 127
#define USB_REPORT_SIZE 64

struct usb_device_memory {
    uint8_t report[USB_REPORT_SIZE] ALIGNED(64);
    struct command_wrapper command ALIGNED(64);
    uint8_t status[sizeof(struct status_wrapper)] ALIGNED(64);
    uint8_t sense[SCSI_SENSE_SIZE] ALIGNED(64);
    uint8_t answer[SCSI_ANSWER_SIZE] ALIGNED(64);
};

/* The sandbox's own buffer. */
struct usb_memory {
    uint8_t answer[PAGE_SIZE]; /* the data of the last control transfer */
    struct usb_device_memory devices[USB_MAX_DEVICES];
};

_Static_assert(sizeof(struct usb_memory) <= USB_BUFFER_SIZE, "it fits");

/* Where a device can be plugged in. */
struct usb_port {
    struct usb_device *hub; /* NULL for a root port */
    uint8_t number;         /* from 1 */
};

/* What tells one device from another. */
struct usb_identity {
    uint16_t vendor;
    uint16_t product;
    char serial[DRIVE_TEXT_SIZE];
};

struct usb_device {
    struct usb_device *next;
    bool plugged; /* if false, the record and its memory are free for another device */
    bool usable;  /* the device is enumerated, and has not been cut off since */
    bool stale;   /* what is in its port now may be another device */
    bool started; /* its hub or keyboard has been started since the last reset */
    struct usb_port port;
    struct usb_slot slot;
    struct usb_device_memory *memory;
    char name[48]; /* " port 3.1", which follows the name of the controller */

    enum usb_speed speed;
    unsigned depth;                /* how many hubs lead to it */
    struct usb_device *translator; /* the high-speed hub that speaks for a slower device */
    struct usb_identity identity;
    struct usb_functions functions;

    unsigned report_failures; /* in a row */
    struct usb_hub hub;
    struct hid_keyboard keyboard;
    struct usb_storage *storage; /* set once the device's drives are in use */
};

/* Makes the device unusable until it is enumerated again, and ends all its transfers. */
void device_cut_off(struct usb_device *device);

/* Pauses briefly. False once the deadline has passed, or the device's root port is empty. */
bool device_pause_until(struct usb_device *device, uint64_t deadline);

/* A control transfer without data. */
bool device_tell(struct usb_device *device, uint8_t type, uint8_t request, uint16_t value,
                 uint16_t index);

/* The data of a control transfer, valid until the next one. */
struct usb_answer {
    const uint8_t *bytes;
    size_t size; /* 0 after a failure */
};

/* USB_IN is implied. At most a page can be asked for. */
struct usb_answer device_ask(struct usb_device *device, struct usb_setup setup);

/* Abandons a pipe's transfer, and clears the endpoint's halt at both ends. */
MUST_CHECK bool device_clear_halt(struct usb_device *device, enum usb_pipe pipe);
