/* Builds the partition that a snapshot is loaded into, and hands it to its target. */
#include "guest-loader/snapshot/stand_in.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/peers.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/store_image.h"

/* The vCPUs and page tables take less than OVERHEAD plus the memory / OVERHEAD_SHARE. */
#define OVERHEAD       MIB
#define OVERHEAD_SHARE 256

uint64_t stand_in_memory(uint64_t contents)
{
    return contents + OVERHEAD + contents / OVERHEAD_SHARE;
}

bool stand_in_create(struct stand_in *stand_in)
{
    uint64_t other_hz = stand_in->passage.exchange->other_tsc_hz;
    struct ram left = stand_in->ram;
    struct config_error error;

    stand_in->id = builder_create(&stand_in->target->config, &error);
    if (!stand_in->id)
        return job_fail("%s", error.text);
    if (other_hz && control_tsc_scale(stand_in->id, other_hz) == 0)
        stand_in->tsc_hz = other_hz;
    if (board_show_flash(stand_in->target->board, stand_in->id) < 0)
        return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    while (ram_size(&left) > 0) {
        int64_t result = ram_add_piece(stand_in->id, &left, &stand_in->passage.claim);

        if (result < 0)
            return job_fail("%s", hypercall_error_text(result));
        if (!job_pace())
            return false;
    }
    return true;
}

bool stand_in_check_state(struct stand_in *stand_in)
{
    struct partition *target = stand_in->target;
    struct snapshot_exchange *exchange = stand_in->passage.exchange;
    bool suits;

    if (!store_image_check(target->config.name, &exchange->home, &stand_in->scratch_home))
        return false;
    if (target->state != PARTITION_RUNNING && target->state != PARTITION_PAUSED)
        return true;
    hold_take(target, HOLD_INSPECTION);
    suits = board_image_check(target->board, &exchange->devices);
    hold_release(target, HOLD_INSPECTION);
    return suits;
}

bool stand_in_check_loaded(struct stand_in *stand_in)
{
    if (hypercall_partition_status(stand_in->id).state != EPHOR_STATE_PAUSED ||
        stand_in->passage.exchange->moment.clock.nanoseconds > EPHOR_MAX_UPTIME)
        return job_fail("the snapshot sandbox failed: it has left a partition that cannot run");
    return job_pace() && stand_in_check_state(stand_in);
}

bool stand_in_install(struct stand_in *stand_in, uint64_t absence)
{
    struct partition *target = stand_in->target;
    struct snapshot_exchange *exchange = stand_in->passage.exchange;
    struct config_error error;
    uint32_t id = stand_in->id;

    stand_in->id = 0;
    if (!builder_equip(target, id, &stand_in->ram, stand_in->passage.volumes.sizes, &error))
        return job_fail("%s", error.text);
    if (stand_in->tsc_hz)
        board_set_tsc_rate(target->board, stand_in->tsc_hz);
    volumes_hand_over(&stand_in->passage.volumes);
    board_power_on(target->board);
    if (!board_image_load(target->board, &exchange->devices, absence))
        return false;
    store_image_load(target, &exchange->home);
    peers_join(target);
    if (exchange->other_tsc_hz && !stand_in->tsc_hz)
        journal_say("%s: its TSC now runs at %lu kHz, not %lu; kvm-clock and its timers keep time",
                    target->config.name, clock_hz() / 1000, exchange->other_tsc_hz / 1000);
    return true;
}

void stand_in_close(struct stand_in *stand_in)
{
    if (stand_in->target->restoring)
        lifecycle_fail_restore(stand_in->target, job_error());
    passage_close(&stand_in->passage);
    if (stand_in->id)
        ram_snapshot_destroy_partition(stand_in->id);
}
