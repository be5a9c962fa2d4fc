/*
 * The USB sandbox. Each xHCI controller has one, which reads all that the devices on it say.
 *
 * It gets one request, and does not reply while the controller works. Whenever it has nothing to
 * do, it makes USB_CALL_WAIT.
 *
 * The loader starts the controller, and writes every ring, context and register itself, so the
 * sandbox never chooses an address. Transfers name a *buffer*: the sandbox's own, or that of a
 * storage device (a *stick*), which the sandbox cannot see. The loader copies a disk request's data
 * to and from the stick's buffer. So the controller never hears of any memory that has another use.
 */
#pragma once

#include "drivers/disk/drive.h"
#include "drivers/xhci_bits.h"
#include "sandbox/api/sandbox.h"

#define USB_MAX_SLOTS   64 /* which is also the most sticks */
#define USB_MAX_UNITS   16 /* of a stick */
#define USB_BUFFER_SIZE DRIVE_MAX_TRANSFER
#define USB_OWN_BUFFER  0 /* any other has the number of its stick, from 1 */

#define USB_MAX_EVENTS 256

/* A negative result is a refusal. */
enum usb_call {
    /*
     * (milliseconds). Hands over keys and verdicts, and fetches events and notes. Returns early
     * when an event or a note arrives.
     */
    USB_CALL_WAIT = SANDBOX_FIRST_OWN_CALL,
    USB_CALL_READ, /* (offset). Returns a register. */
    USB_CALL_PORT, /* (root port, bits). Sets the bits in the port's PORTSC. */
    /*
     * (the last word of a TRB). Begins a command, unless another runs, and returns the address by
     * which events name it. Set TR Dequeue Pointer skips all that is in the ring.
     */
    USB_CALL_COMMAND,
    USB_CALL_ABORT,    /* Asks for the command to end. Returns whether none runs any more. */
    USB_CALL_TRANSFER, /* Begins `transfer`, if its endpoint's last one has succeeded or is skipped.
                        */
    USB_CALL_DRIVE,    /* Reports `drive`, during the search. */
    USB_CALL_SAY,      /* Prints `line` after the controller's name. */
};

/* For the commands that take contexts. An endpoint that is added again is dropped first. */
struct usb_input {
    uint32_t add;
    uint32_t contexts[XHCI_CONTEXTS][XHCI_CONTEXT_WORDS];
};

struct usb_transfer {
    uint8_t slot;
    uint8_t endpoint;
    uint8_t buffer;
    uint16_t offset;
    uint32_t size;
    uint8_t setup[6]; /* the setup packet without wLength; control transfers only receive data */
    /* From the loader: the TRB addresses by which events name the transfer. */
    uint64_t data_trb;
    uint64_t last_trb;
};

struct usb_drive {
    uint8_t stick;
    uint8_t lun;
    uint8_t readonly;
    uint8_t caches;
    uint32_t sector_size;
    uint64_t sectors;
    char serial[DRIVE_TEXT_SIZE];
    uint8_t model[DRIVE_TEXT_SIZE - 1]; /* as the unit gives it, with padding */
};

/* What a stick is to do: a request, or one of the functions of struct drive_driver. */
enum usb_order {
    USB_NO_ORDER,
    USB_REQUEST,
    USB_RECOVER,
    USB_STOP,
    USB_START,
    USB_SHUT_DOWN,
};

enum usb_verdict {
    USB_NO_VERDICT,
    USB_DONE,
    USB_FAILED,
    USB_TRY_AGAIN,
    USB_RECOVER_AND_TRY_AGAIN,
    USB_UNUSABLE,
    USB_VERDICTS,
};

/* One order for a stick. A new note replaces the last, which then gets no verdict. */
struct usb_note {
    enum usb_order order; /* the sandbox clears it */
    enum drive_operation operation;
    uint8_t lun;
    uint32_t size;
    uint64_t offset;
    uint8_t verdict; /* from the sandbox */
};

struct usb_exchange {
    /* From the loader. */
    void *buffer;
    uint64_t now_ms;               /* as of the last call */
    unsigned firmware_connections; /* root ports that had a device before the reset */
    unsigned event_count;          /* as of the last wait */
    struct xhci_trb events[USB_MAX_EVENTS];
    uint8_t device_address; /* after an Address Device that has succeeded */
    struct usb_note notes[USB_MAX_SLOTS + 1];
    /* Events came with an interrupt; the sandbox clears this and the next. */
    uint8_t was_interrupted;
    uint8_t search_wanted;

    /* From the sandbox, with its calls. */
    struct usb_input input;
    struct usb_transfer transfer;
    struct usb_drive drive;
    char line[200];
    uint8_t key_count;
    char keys[UINT8_MAX];

    /* From the sandbox, at any time. */
    uint8_t has_settled; /* the devices that were plugged in at boot are found or timed out */
    uint8_t devices;
    uint8_t hubs;
    uint8_t keyboards;
};
