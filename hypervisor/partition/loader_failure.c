/* Notices when the loader hangs, and carries on when it has died. */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/log/log.h"
#include "hypervisor/partition/loader.h"

static struct loader_watch main_watch; /* only the main vCPU uses it */

/* A clock that stands still while the vCPU waits for its CPU, since that is no hang. */
static uint64_t time_run(const struct vcpu *vcpu, uint64_t now)
{
    return now - vcpu->sched.wait_time;
}

bool loader_is_alive(void)
{
    return partition_state(partition_find(EPHOR_LOADER_ID)) == EPHOR_STATE_RUNNING;
}

void loader_check_stall(struct vcpu *vcpu, struct loader_watch *watch, uint64_t time)
{
    if (time < watch->last_step + LOADER_WATCH_MS * clock_per_ms)
        return;
    watch->last_step = time;
    if (++watch->steps >= EPHOR_LOADER_STALL_MS / LOADER_WATCH_MS)
        partition_crash(vcpu, "it hung for %u ms", EPHOR_LOADER_STALL_MS);
}

void loader_note_progress(const struct vcpu *vcpu)
{
    main_watch = (struct loader_watch){.last_step = time_run(vcpu, rdtsc())};
}

uint64_t loader_watch_main(struct vcpu *vcpu, uint64_t now)
{
    loader_check_stall(vcpu, &main_watch, time_run(vcpu, now));
    return now + LOADER_WATCH_MS * clock_per_ms;
}

/* Waits for the dead loader's main vCPU, whose last hypercall could still free a partition. */
static void await_main_vcpu(void)
{
    const struct vcpu *vcpu = partition_find(EPHOR_LOADER_ID)->vcpus[0];

    while (this_cpu()->sched.current != vcpu && atomic_get(&vcpu->sched.state) == SCHED_RUNNING)
        cpu_relax();
}

/* Returns how many partitions still run, and stops the machine if none does. */
static unsigned go_on_alone(void)
{
    unsigned running = 0;

    for (unsigned id = 0; id < EPHOR_MAX_PARTITIONS; id++) {
        struct partition *partition = partition_find(id);

        if (partition && partition_state(partition) == EPHOR_STATE_RUNNING) {
            pc_serial_announce(partition);
            running++;
        }
    }
    if (!running)
        panic_halt();
    return running;
}

void loader_report_crash(const struct partition *partition)
{
    const struct ephor_partition_status *status = &partition->status;

    if (loader_is_alive()) {
        loader_notify(partition);
        return;
    }
    await_main_vcpu();
    log_reclaim();
    if (partition->id == EPHOR_LOADER_ID)
        log_line("the loader has crashed at 0x%lx: %s", status->crashed_rip, status->crash_reason);
    else
        log_line("partition %u has crashed at 0x%lx: %s", partition->id, status->crashed_rip,
                 status->crash_reason);
    log_line("running partitions go on without a console or the loader's devices: %u",
             go_on_alone());
}
