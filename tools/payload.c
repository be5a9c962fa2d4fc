/* Puts a configuration's disks into an image, and knows where they cannot go. */
#include "tools/payload.h"

#include <glib.h>

#include "tools/copy.h"
#include "tools/disks.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/seal.h"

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

    if (!medium_read_loading(options->boot_options, &loading))
        report_fatal("the boot option " MEDIUM_LOADING_OPTION " must be auto, yes or no");
    return loading;
}

/* Whatever its action, sfdisk also moves the backup table to the new end of the image. */
static struct process prepare_sfdisk(const struct draft *image, const char *action)
{
    struct process sfdisk = process_new("sfdisk", "fdisk");

    g_strv_builder_add_many(sfdisk.command, "--quiet", action, "--no-reread", "--no-tell-kernel",
                            "--wipe=never", "--wipe-partitions=never",
                            process_share(image->descriptor), NULL);
    return sfdisk;
}

/*
 * A GUID of version 8, whose bits RFC 9562 leaves to the application. It is made from the digests
 * of the image. Those differ in every run, through xorriso's random GUIDs, unless SOURCE_DATE_EPOCH
 * asks for the same image again.
 */
static const char *make_guid(uint64_t boot_files, uint64_t disks, unsigned number)
{
    return g_strdup_printf("%08lX-%04lX-8%03lX-8%03X-%012lX", boot_files >> 32,
                           boot_files >> 16 & 0xffff, boot_files & 0xfff, number, disks >> 16);
}

static void add_partitions(const struct draft *image, const struct setup *setup,
                           const uint64_t *offsets, uint64_t disks)
{
    uint64_t boot_files = seal_digest_boot_files(image->descriptor, image->path);
    struct process append = prepare_sfdisk(image, "--append");
    struct process rename = prepare_sfdisk(image, "--part-uuid");
    GString *script = g_string_new(NULL);

    for (unsigned i = 0; i < setup->disk_count; i++) {
        unsigned number = payload_partition_number(i);
        char label[MEDIUM_LABEL_SIZE];

        medium_disk_label(label, setup->disks[i].use->name);
        g_string_append_printf(
            script, "part%u : start=%lu, size=%lu, type=" PARTITION_TYPE ", uuid=%s, name=%s\n",
            number, offsets[i] / DISKS_SECTOR_SIZE, setup->disks[i].size / DISKS_SECTOR_SIZE,
            make_guid(boot_files, disks, number), label);
    }
    append.input = script->str;
    process_finish(&append);
    /* The loader knows its medium by this GUID, which xorriso may have made from the date alone. */
    g_strv_builder_add_many(rename.command, G_STRINGIFY(MEDIUM_FAT_PARTITION),
                            make_guid(boot_files, disks, MEDIUM_FAT_PARTITION), NULL);
    process_finish(&rename);
}

uint64_t payload_append(const struct draft *image, uint64_t iso_size, const struct setup *setup)
{
    uint64_t *offsets = g_new(uint64_t, setup->disk_count);
    uint64_t end = align_up(iso_size, ALIGNMENT);
    uint64_t digest;

    if (setup->disk_count > MAX_PARTITIONS - ISO_PARTITIONS)
        report_fatal("an image can hold at most %u disks", MAX_PARTITIONS - ISO_PARTITIONS);
    for (unsigned i = 0; i < setup->disk_count; i++) {
        offsets[i] = end;
        end += align_up(setup->disks[i].size, ALIGNMENT);
    }
    draft_resize(image, end + SEAL_TAIL_SIZE);
    for (unsigned i = 0; i < setup->disk_count; i++) {
        if (!setup->disks[i].is_missing)
            copy_sparse(image, offsets[i], setup->disks[i].path, setup->disks[i].file_size);
    }
    digest = seal_digest_disks(image->descriptor, image->path);
    add_partitions(image, setup, offsets, digest);
    return digest;
}

/* What becomes of a disk on a medium for which the loader has no driver. */
static const char *fate_without_driver(const struct setup_disk *disk, enum medium_loading loading)
{
    if (!disk->owner || loading == MEDIUM_LOAD_NEVER)
        return "missing";
    if (!payload_can_load(disk))
        return "missing, as it is too large to be read into memory";
    if (disk->use->mode == CONFIG_DISK_PERSISTENT)
        return g_strdup_printf("refused, as it cannot last: %s starts there only if it is volatile",
                               disk->owner);
    if (loading == MEDIUM_LOAD_ALWAYS || disk->size <= MEDIUM_SMALL_DISK_SIZE)
        return "read into memory";
    return "read into memory. GRUB cannot tell a stick from a drive, so such a stick under BIOS "
           "needs --boot-option " MEDIUM_LOADING_OPTION "=yes";
}

void payload_explain(const struct setup *setup, const struct options *options)
{
    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];

        report("%s is partition %u of the image. On an NVMe, SATA, IDE or virtio drive, or a "
               "stick on xHCI, it is %s. On a CD or any other stick it is %s.",
               disk->use->name, payload_partition_number(i), config_disk_mode_name(disk->use->mode),
               fate_without_driver(disk, payload_loading(options)));
    }
}

void payload_check_folder(struct setup *setup)
{
    static const char advice[] = "copy it to a GPT partition, and name that with PARTLABEL=";

    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];

        if (!payload_can_load(disk))
            report_fatal("%s cannot be a file in a folder, as it is %s: %s", disk->path,
                         disk->owner     ? "too large to be read into memory"
                         : disk->is_pool ? "the pool, which must last"
                                         : "for snapshots, which must last",
                         advice);
        if (disk->has_variables)
            setup_blame(setup, disk->use->line,
                        g_strdup_printf("%s cannot keep UEFI variables in a folder, from where it "
                                        "is read into memory: write variables = memory, or name a "
                                        "GPT partition with that key",
                                        disk->use->name));
        else if (disk->use->mode == CONFIG_DISK_PERSISTENT)
            setup_blame(
                setup, disk->use->line,
                g_strdup_printf("%s cannot be persistent in a folder, from where it is read "
                                "into memory: write volatile after its name, or %s",
                                disk->use->name, advice));
    }
}
