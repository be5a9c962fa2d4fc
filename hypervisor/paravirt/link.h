/* Links, the only way in which one guest can name another. */
#pragma once

#include "hypervisor/partition/partition.h"

/*
 * For whatever ties two partitions together or parts them. It is not on the path of an event, and
 * its holder does a bounded amount of work. A channel's lock may be taken inside it.
 */
extern struct spinlock links_lock;

static inline uint8_t link_slot(uint64_t number)
{
    return number % EPHOR_MAX_LINKS;
}

/* Whether a partition has the link of this number, and the privilege to use it in some way. */
static inline bool link_is_usable(const struct partition *partition, uint64_t number,
                                  uint32_t privilege)
{
    return (atomic_get(&partition->pv.link_mask) & BIT(link_slot(number))) &&
           partition->pv.links[link_slot(number)].generation == number / EPHOR_MAX_LINKS &&
           (atomic_get(&partition->pv.privileges) & privilege);
}

/* For the loader's main vCPU. Each returns 0 or an ephor_error. The first takes slots. */
int64_t link_join(struct partition *a, uint64_t a_link, struct partition *b, uint64_t b_link);
int64_t link_renumber(struct partition *partition, uint64_t number);

/*
 * Parts a partition whose vCPUs have gone from all its peers. False while one of them can still
 * reach its memory: call again.
 */
MUST_CHECK bool link_part(struct partition *partition);
