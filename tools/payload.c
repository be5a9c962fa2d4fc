/* Puts a configuration's disks into an image or a folder. */
#include "tools/payload.h"

#include "tools/copy.h"
#include "tools/disks.h"
#include "tools/process.h"
#include "tools/report.h"

/* A type of Ephor's own, so that no other system mounts or repairs what is inside. */
#define PARTITION_TYPE "5B1F7C0E-93D4-4A62-B8E1-4550484F5244"

#define ISO_PARTITIONS 3 /* xorriso's: the FAT file system, and what lies before and after it */
#define MAX_PARTITIONS 128
#define ALIGNMENT      MIB

unsigned payload_partition_number(unsigned index)
{
    return ISO_PARTITIONS + 1 + index;
}

bool payload_can_load(const struct setup_disk *disk)
{
    return disk->owner && disk->size <= MEDIUM_MAX_MODULE_SIZE;
}

enum medium_loading payload_loading(const struct options *options)
{
    enum medium_loading loading;

    if (!medium_read_loading(words_joined(&options->boot_options, " "), &loading))
        report_fatal("the boot option " MEDIUM_LOADING_OPTION " must be auto, yes or no");
    return loading;
}

/* sfdisk also moves the backup table to the new end. */
static void add_partitions(const struct draft *image, const char *script)
{
    struct process sfdisk = {.package = "fdisk", .input = script};

    WORDS_ADD(&sfdisk.command, "sfdisk", "--quiet", "--append", "--no-reread", "--no-tell-kernel",
              "--wipe=never", "--wipe-partitions=never", process_share(image->descriptor));
    process_finish(&sfdisk);
}

void payload_append(const struct draft *image, uint64_t iso_size, const struct setup *setup)
{
    uint64_t *offsets = pool_allocate(sizeof(*offsets) * setup->disk_count);
    uint64_t end = align_up(iso_size, ALIGNMENT);
    const char *script = "";

    if (setup->disk_count > MAX_PARTITIONS - ISO_PARTITIONS)
        report_fatal("an image can hold at most %u disks", MAX_PARTITIONS - ISO_PARTITIONS);
    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];

        offsets[i] = end;
        script = pool_format("%spart%u : start=%lu, size=%lu, type=" PARTITION_TYPE ", name=%s\n",
                             script, payload_partition_number(i), end / DISKS_SECTOR_SIZE,
                             disk->size / DISKS_SECTOR_SIZE, disk->tag);
        end += align_up(disk->size, ALIGNMENT);
    }
    draft_resize(image, end + ALIGNMENT);
    add_partitions(image, script);
    for (unsigned i = 0; i < setup->disk_count; i++)
        copy_sparse(image, offsets[i], setup->disks[i].path, setup->disks[i].size);
}

/* What becomes of a disk on a medium for which the loader has no driver. */
static const char *fate_without_driver(const struct setup_disk *disk, enum medium_loading loading)
{
    const char *fate = disk->use->mode == CONFIG_DISK_PERSISTENT
                           ? "read into memory and VOLATILE: what is written to it is lost"
                           : "read into memory";

    if (!disk->owner || loading == MEDIUM_LOAD_NEVER)
        return "missing";
    if (!payload_can_load(disk))
        return "missing, as it is too large to be read into memory";
    if (loading == MEDIUM_LOAD_ALWAYS || disk->size <= MEDIUM_SMALL_DISK_SIZE)
        return fate;
    return pool_format("%s. GRUB cannot tell a stick from a drive, so a stick under BIOS needs "
                       "--boot-option " MEDIUM_LOADING_OPTION "=yes",
                       fate);
}

void payload_explain(const struct setup *setup, const struct options *options)
{
    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];

        report("%s is partition %u of the image. On an NVMe, SATA, IDE or virtio drive it is %s. "
               "On a CD or USB stick it is %s.",
               disk->use->name, payload_partition_number(i), config_disk_mode_name(disk->use->mode),
               fate_without_driver(disk, payload_loading(options)));
    }
}

static void write_file(const char *folder, const struct setup_disk *disk)
{
    char name[MEDIUM_FILE_NAME_SIZE];
    const char *path;
    struct draft copy;

    medium_file_name(name, disk->use->name);
    path = pool_format("%s/" MEDIUM_FOLDER "/%s", folder, name);
    if (file_is_same(path, disk->path))
        return;
    file_make_parents(path);
    copy = draft_begin(path);
    draft_resize(&copy, disk->size);
    copy_sparse(&copy, 0, disk->path, disk->size);
    draft_commit(&copy);
}

void payload_write_folder(const char *folder, const struct setup *setup)
{
    static const char advice[] = "copy it to a GPT partition, and name that with PARTLABEL=";

    for (unsigned i = 0; i < setup->disk_count; i++) {
        if (!payload_can_load(&setup->disks[i]))
            report_fatal("%s cannot be a file in a folder, as it is %s: %s", setup->disks[i].path,
                         setup->disks[i].owner ? "too large to be read into memory"
                                               : "for snapshots, which must last",
                         advice);
    }
    for (unsigned i = 0; i < setup->disk_count; i++) {
        write_file(folder, &setup->disks[i]);
        if (setup->disks[i].use->mode == CONFIG_DISK_PERSISTENT)
            report("%s will be read into memory and VOLATILE. To keep what is written to it, %s",
                   setup->disks[i].use->name, advice);
    }
}
