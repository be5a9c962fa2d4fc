/* Decides when a guest that has panicked is done. */
#include "guest-loader/partition/panic.h"

#include "ephor/state.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/life.h"
#include "guest-loader/partition/partition.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "lib/mode_bits.h"

#define SILENCE_MS 250

/*
 * How long a guest may take to be done. With on-crash = stop it gets longer, in case it reboots
 * itself.
 */
#define PATIENCE_MS        10000
#define REBOOT_PATIENCE_MS 180000

/* When to log that a panicked guest is still busy, since `list` shows it as running. */
#define TELL_MS 2000

static bool read_vcpu(uint32_t id, unsigned vcpu, struct ephor_vcpu_image *image)
{
    *image = (struct ephor_vcpu_image){0};
    return WAIT_FOR_ANSWER(control_vcpu_get(id, vcpu, image)) == 0;
}

static bool has_panicked(const struct partition *partition)
{
    return board_panics(partition->board) & PVPANIC_PANICKED;
}

static void tell_of_crash_kernel(struct partition *partition)
{
    if (!(board_panics(partition->board) & PVPANIC_CRASH_LOADED) ||
        partition->life->panic.crash_kernel_told)
        return;
    partition->life->panic.crash_kernel_told = true;
    journal_say("%s: its kernel has panicked, and a crash kernel takes over",
                partition->config.name);
}

static bool is_talking(const struct tty *tty)
{
    return tty->readable || clock_now() - tty->last_output < clock_from_ms(SILENCE_MS);
}

static bool is_working(struct partition *partition)
{
    unsigned vcpu = atomic_get(&partition->board->report.panic_vcpu);
    struct ephor_vcpu_image image;
    bool masked;

    /*
     * Never pause a guest under gdb: only gdb could resume it, and would report the pause as a
     * stop.
     */
    if (partition->has_gdb || !hypercall_vcpu_stats(partition->id, vcpu).awake)
        return false;
    masked = hold_take(partition, HOLD_INSPECTION) && read_vcpu(partition->id, vcpu, &image) &&
             !(image.registers.rflags & RFLAGS_IF);
    /* If the partition's run has ended meanwhile, the next round finds out how. */
    return !hold_release(partition, HOLD_INSPECTION) || masked;
}

static bool is_done(struct partition *partition)
{
    struct panic_watch *panic = &partition->life->panic;
    uint64_t limit =
        partition->config.on_crash == CONFIG_CRASH_STOP ? REBOOT_PATIENCE_MS : PATIENCE_MS;
    uint64_t waited = clock_now() - panic->since;

    if (waited >= clock_from_ms(limit))
        return true;
    if (is_talking(partition->tty))
        return false;
    if (!is_working(partition))
        return true;
    if (waited >= clock_from_ms(TELL_MS) && !panic->wait_told) {
        panic->wait_told = true;
        journal_say("%s: its kernel has panicked, and has %lu s to finish or reboot",
                    partition->config.name, limit / 1000);
    }
    return false;
}

bool panic_poll(struct partition *partition, enum board_power power)
{
    struct panic_watch *panic = &partition->life->panic;

    tell_of_crash_kernel(partition);
    if (!has_panicked(partition))
        return false;
    if (power != BOARD_ON)
        return true;
    if (hypercall_partition_status(partition->id).state != EPHOR_STATE_RUNNING) {
        panic->since = 0;
        return false;
    }
    if (!panic->since)
        panic->since = clock_now();
    else if (!clock_has_passed(panic->next_look))
        return false;
    else if (is_done(partition))
        return true;
    panic->next_look = clock_after_ms(SILENCE_MS);
    clock_wake_at(panic->next_look);
    return false;
}

struct ephor_partition_status panic_status(const struct partition *partition)
{
    struct ephor_partition_status status = hypercall_partition_status(partition->id);
    struct ephor_vcpu_image image;

    if (status.state == EPHOR_STATE_CRASHED ||
        (!has_panicked(partition) && board_power(partition->board) != BOARD_HUNG))
        return status;
    format(status.crash_reason, sizeof(status.crash_reason), "%s",
           has_panicked(partition) ? "kernel panic" : "its watchdog expired");
    status.crashed_vcpu = atomic_get(&partition->board->report.panic_vcpu);
    if (read_vcpu(partition->id, status.crashed_vcpu, &image))
        status.crashed_rip = image.registers.rip;
    return status;
}
