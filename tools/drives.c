/* Opens a machine's drives, so that the loader can tell which of them keep what is written. */
#include "tools/drives.h"

#include <errno.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/direct.h"
#include "tools/disks.h"
#include "tools/image.h"
#include "tools/pool_file.h"
#include "tools/readback.h"
#include "tools/report.h"
#include "tools/seal.h"
#include "tools/variables.h"
#include "tools/workspace.h"

struct written {
    struct written *next;
    const char *path;
    int descriptor;
};

static struct written *written_files;

/* Bochs passes no flush on to its files, and a guest may be cut off before its last one. */
static void sync_written_files(void)
{
    bool failed = false;

    for (const struct written *file = written_files; file; file = file->next) {
        if (fsync(file->descriptor) != 0) {
            report("cannot write %s: %s", file->path, strerror(errno));
            failed = true;
        }
    }
    if (failed)
        _exit(STATUS_FAILED);
}

static int open_file(const char *path, bool writing)
{
    int descriptor = file_open_locked(path, writing);
    struct written *file;

    if (!writing)
        return descriptor;
    if (!written_files)
        atexit(sync_written_files);
    file = g_new(struct written, 1);
    *file = (struct written){written_files, path, descriptor};
    written_files = file;
    return descriptor;
}

static const char *find_persistent_disk(const struct readback *image)
{
    const struct config config = readback_config(image);

    for (unsigned i = 0; i < config.partition_count; i++) {
        for (unsigned index = 0; index < config.partitions[i].disk_count; index++) {
            const struct config_disk *disk = &config.partitions[i].disks[index];

            if (disk->kind == CONFIG_DISK_FILE && disk->mode == CONFIG_DISK_PERSISTENT)
                return disk->name;
        }
    }
    return config.snapshots.kind == CONFIG_DISK_FILE ? config.snapshots.name : NULL;
}

/*
 * A newer loader refuses persistent disks on a drive of MEDIUM_SHIELDED_MODEL, whose writes are
 * dropped. The loader in an image of layout 1 does not, so refuse such an image here.
 */
static void check_old_image(const char *path, int descriptor)
{
    const struct readback *image = readback_open(path, descriptor);
    const char *disk =
        image && seal_read(descriptor).layout < SEAL_LAYOUT ? find_persistent_disk(image) : NULL;

    if (disk)
        report_fatal("%s has the persistent disk %s, and what is written to it would be lost: add "
                     "--keep-writes, or --discard-writes to make it volatile",
                     path, disk);
}

static struct drive open_image(const struct options *options)
{
    struct drive drive = {open_file(options->image, options->keep_writes), DRIVE_READ, NULL};

    if (options->attachment == ATTACH_CD &&
        seal_read(drive.descriptor).layout == SEAL_UPDATED_LAYOUT)
        report_fatal("%s has been updated, and no longer boots as a CD: add --medium disk",
                     options->image);
    if (options->attachment != ATTACH_CD)
        drive.access = options->keep_writes ? DRIVE_WRITE : DRIVE_SCRATCH;
    if (drive.access == DRIVE_SCRATCH && !options->discard_writes) {
        check_old_image(options->image, drive.descriptor);
        drive.tag = MEDIUM_SHIELDED_MODEL;
    }
    return drive;
}

static struct drive make_medium(const struct setup *setup, struct options *options)
{
    struct blob medium = blob_of_text("");

    if (!options->dry_run) {
        options_add_boot_option(options, EMULATOR_VERDICT_OPTION);
        if (options->gdb)
            options_add_boot_option(options, GDB_PORT_OPTION);
        if (options_need_mailbox(options))
            options_add_boot_option(options, MAILBOX_OPTION);
        if (direct_suits(options))
            return (struct drive){direct_make(setup, options), DRIVE_READ, NULL};
        medium = file_read(image_make(setup, options));
        workspace_remove();
    }
    return (struct drive){.descriptor = file_anonymous(medium),
                          .access = options->attachment == ATTACH_CD ? DRIVE_READ : DRIVE_WRITE};
}

/* A qcow2 file may end within a sector, which only QEMU takes, and only for its smallest. */
static int open_qcow2(const struct setup_disk *disk, const struct options *options, bool writing)
{
    int descriptor = open_file(disk->path, writing);
    bool is_taken =
        disk->file_size % options->sector_size == 0 ||
        (options->machine != MACHINE_BOCHS && options->sector_size == DISKS_SECTOR_SIZE);

    if (options->dry_run || (!writing && is_taken))
        return descriptor;
    if (writing) {
        qcow2_disk_lend_room(disk->path, descriptor, disk->size);
        return descriptor;
    }
    descriptor = file_anonymous(file_read(disk->path));
    if (ftruncate(descriptor, (off_t)disk->size) != 0)
        report_errno("pad a copy of", disk->path);
    return descriptor;
}

static struct drive open_disk(const struct setup_disk *disk, const struct options *options)
{
    const char *problem = disks_size_problem(disk->path, disk->size, options->sector_size);
    bool writing = disk->use->mode == CONFIG_DISK_PERSISTENT;
    char *tag = g_malloc0(MEDIUM_TAG_SIZE);
    int descriptor;

    if (problem)
        report_fatal("%s", problem);
    if (writing)
        medium_disk_tag(tag, disk->use->name);
    else
        medium_disk_read_tag(tag, disk->use->name);
    if (disk->is_missing && options->dry_run)
        return (struct drive){file_anonymous(blob_of_text("")), DRIVE_WRITE, tag};
    if (disk->is_missing)
        variables_create(disk->path);
    descriptor =
        disk->use->qcow2 ? open_qcow2(disk, options, writing) : open_file(disk->path, writing);
    if (disk->is_pool && !options->dry_run)
        pool_file_prepare(disk->path, descriptor);
    return (struct drive){descriptor, writing ? DRIVE_WRITE : DRIVE_READ, tag};
}

struct drives drives_open(const struct setup *setup, struct options *options)
{
    struct drives drives = {.is_direct = direct_suits(options), .disk_count = setup->disk_count};

    /* The medium comes first, so that its workspace is gone before anything has to be synced. */
    drives.medium = options->image ? open_image(options) : make_medium(setup, options);
    drives.disks = g_new(struct drive, setup->disk_count);
    for (unsigned i = 0; i < setup->disk_count; i++)
        drives.disks[i] = open_disk(&setup->disks[i], options);
    return drives;
}
