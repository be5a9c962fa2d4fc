/*
 * Restores a snapshot in three steps, of which only the last touches the partition:
 *
 * 1. The sandbox reads the snapshot through and judges it. The memory that it needs is counted.
 * 2. The sandbox reads it again into a stand-in (stand_in.h).
 * 3. The loader stops the partition, and makes the stand-in its next run. This is short, cannot be
 *    cancelled, and asks the snapshot's sandbox nothing. It loads what the second step has checked.
 *
 * Only the second step checks the checksums of pages. If the machine cannot hold both, those are
 * checked beforehand too, and the partition is stopped before the second step instead.
 */
#include "guest-loader/snapshot/restore.h"

#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pins.h"
#include "guest-loader/snapshot/stand_in.h"
#include "lib/units.h"

static struct restore {
    struct stand_in stand_in;
    bool target_is_frozen;
    struct snapshot_moment target_moment; /* valid while `target_is_frozen` */
    bool target_is_given_up;
    bool may_roll_back;
    struct pins pins;
} * restore;

/* Leaves the target frozen: once its disks have passed, it must not run again and change them. */
static bool check_disks(void)
{
    struct partition *target = restore->stand_in.target;

    if (target->config.disk_count == 0)
        return passage_ask(&restore->stand_in.passage, SNAPSHOT_CHECK_DISKS, 0);
    if (!lifecycle_is_settled(target) || target->state == PARTITION_WAITING)
        return job_fail("it is %s, so its disks cannot be checked; stop it first",
                        partition_state_name(target));
    if (target->id && !target->dead) {
        restore->target_is_frozen = freeze_begin(target, &restore->target_moment);
        if (!restore->target_is_frozen)
            return false;
    }
    while (target->dead && !board_image_disks_are_idle(target->board))
        job_sleep();
    pins_tell_sector_size(restore->stand_in.passage.exchange);
    return passage_ask(&restore->stand_in.passage, SNAPSHOT_CHECK_DISKS, 0) &&
           pins_plan_restore(&restore->pins, target, restore->stand_in.passage.exchange,
                             restore->may_roll_back);
}

static bool judge(void)
{
    const struct config_partition *config = &restore->stand_in.target->config;
    struct passage *passage = &restore->stand_in.passage;
    struct config_error error;

    if (!passage_ask(passage, SNAPSHOT_CHECK, 0))
        return false;
    if (!builder_check_machine(config, &restore->stand_in.ram, &error))
        return job_fail("%s", error.text);
    return check_disks() &&
           (volumes_memory(&passage->volumes) <= config->memory || job_fail(SNAPSHOT_MISFIT)) &&
           stand_in_check_state(&restore->stand_in);
}

/* Stops the partition for good, and waits until its memory is free. */
static bool give_up_target(void)
{
    struct partition *target = restore->stand_in.target;

    if (!restore->target_is_given_up)
        lifecycle_begin_restore(target);
    if (restore->target_is_frozen)
        hold_release(target, HOLD_SNAPSHOT);
    restore->target_is_given_up = true;
    restore->target_is_frozen = false;
    while (target->restoring && target->state != PARTITION_STARTING)
        job_sleep();
    return target->restoring || job_fail("it has been stopped meanwhile");
}

/* What would be free once the partition had stopped. */
static uint64_t memory_without(const struct partition *partition)
{
    uint64_t memory = hypercall_free_memory() + partition->claim.size +
                      hypercall_partition_status(partition->id).memory;

    for (unsigned i = 0; i < partition->disks->count; i++)
        memory += partition->disks->at[i]->overlay_size;
    return memory;
}

static bool find_memory(void)
{
    struct partition *target = restore->stand_in.target;
    uint64_t for_disks = volumes_memory(&restore->stand_in.passage.volumes);
    uint64_t needed = ram_size(&restore->stand_in.ram) + for_disks;
    uint64_t available = hypercall_free_memory();
    bool has_room = stand_in_memory(needed) <= available && for_disks <= reserve_room();
    bool given_up;

    if (needed >= memory_without(target))
        return job_fail("not enough memory on this machine: it needs %s, and %s would be free",
                        units_size(needed).text, units_size(memory_without(target)).text);
    claim_set(&restore->stand_in.passage.claim, needed);
    if (has_room || partition_is_at_rest(target))
        return true;
    if (!passage_ask(&restore->stand_in.passage, SNAPSHOT_VERIFY, 0))
        return false;
    tty_tell(target->tty,
             "it must stop before the snapshot is loaded, which needs %s while %s is free",
             units_size(needed).text, units_size(available).text);
    reserve_defer(true);
    given_up = give_up_target();
    reserve_defer(false);
    return given_up;
}

static bool load(struct stand_in *stand_in)
{
    return stand_in_create(stand_in) &&
           passage_ask(&stand_in->passage, SNAPSHOT_LOAD, stand_in->id) &&
           stand_in_check_loaded(stand_in);
}

static bool take_over(struct stand_in *stand_in)
{
    struct partition *target = stand_in->target;
    const struct snapshot_moment *moment = &stand_in->passage.exchange->moment;

    if (!stand_in_install(stand_in, freeze_elapsed(moment)))
        return false;
    board_new_generation(target->board, target->board->generation_address);
    lifecycle_end_restore(target, "restored");
    freeze_end(target, moment);
    return true;
}

bool restore_partition(struct partition *partition, const struct snapshot *snapshot,
                       bool may_roll_back)
{
    struct stand_in *stand_in;
    bool restored;

    restore = memory_allocate(sizeof(*restore));
    if (!restore)
        return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    stand_in = &restore->stand_in;
    restore->may_roll_back = may_roll_back;
    stand_in->target = partition;
    stand_in->ram = ram_of(&partition->config);
    restored = passage_open(&stand_in->passage, partition, snapshot) && judge() && find_memory() &&
               load(stand_in) && give_up_target() && pins_roll_back(&restore->pins, partition) &&
               take_over(stand_in);
    pins_close(&restore->pins);
    if (restore->target_is_frozen)
        freeze_end(partition, &restore->target_moment);
    stand_in_close(stand_in);
    memory_free(restore);
    return restored;
}
