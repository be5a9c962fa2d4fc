/*
 * Each side moves its own count with a full barrier and then reads the other's. So either a model
 * sees the change by itself, or the loader sees that it must post work.
 */
#include "guest-loader/model/lanes.h"

#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"
#include "lib/string.h"

static bool deliver(struct lanes_far far, const struct lane_message *message, uint32_t size)
{
    struct lane *lane = &far.end->lanes[far.slot];
    uint32_t written = lane->written;
    struct lane_packet *packet = &lane->packets[written % LANE_PACKETS];

    if (written - atomic_get(&lane->taken) == LANE_PACKETS)
        return false;
    packet->peer = lane->peer;
    packet->size = size;
    memcpy(&packet->message, message, offsetof(struct lane_message, data) + size);
    atomic_add(&lane->written, 1);
    if (atomic_get(&lane->taken) == written)
        hypercall_post_work(far.end->id, 0);
    return true;
}

int64_t lanes_send(struct lanes_end *end, unsigned slot, uint64_t peer, uint32_t size)
{
    bool is_sent;

    spin_lock(&end->lock);
    is_sent = end->far[slot].end && end->lanes[slot].peer == peer &&
              deliver(end->far[slot], end->outbox, size);
    spin_unlock(&end->lock);
    return is_sent ? 0 : EPHOR_E_AGAIN;
}

int64_t lanes_take(struct lanes_end *end, unsigned slot, uint64_t count)
{
    struct lane *lane = &end->lanes[slot];
    uint32_t taken = lane->taken;

    if (count == 0 || count > atomic_get(&lane->written) - taken)
        return EPHOR_E_INVALID;
    atomic_add(&lane->taken, (uint32_t)count);
    spin_lock(&end->lock);
    if (end->far[slot].end && atomic_get(&lane->written) - taken >= LANE_PACKETS)
        hypercall_post_work(end->far[slot].end->id, 0);
    spin_unlock(&end->lock);
    return 0;
}
