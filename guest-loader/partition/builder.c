/*
 * Builds a partition: RAM first, then a list of pieces to copy into it, then the start. The
 * pieces come from the kernel's format and from the firmware, and nothing here knows either.
 */
#include "guest-loader/partition/builder.h"

#include "config/text.h"
#include "formats/rom.h"
#include "guest-loader/debug/trace.h"
#include "guest-loader/firmware/seabios.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/images.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/regions.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/probe.h"
#include "guest-loader/units.h"

/* How long to build before the console gets its turn. */
#define SLICE_MS 5

#define CPUID_1_ECX_CX16 (1U << 13)

#define MAX_PIECES (FIRMWARE_PIECES + KERNEL_MAX_PIECES + 1)

/* What is left to do for the partition being built. Banks and pieces shrink from the front. */
static struct {
    struct images images;
    struct firmware firmware;
    struct ram ram;
    uint8_t boot_information[KERNEL_INFO_SIZE] ALIGNED(8);
    struct ephor_vcpu_state state;
    struct kernel_piece pieces[MAX_PIECES];
    unsigned piece_count;
} build;

static bool succeeded(int64_t result, struct config_error *error)
{
    return result >= 0 || text_fail(error, "%s", hypercall_error_text(result));
}

bool builder_check(const struct config_partition *config, struct config_error *error)
{
    struct kernel_plan plan;
    struct images images;

    return schedule_check(config, error) && assign_check(config, error) &&
           regions_check(config, error) && images_find(&images, config, error) &&
           (images.packed || images_plan(&images, config, &plan, error));
}

bool builder_check_memory(const struct config_partition *config, struct config_error *error)
{
    uint64_t available = hypercall_machine_status().free_memory;

    return config->memory < available ||
           text_fail(error, "not enough memory on this machine: it needs %s, and %s is free",
                     units_size(config->memory).text, units_size(available).text);
}

static bool plan_pieces(const struct config_partition *config, struct config_error *error)
{
    struct kernel_plan plan = {0};

    if (!images_plan(&build.images, config, &plan, error))
        return false;
    if (config->seabios)
        rom_prepare(&build.state);
    else
        kernel_prepare(&plan, &build.images.request, &build.firmware.machine,
                       build.boot_information, &build.state);

    build.piece_count = 0;
    for (unsigned i = 0; i < FIRMWARE_PIECES; i++)
        build.pieces[build.piece_count++] = build.firmware.pieces[i];
    for (unsigned i = 0; i < plan.piece_count; i++)
        build.pieces[build.piece_count++] = plan.pieces[i];
    build.pieces[build.piece_count++] =
        (struct kernel_piece){build.boot_information, plan.info_size, plan.info_address};
    return true;
}

bool builder_check_machine(const struct config_partition *config, const struct ram *ram,
                           struct config_error *error)
{
    if (EPHOR_MODEL_WINDOW + ram_end(ram) > BIT(machine->address_bits))
        return text_fail(error, "too much memory for this CPU's %u-bit addresses",
                         machine->address_bits);
    return schedule_check(config, error) && regions_check(config, error);
}

static bool find_contents(const struct config_partition *config, struct config_error *error)
{
    build.piece_count = 0;
    return images_find(&build.images, config, error) &&
           (build.images.packed || plan_pieces(config, error));
}

static bool limit_features(const struct partition *partition, struct config_error *error)
{
    enum config_cpu_features baseline = partition->config.cpu_features;
    struct config_error problem;
    struct ephor_cpuid cpuid = {0};
    int64_t instruction;

    instruction = control_cpuid_get(partition->id, &cpuid);
    /* A baseline is a promise, so whoever asks for one with it gets it all the same. */
    if (baseline == CONFIG_FEATURES_HOST && (cpuid.basic[1].ecx & CPUID_1_ECX_CX16) &&
        !probe_cmpxchg16b())
        cpuid.basic[1].ecx &= ~CPUID_1_ECX_CX16;
    if (!features_limit(&cpuid, baseline, ram_end(&partition->ram), &problem))
        return text_fail(error, "cpu-features = %s: %s", config_cpu_features_name(baseline),
                         problem.text);
    return succeeded(control_cpuid_set(partition->id, &cpuid, (uint64_t)instruction), error);
}

bool builder_claim_memory(struct partition *partition, struct config_error *error)
{
    if (partition->claim.size >= partition->config.memory)
        return true;
    claim_set(&partition->claim, 0);
    if (!builder_check_memory(&partition->config, error))
        return false;
    claim_set(&partition->claim, partition->config.memory);
    return true;
}

uint32_t builder_create(const struct config_partition *config, struct config_error *error)
{
    int64_t id =
        control_partition_create(config->vcpus, config->paravirt ? 0 : EPHOR_PARTITION_NO_PARAVIRT);

    if (!succeeded(id, error))
        return 0;
    EXPECT(control_set_privileges((uint32_t)id, config->privileges));
    return (uint32_t)id;
}

static bool open_board(struct partition *partition, const struct firmware *firmware,
                       struct config_error *error)
{
    const struct board_parts parts = {
        .id = partition->id,
        .ram_end = ram_end(&partition->ram),
        .disks = partition->disks.at,
        .ports = partition->ports,
        .is_first_run = partition->start_count == 0,
    };

    if (!board_open(&partition->board, &partition->config, &parts, error))
        return false;
    if (partition->config.seabios)
        seabios_describe(&partition->board.page->fw_cfg, firmware, &partition->config);
    return true;
}

bool builder_equip(struct partition *partition, uint32_t id, const struct firmware *firmware,
                   const struct ram *ram, struct config_error *error)
{
    const struct config_partition *config = &partition->config;

    partition_set_id(partition, id);
    partition->ram = *ram;
    trace_continue(partition);
    links_connect(partition);
    home_open(partition);
    return schedule_apply(id, config, error) && succeeded(regions_attach(partition), error) &&
           disks_open(&partition->disks, config, id, error) &&
           open_board(partition, firmware, error) && assign_open(partition, error);
}

bool builder_begin(struct partition *partition, struct config_error *error)
{
    const struct config_partition *config = &partition->config;
    uint32_t id;

    images_release();
    build.ram = ram_lay_out(&build.firmware, config);
    if (!find_contents(config, error) || !builder_claim_memory(partition, error) ||
        !builder_check_machine(config, &build.ram, error))
        return false;
    id = builder_create(config, error);
    return id && builder_equip(partition, id, &build.firmware, &build.ram, error) &&
           limit_features(partition, error);
}

static int64_t copy_piece(uint32_t id, struct kernel_piece *piece)
{
    uint64_t size = min_u64(piece->size, EPHOR_MAX_COPY);
    int64_t result = control_memory_write(id, piece->address, piece->data, size);

    piece->data = (const uint8_t *)piece->data + size;
    piece->address += size;
    piece->size -= size;
    return result;
}

/* Adds some RAM, or once that is complete copies a piece. False if nothing is left to do. */
static bool place_next(struct partition *partition, int64_t *result)
{
    if (ram_size(&build.ram) > 0) {
        *result = ram_add_piece(partition->id, &build.ram, &partition->claim);
        return true;
    }
    for (unsigned i = 0; i < build.piece_count; i++) {
        if (build.pieces[i].size > 0) {
            *result = copy_piece(partition->id, &build.pieces[i]);
            return true;
        }
    }
    return false;
}

static bool start(struct partition *partition, struct config_error *error)
{
    uint64_t wall_ns = board_power_on(&partition->board);

    board_new_generation(&partition->board, build.firmware.generation_address);
    partition->started = clock_now();
    return succeeded(partition->config.debug_wait
                         ? control_partition_prepare(partition->id, &build.state, wall_ns)
                         : control_partition_start(partition->id, &build.state, wall_ns),
                     error);
}

enum builder_result builder_continue(struct partition *partition, struct config_error *error)
{
    uint64_t slice_end = clock_after_ms(SLICE_MS);
    enum assign_result assigning;
    int64_t result;

    while (build.images.packed) {
        if (!images_unpack(&build.images, &partition->config, error) ||
            (!build.images.packed && !plan_pieces(&partition->config, error)))
            return BUILDER_FAILED;
        if (clock_now() >= slice_end)
            return BUILDER_BUSY;
    }
    while (place_next(partition, &result)) {
        if (!succeeded(result, error))
            return BUILDER_FAILED;
        if (clock_now() >= slice_end)
            return BUILDER_BUSY;
    }
    assigning = assign_continue(partition, error);
    if (assigning != ASSIGN_DONE)
        return assigning == ASSIGN_BUSY ? BUILDER_BUSY : BUILDER_FAILED;
    images_release();
    return start(partition, error) ? BUILDER_STARTED : BUILDER_FAILED;
}
