/* Gives a boot sandbox one partition's images, and copies what it plans into that partition. */
#include "guest-loader/partition/boot.h"

#include "config/text.h"
#include "ephor/boot.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"

_Static_assert(CONFIG_MAX_MODULES <= BOOT_MAX_MODULES,
               "the sandbox has room for whatever a partition has");

#define PATIENCE_MS        2000
#define UNPACK_PATIENCE_MS 120000 /* for the largest kernel, under an emulator */

/* Heads a block of the heap, whose whole pages are lent to the sandbox. */
struct boot_room {
    struct boot_room *next;
};

extern const struct sandbox_program boot_program;

static const struct sandbox_kind plain = {
    .name = "kernel loader",
    .program = &boot_program,
    .exchange_size = sizeof(struct boot_exchange),
    .patience_ms = PATIENCE_MS,
    .never_yields = true,
};

static const struct sandbox_kind unpacking = {
    .name = "kernel loader",
    .program = &boot_program,
    .patience_ms = UNPACK_PATIENCE_MS,
};

static bool has_failed(const struct boot *boot, struct config_error *error)
{
    return text_fail(error, "%s", boot->box.failure);
}

static bool ask(struct boot *boot, enum boot_request request, struct config_error *error)
{
    struct boot_exchange *exchange = boot->box.exchange;
    int64_t reply = sandbox_ask(&boot->box, request);
    const char *problem = sandbox_clean_text(exchange->problem, sizeof(exchange->problem), false);

    if (reply < 0)
        return has_failed(boot, error);
    if (reply == BOOT_BAD_PROGRAM)
        format(error->text, sizeof(error->text), "%.48s: %s",
               config_partition_program(boot->config), problem);
    else if (reply != BOOT_DONE)
        format(error->text, sizeof(error->text), "%s", problem);
    return reply == BOOT_DONE;
}

static struct boot_exchange *begin(struct boot *boot, const struct config_partition *config)
{
    struct boot_exchange *exchange;

    boot_close(boot);
    if (!sandbox_open(&boot->box, &plain))
        return NULL;
    exchange = boot->box.exchange;
    exchange->config = *config;
    boot->config = config;
    boot->result = exchange;
    return exchange;
}

/* The heap never shrinks, so it grows only into memory that no partition has claimed. */
static uint8_t *find_room(struct boot *boot, size_t size)
{
    struct boot_room *block;
    uint8_t *room;

    while (!(block = memory_allocate_at_hand(size + 2 * PAGE_SIZE))) {
        if (size > EPHOR_LOADER_LASTING_END || hypercall_free_memory() == 0 || !memory_grow())
            return NULL;
        wait_pace();
    }
    block->next = boot->rooms;
    boot->rooms = block;
    room = (uint8_t *)align_up((uintptr_t)(block + 1), PAGE_SIZE);
    for (size_t done = 0; done < size; done += PAGE_SIZE) {
        memset(room + done, 0, PAGE_SIZE);
        wait_pace();
    }
    return room;
}

static bool read_volume(struct boot *boot, struct boot_file *file, const char *name,
                        struct config_error *error)
{
    struct pool_volume *volume = pool_find_disk(name, error);
    uint8_t *room;

    pool_release(boot->use);
    boot->use = volume ? pool_use(volume, boot->config->name, false, error) : NULL;
    if (!boot->use)
        return false;
    file->size = volume->record.size;
    if (volume->record.format != POOL_RAW || file->size == 0)
        return text_fail(error, "the volume is %s", file->size ? "a thin disk" : "empty");
    if (file->size > boot->config->memory)
        return text_fail(error, "it is larger than the partition's memory");
    room = find_room(boot, align_up(file->size, PAGE_SIZE));
    file->data = room;
    return room ? pool_read(volume, 0, room, file->size, error)
                : text_fail(error, "not enough memory on this machine");
}

static bool lend(struct boot *boot, struct boot_file *file, const char *role, const char *path,
                 const char *arguments, struct config_error *error)
{
    const struct ephor_module *module = machine_find_image(path);
    struct config_error reason;
    char *copy;

    if (config_pool_name(path)) {
        if (!read_volume(boot, file, config_pool_name(path), &reason))
            return text_fail(error, "the %s %.80s: %s", role, path, reason.text);
    } else if (module) {
        *file = (struct boot_file){(const void *)module->address, module->size, NULL};
    } else {
        format(error->text, sizeof(error->text),
               "the %s \"%.160s\" was not found among the boot modules", role, path);
        return false;
    }
    /* Lend a copy, since the definition's own pages hold other partitions' texts too. */
    copy = sandbox_allocate(&boot->box, strlen(arguments) + 1);
    if (!copy || !sandbox_lend(&boot->box, file->data, file->size, false))
        return has_failed(boot, error);
    file->arguments = memcpy(copy, arguments, strlen(arguments) + 1);
    return true;
}

bool boot_open(struct boot *boot, const struct config_partition *config, struct config_error *error)
{
    struct boot_exchange *exchange = begin(boot, config);

    if (!exchange)
        return has_failed(boot, error);
    if (!lend(boot, &exchange->program, config->firmware ? "firmware" : "kernel",
              config_partition_program(config), config->cmdline, error) ||
        (config->initrd && !lend(boot, &exchange->initrd, "initrd", config->initrd, "", error)))
        return false;
    for (unsigned i = 0; i < config->module_count; i++) {
        if (!lend(boot, &exchange->modules[i], "module", config->modules[i].path,
                  config->modules[i].arguments, error))
            return false;
    }
    for (enum config_rom rom = 0; rom < CONFIG_ROMS; rom++) {
        const char *path = config_partition_rom(config, rom);

        if (path && !lend(boot, &exchange->roms[rom], "option ROM", path, "", error))
            return false;
    }
    if (!ask(boot, BOOT_EXAMINE, error))
        return false;
    boot->is_packed = exchange->is_packed;
    return boot->is_packed || ask(boot, BOOT_PLAN, error);
}

bool boot_unpack(struct boot *boot, struct config_error *error)
{
    struct boot_exchange *exchange = boot->box.exchange;
    size_t size = align_up(min_u64(exchange->unpacked_size, BOOT_MAX_UNPACKED), PAGE_SIZE);

    if (!boot->is_packed)
        return true;
    exchange->room = find_room(boot, size);
    if (!exchange->room)
        return text_fail(error,
                         "not enough memory on this machine to unpack the kernel, which takes %s",
                         units_size(size).text);
    if (!sandbox_lend(&boot->box, exchange->room, size, true))
        return has_failed(boot, error);
    boot->box.kind = &unpacking;
    return ask(boot, BOOT_PLAN, error);
}

bool boot_place(struct boot *boot, uint32_t id, struct config_error *error)
{
    for (size_t i = 0; i < BOOT_MAX_PIECES; i++) {
        struct boot_piece piece = boot->result->pieces[i];
        const uint8_t *data = sandbox_reach(&boot->box, piece.from, piece.size, false);

        for (uint64_t done = 0; done < piece.size; done += EPHOR_MAX_COPY) {
            if (!data || control_memory_write(id, piece.to + done, data + done,
                                              min_u64(piece.size - done, EPHOR_MAX_COPY)) < 0) {
                sandbox_fail(&boot->box, "its plan names memory that it does not have");
                return has_failed(boot, error);
            }
            wait_pace();
        }
    }
    return true;
}

void boot_close(struct boot *boot)
{
    sandbox_close(&boot->box);
    pool_release(boot->use);
    while (boot->rooms) {
        struct boot_room *block = boot->rooms;

        boot->rooms = block->next;
        memory_free(block);
    }
    *boot = (struct boot){0};
}
