/* `list`, `info`, `stats`, `top`, `store` and `log`. sandbox/status formats all but `log`. */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "lib/atomic.h"
#include "lib/keys.h"
#include "lib/string.h"

#define FIRST_FRAME_MS 250
#define FRAME_MS       1000

static void describe(struct status_partition *record, const struct partition *partition)
{
    bool has_run = partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED;
    unsigned vcpus = has_run ? partition->config.vcpus : 0;

    record->config = partition->config;
    record->config.kernel = status_text(partition->config.kernel);
    record->state = status_text(partition_state_name(partition));
    record->event = status_text(partition->event);
    record->starts = partition->start_count;
    record->crashes = partition->crash_count;
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++) {
        const struct partition *peer = links_peer(partition, link);

        record->peers[link] = peer ? status_text(peer->config.name) : NULL;
        record->link_numbers[link] = partition->home->store.numbers[link];
    }
    record->has_balloon = partition->board->has_balloon;
    record->balloon_size = partition->board->has_balloon ? board_balloon(partition->board) : 0;
    record->status = hypercall_partition_status(partition->id);
    record->vcpu_count = vcpus;
    for (unsigned vcpu = 0; vcpu < vcpus; vcpu++)
        record->vcpus[vcpu] = hypercall_vcpu_stats(partition->id, vcpu);
    record->now = clock_now();
    record->now_ns = clock_uptime_ns();
    record->started = partition->started;
}

/* The guests keep running, so the nodes need not all be from one moment. */
static void add_nodes(struct status_node *record, struct partition *partition)
{
    struct store_view node;

    for (unsigned index = 0; home_view(partition, index, &node); index++) {
        *record = (struct status_node){
            .path = status_text(node.path),
            .size = node.size,
            .readers = node.readers,
            .writers = node.writers,
            .creator = node.creator ? status_text(node.creator->name) : NULL,
        };
        memcpy(record->value, node.value, node.size);
        status_add(STATUS_NODE);
    }
}

static void describe_devices(struct status_partition *record, const struct partition *partition)
{
    status_take_definition(&partition->config);
    /* While they are being opened or closed, the disks are not all there. */
    if (partition->disks->count == partition->config.disk_count) {
        for (unsigned i = 0; i < partition->disks->count; i++)
            record->disk_sizes[i] = partition->disks->at[i]->geometry.size;
    }
    for (unsigned i = 0; i < partition->config.net_count; i++)
        record->card_is_up[i] = atomic_get(&partition->ports[i].inbox);
}

/* Shows a view of one partition, or of all if `only` is NULL. */
static bool show(struct status_exchange *facts, enum status_view view, const struct partition *only)
{
    status_begin(view);
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (only && partition != only)
            continue;
        describe(&facts->partition, partition);
        if (view == STATUS_DETAILS)
            describe_devices(&facts->partition, partition);
        status_add(STATUS_PARTITION);
        if (view == STATUS_STORE)
            add_nodes(&facts->node, partition);
    }
    return status_end();
}

void command_list(const struct call *call)
{
    show(status_open(call->option), STATUS_LIST, call->partition);
}

void command_stats(const struct call *call)
{
    show(status_open(call->option), STATUS_STATS, call->partition);
}

void command_store(const struct call *call)
{
    show(status_open(call->option), STATUS_STORE, call->partition);
}

void command_info(const struct call *call)
{
    struct status_exchange *facts = status_open(call->option);
    char path[CONFIG_MAX_PATH + 1];

    if (call->partition) {
        show(facts, STATUS_DETAILS, call->partition);
        return;
    }
    facts->problem = status_text(machine_button_problem());
    facts->mitigations = features_are_defended;
    EXPECT(control_cpuid_get(EPHOR_LOADER_ID, &facts->cpu));
    status_begin(STATUS_MACHINE);
    for (unsigned index = 0; index < machine->module_count; index++) {
        if (!machine_image_path(index, path))
            continue;
        facts->file.path = status_text(path);
        facts->file.size = machine_module(index)->size;
        status_add(STATUS_IMAGE);
    }
    status_end();
}

/* Waits until `time`. False if the user presses a key that quits. */
static bool await_frame(uint64_t time)
{
    char key;

    do {
        while (shell_take_key(&key)) {
            if (key == 'q' || key == 'Q' || key == KEY_CANCEL || key == KEY_DETACH)
                return false;
        }
        if (clock_has_passed(time) && !terminal_is_busy())
            return true;
    } while (shell_await_keys());
    return false;
}

void command_top(const struct call *call)
{
    struct status_exchange *facts = status_open(false);
    uint64_t next_frame = clock_after_ms(FIRST_FRAME_MS);
    bool works = show(facts, STATUS_TOP_BEFORE, NULL);

    (void)call;
    shell_take_terminal(true);
    while (works) {
        struct sandbox kept;

        status_set_aside(&kept);
        works = await_frame(next_frame);
        status_take_back(&kept);
        next_frame = clock_after_ms(FRAME_MS);
        works = works && show(facts, STATUS_TOP, NULL);
    }
}

void command_log(const struct call *call)
{
    if (call->partition)
        view_print_history(&call->partition->tty->output, call->partition->config.name);
    else
        view_print_journal();
}
