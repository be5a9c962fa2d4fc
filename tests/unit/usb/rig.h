/*
 * The USB sandbox's code and the loader's side of it, on the fake controller, with the loader's
 * queue in front of the first drive.
 */
#pragma once

#include "guest-loader/disk/queue.h"
#include "guest-loader/usb/host.h"
#include "tests/unit/disk/fake_platform.h"
#include "tests/unit/usb/fake_xhci.h"

extern struct rig {
    struct usb_host host;
    struct usb_exchange exchange;
    struct ring typed;
    struct queue queue;
    struct queue_user user;
    struct queue_ledger ledger;
    uint8_t *buffer; /* of DRIVE_MAX_TRANSFER bytes */
} rig;

void rig_reset(void);

/* Makes a device in a port. It lasts until the next reset. A stick has a write cache. */
struct fake_device *rig_plug(struct fake_port *port, enum fake_kind kind, enum usb_speed speed);

/* Starts the controller and the sandbox. Returns NULL, or why the controller is of no use. */
const char *rig_start(void);

/* Makes a call in the sandbox's place. */
int64_t rig_call(uint64_t call, uint64_t first, uint64_t second);

/* Does what the loader's main loop would, for so long. */
void rig_run(uint64_t milliseconds);

/* Waits for the bus to settle, and gives the drives to fake_found(). */
void rig_find_drives(void);

/* Runs a request on the first drive, with the resets that it takes. */
enum disk_result rig_request(enum drive_operation operation, uint64_t offset, uint32_t size);
