/* Messages between two partitions. */
#include "guests/lacon/user/link/mailbox.h"

#include "lib/ascii.h"
#include "lib/atomic.h"

void mailbox_pair(struct mailbox *own, const struct mailbox *peer)
{
    uint64_t identity = atomic_get(&peer->identity);

    if (own->partner == identity)
        return;
    own->sent = 0;
    own->taken = 0;
    atomic_set(&own->partner, identity);
}

bool mailbox_is_paired(const struct mailbox *own, const struct mailbox *peer)
{
    return atomic_get(&peer->partner) == own->identity &&
           atomic_get(&peer->identity) == own->partner;
}

bool mailbox_has_room(const struct mailbox *own, const struct mailbox *peer)
{
    return own->sent - atomic_get(&peer->taken) < MAILBOX_SLOTS;
}

void mailbox_put(struct mailbox *own, const struct letter *letter)
{
    own->slots[own->sent % MAILBOX_SLOTS] = *letter;
    atomic_set(&own->sent, own->sent + 1);
}

static void make_printable(char text[LACON_DATA_SIZE])
{
    text[LACON_DATA_SIZE - 1] = '\0';
    for (; *text; text++) {
        if ((uint8_t)*text < ' ' || *text == ASCII_DELETE)
            *text = '?';
    }
}

bool mailbox_take(struct mailbox *own, const struct mailbox *peer, struct letter *letter)
{
    uint64_t waiting = atomic_get(&peer->sent) - own->taken;

    if (!waiting || waiting > MAILBOX_SLOTS)
        return false;
    *letter = peer->slots[own->taken % MAILBOX_SLOTS];
    /* The peer's page may have been withdrawn while we were copying. */
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    if (!mailbox_is_paired(own, peer))
        return false;
    atomic_set(&own->taken, own->taken + 1);
    make_printable(letter->text);
    return true;
}
