/* USB devices for tests: a hub, a keyboard and a stick, which can be told to go wrong. */
#pragma once

#include "sandbox/usb/descriptors.h"
#include "sandbox/usb/hid.h"
#include "sandbox/usb/wrappers.h"

#define FAKE_PORTS      4
#define FAKE_STICK_SIZE (128 * KIB) /* what it stores: all further sectors are the same again */

/* What a transfer may give in place of its length. */
#define FAKE_STALL (-1)
#define FAKE_NAK   (-2)
#define FAKE_ERROR (-3)

enum fake_kind {
    FAKE_HUB,
    FAKE_KEYBOARD,
    FAKE_STICK,
};

/* What happens to the stick's next read, write or flush. */
enum fake_fault {
    FAULT_NONE,
    FAULT_SENSE,        /* it fails with `sense` */
    FAULT_DATA_STALL,   /* the same, after a stall */
    FAULT_STATUS_STALL, /* it passes, after a stall */
    FAULT_EMPTY_STATUS, /* it passes, after a packet without bytes */
    FAULT_RESIDUE,      /* it passes, and does nothing */
    FAULT_NO_DATA,   /* it fails with `sense`, and sends its status in place of data that it owes */
    FAULT_WRONG_TAG, /* then it takes nothing before a reset of the transport */
    FAULT_HANG,      /* then it takes nothing before a reset of its port */
};

struct fake_port {
    struct fake_device *device;
    bool powered;
    bool enabled;
    bool connection_changed;
    bool reset_changed;
    uint64_t plug_time; /* it shows from then on */
};

struct fake_stick {
    struct scsi_capacity capacity;
    bool write_protected;
    bool write_cache;
    bool knows_no_flush;
    enum fake_fault flush_fault; /* what happens to every flush */
    bool skips_mode_sense;       /* as FAULT_NO_DATA does */
    bool miscounts;
    bool counts_capacity; /* even if it miscounts all else */
    uint64_t warm_up_ms;  /* from its configuration until it finds its medium */
    uint64_t ready_time;
    bool stopped; /* until START STOP UNIT */
    enum fake_fault fault;
    uint8_t sense[3]; /* the response code, the key and the ASC */
    uint8_t bytes[FAKE_STICK_SIZE];
    unsigned flushes;
    unsigned transport_resets;

    /* The command under way. */
    struct command_wrapper command;
    enum fake_fault befalls;
    enum {
        STICK_COMMAND,
        STICK_DATA,
        STICK_STATUS,
        STICK_CONFUSED,
        STICK_HUNG
    } phase;
    bool failed;
    uint32_t residue;
};

struct fake_device {
    enum fake_kind kind;
    enum usb_speed speed;
    char serial;         /* a single letter */
    bool is_deaf;        /* to the address that it is given */
    bool needs_greeting; /* it takes no address before it has been asked for its descriptor */
    struct fake_port *faster_port; /* to which it moves at a reset, at SuperSpeed */
    bool configured;
    unsigned port_resets;
    bool halted[2]; /* OUT and IN */
    bool toggles[2];

    struct fake_port ports[FAKE_PORTS + 1];
    unsigned depth;
    unsigned translator_clears;

    bool boot_protocol;
    bool has_report;
    struct hid_report report;

    struct fake_stick stick;
};

uint16_t fake_control_packet(const struct fake_device *device);

bool fake_port_is_connected(const struct fake_port *port);
void fake_port_reset(struct fake_port *port);

/* `data` has room for a page. */
int fake_device_control(struct fake_device *device, struct usb_setup setup, uint8_t *data);
int fake_device_transfer(struct fake_device *device, bool in, uint8_t *data, uint32_t size);
