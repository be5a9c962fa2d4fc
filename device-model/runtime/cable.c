/* A network card's outbox and inbox. */
#include "device-model/runtime/cable.h"

#include "device-model/runtime/loader.h"
#include "lib/atomic.h"

void cable_init(struct cable *cable, const struct board_device *description)
{
    cable->card = description->number;
    cable->inbox = (const struct inbox *)description->card.inbox;
    cable->outbox = (struct net_frame *)description->card.outbox;
}

void cable_set_up(struct cable *cable, bool up)
{
    if (likely(up == cable->is_up))
        return;
    cable->is_up = up;
    cable->queued = 0;
    cable->sent = 0;
    cable->is_flooding = false;
    cable->segments_left = 0;
    loader_card_link(cable->card, up, cable->takes_large);
}

void cable_queue_large(struct cable *cable)
{
    const struct net_frame *frame = cable_large_place(cable);

    if (large_check(frame, &cable->large)) {
        cable->segments_left = cable->large.segments;
        cable->tries_whole = frame_is_large(frame) && large_may_pass(&cable->large);
    } else {
        cable_free_place(cable)->size = 0;
        cable_queue(cable);
    }
}

/* With an empty outbox: sends the large frame whole, or else queues some of its segments. */
static NOINLINE void advance_large(struct cable *cable)
{
    if (cable->tries_whole && loader_card_send_large(cable->card))
        cable->segments_left = 0;
    cable->tries_whole = false;
    for (; cable->segments_left && cable->queued < OUTBOX_FRAMES; cable->segments_left--)
        large_cut(cable_large_place(cable), &cable->large,
                  cable->large.segments - cable->segments_left, &cable->outbox[cable->queued++]);
}

void cable_send(struct cable *cable)
{
    int64_t result;

    if (cable->segments_left && !cable->queued && !cable->is_flooding) {
        advance_large(cable);
        if (!cable->queued)
            return;
    }
    result = loader_card_send(cable->card, cable->sent, cable->queued - cable->sent);
    cable->sent += (unsigned)(result % BOARD_STILL_FLOODING);
    cable->is_flooding = result >= BOARD_STILL_FLOODING;
    if (result < 0 || cable->sent == cable->queued) {
        cable->queued = 0;
        cable->sent = 0;
    }
}

unsigned cable_batch(const struct cable *cable)
{
    return cable->is_cut_off ? 0 : (unsigned)min_u64(atomic_get(&cable->inbox->count), CABLE_BATCH);
}

bool cable_take(struct cable *cable, unsigned count, unsigned without_buffer, unsigned malformed)
{
    cable->is_cut_off = !loader_card_take(cable->card, count, without_buffer, malformed);
    return cable_batch(cable) > 0;
}
