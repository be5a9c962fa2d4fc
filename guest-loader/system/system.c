/* The machine as a whole. */
#include "guest-loader/system/system.h"

#include "config/medium.h"
#include "config/text.h"
#include "config/texts.h"
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/debug/session.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/drives.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/regions.h"
#include "guest-loader/pool/growth.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/snapshots.h"
#include "guest-loader/uplink/uplink.h"
#include "lib/string.h"

/*
 * The chipset latches a press of the button, and a UART buffers its bytes, so slow polling is
 * enough.
 */
#define LOOK_MS 250

#define SEEN_BITS 65536

/* The hashes of the names and MAC addresses in ephor.conf so far. */
struct seen {
    uint8_t bits[SEEN_BITS / 8];
};

static uint64_t next_look;
static enum system_request request;
static enum config_on_idle on_idle;
static char (*file_names)[CONFIG_MAX_NAME + 1]; /* of system_config's partitions */

struct config system_config = {.mitigations = true};

static void report_mistake(void *context, unsigned line, const char *message)
{
    (void)context;
    journal_say(MEDIUM_CONFIG ":%u: %s", line, message);
    view_show_journal();
    verdict_fail();
}

static void skip_partition(const char *name, const char *reason)
{
    journal_say("%s: failed to start: %s", name, reason);
    view_show_journal();
    verdict_fail();
}

static bool see_again(struct seen *seen, const char *word)
{
    uint64_t bit = text_hash_word(word) % SEEN_BITS;
    bool again = seen->bits[bit / 8] & BIT(bit % 8);

    seen->bits[bit / 8] |= (uint8_t)BIT(bit % 8);
    return again;
}

/* A quick filter, which spares most partitions the comparison with every other. */
static bool may_collide(const struct config_partition *config, struct seen *seen)
{
    bool again = see_again(seen, config->name);

    for (unsigned i = 0; i < config->net_count; i++)
        again |= see_again(seen, config_mac_text(config->nets[i].mac).text);
    return again || config->pci_count || config->ports_count || config->irq_count;
}

/*
 * The sandbox has already marked such partitions as broken, but it may have been taken over. Disks
 * and CPUs need no check here, since each start checks them.
 */
static bool keeps_to_its_own(const struct config_partition *config, struct config_error *error)
{
    if (partition_named(config->name))
        return text_fail(error, "it is defined twice");
    for (struct partition *other = partition_list; other; other = other->next) {
        if (!config_partition_check_claims(config, &other->config, error))
            return false;
    }
    return true;
}

static void add_partition(const struct config_partition *config, struct seen *seen)
{
    struct partition *partition;
    struct config_error error;

    if (config->broken) {
        skip_partition(config->name, "its section of " MEDIUM_CONFIG " has a mistake");
        return;
    }
    if ((may_collide(config, seen) && !keeps_to_its_own(config, &error)) ||
        !system_admits(config, &error)) {
        skip_partition(config->name, error.text);
        return;
    }
    partition = partition_define(config);
    if (!partition)
        skip_partition(config->name, hypercall_error_text(EPHOR_E_NO_MEMORY));
    else if (config->autostart)
        lifecycle_start(partition);
}

/* Keeps all but the partitions, which are then defined one by one. */
static bool keep_system(struct config *config, struct config_error *error)
{
    char *texts = memory_allocate(texts_move_system(config, NULL) + 1);

    file_names = memory_allocate(config->partition_count * sizeof(*file_names) + 1);
    if (!texts || !file_names)
        return text_fail(error, "%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    texts_move_system(config, texts);
    system_config = *config;
    return true;
}

bool system_file_defines(const char *name)
{
    for (unsigned i = 0; i < system_config.partition_count; i++) {
        if (config_same_word(file_names[i], name))
            return true;
    }
    return false;
}

bool system_admits(const struct config_partition *config, struct config_error *error)
{
    unsigned line;

    return config_partition_check_system(config, &system_config, &line, error);
}

static void tell_of_failure(const struct config_error *error)
{
    journal_say("cannot read " MEDIUM_CONFIG ": %s", error->text);
    verdict_fail();
}

static struct partition *apply(const struct config *config)
{
    struct config_partition partition;
    struct seen seen = {0};
    struct config_error error;

    on_idle = config->on_idle;
    features_defend(config->mitigations);
    session_init(config->gdb_port);
    snapshots_configure(config);
    if (config->pool.name)
        pool_configure(&config->pool);
    regions_create(&config->regions);
    uplink_plug(&config->uplink);
    for (unsigned i = 0; i < config->partition_count; i++) {
        if (!reader_take_partition(&partition, i, &error)) {
            tell_of_failure(&error);
            break;
        }
        memcpy(file_names[i], partition.name, sizeof(*file_names));
        add_partition(&partition, &seen);
        wait_keep_up();
    }
    uplink_start(&config->uplink);
    return config->console ? partition_named(config->console) : NULL;
}

struct partition *system_configure(void)
{
    const struct ephor_module *file = machine_find_config();
    struct partition *console = NULL;
    struct config_error error;
    struct config config;

    /* Without a configuration, the shell can still create partitions. */
    if (file &&
        reader_parse(&config, (const void *)file->address, file->size, report_mistake, &error) &&
        keep_system(&config, &error)) {
        console = apply(&system_config);
    } else {
        if (file)
            tell_of_failure(&error);
        else
            journal_say("no configuration: no boot module is named " MEDIUM_CONFIG);
        verdict_fail();
        features_defend(true);
    }
    reader_rest();
    return console;
}

void system_stop_all(void)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition->id || partition_is_active(partition))
            lifecycle_stop(partition);
    }
}

/* Stops every partition, readies the drives for the loss of power, and flushes the console. */
static void shut_down(const char *farewell)
{
    bool stopping = true;

    system_stop_all();
    while (stopping) {
        lifecycle_poll();
        view_flush();
        stopping = catalog_is_searching();
        for (struct partition *partition = partition_list; partition; partition = partition->next)
            stopping |= partition->state == PARTITION_STOPPING;
        if (stopping)
            wait_a_moment();
    }
    growth_settle();
    drives_shut_down();
    journal_read_hypervisor();
    journal_say("%s", farewell);
    view_show_journal();
    terminal_flush();
}

void system_power_off(void)
{
    shut_down("powering off");
    verdict_off();
    journal_say("cannot power off: %s", machine_power_off());
    on_idle = CONFIG_IDLE_SHELL;
}

void system_reboot(void)
{
    shut_down("rebooting");
    uplink_silence();
    journal_say("cannot reboot: %s", machine_reboot());
    on_idle = CONFIG_IDLE_SHELL;
}

static bool is_idle_for_good(void)
{
    if (on_idle != CONFIG_IDLE_POWEROFF)
        return false;
    /* Whoever asked to keep a crashed partition wants to look at it. */
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition_is_active(partition) || partition->dead)
            return false;
    }
    return true;
}

bool system_is_finished(void)
{
    return is_idle_for_good() && !ram_snapshot_list;
}

static void explain_staying_on(void)
{
    static bool explained;
    bool stays = is_idle_for_good();

    if (stays && !explained)
        journal_say("staying on, since the snapshot %s is only in memory",
                    ram_snapshot_list->summary.name);
    explained = stays;
}

/*
 * `ephor run` has no more input, and will end the machine. Losing a suspended guest fails the run.
 */
static void end_run(void)
{
    static bool told;
    const char *suspended = snapshots_suspended_in_memory();

    if (!suspended || told) {
        verdict_done();
        return;
    }
    told = true;
    journal_say("%s: lost with this run, since it is suspended only to memory", suspended);
    verdict_fail();
}

/* Whether the guest would answer the power button, and has somewhere to save its data. */
static bool has_data_to_save(const struct partition *partition)
{
    const struct config_partition *config = &partition->config;

    return (config->pci_count > 0 || disks_any_persistent(config)) &&
           board_has_power_button(partition->board);
}

static void report_verdict(enum system_activity activity)
{
    bool running = activity == SYSTEM_WORKING;
    bool writing = false;
    bool all_told = true;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        running |= partition_is_active(partition);
        writing |= partition_is_active(partition) && has_data_to_save(partition);
        all_told &= tty_has_told(partition->tty);
    }
    if (running) {
        verdict_running(writing);
        return;
    }
    /* `ephor run` may end on the next verdicts, so all output must have reached it first. */
    if (!all_told || !terminal_is_drained())
        return;
    verdict_idle();
    if (verdict_is_asked_if_done() && !terminal_has_input())
        end_run();
}

static void look_outside(void)
{
    if ((machine_button_problem() && !verdict_has_listener()) || !clock_has_passed(next_look))
        return;
    next_look = clock_after_ms(LOOK_MS);
    clock_wake_at(next_look);
    if (machine_take_button_press()) {
        journal_say("the machine's power button was pressed");
        if (request != SYSTEM_RUN_ENDS)
            request = SYSTEM_BUTTON;
    }
    if (verdict_listen()) {
        journal_say("ephor run asks for a power-off");
        request = SYSTEM_RUN_ENDS;
    }
}

enum system_request system_take_power_request(void)
{
    enum system_request taken = request;

    request = SYSTEM_NO_REQUEST;
    return taken;
}

void system_poll(enum system_activity activity)
{
    look_outside();
    if (activity == SYSTEM_LISTENING && !system_is_finished())
        explain_staying_on();
    if (activity == SYSTEM_LISTENING && system_is_finished())
        system_power_off();
    else if (activity != SYSTEM_BOOTING && verdict_has_listener())
        report_verdict(activity);
}
