/* The commands for snapshots. Each checks its words, and then waits for a job. */
#include "guest-loader/snapshot/snapshots.h"

#include "config/name.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/json.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/snapshot/archive.h"
#include "guest-loader/snapshot/job.h"
#include "lib/calendar.h"
#include "lib/format.h"
#include "lib/units.h"

#define NAME_WIDTH 16

/* What the job is to do. */
static struct {
    const char *verb;
    struct partition *partition;
    struct partition *copy;
    char snapshot[SNAPSHOT_NAME_SIZE];
    bool option;
    void (*work)(void);
} order;

static bool is_done(void)
{
    return !job_is_running();
}

static void conclude(void)
{
    struct partition *subject = order.copy ? order.copy : order.partition;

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
        shell_wait_for(subject, NULL);
}

/* `snapshot` is NULL if it names none. */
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

static void begin(void)
{
    job_start(order.work);
    shell_wait_out(is_done, conclude, job_cancel);
}

/*
 * Ignores Ctrl-C. The job that is waited for is reading the snapshot directory for a partition's
 * start, and must not be cancelled by this command.
 */
static void keep_waiting(void)
{
}

static void run(void (*work)(void))
{
    order.work = work;
    if (is_done())
        begin();
    else
        shell_wait_out(is_done, begin, keep_waiting);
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
        tty_tell(&order.copy->tty,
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
    for (unsigned i = 0; i < config->disk_count; i++) {
        if (config->disks[i].mode == CONFIG_DISK_PERSISTENT)
            return command_fail("a copy cannot share the persistent disk %s%s; make it volatile",
                                config_disk_prefix(config->disks[i].kind), config->disks[i].name);
    }
    return true;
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

static void print_rows(const struct snapshot *list)
{
    for (; list; list = list->next) {
        const struct snapshot_summary *summary = &list->summary;
        struct calendar_time time = calendar_from_seconds(summary->time / NS_PER_SECOND);

        terminal_print("%-*s  %-6s  %6s  %6s  %u-%02u-%02u %02u:%02u:%02u\n", NAME_WIDTH,
                       summary->name, list->id ? "memory" : "disk",
                       units_size(summary->chunks * SNAPSHOT_CHUNK).text,
                       units_size(summary->memory).text, time.year, time.month, time.day, time.hour,
                       time.minute, time.second);
    }
}

static void print_table(bool has_disk)
{
    terminal_print("%-*s  PLACE     SIZE  MEMORY  SAVED (UTC)\n", NAME_WIDTH, "NAME");
    print_rows(ram_snapshot_list);
    if (has_disk) {
        print_rows(archive_list);
        terminal_print("%s is free on the disk\n", units_size(archive_free_bytes).text);
    }
}

static void write_elements(struct json *json, const struct snapshot *list)
{
    for (; list; list = list->next) {
        json_open(json, NULL, '{');
        json_string(json, "name", list->summary.name);
        json_string(json, "place", list->id ? "memory" : "disk");
        json_number(json, "size", list->summary.chunks * SNAPSHOT_CHUNK);
        json_number(json, "memory", list->summary.memory);
        json_number(json, "time", list->summary.time / NS_PER_SECOND);
        json_close(json, '}');
    }
}

static void write_json(bool has_disk)
{
    struct json json = {.write = terminal_write};

    json_open(&json, NULL, '{');
    json_open(&json, "snapshots", '[');
    write_elements(&json, ram_snapshot_list);
    write_elements(&json, has_disk ? archive_list : NULL);
    json_close(&json, ']');
    json_number(&json, "disk_free", has_disk ? archive_free_bytes : 0);
    json_close(&json, '}');
}

/* Those in memory are shown even if the job fails because of the disk. */
static void list(void)
{
    bool has_disk = snapshots_read_disk();

    terminal_begin_line();
    (order.option ? write_json : print_table)(has_disk);
}

void command_snapshots(const struct call *call)
{
    take_order("list", call, NULL);
    format(order.snapshot, sizeof(order.snapshot), "all snapshots");
    run(list);
}
