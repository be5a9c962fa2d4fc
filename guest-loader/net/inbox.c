/* The frames that wait for one receiver. */
#include "guest-loader/net/inbox.h"

#include "lib/atomic.h"
#include "lib/string.h"

_Static_assert(INBOX_FRAMES << INBOX_MAX_GROWTH <= UINT16_MAX, "a sender's share fits its counter");

bool inbox_add(struct inbox *inbox, const struct net_frame *frame)
{
    unsigned places = FRAME_PLACES(frame->size);

    if (inbox->held[frame->sender] + places > inbox_places(inbox) - inbox->used)
        return false;
    memcpy(inbox_at(inbox, inbox->used), frame, offsetof(struct net_frame, bytes) + frame->size);
    inbox->held[frame->sender] += (uint16_t)places;
    inbox->used += places;
    atomic_set(&inbox->count, inbox->count + 1);
    return true;
}

void inbox_remove(struct inbox *inbox, unsigned count)
{
    unsigned freed = 0;

    for (unsigned i = 0; i < count; i++) {
        const struct net_frame *frame = inbox_at(inbox, freed);

        inbox->held[frame->sender] -= (uint16_t)FRAME_PLACES(frame->size);
        freed += FRAME_PLACES(frame->size);
    }
    inbox->used -= freed;
    inbox->count -= count;
    /* An empty inbox begins again with the places that are in the cache. */
    inbox->first = inbox->used ? (inbox->first + freed) & (inbox_places(inbox) - 1) : 0;
}
