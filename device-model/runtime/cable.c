/* A network card's outbox and inbox. */
#include "device-model/runtime/cable.h"

#include "device-model/runtime/loader.h"
#include "lib/atomic.h"

#define RECEIVE_BUDGET 16 /* frames, for one request */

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
    loader_card_link(cable->card, up);
}

void cable_send(struct cable *cable)
{
    int64_t result = loader_card_send(cable->card, cable->sent, cable->queued - cable->sent);

    cable->sent += (unsigned)(result % BOARD_STILL_FLOODING);
    cable->is_flooding = result >= BOARD_STILL_FLOODING;
    if (result < 0 || cable->sent == cable->queued) {
        cable->queued = 0;
        cable->sent = 0;
    }
}

unsigned cable_batch(const struct cable *cable)
{
    return cable->is_cut_off ? 0
                             : (unsigned)min_u64(atomic_get(&cable->inbox->count), RECEIVE_BUDGET);
}

bool cable_take(struct cable *cable, unsigned count, unsigned without_buffer)
{
    cable->is_cut_off = !loader_card_take(cable->card, count, without_buffer);
    return cable_batch(cable) > 0;
}
