/*
 * Builds a partition: RAM first, then a list of pieces to copy into it, then the start. The
 * pieces come from the kernel's format and from the firmware, and nothing here knows either.
 */
#include "guest-loader/partition/builder.h"

#include "guest-loader/config/text.h"
#include "guest-loader/debug/trace.h"
#include "guest-loader/formats/rom.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/images.h"
#include "guest-loader/partition/links.h"
#include "guest-loader/partition/regions.h"
#include "guest-loader/partition/schedule.h"
#include "guest-loader/pc/seabios.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/units.h"

/* How long to build before the console gets its turn. */
#define SLICE_MS 5

#define MAX_PIECES (FIRMWARE_PIECES + KERNEL_MAX_PIECES + 1)

/* What is left to do for the partition being built. Banks and pieces shrink from the front. */
static struct {
    struct images images;
    struct firmware firmware;
    struct firmware_bank test_memory;
    uint8_t boot_information[KERNEL_INFO_SIZE] ALIGNED(8);
    struct ephor_vcpu_state state;
    struct kernel_piece pieces[MAX_PIECES];
    unsigned piece_count;
} job;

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

    if (!images_plan(&job.images, config, &plan, error))
        return false;
    if (config->seabios)
        rom_prepare(&job.state);
    else
        kernel_prepare(&plan, &job.images.request, &job.firmware.machine, job.boot_information,
                       &job.state);

    job.piece_count = 0;
    for (unsigned i = 0; i < FIRMWARE_PIECES; i++)
        job.pieces[job.piece_count++] = job.firmware.pieces[i];
    for (unsigned i = 0; i < plan.piece_count; i++)
        job.pieces[job.piece_count++] = plan.pieces[i];
    job.pieces[job.piece_count++] =
        (struct kernel_piece){job.boot_information, plan.info_size, plan.info_address};
    return true;
}

static uint64_t ram_end(void)
{
    const struct firmware_bank *last = &job.firmware.banks[FIRMWARE_HIGH_BANK];

    return last->address + last->size;
}

static bool check_address_bits(struct config_error *error)
{
    return ram_end() <= BIT(machine->address_bits) ||
           text_fail(error, "too much memory for this CPU's %u-bit addresses",
                     machine->address_bits);
}

static void build_firmware(const struct config_partition *config, struct fw_cfg *fw_cfg)
{
    if (!config->seabios) {
        firmware_build(&job.firmware, config->memory, config->vcpus);
        return;
    }
    firmware_build_for_bios(&job.firmware, config->memory, config->vcpus);
    seabios_describe(fw_cfg, &job.firmware, config);
}

/* A snapshot brings all that is to be in its RAM. */
static bool find_contents(const struct partition *partition, struct config_error *error)
{
    job.images.packed = false;
    job.piece_count = 0;
    return partition->restore || (images_find(&job.images, &partition->config, error) &&
                                  (job.images.packed || plan_pieces(&partition->config, error)));
}

static void note_ram(struct partition *partition)
{
    job.test_memory = (struct firmware_bank){
        TEST_DEVICE_MEMORY, partition->config.test_device ? TEST_DEVICE_MEMORY_SIZE : 0};
    for (unsigned i = 0; i < FIRMWARE_BANKS; i++)
        partition->ram[i] = job.firmware.banks[i];
    partition->ram[FIRMWARE_BANKS] = job.test_memory;
}

static bool limit_features(const struct partition *partition, struct config_error *error)
{
    enum config_cpu_features baseline = partition->config.cpu_features;
    struct config_error problem;
    struct ephor_cpuid cpuid;
    int64_t instruction;

    if (baseline == CONFIG_FEATURES_HOST || partition->restore)
        return true;
    instruction = hypercall(EPHOR_CALL_CPUID_GET, partition->id, (uintptr_t)&cpuid, 0, 0);
    if (!features_limit(&cpuid, baseline, ram_end(), &problem))
        return text_fail(error, "cpu-features = %s: %s", config_cpu_features_name(baseline),
                         problem.text);
    return succeeded(
        hypercall(EPHOR_CALL_CPUID_SET, partition->id, (uintptr_t)&cpuid, (uint64_t)instruction, 0),
        error);
}

bool builder_begin(struct partition *partition, struct config_error *error)
{
    const struct config_partition *config = &partition->config;
    int64_t id;

    images_release();
    build_firmware(config, &partition->board.pc.fw_cfg);
    if (!schedule_check(config, error) || !regions_check(config, error) ||
        !find_contents(partition, error) || !builder_check_memory(config, error) ||
        !check_address_bits(error))
        return false;
    id = hypercall(EPHOR_CALL_PARTITION_CREATE, config->vcpus,
                   config->paravirt ? 0 : EPHOR_PARTITION_NO_PARAVIRT, 0, 0);
    if (!succeeded(id, error))
        return false;
    partition_set_id(partition, (uint32_t)id);
    hypercall(EPHOR_CALL_SET_PRIVILEGES, partition->id, config->privileges, 0, 0);
    trace_continue(partition);
    note_ram(partition);
    links_connect(partition);
    home_open(partition);
    return limit_features(partition, error) && schedule_apply(partition->id, config, error) &&
           succeeded(regions_attach(partition), error) &&
           disks_open(&partition->disks, config, partition->id, error) &&
           peripherals_attach(partition, ram_end(), error) && assign_open(partition, error);
}

static int64_t add_memory(uint32_t id, struct firmware_bank *bank)
{
    int64_t added = hypercall(EPHOR_CALL_MEMORY_ADD, id, bank->address, bank->size, 0);

    if (added > 0) {
        bank->address += added;
        bank->size -= added;
    }
    return added;
}

static int64_t copy_piece(uint32_t id, struct kernel_piece *piece)
{
    uint64_t size = min_u64(piece->size, EPHOR_MAX_COPY);
    int64_t result =
        hypercall(EPHOR_CALL_MEMORY_WRITE, id, piece->address, (uintptr_t)piece->data, size);

    piece->data = (const uint8_t *)piece->data + size;
    piece->address += size;
    piece->size -= size;
    return result;
}

/* Adds some RAM, or once that is complete copies a piece. False if nothing is left to do. */
static bool place_next(uint32_t id, int64_t *result)
{
    for (unsigned i = 0; i < FIRMWARE_BANKS; i++) {
        if (job.firmware.banks[i].size > 0) {
            *result = add_memory(id, &job.firmware.banks[i]);
            return true;
        }
    }
    if (job.test_memory.size > 0) {
        *result = add_memory(id, &job.test_memory);
        return true;
    }
    for (unsigned i = 0; i < job.piece_count; i++) {
        if (job.pieces[i].size > 0) {
            *result = copy_piece(id, &job.pieces[i]);
            return true;
        }
    }
    return false;
}

static bool start(struct partition *partition, struct config_error *error)
{
    enum ephor_control_call call =
        partition->config.debug_wait ? EPHOR_CALL_PARTITION_PREPARE : EPHOR_CALL_PARTITION_START;
    uint64_t wall_ns = board_power_on(&partition->board, partition->id);

    partition->started = clock_now();
    return succeeded(hypercall(call, partition->id, (uintptr_t)&job.state, wall_ns, 0), error);
}

enum builder_result builder_continue(struct partition *partition, struct config_error *error)
{
    uint64_t slice_end = clock_after_ms(SLICE_MS);
    enum assign_result assigning;
    int64_t result;

    while (job.images.packed) {
        if (!images_unpack(&job.images, &partition->config, error) ||
            (!job.images.packed && !plan_pieces(&partition->config, error)))
            return BUILDER_FAILED;
        if (clock_now() >= slice_end)
            return BUILDER_BUSY;
    }
    while (place_next(partition->id, &result)) {
        if (!succeeded(result, error))
            return BUILDER_FAILED;
        if (clock_now() >= slice_end)
            return BUILDER_BUSY;
    }
    assigning = assign_continue(partition, error);
    if (assigning != ASSIGN_DONE)
        return assigning == ASSIGN_BUSY ? BUILDER_BUSY : BUILDER_FAILED;
    images_release();
    partition->board.pc.test_device.present = partition->config.test_device;
    if (partition->restore)
        return BUILDER_EMPTY;
    return start(partition, error) ? BUILDER_STARTED : BUILDER_FAILED;
}
