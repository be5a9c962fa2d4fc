/*
 * The persistent disks that go along with a migration. Each is a chain of the pool's volumes, which
 * are copied byte for byte under their own names, so no qcow2 is parsed here. A frozen layer's name
 * stands for its contents on every machine, so the target takes only those that it lacks.
 *
 * Call these from a job, which they may fail.
 */
#pragma once

#include "guest-loader/disk/pool_table.h"
#include "guest-loader/partition/partition.h"
#include "sandbox/api/migration.h"

/* A zeroed cargo is empty. */
struct cargo {
    struct cargo_disk {
        unsigned count; /* of the layers that are copied */
        struct cargo_layer {
            struct pool_volume *volume;
            struct pool_use *use;      /* or NULL */
            struct pool_record record; /* as it was found, or as it is to be named */
            uint64_t room;
        } layers[DISK_MAX_LAYERS];
    } disks[CONFIG_MAX_DISKS];
};

/* Whether all its persistent disks are in the pool, as the rest needs. This is no job's. */
MUST_CHECK bool cargo_can_hold(const struct config_partition *config, struct config_error *error);

/* Lets go of the volumes. Those that have no name yet are freed. */
void cargo_close(struct cargo *cargo);

/* On the source: finds and describes the volumes that the running partition has open. */
MUST_CHECK bool cargo_list(struct cargo *cargo, const struct partition *partition,
                           struct migration_chain chains[MIGRATION_MAX_DISKS]);

/* Whether none of them has been resized or frozen since. */
MUST_CHECK bool cargo_is_as_listed(const struct cargo *cargo);

/* On the target: checks what the source has described, and makes the volumes, without names. */
MUST_CHECK bool cargo_accept(struct cargo *cargo, const struct config_partition *config,
                             struct migration_chain chains[MIGRATION_MAX_DISKS]);

/* Gives them the room that they have on the source, since zeros are not sent. */
MUST_CHECK bool cargo_fill(struct cargo *cargo);

/* Gives all of them their names at once, or takes those away again. Their uses end. */
bool cargo_name(struct cargo *cargo);
void cargo_drop(const struct cargo *cargo);
