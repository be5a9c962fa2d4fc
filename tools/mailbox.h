/* This command's end of the mailbox of `ephor run --socket` (formats/mailbox.h). */
#pragma once

#include "formats/mailbox.h"

#define MAILBOX_OPTION "remote=com3"

/* The channel never interrupts, but an emulator wants a free line for it. */
#define MAILBOX_IRQ 5

struct mailbox {
    int file;
    int line; /* the UART for notices; its owner sets this */
    bool is_up;
    uint64_t filled; /* slots so far: for the machine, */
    uint64_t emptied;
    uint64_t taken; /* and from it */
};

/* Makes the file, which has no name. */
struct mailbox mailbox_open(void);

/*
 * Acts on a byte from `line`. Returns how many bytes that has put into `slot`. After MAILBOX_RESET,
 * all that was on its way is lost.
 */
size_t mailbox_take(struct mailbox *mailbox, uint8_t notice, uint8_t slot[MAILBOX_SLOT_SIZE]);

bool mailbox_has_room(const struct mailbox *mailbox);

/* Sends the first `size` bytes of `slot`, and may change the rest. */
void mailbox_send(struct mailbox *mailbox, uint8_t slot[MAILBOX_SLOT_SIZE], size_t size);
