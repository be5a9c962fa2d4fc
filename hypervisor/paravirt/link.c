/* Links between partitions. */
#include "hypervisor/paravirt/paravirt.h"

struct spinlock links_lock;

static bool is_open(const struct partition *partition, uint64_t link)
{
    return link < EPHOR_MAX_LINKS && (partition->pv.link_mask & BIT(link)) &&
           !partition->pv.links[link].peer && partition_state(partition) != EPHOR_STATE_DYING;
}

int64_t link_join(struct partition *a, uint64_t a_link, struct partition *b, uint64_t b_link)
{
    if (!b || a == b || !is_open(a, a_link) || !is_open(b, b_link))
        return EPHOR_E_INVALID;
    spin_lock(&links_lock);
    a->pv.links[a_link].peer = b;
    a->pv.links[a_link].back = (uint8_t)b_link;
    b->pv.links[b_link].peer = a;
    b->pv.links[b_link].back = (uint8_t)a_link;
    channel_connect_all(a);
    spin_unlock(&links_lock);
    return 0;
}

int64_t link_renumber(struct partition *partition, uint64_t number)
{
    struct paravirt *pv = &partition->pv;
    uint8_t slot = link_slot(number);

    if (number > UINT32_MAX || !is_open(partition, slot) ||
        number / EPHOR_MAX_LINKS <= pv->links[slot].generation)
        return EPHOR_E_INVALID;
    spin_lock(&links_lock);
    pv->links[slot].generation = (uint32_t)(number / EPHOR_MAX_LINKS);
    for (size_t i = 0; i < EPHOR_MAX_CHANNELS; i++) {
        if (pv->channels[i].link == slot)
            pv->channels[i].link = NO_LINK;
    }
    for (size_t i = 0; i < EPHOR_MAX_GRANTS; i++) {
        if (pv->grants[i].link == slot)
            pv->grants[i].link = NO_LINK;
    }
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
