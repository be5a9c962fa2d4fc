/* The sandbox's xHCI controller: its root ports, its commands and its events. */
#pragma once

#include "sandbox/usb/controller_bits.h"
#include "sandbox/usb/loader.h"

#define CONTROLLER_GIVEN_UP "is given up with its devices"

struct root_port {
    bool usb3;
    uint8_t slot_type;
};

extern struct controller {
    unsigned port_count;
    struct root_port ports[XHCI_MAX_PORTS + 1];
    bool ports_changed;         /* set by a Port Status Change Event; bus.c clears it */
    struct xhci_trb completion; /* of the last command */
    struct usb_slot *slots[USB_MAX_SLOTS + 1];

    /* Private. */
    size_t operational; /* the offset of the operational registers */
    uint64_t awaited;   /* the address of the command that runs, or 0 */
    bool interrupts;    /* the last events came with an interrupt */
    uint64_t next_look;
} controller;

/*
 * Reads the controller's capabilities, and gives it up unless it answers a command. Blocks
 * (pause.h).
 */
void controller_start(void);

/* Sleeps until `deadline` at the latest, and takes the events that have come. */
void controller_wait(uint64_t deadline);

uint32_t controller_read_port(uint8_t number);
void controller_set_port(uint8_t number, uint32_t bits);

/*
 * Runs a command, and returns its completion code, or XHCI_INVALID if none came. Blocks (pause.h).
 */
unsigned controller_command(uint32_t control);
