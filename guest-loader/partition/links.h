/*
 * The links between partitions. Two are linked while both are defined and either names the other.
 * Main vCPU only.
 */
#pragma once

#include "guest-loader/partition/partition.h"

/* Checks that both ends of each link of a new or changed definition have a free slot. */
MUST_CHECK bool links_check(const struct config_partition *config, struct config_error *error);

/* For a partition at rest that has just got its definition, or is about to be forgotten. */
void links_update(struct partition *partition);
void links_remove(struct partition *partition);

/* Gives a partition that has just got its id its links, and joins them to the peers that run. */
void links_connect(struct partition *partition);

/* Whether its guest may use no channel, grant or node of the store together with a peer. */
static inline bool links_are_only_for_sockets(const struct config_partition *config)
{
    return !(config->privileges &
             (EPHOR_PRIVILEGE_CHANNELS | EPHOR_PRIVILEGE_GRANTS | EPHOR_PRIVILEGE_STORE));
}

/* The partition at the other end of a slot, or NULL. */
struct partition *links_peer(const struct partition *partition, unsigned link);

/* The slot that leads to a peer, which must be linked. */
unsigned links_slot_of(const struct partition *partition, const struct partition *peer);
