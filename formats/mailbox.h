/*
 * The mailbox that carries the frames of `ephor run --socket` (docs/protocol.md). It is a file that
 * the machine sees as an ATA disk on a channel of its own, with a ring of slots for each direction.
 * A UART carries only notices, of one byte each.
 */
#pragma once

#include "lib/base.h"

/* No firmware looks for a disk here. */
#define MAILBOX_PORT         0x2a0U
#define MAILBOX_CONTROL_PORT 0x2aeU

#define MAILBOX_SECTOR       512U
#define MAILBOX_SLOT_SECTORS 64U
#define MAILBOX_SLOT_SIZE    (MAILBOX_SLOT_SECTORS * MAILBOX_SECTOR)

/* So few that a UART's FIFO holds all the notices that can be under way. */
#define MAILBOX_SLOTS 7U

/* Fills a slot's last sector. The reader of frames ignores this byte anywhere. */
#define MAILBOX_PADDING 0x11

enum mailbox_ring {
    MAILBOX_TO_MACHINE,
    MAILBOX_FROM_MACHINE,
};

/* None is ASCII, which firmware may write to any UART. */
enum mailbox_notice {
    MAILBOX_FILLED = 0x80, /* plus the number of sectors in the sender's next slot */
    MAILBOX_EMPTIED = 0xf0,
    MAILBOX_RESET = 0xf1, /* from Ephor: both rings are empty. The other side answers the same */
};

/* Where a ring's slot begins, after `count` others have been used. */
static inline uint32_t mailbox_first_sector(enum mailbox_ring ring, uint64_t count)
{
    return (uint32_t)(ring * MAILBOX_SLOTS + count % MAILBOX_SLOTS) * MAILBOX_SLOT_SECTORS;
}

/* How many sectors a notice announces. 0 for any other. */
static inline unsigned mailbox_filled_sectors(uint8_t notice)
{
    return notice > MAILBOX_FILLED && notice <= MAILBOX_FILLED + MAILBOX_SLOT_SECTORS
               ? notice - MAILBOX_FILLED
               : 0;
}
