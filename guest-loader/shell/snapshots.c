/* The commands for snapshots. Each checks its words, and then waits for a job. */
#include "guest-loader/snapshot/snapshots.h"

#include "config/name.h"
#include "config/text.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/pool/volume.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pins.h"
#include "lib/format.h"

/* What a job is to do. */
struct order {
    const char *verb;
    struct partition *partition;
    struct partition *copy;
    char snapshot[SNAPSHOT_NAME_SIZE];
    const char *volumes[2]; /* for `volume copy` */
    bool option;
    bool has_disk; /* from the job */
};

/* That of the command whose job runs, until that command has seen the outcome. */
static struct order *order;

/* Checks a command's words, and fills in `own`. `snapshot` is NULL if the command names none. */
static bool take_order(struct order *own, const char *verb, const struct call *call,
                       const char *snapshot)
{
    struct config_error error;

    if (snapshot && !name_check_spelling("snapshot", snapshot, &error))
        return command_fail("%s", error.text);
    if (call->partition && !snapshots_suit(call->partition, &error))
        return command_fail("cannot %s %s: %s", verb, call->partition->config.name, error.text);
    *own = (struct order){.verb = verb, .partition = call->partition, .option = call->option};
    format(own->snapshot, sizeof(own->snapshot), "%s", snapshot ? snapshot : "");
    return true;
}

/* Returns why the job has failed, or "". That text lasts until the command next waits. */
static const char *do_job(struct order *own, void (*work)(void))
{
    struct config_error error;

    /* Another job, even one that reads the directory for a start, is not this one's to cancel. */
    while (order || job_is_running()) {
        if (!shell_keep_waiting())
            return "cancelled";
    }
    if (own->partition && !snapshots_suit(own->partition, &error))
        return "it has changed meanwhile";
    order = own;
    job_start(work);
    while (job_is_running()) {
        if (!shell_keep_waiting())
            job_cancel();
    }
    order = NULL;
    return job_error();
}

static void run(struct order *own, void (*work)(void))
{
    struct partition *subject = own->copy ? own->copy : own->partition;
    const char *problem = do_job(own, work);

    view_show_journal();
    if (*problem) {
        terminal_begin_line();
        command_fail("cannot %s %s: %s", own->verb,
                     own->partition ? own->partition->config.name : own->snapshot, problem);
    }
    /* A copy that was refused leaves nothing behind. */
    if (own->copy && *problem && own->copy->state == PARTITION_STOPPED) {
        caller_evict(own->copy);
        partition_forget(own->copy);
    } else if (subject) {
        shell_await_settled(subject, true);
    }
}

/* Without a name of its own, a snapshot has its partition's. */
static void run_on_partition(const char *verb, const struct call *call, void (*work)(void))
{
    const char *snapshot = call->word_count ? call->words[0] : call->partition->config.name;
    struct order own = {0};

    if (take_order(&own, verb, call, snapshot))
        run(&own, work);
}

static void save(void)
{
    snapshots_save(order->partition, order->snapshot, order->option, false);
}

void command_save(const struct call *call)
{
    run_on_partition("save", call, save);
}

static void suspend(void)
{
    snapshots_save(order->partition, order->snapshot, order->option, true);
}

void command_suspend(const struct call *call)
{
    run_on_partition("suspend", call, suspend);
}

static void restore(void)
{
    snapshots_restore(order->partition, order->snapshot, order->option);
}

void command_restore(const struct call *call)
{
    run_on_partition("restore", call, restore);
}

static void clone(void)
{
    const struct config_partition *config = &order->copy->config;

    if (!(*order->snapshot ? snapshots_restore(order->copy, order->snapshot, false)
                           : snapshots_copy(order->partition, order->copy)))
        return;
    for (unsigned i = 0; i < config->net_count; i++)
        tty_tell(order->copy->tty,
                 "its card on %s has the address %s, which its driver must read again",
                 config->nets[i].name, config_mac_text(config->nets[i].mac).text);
}

/* The copy's volumes get their names here, and are made by its restore. */
static bool describe_copy(struct config_partition *config, const char *name,
                          struct thin_name volumes[CONFIG_MAX_DISKS])
{
    struct config_error error;

    if (!config_check_name(name, &error))
        return command_fail("%s", error.text);
    format(config->name, sizeof(config->name), "%s", name);
    for (unsigned i = 0; i < config->net_count; i++) {
        config_default_mac(config->nets[i].mac, config->name, i);
        config->nets[i].mac_given = false;
    }
    for (unsigned i = 0; i < config->disk_count; i++) {
        struct config_disk *disk = &config->disks[i];

        if (disk->mode != CONFIG_DISK_PERSISTENT)
            continue;
        if (disk->kind != CONFIG_DISK_POOL && i == config_partition_drives(config))
            return command_fail(
                "a copy cannot share the disk for UEFI variables; write variables = memory");
        if (disk->kind != CONFIG_DISK_POOL)
            return command_fail("a copy cannot share the persistent disk %s%s; make it volatile",
                                config_disk_prefix(disk->kind), disk->name);
        format(volumes[i].text, sizeof(volumes[i].text), "%s.%u", name, i);
        disk->name = volumes[i].text;
        if (!pool_check_new_name(disk->name, &error))
            return command_fail("%s", error.text);
    }
    return true;
}

void command_clone(const struct call *call)
{
    struct config_partition config = call->partition->config;
    struct thin_name volumes[CONFIG_MAX_DISKS];
    struct order own = {0};

    if (!take_order(&own, "clone", call, call->word_count > 1 ? call->words[1] : NULL) ||
        !describe_copy(&config, call->words[0], volumes))
        return;
    own.copy = command_define(&config);
    if (own.copy)
        run(&own, clone);
}

static void forget(void)
{
    if (snapshots_forget(order->snapshot))
        journal_say("snapshot %s: forgotten", order->snapshot);
}

void command_forget(const struct call *call)
{
    struct order own = {0};

    if (take_order(&own, "forget", call, call->words[0]))
        run(&own, forget);
}

static bool show_copy(uint64_t done, uint64_t total)
{
    return job_progress(order->volumes[0], "copying", done, total);
}

static void change_layers(void)
{
    struct config_error error;

    if (!order->volumes[0])
        pins_tidy(NULL);
    else if (!volume_copy(order->volumes[0], order->volumes[1], show_copy, &error))
        job_fail("%s", error.text);
}

bool command_change_layers(const char *name, const char *copy, struct config_error *error)
{
    const char *problem = do_job(&(struct order){.volumes = {name, copy}}, change_layers);

    return !*problem || text_fail(error, "%s", problem);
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

static void read_disk(void)
{
    order->has_disk = snapshots_read_disk();
}

/* Snapshots in memory are shown even if the disk cannot be read. */
void command_snapshots(const struct call *call)
{
    struct order own = {0};
    const char *problem = do_job(&own, read_disk);
    struct status_exchange *facts = status_open(call->option);

    terminal_begin_line();
    status_begin(STATUS_SNAPSHOTS);
    add_records(&facts->snapshot, ram_snapshot_list);
    add_records(&facts->snapshot, own.has_disk ? archive_list : NULL);
    facts->has_snapshot_disk = own.has_disk;
    facts->snapshot_room = own.has_disk ? archive_free_bytes : 0;
    status_end();
    view_show_journal();
    if (*problem)
        command_fail("cannot list all snapshots: %s", problem);
}
