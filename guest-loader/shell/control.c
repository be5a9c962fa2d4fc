/* The commands that start and stop partitions, and the machine. */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/shutdown.h"
#include "guest-loader/snapshot/snapshots.h"
#include "guest-loader/system/system.h"
#include "lib/parse.h"

#define MAX_SECONDS 86400

#define NO_BUTTON "it has not enabled its button; --force ends it"

static void refuse(const char *verb, const struct partition *partition)
{
    command_fail("cannot %s %s: %s %s", verb, partition->config.name,
                 partition->dead ? "it has" : "its state is",
                 partition->dead ? "crashed" : partition_state_name(partition));
}

void command_start(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!partition_is_down(partition)) {
        command_fail("%s is already %s", partition->config.name, partition_state_name(partition));
        return;
    }
    lifecycle_start(partition);
    shell_await_started(partition);
}

static bool all_have_stopped(void)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!partition_is_at_rest(partition) || !tty_has_told(partition->tty))
            return false;
    }
    return true;
}

static void stop_all(bool force)
{
    if (!shutdown_ask(NULL, force ? 0 : SHUTDOWN_SECONDS))
        return;
    system_stop_all();
    while (!all_have_stopped() && shell_keep_waiting())
        continue;
}

void command_stop(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!partition) {
        stop_all(call->option);
        return;
    }
    if (partition_is_at_rest(partition)) {
        command_fail("%s is not running", partition->config.name);
        return;
    }
    if (!call->option && partition->state == PARTITION_PAUSED && !partition->dead) {
        command_fail("%s is paused: resume it first, or use --force", partition->config.name);
        return;
    }
    if (!call->option && partition->state == PARTITION_RUNNING) {
        board_press_power_button(partition->board);
        tty_tell(partition->tty, "power button pressed");
        if (!board_has_power_button(partition->board)) {
            tty_tell(partition->tty, NO_BUTTON);
            caller_note(REMOTE_FAILED, "%s: " NO_BUTTON, partition->config.name);
        }
    } else {
        lifecycle_stop(partition);
    }
    shell_await_settled(partition, true);
}

void command_restart(const struct call *call)
{
    struct partition *partition = call->partition;

    if (!shutdown_ask(partition, call->option ? 0 : SHUTDOWN_SECONDS))
        return;
    if (partition_is_down(partition))
        lifecycle_start(partition);
    else
        lifecycle_restart(partition);
    shell_await_started(partition);
}

void command_pause(const struct call *call)
{
    if (call->partition->state != PARTITION_RUNNING)
        refuse("pause", call->partition);
    else if (!lifecycle_pause(call->partition))
        command_fail("%s has just ended", call->partition->config.name);
    else
        shell_await_settled(call->partition, true);
}

void command_resume(const struct call *call)
{
    if (call->partition->state != PARTITION_PAUSED || call->partition->dead)
        refuse("resume", call->partition);
    else if (call->partition->has_gdb)
        command_fail("cannot resume %s: gdb has stopped it", call->partition->config.name);
    else if (call->partition->holds & HOLD_ROOM)
        command_fail("cannot resume %s: the pool is full", call->partition->config.name);
    else if (!lifecycle_resume(call->partition))
        command_fail("%s has just ended", call->partition->config.name);
    else
        shell_await_settled(call->partition, true);
}

void command_console(const struct call *call)
{
    const char *name = call->partition->config.name;

    if (!partition_is_active(call->partition))
        command_fail("%s is not running; \"log %s\" shows its last output", name, name);
    else if (caller_current->terminal)
        command_console_afar(call->partition);
    else
        shell_attach(call->partition);
}

static void end_machine(const struct call *call, void (*end)(void))
{
    uint64_t seconds = SHUTDOWN_SECONDS;
    const char *rest = call->word_count ? call->words[0] : NULL;
    const char *suspended = call->option ? NULL : snapshots_suspended_in_memory();

    if (rest && (!parse_number(&rest, &seconds) || *rest || seconds > MAX_SECONDS))
        command_fail("\"%.64s\" is not a number of seconds up to %u", call->words[0], MAX_SECONDS);
    else if (suspended)
        command_fail("%s is suspended only to memory, and would be lost; restore it or forget its "
                     "snapshot first, or use --force",
                     suspended);
    else if (shutdown_ask(NULL, call->option ? 0 : seconds)) {
        shell_answer_early();
        end();
    }
}

void command_poweroff(const struct call *call)
{
    end_machine(call, system_power_off);
}

void command_end_run(void)
{
    const char *suspended = snapshots_suspended_in_memory();

    if (suspended)
        journal_say("%s: lost with this run, since it is suspended only to memory", suspended);
    if (shutdown_ask(NULL, SHUTDOWN_SECONDS))
        system_power_off();
}

void command_reboot(const struct call *call)
{
    end_machine(call, system_reboot);
}
