/*
 * The partition that gdb is attached to. It is kept by name, as the shell may destroy it at any
 * time.
 */
#include "guest-loader/debug/attachment.h"

#include "ephor/debug.h"
#include "ephor/state.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"
#include "lib/format.h"

static char chosen[CONFIG_MAX_NAME + 1];
static char name[CONFIG_MAX_NAME + 1]; /* empty without an attachment */
/* The partition's start count, or 0 while it is still starting. */
static unsigned run;

/*
 * The guest's clock as it was when gdb stopped the guest, to be set again on resuming. Otherwise
 * every step would find a timer due, and the guest's watchdogs would fire after each breakpoint.
 */
static bool clock_is_saved;
static struct ephor_clock clock;

void attachment_choose(const struct partition *partition)
{
    format(chosen, sizeof(chosen), "%s", partition->config.name);
}

static struct partition *find_default(void)
{
    struct partition *first = NULL;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!partition_is_active(partition) && !partition->dead)
            continue;
        if (partition->config.debug_wait)
            return partition;
        first = first ? first : partition;
    }
    return first;
}

struct partition *attachment_partition(void)
{
    struct partition *partition = partition_named(name);

    if (!partition || !partition->has_gdb || partition->start_count != run)
        return NULL;
    return partition->id && partition->state != PARTITION_STARTING ? partition : NULL;
}

bool attachment_is_wanted(void)
{
    const struct partition *wanted = partition_named(chosen);

    return attachment_partition() && (!wanted || wanted == attachment_partition());
}

void attachment_end(bool stop_partition)
{
    struct partition *partition = partition_named(name);

    if (partition && partition->has_gdb)
        tty_tell(partition->tty, "gdb detached");
    if (stop_partition && attachment_partition())
        lifecycle_stop(partition);
    if (partition)
        partition->has_gdb = false;
    name[0] = '\0';
    clock_is_saved = false;
}

void attachment_begin(void)
{
    struct partition *partition = partition_named(chosen);

    if (attachment_partition())
        return;
    attachment_end(false);
    partition = partition ? partition : find_default();
    format(name, sizeof(name), "%s", partition ? partition->config.name : "");
    run = 0;
}

static enum gdb_attachment state_of(struct partition *partition)
{
    uint32_t state = hypercall_partition_status(partition->id).state;

    if (partition->dead)
        return ATTACHMENT_CRASHED;
    if (state == EPHOR_STATE_CRASHED || board_power(partition->board) != BOARD_ON)
        return ATTACHMENT_CHANGING;
    if (partition->state == PARTITION_PAUSED)
        return ATTACHMENT_HELD;
    if (partition->state != PARTITION_RUNNING)
        return ATTACHMENT_CHANGING;
    return state == EPHOR_STATE_PAUSED ? ATTACHMENT_PAUSED : ATTACHMENT_RUNNING;
}

enum gdb_attachment attachment_poll(void)
{
    struct partition *partition = partition_named(name);

    if (partition && run == 0) {
        if (!lifecycle_is_settled(partition) || partition->state == PARTITION_WAITING ||
            (partition->holds & HOLD_SNAPSHOT))
            return ATTACHMENT_CHANGING;
        run = partition->start_count;
        partition->has_gdb = partition->id != 0;
        if (partition->has_gdb)
            tty_tell(partition->tty, "gdb attached");
    }
    partition = attachment_partition();
    if (partition)
        return state_of(partition);
    attachment_end(false);
    return ATTACHMENT_GONE;
}

void attachment_hold(void)
{
    struct partition *partition = attachment_partition();

    /* The stub may ask at any time, and without having paused the partition. */
    if (partition->state != PARTITION_RUNNING && partition->state != PARTITION_PAUSED)
        return;
    hold_take(partition, HOLD_GDB);
    lifecycle_stop_in_gdb(partition);
    if (!clock_is_saved)
        clock_is_saved = control_clock_get(partition->id, &clock) == 0;
}

void attachment_resume(void)
{
    struct partition *partition = attachment_partition();

    clock_wake_now();
    if (!partition || partition->dead ||
        (partition->state != PARTITION_PAUSED && partition->state != PARTITION_RUNNING))
        return;
    if (clock_is_saved)
        EXPECT(control_clock_set(partition->id, &clock));
    clock_is_saved = false;
    lifecycle_continue_from_gdb(partition);
}

void attachment_break_off(void)
{
    static const struct ephor_debug none;
    struct partition *partition = attachment_partition();

    if (partition && hold_take(partition, HOLD_GDB)) {
        for (unsigned vcpu = 0; vcpu < partition->config.vcpus; vcpu++)
            EXPECT(WAIT_FOR_ANSWER(control_debug_set(partition->id, vcpu, &none)));
    }
    attachment_resume();
    attachment_end(false);
}
