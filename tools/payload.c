/* Puts a configuration's disks into an image, and knows where they cannot go. */
#include "tools/payload.h"

#include <glib.h>

#include "tools/copy.h"
#include "tools/disks.h"
#include "tools/pool_head.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/seal.h"

#define ISO_PARTITIONS 3 /* xorriso's: the FAT file system, and what lies before and after it */
#define MAX_PARTITIONS 128
#define ALIGNMENT      MIB

const uint8_t payload_disk_type[GPT_GUID_SIZE] = "\x0e\x7c\x1f\x5b\xd4\x93\x62\x4a\xb8\xe1"
                                                 "EPHORD";

/* A partition behind the ISO. */
struct load {
    const char *label;
    uint64_t offset;
    uint64_t size;
    const char *path; /* of its first `file_size` bytes, or NULL */
    uint64_t file_size;
};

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

/* sfdisk reads \xNN in a quoted name. */
static const char *quote_label(const char *label)
{
    GString *quoted = g_string_new("\"");

    for (; *label; label++)
        g_string_append_printf(quoted, "\\x%02x", (uint8_t)*label);
    return g_string_append_c(quoted, '"')->str;
}

static void add_partitions(const struct draft *image, const struct load *loads, unsigned count,
                           uint64_t boot_files, uint64_t disks)
{
    struct process append = prepare_sfdisk(image, "--append");
    struct process rename = prepare_sfdisk(image, "--part-uuid");
    GString *script = g_string_new(NULL);

    for (unsigned i = 0; i < count; i++) {
        unsigned number = payload_partition_number(i);

        g_string_append_printf(script, "part%u : start=%lu, size=%lu, type=%s, uuid=%s, name=%s\n",
                               number, loads[i].offset / DISKS_SECTOR_SIZE,
                               loads[i].size / DISKS_SECTOR_SIZE,
                               gpt_guid_text(payload_disk_type).text,
                               make_guid(boot_files, disks, number), quote_label(loads[i].label));
    }
    append.input = script->str;
    process_finish(&append);
    /* The loader knows its medium by this GUID, which xorriso may have made from the date alone. */
    g_strv_builder_add_many(rename.command, G_STRINGIFY(MEDIUM_FAT_PARTITION),
                            make_guid(boot_files, disks, MEDIUM_FAT_PARTITION), NULL);
    process_finish(&rename);
}

static struct load load_disk(const struct setup_disk *disk)
{
    char *label = g_malloc(MEDIUM_LABEL_SIZE);

    medium_disk_label(label, disk->use->name);
    return (struct load){label, 0, disk->size, disk->is_missing ? NULL : disk->path,
                         disk->file_size};
}

static struct load load_pool(const struct setup *setup, uint64_t size)
{
    if (setup->config.pool.kind == CONFIG_DISK_FILE)
        report_fatal("--pool does not go with pool = %s, since that file is the pool",
                     setup->config.pool.name);
    return (struct load){.label = pool_head_label(&setup->config, size), .size = size};
}

uint64_t payload_append(const struct draft *image, uint64_t iso_size, const struct setup *setup,
                        uint64_t pool_size)
{
    unsigned count = setup->disk_count + (pool_size != 0);
    struct load *loads = g_new(struct load, count);
    uint64_t end = align_up(iso_size, ALIGNMENT);
    uint64_t boot_files;
    uint64_t digest;

    if (count == 0)
        return 0;
    if (count > MAX_PARTITIONS - ISO_PARTITIONS)
        report_fatal("an image can hold at most %u disks", MAX_PARTITIONS - ISO_PARTITIONS);
    boot_files = seal_digest_boot_files(image->descriptor, image->path);
    for (unsigned i = 0; i < count; i++) {
        const struct setup_disk *disk = i < setup->disk_count ? &setup->disks[i] : NULL;

        loads[i] = disk ? load_disk(disk) : load_pool(setup, pool_size);
        if (!disk || pool_head_replaces(disk))
            loads[i].path = pool_head_make(loads[i].size, g_strdup_printf("%lx", boot_files),
                                           &loads[i].file_size);
        loads[i].offset = end;
        end += align_up(loads[i].size, ALIGNMENT);
    }
    draft_resize(image, end + SEAL_TAIL_SIZE);
    for (unsigned i = 0; i < count; i++) {
        if (loads[i].path)
            copy_sparse(image, loads[i].offset, loads[i].path, loads[i].file_size);
    }
    digest = seal_digest_disks(image->descriptor, image->path);
    add_partitions(image, loads, count, boot_files, digest);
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
