/*
 * Builds a partition: its devices, its RAM, then what is to be in that RAM, then the start. A boot
 * sandbox works out the contents, so nothing here knows a kernel's format or the firmware's tables.
 */
#include "guest-loader/partition/builder.h"

#include "config/text.h"
#include "guest-loader/assign/assign.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/inspect/tracing.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/boot.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/peers.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/partition/regions.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/pool/provide.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/wait.h"
#include "lib/units.h"
#include "lib/variable_store.h"

static struct {
    struct fiber fiber;
    struct partition *partition;
    struct boot boot;
    bool is_ready; /* set when the fiber returns; if false, `error` says why */
    struct config_error error;
} build;

static bool succeeded(int64_t result, struct config_error *error)
{
    return result >= 0 || text_fail(error, "%s", hypercall_error_text(result));
}

bool builder_check(const struct config_partition *config, struct config_error *error)
{
    struct boot boot = {0};
    /* Images in the pool may change or come later, so they are looked at only for a start. */
    bool suits = schedule_check(config, error) && assign_check(config, error) &&
                 regions_check(config, error) &&
                 (config_partition_boots_from_pool(config) || boot_open(&boot, config, error));

    boot_close(&boot);
    return suits;
}

bool builder_check_memory(const struct config_partition *config, struct config_error *error)
{
    uint64_t available = hypercall_free_memory();

    return ram_needed(config) < available ||
           text_fail(error, "not enough memory on this machine: it needs %s, and %s is free",
                     units_size(ram_needed(config)).text, units_size(available).text);
}

bool builder_check_machine(const struct config_partition *config, const struct ram *ram,
                           struct config_error *error)
{
    if (EPHOR_MODEL_WINDOW + ram_end(ram) > BIT(machine->address_bits))
        return text_fail(error, "too much memory for this CPU's %u-bit addresses",
                         machine->address_bits);
    return schedule_check(config, error) && regions_check(config, error);
}

bool builder_claim_memory(struct partition *partition, struct config_error *error)
{
    if (partition->claim.size >= ram_needed(&partition->config))
        return true;
    claim_set(&partition->claim, 0);
    if (!builder_check_memory(&partition->config, error))
        return false;
    claim_set(&partition->claim, ram_needed(&partition->config));
    return true;
}

uint32_t builder_create(const struct config_partition *config, struct config_error *error)
{
    int64_t id =
        control_partition_create(config->vcpus, config->paravirt ? 0 : EPHOR_PARTITION_NO_PARAVIRT);

    if (!succeeded(id, error))
        return 0;
    EXPECT(control_set_privileges((uint32_t)id, config->privileges & EPHOR_PRIVILEGES_ALL));
    return (uint32_t)id;
}

static bool open_board(struct partition *partition, struct config_error *error)
{
    const struct board_parts parts = {
        .id = partition->id,
        .ram_end = ram_end(&partition->ram),
        .disks = partition->disks->at,
        .disk_count = partition->disks->count,
        .ports = partition->ports,
        .is_first_run = partition->start_count == 0,
    };

    if (parts.is_first_run && partition->config.firmware == CONFIG_FIRMWARE_UEFI &&
        !partition->config.variables && disks_any_persistent(&partition->config))
        journal_say(
            "%s: its UEFI variables last only until the machine restarts: see the key variables",
            partition->config.name);
    return board_open(partition->board, &partition->config, &parts, error);
}

bool builder_equip(struct partition *partition, uint32_t id, const struct ram *ram,
                   const uint64_t *disk_sizes, struct config_error *error)
{
    const struct config_partition *config = &partition->config;

    partition_set_id(partition, id);
    partition->ram = *ram;
    if (partition->tracing->kinds)
        EXPECT(control_trace_set(id, partition->tracing->kinds, partition->tracing->tag,
                                 partition->tracing->rings));
    links_connect(partition);
    home_open(partition);
    return schedule_apply(id, config, error) && succeeded(regions_attach(partition), error) &&
           disks_open(partition->disks, config, id, disk_sizes, error) &&
           open_board(partition, error) &&
           assign_open(partition->assigned, id, &partition->board->real, error);
}

static bool add_ram(struct partition *partition, struct config_error *error)
{
    struct ram left = partition->ram;

    while (ram_size(&left) > 0) {
        if (!succeeded(ram_add_piece(partition->id, &left, &partition->claim), error))
            return false;
        wait_pace();
    }
    return succeeded(board_show_flash(partition->board, partition->id), error);
}

static bool add_real_devices(struct partition *partition, struct config_error *error)
{
    enum assign_result result;

    while ((result = assign_continue(partition->assigned, error)) == ASSIGN_BUSY)
        fiber_sleep(0);
    return result == ASSIGN_DONE;
}

static bool provide_variables(const struct config_partition *config, struct config_error *error)
{
    const struct config_disk *disk = &config->disks[config_partition_drives(config)];

    return config->variables != CONFIG_VARIABLES_DISK || disk->kind != CONFIG_DISK_POOL ||
           provide_volume(disk->name, VARIABLE_STORE_SIZE, error);
}

static bool make_ready(struct partition *partition, struct config_error *error)
{
    const struct config_partition *config = &partition->config;
    struct ram ram = ram_of(config);
    uint32_t id;

    if (!boot_open(&build.boot, config, error) || !builder_claim_memory(partition, error) ||
        !builder_check_machine(config, &ram, error) || !provide_variables(config, error))
        return false;
    id = builder_create(config, error);
    return id && builder_equip(partition, id, &ram, NULL, error) &&
           features_give(id, config, ram_end(&ram), error) && boot_unpack(&build.boot, error) &&
           add_ram(partition, error) && boot_place(&build.boot, id, error) &&
           add_real_devices(partition, error);
}

static void run_fiber(void *argument)
{
    build.is_ready = make_ready(argument, &build.error);
}

void builder_begin(struct partition *partition)
{
    build.partition = partition;
    fiber_prepare(&build.fiber, run_fiber, partition);
}

static bool start(struct partition *partition, const struct boot_exchange *plan)
{
    uint64_t wall_ns = board_power_on(partition->board);

    board_new_generation(partition->board, plan->generation_address);
    if (partition->board->display)
        partition->board->display->first_mode = plan->video_mode;
    peers_join(partition);
    partition->started = clock_now();
    if (!succeeded(partition->config.debug_wait
                       ? control_partition_prepare(partition->id, &plan->state, wall_ns)
                       : control_partition_start(partition->id, &plan->state, wall_ns),
                   &build.error))
        return false;
    /*
     * The model builds its devices at its first request. Only then does it place the framebuffer,
     * or answer the packets that have come since it joined its peers.
     */
    if (partition->board->display || partition->config.vsock)
        hypercall_post_work(partition->id, 0);
    return true;
}

enum builder_result builder_continue(struct config_error *error)
{
    bool has_started;

    fiber_continue(&build.fiber);
    if (fiber_is_running(&build.fiber))
        return BUILDER_BUSY;
    has_started = build.is_ready && start(build.partition, build.boot.result);
    boot_close(&build.boot);
    *error = build.error;
    return has_started ? BUILDER_STARTED : BUILDER_FAILED;
}

void builder_cancel(void)
{
    fiber_cancel(&build.fiber);
    boot_close(&build.boot);
}
