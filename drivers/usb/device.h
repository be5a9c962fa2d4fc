/* A USB device, and the requests that any of them takes. For a fiber that holds its controller. */
#pragma once

#include "drivers/disk/drive.h"
#include "drivers/usb/hid.h"
#include "drivers/usb/wrappers.h"
#include "drivers/usb/xhci_slot.h"

#define USB_REPORT_SIZE 64

/* One page, so that no part of it crosses a boundary of the controller's. */
struct usb_device_memory {
    struct xhci_slot_memory slot;
    uint8_t report[USB_REPORT_SIZE] ALIGNED(64);
    struct command_wrapper command ALIGNED(64);
    uint8_t status[sizeof(struct status_wrapper)] ALIGNED(64);
    uint8_t sense[SCSI_SENSE_SIZE] ALIGNED(64);
    uint8_t answer[SCSI_ANSWER_SIZE] ALIGNED(64);
};

_Static_assert(sizeof(struct usb_device_memory) <= PAGE_SIZE, "it fits");

/* Where a device can be plugged in. */
struct usb_port {
    struct xhci *xhci;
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
    bool plugged; /* if not, it waits to be used for another, with its memory */
    bool stale;   /* what is in its port now may be another device */
    bool started; /* its hub or keyboard, since it was last reset */
    struct usb_port port;
    struct xhci_slot slot;
    struct usb_device_memory *memory;
    char name[48]; /* "usb 00:14.0 port 3.1" */

    enum usb_speed speed;
    unsigned depth;                /* how many hubs lead to it */
    struct usb_device *translator; /* the high-speed hub that speaks for a slower device */
    struct usb_identity identity;
    struct usb_functions functions;

    unsigned report_failures; /* in a row */
    struct usb_hub hub;
    struct hid_keyboard keyboard;
    struct usb_storage *storage; /* once its drives are in use */

    /* Other vCPUs begin bulk transfers. They do so under this lock, and only while it is usable. */
    struct spinlock lock;
    bool usable;
};

/* Makes it unusable until it is enumerated again. None of its transfers then reaches memory. */
void device_cut_off(struct usb_device *device);

/* Pauses and takes the controller's events. False once the deadline has come, or it has gone. */
bool device_pause_until(struct usb_device *device, uint64_t deadline);

/* A control transfer without data. */
bool device_tell(struct usb_device *device, uint8_t type, uint8_t request, uint16_t value,
                 uint16_t index);

/* What a control transfer has brought, until the next one on that controller. */
struct usb_answer {
    const uint8_t *bytes;
    size_t size; /* 0 after a failure */
};

/* USB_IN is implied. At most a page can be asked for. */
struct usb_answer device_ask(struct usb_device *device, struct usb_setup setup);

/* Abandons a pipe's transfer, and clears the endpoint's halt at both ends. */
MUST_CHECK bool device_clear_halt(struct usb_device *device, enum usb_pipe pipe);
