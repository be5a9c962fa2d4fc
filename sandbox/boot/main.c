/* The requests of the boot sandbox (sandbox/api/boot.h). */
#include "formats/rom.h"
#include "formats/unpack/packed.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/api/boot.h"
#include "sandbox/boot/acpi_tables.h"
#include "sandbox/boot/ovmf.h"
#include "sandbox/boot/screen.h"
#include "sandbox/boot/seabios.h"
#include "sandbox/boot/u_boot.h"
#include "sandbox/runtime/program.h"

_Static_assert(BOOT_MAX_MODULES <= KERNEL_MAX_MODULES, "a plan has room for every module");
_Static_assert(FIRMWARE_PIECES + KERNEL_MAX_PIECES + 2 <= BOOT_MAX_PIECES, "and the exchange too");
_Static_assert(PACKED_WORKSPACE_SIZE + PACKED_MAX_SIZE <= BOOT_MAX_UNPACKED,
               "the loader lends all the room that is asked for");

static struct packed_file packed;

/* The exchange's pieces point into these two variables, so they must outlast the request. */
static struct firmware firmware;
static uint8_t boot_information[KERNEL_INFO_SIZE] ALIGNED(8);

static void make_firmware(const struct boot_exchange *exchange,
                          const struct kernel_request *request)
{
    const struct config_partition *config = &exchange->config;
    struct kernel_module roms[CONFIG_ROMS];

    for (enum config_rom rom = 0; rom < CONFIG_ROMS; rom++)
        roms[rom] =
            (struct kernel_module){exchange->roms[rom].data, exchange->roms[rom].size, NULL};
    if (config->firmware == CONFIG_FIRMWARE_UEFI)
        ovmf_build(&firmware, config, request->image);
    else if (config->firmware == CONFIG_FIRMWARE_SEABIOS)
        seabios_build(&firmware, config, roms);
    else if (config->firmware == CONFIG_FIRMWARE_U_BOOT)
        u_boot_build(&firmware, config);
    else
        firmware_build(&firmware, config);
}

static bool check_roms(struct boot_exchange *exchange)
{
    struct kernel_error error;

    for (enum config_rom rom = 0; rom < CONFIG_ROMS; rom++) {
        const char *path = config_partition_rom(&exchange->config, rom);

        if (path && !rom_check_option(exchange->roms[rom].data, exchange->roms[rom].size, &error)) {
            format(exchange->problem, sizeof(exchange->problem), "%s: %s", path, error.text);
            return false;
        }
    }
    return true;
}

static bool plan_program(enum config_firmware kind, struct kernel_plan *plan,
                         const struct kernel_request *request, struct kernel_error *error)
{
    if (kind == CONFIG_FIRMWARE_UEFI)
        return rom_plan_uefi(plan, request, error);
    if (kind == CONFIG_FIRMWARE_U_BOOT)
        return rom_plan_u_boot(plan, request, error);
    return kind ? rom_plan(plan, request, error) : kernel_plan(plan, request, error);
}

static bool examine(struct boot_exchange *exchange, struct kernel_error *error)
{
    const struct boot_file *program = &exchange->program;

    exchange->is_packed = packed_recognise(program->data, program->size);
    if (exchange->is_packed && !packed_open(&packed, program->data, program->size, error))
        return false;
    exchange->unpacked_size = PACKED_WORKSPACE_SIZE + packed.room;
    return true;
}

/* The workspace is part of the room, so that a kernel which is not packed pays nothing for it. */
static bool unpack(struct kernel_request *request, uint8_t *room, struct kernel_error *error)
{
    struct packed_output output = {.workspace = room, .data = room + PACKED_WORKSPACE_SIZE};
    bool success = packed_unpack(&packed, &output, error);

    request->image = output.data;
    request->image_size = output.size;
    return success;
}

static struct boot_piece *add_pieces(struct boot_piece *next, const struct kernel_piece *pieces,
                                     unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        *next++ = (struct boot_piece){(uintptr_t)pieces[i].data, pieces[i].size, pieces[i].address};
    return next;
}

/*
 * Linux has no use for an HPET beside kvm-clock, but it times one by polling it for milliseconds,
 * at some thousands of exits. A command line that wants it says so, as by hpet=force.
 */
static bool is_better_without_hpet(const struct config_partition *config,
                                   const struct kernel_request *request,
                                   const struct kernel_plan *plan)
{
    if (config->firmware || !config->paravirt ||
        (plan->format != KERNEL_BZIMAGE && plan->format != KERNEL_PVH))
        return false;
    for (const char *at = request->cmdline; *at; at++) {
        if (strncmp(at, "hpet", strlen("hpet")) == 0)
            return false;
    }
    return true;
}

static void prepare(struct boot_exchange *exchange, const struct kernel_request *request,
                    const struct kernel_plan *plan)
{
    struct boot_piece *next;

    make_firmware(exchange, request);
    if (is_better_without_hpet(&exchange->config, request, plan))
        acpi_tables_hide_hpet(firmware.acpi_tables);
    exchange->generation_address = firmware.generation_address;
    if (exchange->config.firmware)
        rom_prepare(&exchange->state);
    else
        kernel_prepare(plan, request, &firmware.machine, boot_information, &exchange->state);
    next = add_pieces(exchange->pieces, firmware.pieces, firmware.piece_count);
    next = add_pieces(next, plan->pieces, plan->piece_count);
    if (!exchange->config.firmware) {
        struct kernel_piece screen = screen_build(exchange->config.display, plan);

        next = add_pieces(next, &screen, 1);
        exchange->video_mode = screen_mode(plan);
    }
    *next = (struct boot_piece){(uintptr_t)boot_information, plan->info_size, plan->info_address};
}

static bool make_plan(struct boot_exchange *exchange, struct kernel_error *error)
{
    struct kernel_module modules[BOOT_MAX_MODULES];
    struct kernel_request request = {
        .image = exchange->program.data,
        .image_size = exchange->program.size,
        .initrd = exchange->initrd.data,
        .initrd_size = exchange->initrd.size,
        .cmdline = exchange->program.arguments,
        .display = screen_describe(exchange->config.display),
        .memory = exchange->config.memory,
        .modules = modules,
        .module_count = exchange->config.module_count,
    };
    struct kernel_plan plan;

    for (unsigned i = 0; i < exchange->config.module_count; i++) {
        const struct boot_file *file = &exchange->modules[i];

        modules[i] = (struct kernel_module){file->data, file->size, file->arguments};
    }
    if (exchange->is_packed && !unpack(&request, exchange->room, error))
        return false;
    if (!plan_program(exchange->config.firmware, &plan, &request, error))
        return false;
    prepare(exchange, &request, &plan);
    return true;
}

uint32_t program_serve(unsigned request, void *data)
{
    struct boot_exchange *exchange = data;
    struct kernel_error error;

    if (!check_roms(exchange))
        return BOOT_BAD_SETTING;
    if (request == BOOT_EXAMINE ? examine(exchange, &error) : make_plan(exchange, &error))
        return BOOT_DONE;
    format(exchange->problem, sizeof(exchange->problem), "%s", error.text);
    return error.culprit == KERNEL_BLAME_IMAGE ? BOOT_BAD_PROGRAM : BOOT_BAD_SETTING;
}
