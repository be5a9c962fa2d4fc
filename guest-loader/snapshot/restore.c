/*
 * Restores a snapshot in three steps, of which only the last touches the partition:
 *
 * 1. The sandbox reads the snapshot through and judges it. The memory that it needs is counted.
 * 2. The sandbox reads it again into a stand-in: a bare partition of the hypervisor's that gets the
 *    RAM and the vCPUs, and disks of the loader's that get the volatile writes.
 * 3. The loader stops the partition, and makes the stand-in its next run. This is short, cannot be
 *    cancelled, and asks the snapshot's sandbox nothing. It loads what the second step has checked.
 *
 * If the machine cannot hold both, the partition is stopped before the second step instead.
 */
#include "guest-loader/snapshot/restore.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/store_image.h"
#include "lib/units.h"

/* A stand-in's vCPUs and page tables take less than OVERHEAD plus its memory / OVERHEAD_SHARE. */
#define OVERHEAD       MIB
#define OVERHEAD_SHARE 256

static struct restore {
    struct partition *target;
    struct passage passage;
    bool target_is_frozen;
    struct snapshot_moment target_moment; /* valid while `target_is_frozen` */
    bool target_is_given_up;
    uint32_t id; /* of the stand-in; 0 before it exists, and once it is the target's */
    struct ram ram;
    struct store_home scratch_home;
} * restore;

/*
 * Tries out the store's keys and the devices, as the sandbox has left them. Only a device model can
 * check devices, so a partition that has none finds out when it loads them.
 */
static bool check_state(void)
{
    struct partition *target = restore->target;
    struct snapshot_exchange *exchange = restore->passage.exchange;
    bool suits;

    if (!store_image_check(target->config.name, &exchange->home, &restore->scratch_home))
        return false;
    if (target->state != PARTITION_RUNNING && target->state != PARTITION_PAUSED)
        return true;
    hold_take(target, HOLD_INSPECTION);
    suits = board_image_check(target->board, &exchange->devices);
    hold_release(target, HOLD_INSPECTION);
    return suits;
}

/* Leaves the target frozen: once its disks have passed, it must not run again and change them. */
static bool check_disks(void)
{
    struct partition *target = restore->target;

    if (target->config.disk_count == 0)
        return passage_ask(&restore->passage, SNAPSHOT_CHECK_DISKS, 0);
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
    return passage_ask(&restore->passage, SNAPSHOT_CHECK_DISKS, 0);
}

static bool judge(void)
{
    const struct config_partition *config = &restore->target->config;
    struct passage *passage = &restore->passage;
    struct config_error error;

    if (!passage_ask(passage, SNAPSHOT_CHECK, 0))
        return false;
    if (!builder_check_machine(config, &restore->ram, &error))
        return job_fail("%s", error.text);
    return check_disks() &&
           (volumes_memory(&passage->volumes) <= config->memory || job_fail(SNAPSHOT_MISFIT)) &&
           check_state();
}

/* Stops the partition for good, and waits until its memory is free. */
static bool give_up_target(void)
{
    struct partition *target = restore->target;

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
    struct partition *target = restore->target;
    uint64_t for_disks = volumes_memory(&restore->passage.volumes);
    uint64_t needed = ram_size(&restore->ram) + for_disks;
    uint64_t available = hypercall_free_memory();
    bool has_room =
        needed + OVERHEAD + needed / OVERHEAD_SHARE <= available && for_disks <= reserve_room();
    bool given_up;

    if (needed >= memory_without(target))
        return job_fail("not enough memory on this machine: it needs %s, and %s would be free",
                        units_size(needed).text, units_size(memory_without(target)).text);
    claim_set(&restore->passage.claim, needed);
    if (has_room || partition_is_at_rest(target))
        return true;
    tty_tell(target->tty,
             "it must stop before the snapshot is loaded, which needs %s while %s is free",
             units_size(needed).text, units_size(available).text);
    reserve_defer(true);
    given_up = give_up_target();
    reserve_defer(false);
    return given_up;
}

static bool create_stand_in(void)
{
    struct ram left = restore->ram;
    struct config_error error;

    restore->id = builder_create(&restore->target->config, &error);
    if (!restore->id)
        return job_fail("%s", error.text);
    if (board_show_flash(restore->target->board, restore->id) < 0)
        return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    while (ram_size(&left) > 0) {
        int64_t result = ram_add_piece(restore->id, &left, &restore->passage.claim);

        if (result < 0)
            return job_fail("%s", hypercall_error_text(result));
        if (!job_pace())
            return false;
    }
    return true;
}

static bool load_stand_in(void)
{
    struct passage *passage = &restore->passage;

    if (!passage_ask(passage, SNAPSHOT_LOAD, restore->id))
        return false;
    if (hypercall_partition_status(restore->id).state != EPHOR_STATE_PAUSED ||
        passage->exchange->moment.clock.nanoseconds > EPHOR_MAX_UPTIME)
        return job_fail("the snapshot sandbox failed: it has left a partition that cannot run");
    return job_pace() && check_state();
}

static bool take_over(void)
{
    struct partition *target = restore->target;
    struct snapshot_exchange *exchange = restore->passage.exchange;
    struct config_error error;
    uint32_t id = restore->id;

    restore->id = 0;
    if (!builder_equip(target, id, &restore->ram, &error))
        return job_fail("%s", error.text);
    volumes_hand_over(&restore->passage.volumes);
    board_power_on(target->board);
    if (!board_image_load(target->board, &exchange->devices, freeze_elapsed(&exchange->moment)))
        return false;
    store_image_load(target, &exchange->home);
    if (exchange->other_tsc_hz)
        journal_say("%s: its TSC now runs at %lu kHz, not %lu; kvm-clock and its timers keep time",
                    target->config.name, clock_hz() / 1000, exchange->other_tsc_hz / 1000);
    lifecycle_end_restore(target, NULL);
    freeze_end(target, &exchange->moment);
    return true;
}

bool restore_partition(struct partition *partition, const struct snapshot *snapshot)
{
    bool restored;

    restore = memory_allocate(sizeof(*restore));
    if (!restore)
        return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    restore->target = partition;
    restore->ram = ram_of(&partition->config);
    restored = passage_open(&restore->passage, partition, snapshot) && judge() && find_memory() &&
               create_stand_in() && load_stand_in() && give_up_target() && take_over();
    if (restore->target_is_frozen)
        freeze_end(partition, &restore->target_moment);
    if (partition->restoring)
        lifecycle_end_restore(partition, job_error());
    passage_close(&restore->passage);
    if (restore->id)
        ram_snapshot_destroy_partition(restore->id);
    memory_free(restore);
    return restored;
}
