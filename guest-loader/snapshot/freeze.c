/* Holds a partition still, clocks and all. */
#include "guest-loader/snapshot/freeze.h"

#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/model/board.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/job.h"

/*
 * Waits for each vCPU's state, which is available only once it is out of the guest and its devices.
 */
static bool await_vcpus(const struct partition *partition)
{
    static struct ephor_vcpu_image unused;

    for (unsigned vcpu = 0; vcpu < partition->config.vcpus; vcpu++) {
        if (WAIT_FOR_ANSWER(control_vcpu_get(partition->id, vcpu, &unused)) < 0)
            return job_fail("its vCPU %u does not stop", vcpu);
    }
    return true;
}

/*
 * Lets the main loop run until it has read the guest's last output, and all disk transfers have
 * ended.
 */
static bool settle(struct partition *partition)
{
    partition->tty->readable = true;
    do {
        job_sleep();
        if (!job_pace())
            return false;
        if (disks_lack_room(partition->disks))
            return job_fail("one of its writes waits for room in the pool");
    } while (!board_image_disks_are_idle(partition->board) || partition->tty->readable);
    return board_image_settle(partition->board);
}

bool freeze_begin(struct partition *partition, struct snapshot_moment *moment)
{
    bool stopped;

    /* gdb may have attached since the command was typed. */
    if (partition->has_gdb)
        return job_fail("gdb is attached to it; detach first");
    if (disks_lack_room(partition->disks))
        return job_fail("it is waiting for room in the pool; make some, or stop it first");
    stopped = hold_take(partition, HOLD_SNAPSHOT) && await_vcpus(partition);
    if (hypercall_partition_status(partition->id).state != EPHOR_STATE_PAUSED ||
        board_power(partition->board) != BOARD_ON) {
        hold_release(partition, HOLD_SNAPSHOT);
        return job_fail("it has just ended");
    }
    EXPECT(control_clock_get(partition->id, &moment->clock));
    board_stop_time(partition->board);
    moment->machine_wall = clock_wall_ns();
    if (stopped && settle(partition))
        return true;
    freeze_end(partition, moment);
    return false;
}

uint64_t freeze_elapsed(const struct snapshot_moment *moment)
{
    return max_u64(clock_wall_ns(), moment->machine_wall) - moment->machine_wall;
}

/* The shared info page tells the TSC's rate, and the time of day at which it was 0. */
static void update_shared_info(uint32_t id, uint64_t hz, const struct ephor_clock *clock)
{
    uint64_t values[] = {hz, clock->wall_clock - multiply_divide(clock->tsc, NS_PER_SECOND, hz)};
    struct ephor_pc_image pc = {0};

    if (control_pc_get(id, &pc) == 0 && pc.paravirt.vector)
        EXPECT(control_memory_write(
            id, pc.paravirt.shared_info + offsetof(struct ephor_shared_info, tsc_hz), values,
            sizeof(values)));
}

void freeze_end(struct partition *partition, const struct snapshot_moment *moment)
{
    struct ephor_clock clock = moment->clock;

    clock.wall_clock += freeze_elapsed(moment);
    update_shared_info(partition->id, partition->board->tsc_hz, &clock);
    board_continue_time(partition->board);
    EXPECT(control_clock_set(partition->id, &clock));
    hold_release(partition, HOLD_SNAPSHOT);
}

void freeze_end_after(struct partition *partition, const struct snapshot_moment *moment,
                      uint64_t nanoseconds)
{
    uint64_t passed = min_u64(nanoseconds, EPHOR_MAX_UPTIME - moment->clock.nanoseconds);
    uint64_t ticks = multiply_divide(passed, partition->board->tsc_hz, NS_PER_SECOND);
    struct snapshot_moment later = {
        .clock = {.nanoseconds = moment->clock.nanoseconds + passed,
                  .tsc = moment->clock.tsc + ticks,
                  .wall_clock = moment->clock.wall_clock + passed},
        .machine_wall = clock_wall_ns(),
    };

    partition->board->stopped_at += multiply_divide(passed, clock_hz(), NS_PER_SECOND);
    freeze_end(partition, &later);
}
