/* The frames that wait for one receiver. */
#include "guest-loader/net/inbox.h"

#include "lib/atomic.h"
#include "lib/string.h"

_Static_assert(INBOX_FRAMES / 2 <= UINT8_MAX, "a sender's share fits its counter");

bool inbox_add(struct inbox *inbox, const struct net_frame *frame)
{
    if (inbox->held[frame->sender] >= INBOX_FRAMES - inbox->count)
        return false;
    memcpy(&inbox->frames[(inbox->first + inbox->count) % INBOX_FRAMES], frame,
           offsetof(struct net_frame, bytes) + frame->size);
    inbox->held[frame->sender]++;
    atomic_set(&inbox->count, inbox->count + 1);
    return true;
}

void inbox_remove(struct inbox *inbox, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        inbox->held[inbox_at(inbox, i)->sender]--;
    inbox->first = (inbox->first + count) % INBOX_FRAMES;
    inbox->count -= count;
}
