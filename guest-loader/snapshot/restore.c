/* Reads a snapshot twice: once to judge it, and then into a partition that is built empty. */
#include "guest-loader/snapshot/restore.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/state.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pages.h"
#include "guest-loader/snapshot/portable.h"
#include "guest-loader/snapshot/save.h"
#include "guest-loader/snapshot/store_image.h"
#include "guest-loader/snapshot/volumes.h"
#include "guest-loader/units.h"
#include "lib/vcpu_state.h"

/* Two measurements of one TSC's rate differ by less than one part in this many. */
#define SAME_RATE 200

static struct partition *target;

static void show_progress(const struct records *records, const char *doing)
{
    job_progress(target->config.name, doing, records->position,
                 records->entry->chunks * SNAPSHOT_CHUNK);
}

static bool skip_record(const struct records *records)
{
    show_progress(records, "checking the snapshot");
    return true;
}

static bool load_record(const struct records *records)
{
    show_progress(records, "restoring");
    return records->record.type == RECORD_PAGES ? pages_load(target, records)
                                                : volumes_load(target, records);
}

static bool is_same_count(const char *what, uint32_t now, uint32_t then)
{
    return now == then || job_fail("it has %u %s, and the snapshot %u", now, what, then);
}

static bool check_shape(const struct snapshot_shape *then)
{
    static const char *const keys[] = {"paravirt", "test-device", "firmware", "entropy", "balloon"};
    struct snapshot_shape now = save_shape(&target->config);

    if (now.memory != then->memory)
        return job_fail("it has %s of memory, and the snapshot %s", units_size(now.memory).text,
                        units_size(then->memory).text);
    if (!is_same_count("vCPUs", now.vcpus, then->vcpus) ||
        !is_same_count("disks", now.disks, then->disks) ||
        !is_same_count("network cards", now.nets, then->nets))
        return false;
    for (unsigned bit = 0; bit < ARRAY_SIZE(keys); bit++) {
        if ((now.flags ^ then->flags) & BIT(bit))
            return job_fail("its \"%s\" is not as in the snapshot", keys[bit]);
    }
    return now.flags == then->flags || job_fail("the snapshot has a device unknown to this Ephor");
}

static bool has_other_rate(const struct snapshot_clocks *clocks)
{
    return max_u64(clocks->tsc_hz, clock_hz()) - min_u64(clocks->tsc_hz, clock_hz()) >
           clock_hz() / SAME_RATE;
}

static bool check_machine(const struct contents *contents)
{
    uint64_t available =
        hypercall_machine_status().free_memory + hypercall_partition_status(target->id).memory;
    struct ephor_cpuid offered;
    struct config_error error;

    hypercall(EPHOR_CALL_CPUID_GET, EPHOR_LOADER_ID, (uintptr_t)&offered, 0, 0);
    if (!features_check(&contents->cpuid, &offered, &error))
        return job_fail("%s", error.text);
    if (features_promise_tsc_rate(&contents->cpuid) && has_other_rate(&contents->clocks))
        return job_fail("it was promised a TSC of %lu kHz for good, and this machine's has %lu kHz",
                        contents->clocks.tsc_hz / 1000, clock_hz() / 1000);
    return target->config.memory < available ||
           job_fail("not enough memory on this machine: it needs %s, and %s would be free",
                    units_size(target->config.memory).text, units_size(available).text);
}

/* Once its disks have passed, the partition must not run again: it could change them. */
static bool check_disks(const struct contents *contents)
{
    bool is_alive = target->id && !target->dead;
    struct snapshot_clocks clocks;

    if (target->config.disk_count == 0)
        return true;
    if (!lifecycle_is_settled(target) || target->state == PARTITION_WAITING)
        return job_fail("it is %s, so its disks cannot be checked; stop it first",
                        partition_state_name(target));
    if (is_alive && !freeze_begin(target, &clocks))
        return false;
    while (target->dead && !board_image_settle(&target->board.pc))
        job_sleep();
    if (volumes_check(target, contents))
        return true;
    if (is_alive)
        freeze_end(target, &clocks);
    return false;
}

static bool build_empty(void)
{
    lifecycle_begin_restore(target);
    if (target->holds & HOLD_SNAPSHOT)
        freeze_abandon(target);
    while (target->restore == PARTITION_EMPTYING)
        job_sleep();
    return target->restore == PARTITION_FILLING || job_fail("it has failed to start");
}

static bool load_vcpus(struct contents *contents)
{
    for (unsigned vcpu = 0; vcpu < target->config.vcpus; vcpu++) {
        struct ephor_vcpu_image *image = &contents->vcpus[vcpu];

        portable_trim(image, &contents->cpuid);
        if (contents->head.machine_vendor == EPHOR_VMMCALL && !machine_is_amd())
            portable_fit_vmx(image);
        if (state_set_vcpu(target->id, vcpu, image) < 0)
            return job_fail("this machine's CPU cannot hold the state of its vCPU %u", vcpu);
    }
    return true;
}

static bool load_state(struct contents *contents)
{
    struct board *board = &target->board;
    struct ephor_vcpu_state placeholder;
    uint32_t id = target->id;

    board_power_on(board, id);
    board->outputs.lines = contents->board.lines & BOARD_LINES;
    if (!board_image_load(&board->pc, contents, clock_now(), freeze_elapsed(&contents->clocks)) ||
        !store_image_load(target, contents))
        return false;
    vcpu_state_protected_mode(&placeholder, 0);
    if (hypercall(EPHOR_CALL_CPUID_SET, id, (uintptr_t)&contents->cpuid,
                  contents->head.guest_vendor, 0) < 0 ||
        hypercall(EPHOR_CALL_PC_SET, id, (uintptr_t)&contents->pc, 0, 0) < 0 ||
        hypercall(EPHOR_CALL_PARTITION_PREPARE, id, (uintptr_t)&placeholder, 0, 0) < 0)
        return job_fail("the snapshot is damaged: the hypervisor refuses its event channels");
    return load_vcpus(contents);
}

bool restore_partition(struct partition *partition, struct contents *contents,
                       struct records *records, struct chunks *chunks,
                       const struct snapshot_entry *entry)
{
    target = partition;
    records_begin_reading(records, chunks, entry);
    if (!contents_read(records, contents, skip_record) || !check_shape(&contents->head.shape) ||
        !check_machine(contents) || !check_disks(contents) || !build_empty())
        return false;

    records_begin_reading(records, chunks, entry);
    if (!contents_read(records, contents, load_record) || !load_state(contents)) {
        lifecycle_end_restore(partition, job_error());
        return false;
    }
    if (has_other_rate(&contents->clocks))
        journal_say("%s: its TSC now runs at %lu kHz, not %lu; kvm-clock and its timers keep time",
                    partition->config.name, clock_hz() / 1000, contents->clocks.tsc_hz / 1000);
    lifecycle_end_restore(partition, NULL);
    freeze_end(partition, &contents->clocks);
    return true;
}
