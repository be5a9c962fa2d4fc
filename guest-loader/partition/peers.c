/* Joins and parts the doorbells and lanes of running partitions. */
#include "guest-loader/partition/peers.h"

#include "guest-loader/model/board.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/lock.h"
#include "lib/atomic.h"
#include "lib/string.h"

_Static_assert(CONFIG_MAX_NAME + 1 == LANE_NAME_SIZE, "a lane holds every name");

static void set_listening(struct board *board, bool listens)
{
    for (unsigned i = 0; i < CONFIG_MAX_REGION_USES; i++) {
        const struct doorbell_use *use = &board->regions[i];

        if (!use->doorbell)
            continue;
        lock_from_main(&use->doorbell->lock);
        use->doorbell->listeners[use->description.position] =
            (struct doorbell_listener){listens ? &board->page->rung : NULL, 1U << i, board->id};
        unlock_from_main(&use->doorbell->lock);
    }
}

/* Only while neither side leads to the other, so that each packet is marked with its true sender.
 */
static void name_peer(struct lanes_far at, const struct partition *peer)
{
    struct lane *lane = &at.end->lanes[at.slot];

    if (peer)
        memcpy(lane->name, peer->config.name, sizeof(lane->name));
    atomic_set(&lane->peer, align_down(lane->peer, LANE_CHANGE) + LANE_CHANGE +
                                (peer ? config_partition_cid(&peer->config) : 0));
}

static void lead(struct lanes_far from, struct lanes_far to)
{
    lock_from_main(&from.end->lock);
    from.end->far[from.slot] = to;
    unlock_from_main(&from.end->lock);
}

static void join_lanes(struct partition *partition, unsigned slot, struct partition *peer)
{
    struct lanes_far near = {&partition->board->lanes, slot};
    struct lanes_far far = {&peer->board->lanes, links_slot_of(peer, partition)};

    name_peer(near, peer);
    name_peer(far, partition);
    lead(near, far);
    lead(far, near);
    hypercall_post_work(far.end->id, 0);
}

static void part_lanes(struct lanes_far near, struct lanes_far far)
{
    lead(near, (struct lanes_far){0});
    lead(far, (struct lanes_far){0});
    name_peer(far, NULL);
    hypercall_post_work(far.end->id, 0);
}

void peers_join(struct partition *partition)
{
    set_listening(partition->board, true);
    partition->board->lanes.is_open = partition->config.vsock;
    for (unsigned slot = 0; partition->config.vsock && slot < EPHOR_MAX_LINKS; slot++) {
        struct partition *peer = links_peer(partition, slot);

        if (peer && peer->board->lanes.is_open)
            join_lanes(partition, slot, peer);
    }
}

void peers_leave(struct partition *partition)
{
    struct lanes_end *end = &partition->board->lanes;

    set_listening(partition->board, false);
    end->is_open = false;
    for (unsigned slot = 0; slot < EPHOR_MAX_LINKS; slot++) {
        if (end->far[slot].end)
            part_lanes((struct lanes_far){end, slot}, end->far[slot]);
    }
}
