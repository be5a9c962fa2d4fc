/*
 * Messages between two partitions, over two pages. Each side writes only its own page, which holds
 * a ring of what it sends, and a count of what it has taken from the peer's ring. The peer's page
 * may hold anything.
 */
#pragma once

#include "guests/lacon/abi.h"

#define MAILBOX_SLOTS 15

struct letter {
    uint32_t is_echo; /* an echo is not echoed again */
    char text[LACON_DATA_SIZE];
};

struct mailbox {
    uint64_t identity; /* from the kernel; new whenever the link is opened */
    uint64_t partner;  /* the identity that the counts are about: the peer may have restarted */
    uint64_t sent;
    uint64_t taken;
    struct letter slots[MAILBOX_SLOTS];
};

_Static_assert(sizeof(struct mailbox) <= PAGE_SIZE, "a mailbox is a page");

/* Resets the counts for this peer, unless its identity is the one that they are about already. */
void mailbox_pair(struct mailbox *own, const struct mailbox *peer);

/* Whether both sides have called mailbox_pair(). The functions below need that. */
bool mailbox_is_paired(const struct mailbox *own, const struct mailbox *peer);

bool mailbox_has_room(const struct mailbox *own, const struct mailbox *peer);

/* mailbox_has_room() must be true. */
void mailbox_put(struct mailbox *own, const struct letter *letter);

/* Returns false if no letter waits. The text is terminated, and has no control characters. */
bool mailbox_take(struct mailbox *own, const struct mailbox *peer, struct letter *letter);
