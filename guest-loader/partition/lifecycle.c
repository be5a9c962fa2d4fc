/*
 * The life of a partition:
 *
 *   stopped, crashed, failed, waiting -> starting -> running <-> paused
 *
 * From the last three it goes through "stopping", where its last output is read and its memory
 * returned, to whichever state the reason for stopping chose. One that is going to run again keeps
 * a claim on that memory.
 */
#include "guest-loader/partition/lifecycle.h"

#include "guest-loader/assign/assign.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/inspect/crash.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/life.h"
#include "guest-loader/partition/order.h"
#include "guest-loader/partition/panic.h"
#include "guest-loader/partition/peers.h"
#include "guest-loader/pool/marker.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/selftest.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/atomic.h"
#include "lib/format.h"

/* The delay before a restart doubles with each crash, until a run has lasted STABLE_MS. */
#define FIRST_BACK_OFF_MS 250
#define LAST_BACK_OFF_MS  60000
#define STABLE_MS         60000

/* After a burst of REBOOT_BURST reboots, a partition may reboot only once in each interval. */
#define REBOOT_BURST       5
#define REBOOT_INTERVAL_MS 1000

/* How often to look whether vCPUs have left their CPUs. */
#define RETRY_MS 1

/* The starting partition that has the builder. The others queue by how long they have waited. */
static struct partition *building;

static const struct lifecycle_guard *guard;

void lifecycle_init(const struct lifecycle_guard *start_guard)
{
    guard = start_guard;
}

static void enter(struct partition *partition, enum partition_state state)
{
    partition->state = state;
    partition->life->since = clock_now();
    if (partition->life->starts_in_order && state != PARTITION_STARTING) {
        partition->life->starts_in_order = false;
        partition->life->started_in_order = clock_now();
    }
    if (state == PARTITION_RUNNING || partition_is_at_rest(partition))
        claim_set(&partition->claim, 0);
    clock_wake_now();
}

static void announce(struct partition *partition, enum partition_state state, const char *event)
{
    format(partition->event, sizeof(partition->event), "%s", event);
    tty_tell(partition->tty, "%s", event);
    enter(partition, state);
}

static PRINTF(3, 4) void begin_stop(struct partition *partition, enum partition_state next_state,
                                    const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    format_list(partition->event, sizeof(partition->event), pattern, arguments);
    va_end(arguments);
    if (partition->id)
        hold_take(partition, HOLD_END);
    if (building == partition) {
        builder_cancel();
        building = NULL;
    }
    partition->dead = false;
    partition->restoring = false;
    partition->next_state = next_state;
    enter(partition, PARTITION_STOPPING);
}

static void back_off(struct partition *partition)
{
    if (!partition->life->back_off_ms ||
        clock_now() - partition->started >= clock_from_ms(STABLE_MS))
        partition->life->back_off_ms = FIRST_BACK_OFF_MS;
    else
        partition->life->back_off_ms = min_u64(2 * partition->life->back_off_ms, LAST_BACK_OFF_MS);
    tty_tell(partition->tty, "restarting in %lu ms", partition->life->back_off_ms);
}

static bool keeps_memory(const struct partition *partition)
{
    return !partition->restoring && (partition->next_state == PARTITION_STARTING ||
                                     partition->next_state == PARTITION_WAITING);
}

/*
 * Returns whether the hypervisor's partition is gone. The claim comes first, because a balloon on
 * another CPU can take memory the moment that it is free.
 */
static bool destroy(struct partition *partition)
{
    struct ephor_partition_status status = hypercall_partition_status(partition->id);
    uint64_t claimed = partition->claim.size;

    if (keeps_memory(partition))
        claim_set(&partition->claim, claimed + status.memory + status.overhead);
    if (control_partition_destroy(partition->id) == EPHOR_E_AGAIN) {
        claim_set(&partition->claim, claimed);
        clock_wake_at(clock_after_ms(RETRY_MS));
        return false;
    }
    partition_set_id(partition, 0);
    partition->holds = 0;
    assign_close(partition->assigned);
    board_close(partition->board);
    return true;
}

static void continue_stop(struct partition *partition)
{
    if ((partition->holds & HOLD_SNAPSHOT) || partition->is_leaving ||
        !tty_disconnect(partition->tty))
        return;
    partition->dead = partition->next_state == PARTITION_PAUSED;
    /*
     * Close the home first, so that a peer that hears of the end finds nothing stale in the store.
     */
    home_close(partition);
    peers_leave(partition);
    if (!assign_stop(partition->assigned))
        return;
    if (partition->dead)
        EXPECT(control_close_channels(partition->id));
    else if (partition->id && !destroy(partition))
        return;
    crash_show(partition->crash_report, partition->tty);
    if (!partition->dead && !disks_close(partition->disks))
        return;
    tty_tell(partition->tty, "%s", partition->event);
    if (partition->next_state == PARTITION_WAITING)
        back_off(partition);
    enter(partition, partition->next_state);
}

/*
 * Logs each kind of refusal once in a run. Not through the tty, where it could split a guest's
 * line.
 */
static void tell_of_refusals(struct partition *partition,
                             const struct ephor_partition_status *status)
{
    const char *name = partition->config.name;

    if (status->nesting_attempts && !partition->life->nesting_told)
        journal_say("%s: tried to start a hypervisor of its own", name);
    /* Most kernels probe for MSRs that they do not need, so this goes only to the log. */
    if (status->refused_msrs && !partition->life->msr_told)
        journal_remember("%s: the first MSR that it was refused is 0x%x", name,
                         status->first_refused_msr);
    partition->life->nesting_told = status->nesting_attempts;
    partition->life->msr_told = status->refused_msrs;
}

static void crash(struct partition *partition, struct ephor_partition_status *status,
                  enum config_on_crash action)
{
    static const enum partition_state after_crash[] = {
        [CONFIG_CRASH_STOP] = PARTITION_CRASHED,
        [CONFIG_CRASH_RESTART] = PARTITION_WAITING,
        [CONFIG_CRASH_PAUSE] = PARTITION_PAUSED,
    };

    partition->crash_count++;
    verdict_fail();
    /* Of a series of crashes and restarts, only the first is worth the console's time. */
    crash_examine(partition->crash_report, partition->id, status,
                  partition->life->back_off_ms == 0);
    begin_stop(partition, partition->has_gdb ? PARTITION_PAUSED : after_crash[action],
               "crashed: %.*s (vCPU %u at 0x%lx)", (int)sizeof(status->crash_reason),
               status->crash_reason, status->crashed_vcpu, status->crashed_rip);
}

static void check_status(struct partition *partition)
{
    struct ephor_partition_status status = hypercall_partition_status(partition->id);

    tell_of_refusals(partition, &status);
    if (status.state == EPHOR_STATE_CRASHED)
        crash(partition, &status, partition->config.on_crash);
}

/* A guest that reboots after its panic has asked for a restart, as it may at any other time. */
static void crash_of_panic(struct partition *partition, enum board_power power)
{
    bool restarts = power == BOARD_RESETTING && !partition->config.stops_on_reboot;
    enum config_on_crash action = partition->config.on_crash;
    struct ephor_partition_status status;

    hold_take(partition, HOLD_END);
    status = panic_status(partition);
    crash(partition, &status,
          restarts && action == CONFIG_CRASH_STOP ? CONFIG_CRASH_RESTART : action);
}

/* Each reboot costs lines on the console, and the loader's time on CPU 0. */
static void reboot_in_turn(struct partition *partition)
{
    uint64_t interval = clock_from_ms(REBOOT_INTERVAL_MS);
    uint64_t saved_up = min_u64(clock_now(), (REBOOT_BURST - 1) * interval);

    if (!clock_has_passed(partition->life->next_reboot))
        return;
    partition->life->next_reboot =
        max_u64(partition->life->next_reboot, clock_now() - saved_up) + interval;
    begin_stop(partition, PARTITION_STARTING, "rebooting");
}

static void power_off(struct partition *partition)
{
    unsigned code = partition->config.test_device ? partition->board->page->exit_code : 0;

    if (code)
        verdict_status((uint8_t)(code - 1));
    begin_stop(partition, PARTITION_STOPPED, "powered off");
}

static bool is_pausing(const struct partition *partition)
{
    return partition->state == PARTITION_RUNNING && (partition->holds & (HOLD_USER | HOLD_ROOM));
}

static void continue_pause(struct partition *partition)
{
    if (hold_has_taken_effect(partition))
        announce(partition, PARTITION_PAUSED,
                 partition->holds & HOLD_ROOM ? "paused: the pool is full; it goes on when "
                                                "`volume delete` or `forget` has made room"
                                              : "paused");
    else
        clock_wake_at(clock_after_ms(RETRY_MS));
}

/* A guest would take a failed write for a broken disk, so it stands still until there is room. */
static void watch_room(struct partition *partition)
{
    bool lacks_room = disks_lack_room(partition->disks);

    if (lacks_room == !!(partition->holds & HOLD_ROOM))
        return;
    if (lacks_room)
        hold_take(partition, HOLD_ROOM);
    else if (hold_release(partition, HOLD_ROOM) && partition->state == PARTITION_PAUSED &&
             !(partition->holds & (HOLD_USER | HOLD_GDB)))
        announce(partition, PARTITION_RUNNING, "resumed: the pool has room again");
}

static void watch(struct partition *partition)
{
    enum board_power power = board_power(partition->board);
    const char *failure = atomic_get(&partition->board->report.faults[BOARD_WHOLE_PC]);

    board_tell_of_faults(partition->board, partition->config.name);
    assign_poll(partition->assigned);
    watch_room(partition);
    /* A refusal may have come just before the guest ended, with no notice after it. */
    if (power != BOARD_ON) {
        struct ephor_partition_status status = hypercall_partition_status(partition->id);

        tell_of_refusals(partition, &status);
    }
    if (panic_poll(partition, power) || power == BOARD_HUNG) {
        crash_of_panic(partition, power);
    } else if (failure) {
        verdict_fail();
        begin_stop(partition, PARTITION_FAILED, "failed: %s", failure);
    } else if (power == BOARD_OFF) {
        selftest_strike(SELFTEST_MAIN);
        power_off(partition);
    } else if (power == BOARD_RESETTING && partition->config.stops_on_reboot) {
        begin_stop(partition, PARTITION_STOPPED, "stopped in place of a reboot");
    } else if (power == BOARD_RESETTING) {
        reboot_in_turn(partition);
    } else if (partition->life->noticed) {
        check_status(partition);
    }
    partition->life->noticed = false;
}

static void fail_to_start(struct partition *partition, const char *reason)
{
    verdict_fail();
    begin_stop(partition, PARTITION_FAILED, "failed to start: %s", reason);
}

static void begin_run(struct partition *partition, const char *event)
{
    partition->start_count++;
    partition->life->nesting_told = false;
    partition->life->msr_told = false;
    partition->life->panic = (struct panic_watch){0};
    partition->has_gdb = false;
    tty_connect(partition->tty, partition->id, partition->config.vcpus);
    announce(partition, PARTITION_RUNNING, event);
}

static bool stays_suspended(struct partition *partition)
{
    const char *name = partition->config.name;
    const char *snapshot = guard->spoilt_by_start(&partition->config);

    if (snapshot)
        begin_stop(partition, PARTITION_STOPPED,
                   "not started: it is suspended; \"restore %s %s\" lets it go on, and \"forget "
                   "%s\" gives that up",
                   name, snapshot, snapshot);
    return snapshot;
}

static bool has_moved_away(struct partition *partition)
{
    const char *marker = marker_of(&partition->config);

    if (marker)
        begin_stop(partition, PARTITION_STOPPED,
                   "not started: it was sent to another machine; if it does not run there, "
                   "\"volume delete %s\" lets it start here",
                   marker);
    return marker;
}

static void build(struct partition *next)
{
    struct config_error error;
    struct partition *partition = building ? building : next;

    if (!partition || (!building && (stays_suspended(partition) || has_moved_away(partition))))
        return;
    clock_wake_now();
    if (!building)
        builder_begin(partition);
    building = partition;
    switch (builder_continue(&error)) {
    case BUILDER_BUSY:
        break;
    case BUILDER_FAILED:
        fail_to_start(partition, error.text);
        break;
    case BUILDER_STARTED:
        building = NULL;
        begin_run(partition, "started");
        if (partition->config.debug_wait) {
            hold_take(partition, HOLD_USER);
            announce(partition, PARTITION_PAUSED, "paused at its first instruction, for gdb");
        }
        break;
    }
}

/* A guest that reboots without end waits for its own state lines to be shown. */
static bool starts_before(const struct partition *partition, const struct partition *other)
{
    return partition->state == PARTITION_STARTING && !partition->restoring &&
           guard->can_judge_start(&partition->config) && tty_has_told(partition->tty) &&
           disks_can_open(&partition->config) && pool_is_known() &&
           (!other || partition->life->since < other->life->since) && order_lets_start(partition);
}

void lifecycle_poll(void)
{
    struct partition *next = NULL;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition->state == PARTITION_RUNNING ||
            (partition->state == PARTITION_PAUSED && !partition->dead))
            watch(partition);
        if (is_pausing(partition))
            continue_pause(partition);
        if (partition->state == PARTITION_STOPPING)
            continue_stop(partition);
        if (partition->state == PARTITION_WAITING &&
            clock_has_passed(partition->life->since + clock_from_ms(partition->life->back_off_ms)))
            enter(partition, PARTITION_STARTING);
        if (starts_before(partition, next))
            next = partition;
    }
    build(next);
}

void lifecycle_notice(struct partition *partition)
{
    if (partition) {
        partition->life->noticed = true;
        partition->tty->readable = true;
    }
}

void lifecycle_start(struct partition *partition)
{
    struct config_error unused;

    /* If memory is short, the builder tries again later and reports the failure. */
    builder_claim_memory(partition, &unused);
    partition->life->back_off_ms = 0;
    partition->life->starts_in_order = true;
    enter(partition, PARTITION_STARTING);
}

/*
 * A partition that is stopping already keeps the reason to be announced, unless that was a reboot.
 */
static void stop_for(struct partition *partition, enum partition_state next_state,
                     const char *event)
{
    partition->life->back_off_ms = 0;
    if (partition->state == PARTITION_STOPPING && partition->next_state != PARTITION_STARTING)
        partition->next_state = next_state;
    else
        begin_stop(partition, next_state, "%s", event);
}

void lifecycle_stop(struct partition *partition)
{
    stop_for(partition, PARTITION_STOPPED, "stopped");
}

void lifecycle_restart(struct partition *partition)
{
    stop_for(partition, PARTITION_STARTING, "restarting");
}

void lifecycle_begin_restore(struct partition *partition)
{
    if (partition->id || partition->state == PARTITION_STOPPING)
        stop_for(partition, PARTITION_STARTING, "stopped for a restore");
    else
        lifecycle_start(partition);
    claim_set(&partition->claim, 0);
    partition->restoring = true;
}

void lifecycle_fail_restore(struct partition *partition, const char *problem)
{
    fail_to_start(partition, problem);
}

void lifecycle_end_restore(struct partition *partition, const char *event)
{
    partition->restoring = false;
    partition->started = clock_now();
    begin_run(partition, event);
    lifecycle_notice(partition);
}

bool lifecycle_pause(struct partition *partition)
{
    clock_wake_now();
    return hold_take(partition, HOLD_USER);
}

bool lifecycle_resume(struct partition *partition)
{
    if (!hold_release(partition, HOLD_USER))
        return false;
    announce(partition, PARTITION_RUNNING, "resumed");
    return true;
}

void lifecycle_stop_in_gdb(struct partition *partition)
{
    enter(partition, PARTITION_PAUSED);
}

void lifecycle_continue_from_gdb(struct partition *partition)
{
    if (hold_release(partition, HOLD_GDB | HOLD_USER))
        enter(partition, PARTITION_RUNNING);
}

bool lifecycle_is_settled(const struct partition *partition)
{
    return partition->state != PARTITION_STARTING && partition->state != PARTITION_STOPPING &&
           !is_pausing(partition);
}
