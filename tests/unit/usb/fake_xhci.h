/*
 * An xHCI controller behind xhci_read() and xhci_write(). It is as strict as hardware where QEMU's
 * and Bochs's are not: about the firmware, the states of endpoints, data toggles and translators.
 * Its root ports 1 and 2 are for USB 2, and 3 and 4 for USB 3.
 */
#pragma once

#include "guest-loader/usb/xhci.h"
#include "sandbox/usb/controller_bits.h"
#include "tests/unit/usb/fake_devices.h"

#define FAKE_SLOTS       8
#define FAKE_SCRATCHPADS 33 /* which needs both parts of their number */

extern struct fake_xhci {
    bool small_contexts;
    bool narrow;
    bool firmware_clings;
    bool cannot_abort;
    bool has_failed;
    uint32_t legacy[2]; /* USBLEGSUP and USBLEGCTLSTS */
    struct fake_port ports[FAKE_PORTS + 1];
    const char *complaint; /* the first rule that the driver has broken */

    /* May change what a device has answered, and returns the new length or failure. */
    int (*spoil)(uint8_t *data, int result);
} fake_xhci;

/* Also resets the fake platform. */
void fake_xhci_reset(void);

/* `device` may be NULL. */
void fake_xhci_plug(struct fake_port *port, struct fake_device *device);

/* Tries the transfers again that devices had put off, and tells of changed root ports. */
void fake_xhci_run(void);

void fake_xhci_post(struct xhci_trb event);

unsigned fake_xhci_slots_in_use(void);

/* Whether a bulk transfer still goes on. */
bool fake_xhci_has_bulk_transfer(void);
