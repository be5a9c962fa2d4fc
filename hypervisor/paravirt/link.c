/* Links between partitions. */
#include "hypervisor/paravirt/link.h"

#include "ephor/hypercall.h"
#include "hypervisor/paravirt/channel.h"
#include "hypervisor/paravirt/grant.h"

struct spinlock links_lock;

static bool is_open(const struct partition *partition, uint64_t link)
{
    return link < EPHOR_MAX_LINKS && (partition->pv.link_mask & BIT(link)) &&
           !partition->pv.links[link].peer && partition_state(partition) != EPHOR_STATE_DYING;
}

int64_t link_join(struct partition *a, uint64_t a_link, struct partition *b, uint64_t b_link)
{
    if (a == b || !is_open(a, a_link) || !is_open(b, b_link))
        return EPHOR_E_INVALID;
    spin_lock(&links_lock);
    a->pv.links[a_link] = (struct link){b, (uint8_t)b_link};
    b->pv.links[b_link] = (struct link){a, (uint8_t)a_link};
    channel_connect_all(a);
    spin_unlock(&links_lock);
    return 0;
}

bool link_part(struct partition *partition)
{
    bool parted;

    spin_lock(&links_lock);
    channel_close_all(partition);
    parted = grant_end_all(partition);
    for (size_t i = 0; parted && i < EPHOR_MAX_LINKS; i++) {
        const struct link *link = &partition->pv.links[i];

        if (link->peer) {
            grant_forget_peer(link->peer, link->back);
            link->peer->pv.links[link->back].peer = NULL;
        }
    }
    spin_unlock(&links_lock);
    return parted;
}
