/* The paravirtual interface (include/ephor/paravirt.h), and the balloon. */
#pragma once

#include "hypervisor/partition/partition.h"

/* link.c. Links, the only way in which one guest can name another. */

/*
 * Held to tie two partitions together or to part them. Sending an event does not take it, and its
 * holder does a bounded amount of work. A channel's lock may be taken inside it.
 */
extern struct spinlock links_lock;

static inline uint8_t link_slot(uint64_t number)
{
    return number % EPHOR_MAX_LINKS;
}

/* Whether a partition has the link of this number, and also has `privilege`. */
static inline bool link_is_usable(const struct partition *partition, uint64_t number,
                                  uint32_t privilege)
{
    return (atomic_get(&partition->pv.link_mask) & BIT(link_slot(number))) &&
           partition->pv.links[link_slot(number)].generation == number / EPHOR_MAX_LINKS &&
           (atomic_get(&partition->pv.privileges) & privilege);
}

/*
 * For the loader's main vCPU. Each returns 0 or an ephor_error. link_join() takes slots, not link
 * numbers, and refuses NULL for `b`.
 */
int64_t link_join(struct partition *a, uint64_t a_link, struct partition *b, uint64_t b_link);
int64_t link_renumber(struct partition *partition, uint64_t number);

/*
 * Parts a partition whose vCPUs have gone from all its peers. False while a peer can still reach
 * its memory: call again.
 */
MUST_CHECK bool link_part(struct partition *partition);

/*
 * channel.c. The shared info page and event channels. The calls return a result or an ephor_error.
 */

/* Makes an event pending. From any CPU, with no run queue's lock held. Ignores NO_CHANNEL. */
void channel_raise(struct partition *partition, unsigned number);

/*
 * Registers the shared info page, and fills it in if `fresh`. Needs links_lock, and the memory's
 * lock once the partition runs.
 */
int64_t channel_share_info(struct partition *partition, uint64_t gpa, uint64_t vector, bool fresh);

/* These need links_lock. */
int64_t channel_open(struct partition *partition, uint64_t kind, uint64_t vcpu, uint64_t link,
                     uint64_t key);
int64_t channel_close(struct partition *partition, uint64_t number);
int64_t channel_bind(struct partition *partition, uint64_t number, uint64_t vcpu);
int64_t channel_status(struct partition *partition, uint64_t number);
void channel_connect_all(struct partition *partition);
void channel_close_all(struct partition *partition);

/* Restores a snapshot's channels into a new partition. Needs links_lock. */
int64_t channel_load(struct partition *partition, const struct ephor_paravirt *image);

/* These do not need links_lock. */
void channel_save(const struct partition *partition, struct ephor_paravirt *image);
int64_t channel_send(struct partition *partition, uint64_t number);
int64_t channel_unmask(struct partition *partition, uint64_t number);

/*
 * console_ring.c. The console ring of the shared info page. These need the PC's lock, and return a
 * byte count.
 */

size_t console_ring_take_output(struct partition *partition, uint8_t *buffer, size_t size);

/* Only after the guest has opened its console channel, which implies a shared info page. */
size_t console_ring_give_input(struct partition *partition, const uint8_t *buffer, size_t size);

/* grant.c. Memory that one partition lends to a peer. All of these need links_lock. */

/* These return a result or an ephor_error. grant_create() also needs the memory's lock. */
int64_t grant_create(struct partition *partition, uint64_t link, uint64_t gpa, uint64_t pages,
                     uint64_t flags);
int64_t grant_map(struct partition *partition, uint64_t link, uint64_t number, uint64_t gpa,
                  uint64_t flags);
int64_t grant_unmap(struct partition *partition, uint64_t gpa);

/* Whether the partition lends any page of the range. */
bool grant_covers(const struct partition *partition, uint64_t gpa, uint64_t size);

/* EPHOR_E_AGAIN while a CPU may still have the pages in its TLB. */
int64_t grant_revoke(struct partition *partition, uint64_t number);

/* For a partition whose vCPUs have gone: ends what it lends and borrows. False: call again. */
MUST_CHECK bool grant_end_all(struct partition *partition);

/* Call it when the peer on a link has gone. The grants over that link stay, for the next peer. */
void grant_forget_peer(struct partition *partition, unsigned link);

/*
 * balloon.c. RAM that a running partition gives back and takes again. A released page is unmapped,
 * and a guest that touches it waits until its device model has had it restored. The loader releases
 * the RAM of volatile disks in the same way, but leaves plain holes.
 */

/*
 * EPHOR_CALL_MEMORY_RELEASE, _SETTLE and _RESTORE, for whole pages. balloon_settle() takes the
 * memory's lock; the others need it held.
 */
int64_t balloon_release(struct partition *partition, uint64_t gpa, uint64_t size);
int64_t balloon_settle(struct partition *partition);
int64_t balloon_restore(struct partition *partition, uint64_t gpa, uint64_t size,
                        uint64_t leave_free);
