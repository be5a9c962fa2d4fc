/* The loader's end of the mailbox of `ephor run --socket` (formats/mailbox.h). Main vCPU only. */
#pragma once

#include "guest-loader/remote/channel.h"

/* `option` names the UART for the notices. Returns NULL, or why there is no mailbox. */
const char *mailbox_open(const char *option);

/* Call it in each round. Returns whether the other end is there. */
bool mailbox_poll(void);

/* For the mailbox's channel. Each moves at most one slot, and `room` holds a whole one. */
size_t mailbox_read(struct channel *channel, uint8_t *bytes, size_t room);
size_t mailbox_write(struct channel *channel, const uint8_t *bytes, size_t size);
