/* `send` and `receive`, between which `ephor remote ... migrate` passes the bytes. */
#include "guest-loader/console/journal.h"
#include "guest-loader/migration/cargo.h"
#include "guest-loader/migration/migration.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/snapshots.h"
#include "guest-loader/system/system.h"

/* How long a guest stands still for a machine or a client that says nothing. */
#define STOPPED_SILENCE_SECONDS 60

static void hurry(void)
{
    bulk_limit_silence(STOPPED_SILENCE_SECONDS);
}

static const struct migration_link link = {bulk_read, bulk_write, hurry};

static bool can_move(const struct partition *partition, bool sends)
{
    struct config_error error;

    if (!snapshots_suit(partition, &error) || !cargo_can_hold(&partition->config, &error))
        return command_fail("cannot move %s: %s", partition->config.name, error.text);
    if (sends ? partition->id && !partition->dead : partition_is_at_rest(partition))
        return true;
    return command_fail("%s is %s", partition->config.name,
                        partition->dead ? "crashed" : partition_state_name(partition));
}

/* The stream is the command's, so the job runs in the command's own fiber. */
static void run(struct partition *partition, bool sends)
{
    while (job_is_running()) {
        if (!shell_keep_waiting()) {
            command_fail("cannot move %s: cancelled", partition->config.name);
            return;
        }
    }
    if (!can_move(partition, sends))
        return;
    job_begin_here(bulk_goes_on);
    (sends ? departure_run : arrival_run)(partition, &link);
    if (*job_error())
        command_fail("cannot move %s: %s", partition->config.name,
                     caller_current->turn.is_cancelled ? "cancelled" : job_error());
    job_end_here();
    clock_wake_now();
}

/* With the option, it only makes the checks that need no target, and says where it is defined. */
void command_send(const struct call *call)
{
    if (!can_move(call->partition, true))
        return;
    if (call->option && system_file_defines(call->partition->config.name))
        terminal_print(MIGRATION_IS_IN_FILE);
    if (!call->option && bulk_begin())
        run(call->partition, true);
}

/* With the option, the partition was defined only for this, and goes again unless it has come. */
void command_receive(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!bulk_begin())
        return;
    run(partition, false);
    while (partition->state == PARTITION_STOPPING)
        shell_await_round();
    if (call->option && partition_is_at_rest(partition) && caller_current->status != REMOTE_OK) {
        caller_evict(partition);
        journal_say("%s: destroyed, since it has not arrived", partition->config.name);
        partition_forget(partition);
    }
}
