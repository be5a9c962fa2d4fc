/*
 * Restores a snapshot in three steps, of which only the last touches the partition:
 *
 * 1. Read the snapshot through, judge it, and count the memory that it needs.
 * 2. Read it again into a stand-in: a bare partition of the hypervisor's that gets the RAM and the
 *    vCPUs, and disks of the loader's that get the volatile writes.
 * 3. Stop the partition, and make the stand-in its next run. This is short, cannot be cancelled,
 * and loads only what the first step has tried out.
 *
 * If the machine cannot hold both, the partition is stopped before the second step instead.
 */
#include "guest-loader/snapshot/restore.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/blocks.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pages.h"
#include "guest-loader/snapshot/portable.h"
#include "guest-loader/snapshot/ram_snapshot.h"
#include "guest-loader/snapshot/store_image.h"
#include "guest-loader/snapshot/suitability.h"
#include "guest-loader/snapshot/volumes.h"
#include "lib/units.h"
#include "lib/vcpu_state.h"

/* A stand-in's vCPUs and page tables take less than this, and this part of its memory. */
#define OVERHEAD       MIB
#define OVERHEAD_SHARE 256

static struct restore {
    struct partition *target;
    struct contents *contents;

    bool target_is_frozen;
    struct snapshot_clocks target_clocks; /* if so */
    bool target_is_given_up;

    /* The stand-in. */
    uint32_t id; /* 0 before it exists, and once it is the target's */
    struct claim claim;
    struct ram ram;
    struct blocks blocks;

    struct store_home scratch_home;
} * restore;

static void show_progress(const struct records *records, const char *doing)
{
    job_progress(restore->target->config.name, doing, records->position,
                 records->entry->chunks * SNAPSHOT_CHUNK);
}

static bool count_record(const struct records *records)
{
    show_progress(records, "checking the snapshot");
    return records->record.type == RECORD_PAGES ||
           blocks_count(&restore->blocks, records, restore->contents->head.version);
}

static bool load_record(const struct records *records)
{
    const struct snapshot_head *head = &restore->contents->head;

    show_progress(records, "restoring");
    if (records->record.type == RECORD_PAGES)
        return pages_load(restore->id, head->shape.flags & SNAPSHOT_BALLOON, records);
    return blocks_store(&restore->blocks, records, head->version, &restore->claim);
}

/* Only a device model can tell, so a partition that has none finds out when it loads them. */
static bool check_devices(void)
{
    struct partition *target = restore->target;
    bool suits;

    if (target->state != PARTITION_RUNNING && target->state != PARTITION_PAUSED)
        return true;
    hold_take(target, HOLD_INSPECTION);
    suits = board_image_check(&target->board, restore->contents);
    hold_release(target, HOLD_INSPECTION);
    return suits;
}

/* Once its disks have passed, the partition must not run again: it could change them. */
static bool check_disks(void)
{
    struct partition *target = restore->target;

    if (target->config.disk_count == 0)
        return true;
    if (!lifecycle_is_settled(target) || target->state == PARTITION_WAITING)
        return job_fail("it is %s, so its disks cannot be checked; stop it first",
                        partition_state_name(target));
    if (target->id && !target->dead) {
        restore->target_is_frozen = freeze_begin(target, &restore->target_clocks);
        if (!restore->target_is_frozen)
            return false;
    }
    while (target->dead && !board_image_disks_are_idle(&target->board))
        job_sleep();
    return volumes_check(target, restore->contents);
}

static bool judge(void)
{
    const struct partition *target = restore->target;
    const struct contents *contents = restore->contents;
    struct config_error error;

    if (!suitability_check(&target->config, contents))
        return false;
    if (!builder_check_machine(&target->config, &restore->ram, &error))
        return job_fail("%s", error.text);
    return store_image_check(target->config.name, contents, &restore->scratch_home) &&
           check_disks() && blocks_check(&restore->blocks) && check_devices();
}

/* Stops the partition for good, and waits until its memory is free. */
static bool give_up_target(void)
{
    struct partition *target = restore->target;

    if (!restore->target_is_given_up)
        lifecycle_begin_restore(target);
    if (restore->target_is_frozen)
        freeze_abandon(target);
    restore->target_is_given_up = true;
    restore->target_is_frozen = false;
    while (target->restoring && target->state != PARTITION_STARTING)
        job_sleep();
    return target->restoring || job_fail("it has been stopped meanwhile");
}

/* What would be free once the partition had stopped. */
static uint64_t memory_without(const struct partition *partition)
{
    uint64_t memory = hypercall_machine_status().free_memory + partition->claim.size +
                      hypercall_partition_status(partition->id).memory;

    for (unsigned i = 0; i < partition->disks.count; i++)
        memory += partition->disks.at[i]->overlay_size;
    return memory;
}

static bool find_memory(void)
{
    struct partition *target = restore->target;
    uint64_t for_disks = blocks_memory(&restore->blocks);
    uint64_t needed = ram_size(&restore->ram) + for_disks;
    uint64_t available = hypercall_machine_status().free_memory;
    bool has_room =
        needed + OVERHEAD + needed / OVERHEAD_SHARE <= available && for_disks <= reserve_room();
    bool given_up;

    if (needed >= memory_without(target))
        return job_fail("not enough memory on this machine: it needs %s, and %s would be free",
                        units_size(needed).text, units_size(memory_without(target)).text);
    claim_set(&restore->claim, needed);
    if (has_room || partition_is_at_rest(target))
        return true;
    tty_tell(&target->tty,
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
    while (ram_size(&left) > 0) {
        int64_t result = ram_add_piece(restore->id, &left, &restore->claim);

        if (result < 0)
            return job_fail("%s", hypercall_error_text(result));
        if (!job_pace())
            return false;
    }
    return true;
}

/* All that the hypervisor keeps, but for the clocks. The stand-in is then paused. */
static bool load_cpus(void)
{
    struct contents *contents = restore->contents;
    struct ephor_vcpu_state placeholder;
    uint32_t id = restore->id;

    vcpu_state_protected_mode(&placeholder, 0);
    if (control_cpuid_set(id, &contents->cpuid, contents->head.guest_vendor) < 0 ||
        control_pc_set(id, &contents->pc) < 0 || control_partition_prepare(id, &placeholder, 0) < 0)
        return job_fail("the snapshot is damaged: the hypervisor refuses its event channels");
    for (unsigned vcpu = 0; vcpu < restore->target->config.vcpus; vcpu++) {
        struct ephor_vcpu_image *image = &contents->vcpus[vcpu];

        portable_trim(image, &contents->cpuid);
        if (contents->head.machine_vendor == EPHOR_VMMCALL && !machine_is_amd())
            portable_fit_vmx(image);
        if (WAIT_FOR_ANSWER(control_vcpu_set(id, vcpu, image)) < 0)
            return job_fail("this machine's CPU cannot hold the state of its vCPU %u", vcpu);
    }
    return job_pace();
}

static bool take_over(void)
{
    struct partition *target = restore->target;
    const struct contents *contents = restore->contents;
    struct board *board = &target->board;
    struct config_error error;
    uint32_t id = restore->id;

    restore->id = 0;
    if (!builder_equip(target, id, &restore->ram, &error))
        return job_fail("%s", error.text);
    blocks_hand_over(&restore->blocks, target);
    board_power_on(board);
    if (!board_image_load(board, contents, freeze_elapsed(&contents->clocks)))
        return false;
    store_image_load(target, contents);
    if (suitability_has_other_rate(&contents->clocks))
        journal_say("%s: its TSC now runs at %lu kHz, not %lu; kvm-clock and its timers keep time",
                    target->config.name, clock_hz() / 1000, contents->clocks.tsc_hz / 1000);
    lifecycle_end_restore(target, NULL);
    freeze_end(target, &contents->clocks);
    return true;
}

static bool take_steps(struct records *records, struct chunks *chunks,
                       const struct snapshot_entry *entry)
{
    records_begin_reading(records, chunks, entry);
    if (!contents_read(records, restore->contents, count_record) || !judge() || !find_memory())
        return false;
    records_begin_reading(records, chunks, entry);
    if (!create_stand_in() || !contents_read(records, restore->contents, load_record) ||
        !load_cpus())
        return false;
    return give_up_target() && take_over();
}

static void clean_up(void)
{
    struct partition *target = restore->target;

    claim_set(&restore->claim, 0);
    if (restore->target_is_frozen)
        freeze_end(target, &restore->target_clocks);
    if (target->restoring)
        lifecycle_end_restore(target, job_error());
    if (restore->id)
        ram_snapshot_destroy_partition(restore->id);
    blocks_close(&restore->blocks);
    memory_free(restore);
}

bool restore_partition(struct partition *partition, struct contents *contents,
                       struct records *records, struct chunks *chunks,
                       const struct snapshot_entry *entry)
{
    bool restored;

    restore = memory_allocate(sizeof(*restore));
    if (!restore)
        return job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    restore->target = partition;
    restore->contents = contents;
    restore->blocks.config = &partition->config;
    restore->ram = ram_of(&partition->config);
    restored = take_steps(records, chunks, entry);
    clean_up();
    return restored;
}
