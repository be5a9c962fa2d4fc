/* The commands for snapshots. Each checks its words, and then waits for a job. */
#include "guest-loader/snapshot/snapshots.h"

#include "config/name.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "lib/format.h"

/* What the job is to do. */
static struct {
    const char *verb;
    struct partition *partition;
    struct partition *copy;
    char snapshot[SNAPSHOT_NAME_SIZE];
    bool option;
} order;

/* Checks a command's words, and fills in `order`. `snapshot` is NULL if the command names none. */
static bool take_order(const char *verb, const struct call *call, const char *snapshot)
{
    struct config_error error;

    if (snapshot && !name_check_spelling("snapshot", snapshot, &error))
        return command_fail("%s", error.text);
    if (call->partition && !snapshots_suit(call->partition, &error))
        return command_fail("cannot %s %s: %s", verb, call->partition->config.name, error.text);
    order.verb = verb;
    order.partition = call->partition;
    order.copy = NULL;
    order.option = call->option;
    format(order.snapshot, sizeof(order.snapshot), "%s", snapshot ? snapshot : "");
    return true;
}

static void run(void (*work)(void))
{
    struct partition *subject = order.copy ? order.copy : order.partition;

    /* A job that reads the directory for a partition's start is not this command's to cancel. */
    while (job_is_running())
        shell_await_round();
    job_start(work);
    while (job_is_running()) {
        if (!shell_keep_waiting())
            job_cancel();
    }
    view_show_journal();
    if (*job_error()) {
        terminal_begin_line();
        command_fail("cannot %s %s: %s", order.verb,
                     order.partition ? order.partition->config.name : order.snapshot, job_error());
    }
    /* A copy that was refused leaves nothing behind. */
    if (order.copy && *job_error() && order.copy->state == PARTITION_STOPPED)
        partition_forget(order.copy);
    else if (subject)
        shell_await_settled(subject, true);
}

/* Without a name of its own, a snapshot has its partition's. */
static void run_on_partition(const char *verb, const struct call *call, void (*work)(void))
{
    if (take_order(verb, call, call->word_count ? call->words[0] : call->partition->config.name))
        run(work);
}

static void save(void)
{
    snapshots_save(order.partition, order.snapshot, order.option, false);
}

void command_save(const struct call *call)
{
    run_on_partition("save", call, save);
}

static void suspend(void)
{
    snapshots_save(order.partition, order.snapshot, order.option, true);
}

void command_suspend(const struct call *call)
{
    run_on_partition("suspend", call, suspend);
}

static void restore(void)
{
    snapshots_restore(order.partition, order.snapshot);
}

void command_restore(const struct call *call)
{
    run_on_partition("restore", call, restore);
}

static void clone(void)
{
    const struct config_partition *config = &order.copy->config;

    if (!(*order.snapshot ? snapshots_restore(order.copy, order.snapshot)
                          : snapshots_copy(order.partition, order.copy)))
        return;
    for (unsigned i = 0; i < config->net_count; i++)
        tty_tell(order.copy->tty,
                 "its card on %s has the address %s, which its driver must read again",
                 config->nets[i].name, config_mac_text(config->nets[i].mac).text);
}

static bool describe_copy(struct config_partition *config, const char *name)
{
    struct config_error error;

    if (!config_check_name(name, &error))
        return command_fail("%s", error.text);
    format(config->name, sizeof(config->name), "%s", name);
    for (unsigned i = 0; i < config->net_count; i++) {
        config_default_mac(config->nets[i].mac, config->name, i);
        config->nets[i].mac_given = false;
    }
    for (unsigned i = 0; i < config_partition_drives(config); i++) {
        if (config->disks[i].mode == CONFIG_DISK_PERSISTENT)
            return command_fail("a copy cannot share the persistent disk %s%s; make it volatile",
                                config_disk_prefix(config->disks[i].kind), config->disks[i].name);
    }
    return config->variables != CONFIG_VARIABLES_DISK ||
           command_fail(
               "a copy cannot share the disk for UEFI variables; write variables = memory");
}

void command_clone(const struct call *call)
{
    struct config_partition config = call->partition->config;

    if (!take_order("clone", call, call->word_count > 1 ? call->words[1] : NULL) ||
        !describe_copy(&config, call->words[0]))
        return;
    order.copy = command_define(&config);
    if (order.copy)
        run(clone);
}

static void forget(void)
{
    if (snapshots_forget(order.snapshot))
        journal_say("snapshot %s: forgotten", order.snapshot);
}

void command_forget(const struct call *call)
{
    if (take_order("forget", call, call->words[0]))
        run(forget);
}

static void add_records(struct status_snapshot *record, const struct snapshot *list)
{
    for (; list; list = list->next) {
        *record = (struct status_snapshot){
            .name = status_text(list->summary.name),
            .is_on_disk = !list->id,
            .size = list->summary.chunks * SNAPSHOT_CHUNK,
            .memory = list->summary.memory,
            .time_ns = list->summary.time,
        };
        status_add(STATUS_SNAPSHOT);
    }
}

/* Snapshots in memory are shown even if the disk cannot be read. */
static void list(void)
{
    bool has_disk = snapshots_read_disk();
    struct status_exchange *facts = status_open(order.option);

    terminal_begin_line();
    status_begin(STATUS_SNAPSHOTS);
    add_records(&facts->snapshot, ram_snapshot_list);
    add_records(&facts->snapshot, has_disk ? archive_list : NULL);
    facts->has_snapshot_disk = has_disk;
    facts->snapshot_room = has_disk ? archive_free_bytes : 0;
    status_end();
}

void command_snapshots(const struct call *call)
{
    take_order("list", call, NULL);
    format(order.snapshot, sizeof(order.snapshot), "all snapshots");
    run(list);
}
