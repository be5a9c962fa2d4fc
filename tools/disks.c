/* Finds and checks the files that a configuration names as disks. */
#include "tools/disks.h"

#include <errno.h>
#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "config/keys.h"
#include "lib/variable_store.h"
#include "tools/containers.h"
#include "tools/digest.h"
#include "tools/pool_file.h"
#include "tools/quote.h"
#include "tools/signals.h"
#include "tools/variables.h"

/* The loader's buffers for each disk, and its share of those for the controller. */
#define DISK_MEMORY  (2 * MIB)
#define QCOW2_MEMORY (3 * MIB) /* in the device model, and for a moment in a sandbox */

const char *disks_size_problem(const char *path, uint64_t size, uint32_t sector_size)
{
    if (size == 0)
        return g_strdup_printf("%s is empty: give it a size, as with `truncate --size=1G -- %s`",
                               path, quote_word(path));
    if (size % sector_size != 0)
        return g_strdup_printf(
            "%s has %lu bytes, which is no whole number of %u-byte sectors: pad it "
            "with `truncate --size=%%%u -- %s`",
            path, size, sector_size, sector_size, quote_word(path));
    return NULL;
}

static const char *hint_for(const char *path)
{
    static const char *const modes[] = {" persistent", " readonly", " volatile", " cdrom", " ide"};
    const char *last_word = strrchr(path, ' ');

    for (size_t i = 0; last_word && i < ARRAY_SIZE(modes); i++) {
        if (config_same_word(last_word, modes[i]))
            return " (a mode goes after the closing quote)";
    }
    return "";
}

static bool is_written(const struct setup_disk *disk)
{
    return disk->use->mode == CONFIG_DISK_PERSISTENT;
}

static const char *inspect_qcow2(struct setup_disk *disk, int descriptor)
{
    const char *problem =
        qcow2_disk_inspect(disk->path, descriptor, is_written(disk), &disk->qcow2);

    disk->size = is_written(disk) ? disk->qcow2.full_size : align_up(disk->size, PAGE_SIZE);
    close(descriptor);
    return problem;
}

/* Fills in the disk's size and kind. Returns what is wrong with the file, or NULL. */
static const char *inspect(struct setup_disk *disk)
{
    const char *problem;
    int descriptor;

    problem = file_try_open(disk->path, &descriptor, &disk->size);
    if (problem)
        return g_strdup_printf("cannot read %s: %s%s", disk->path, problem, hint_for(disk->path));
    disk->file_size = disk->size;
    if (disk->use->qcow2)
        return inspect_qcow2(disk, descriptor);
    problem = container_problem(disk->path, descriptor, disk->size);
    disk->boots_only_as_cd =
        container_iso_size(descriptor) && !container_has_boot_sector(descriptor);
    disk->bootable = bootable_find(descriptor, disk->size);
    close(descriptor);
    return problem ? problem : disks_size_problem(disk->path, disk->size, DISKS_SECTOR_SIZE);
}

static const char *inspect_variables(struct setup_disk *disk)
{
    const char *problem;

    if (disk->is_missing) {
        disk->size = VARIABLE_STORE_SIZE;
        return NULL;
    }
    problem = inspect(disk);
    return problem ? problem : variables_problem(disk->path);
}

/*
 * The parser has refused conflicts between equal names. This finds those between two names of one
 * file. Comparing with the file's first user is enough, since further users were accepted only if
 * none of them writes.
 */
static const char *find_conflict(const struct setup_disk *disk, const struct input *file)
{
    const struct setup_disk *other = file->disk;
    struct config_error error;

    if (other && !other->owner)
        return g_strdup_printf("%s is the same file as %s, which is set aside for %s",
                               disk->use->name, other->use->name,
                               other->is_pool ? "the pool" : "snapshots");
    if (other && !config_disk_check_shared(disk->use, other->use, other->owner, &error))
        return g_strdup_printf("%s is the same file as %s; %s", disk->use->name, other->use->name,
                               error.text);
    if (is_written(disk) && file->is_read)
        return g_strdup_printf("%s is also the configuration or one of its images, so it must be "
                               "readonly or volatile",
                               disk->path);
    return NULL;
}

static const struct setup_disk *find_file(const struct setup *setup, const struct config_disk *use)
{
    if (use->kind != CONFIG_DISK_FILE)
        return NULL;
    return g_hash_table_lookup(setup->disks_by_name, use->name);
}

static void add(struct setup *setup, const struct config_disk *use, const char *owner,
                bool has_variables)
{
    struct setup_disk *disk = &setup->disks[setup->disk_count];
    const char *problem;
    struct input *file;

    signals_check();
    if (use->kind != CONFIG_DISK_FILE || find_file(setup, use))
        return;
    *disk = (struct setup_disk){.use = use, .owner = owner, .has_variables = has_variables};
    disk->is_pool = use == &setup->config.pool;
    disk->path = setup->path ? file_beside(setup->path, use->name)
                             : g_hash_table_lookup(setup->disk_paths, use->name);
    file = inputs_add(setup->inputs, disk->path);
    disk->is_missing = (has_variables || setup->may_lack_disks) && access(disk->path, F_OK) != 0 &&
                       errno == ENOENT;
    if (has_variables)
        problem = inspect_variables(disk);
    else
        problem = disk->is_missing ? NULL : inspect(disk);
    if (!problem && file)
        problem = find_conflict(disk, file);
    if (problem) {
        setup_blame(setup, use->line, problem);
        return;
    }
    /* Only a warning, since guests that need no pool still run. */
    problem = disk->is_pool && !disk->is_missing ? pool_file_problem(disk->path) : NULL;
    if (problem)
        setup_warn(setup, use->line, problem);
    if (file && !file->disk)
        file->disk = disk;
    g_hash_table_insert(setup->disks_by_name, (void *)use->name, disk);
    setup->disk_count++;
}

/* The header's name is only shown: it could lead to any file of this machine. */
static void check_backing(struct setup *setup, const struct config_disk *layer, bool has_backing)
{
    const struct setup_disk *file = find_file(setup, layer);

    if (!file)
        return;
    if (file->use->qcow2 != layer->qcow2)
        setup_blame(setup, layer->line,
                    g_strdup_printf("%s is named both as qcow2 and as raw", layer->name));
    else if (file->qcow2.backing && !has_backing)
        setup_blame(setup, layer->line,
                    g_strdup_printf("%s needs a backing file, which its header calls \"%s\": name "
                                    "it with `backing FILE` or `backing FILE qcow2`",
                                    layer->name, file->qcow2.backing));
    else if (!file->qcow2.backing && has_backing)
        setup_blame(
            setup, layer->line,
            g_strdup_printf("%s has no backing file, but one is named for it", layer->name));
}

static void add_layers(struct setup *setup, const struct config_disk *use, const char *owner,
                       bool has_variables)
{
    for (unsigned index = 0; index <= use->backings; index++) {
        struct config_disk copy = config_disk_layer(use, index);
        const struct config_disk *layer = use->qcow2 ? g_memdup2(&copy, sizeof(copy)) : use;

        add(setup, layer, owner, has_variables);
        check_backing(setup, layer, index < use->backings);
    }
}

static void check_boot_disk(struct setup *setup, const struct config_disk *use)
{
    const struct setup_disk *file = find_file(setup, use);

    if (file && file->boots_only_as_cd && !use->cdrom)
        setup_blame(
            setup, use->line,
            g_strdup_printf("%s is an ISO image that boots only from a CD: make its mode cdrom",
                            use->name));
}

/* Only a warning, since an installer may be about to replace what is on the disk. */
static void check_firmware(const struct setup *setup, const struct config_partition *partition)
{
    bool is_uefi = partition->firmware == CONFIG_FIRMWARE_UEFI;

    /* U-Boot also boots from a script or an extlinux.conf in any file system. */
    if (partition->firmware == CONFIG_FIRMWARE_U_BOOT)
        return;
    for (unsigned i = 0; i < config_partition_drives(partition); i++) {
        const struct config_disk *use = &partition->disks[i];
        const struct setup_disk *file = find_file(setup, use);
        unsigned firmwares = !file ? 0 : use->cdrom ? file->bootable.as_cd : file->bootable.as_disk;

        /* Later disks are for data. */
        if (firmwares & BIT(partition->firmware))
            return;
        if (firmwares)
            setup_warn(setup, use->line,
                       g_strdup_printf("%s can boot only by %s: write firmware = %s", use->name,
                                       is_uefi ? "a BIOS" : "UEFI", is_uefi ? "seabios" : "uefi"));
    }
}

static void check_variables(const struct setup *setup, const struct config_partition *partition)
{
    if (partition->firmware != CONFIG_FIRMWARE_UEFI || partition->variables)
        return;
    for (unsigned i = 0; i < partition->disk_count; i++) {
        if (partition->disks[i].mode == CONFIG_DISK_PERSISTENT) {
            setup_warn(setup, partition->key_lines[CONFIG_KEY_FIRMWARE],
                       "boot entries will be lost when the machine restarts: name a file or a GPT "
                       "partition for them with the key variables, or write variables = memory");
            return;
        }
    }
}

void disks_find(struct setup *setup)
{
    const struct config *config = &setup->config;

    if (config->snapshots.name)
        add(setup, &config->snapshots, NULL, false);
    if (config->pool.name)
        add(setup, &config->pool, NULL, false);
    for (unsigned i = 0; i < config->partition_count; i++) {
        const struct config_partition *partition = &config->partitions[i];

        for (unsigned disk = 0; disk < partition->disk_count; disk++)
            add_layers(setup, &partition->disks[disk], partition->name,
                       disk == config_partition_drives(partition));
        if (partition->firmware == CONFIG_FIRMWARE_SEABIOS && partition->disk_count > 0)
            check_boot_disk(setup, &partition->disks[0]);
        if (partition->firmware && !partition->broken) {
            check_firmware(setup, partition);
            check_variables(setup, partition);
        }
    }
    for (unsigned i = 0; i < config->disc_count; i++)
        add(setup, &config->discs[i], "[system]", false);
}

uint64_t disks_digest(const struct setup_disk *disk)
{
    int descriptor;
    uint64_t digest;

    if (disk->is_missing)
        return 0;
    descriptor = file_open_locked(disk->path, false);
    digest = digest_range(descriptor, disk->path, 0, disk->size);
    close(descriptor);
    return digest;
}

uint64_t disks_memory_needed(const struct setup *setup, const struct config_partition *partition)
{
    uint64_t overlays = 0;
    uint64_t layers = 0;

    for (unsigned i = 0; i < partition->disk_count; i++) {
        const struct config_disk *use = &partition->disks[i];
        const struct setup_disk *file = find_file(setup, use);

        if (use->mode == CONFIG_DISK_VOLATILE)
            overlays += file ? max_u64(file->size, file->qcow2.disk_size) : partition->memory;
        layers += use->qcow2 ? QCOW2_MEMORY : 0;
    }
    return partition->disk_count * DISK_MEMORY + layers + min_u64(overlays, partition->memory);
}
