/* Reads FAT file systems with the loader's parser, and changes them with mtools. */
#include "tools/update/boot_files.h"

#include <glib.h>
#include <glib/gstdio.h>
#include <string.h>

#include "config/medium_layout.h"
#include "formats/fat.h"
#include "formats/manifest.h"
#include "tools/disks.h"
#include "tools/grub.h"
#include "tools/process.h"
#include "tools/readback.h"
#include "tools/report.h"
#include "tools/workspace.h"

#define SECTOR        DISKS_SECTOR_SIZE
#define FIRST_CLUSTER 2
#define BITS_PER_BYTE 8

#define MAX_SCRIPT (16 * MIB)

/* A FAT file system in memory, or in a partition of the medium. */
struct volume {
    struct blob contents;
    struct device *device;
    uint64_t start;
    struct gpt_drive drive;
    struct fat fat;
    uint8_t buffer[GPT_MAX_ARRAY];
};

struct search {
    const char *folder; /* with a slash at its end, unless it is the root */
    const char *script;
    bool has_found;
};

/* The folders that `ephor image` makes, but for that of the images. Each may hold users' files. */
static const char *const own_folders[] = {"efi", "efi/boot", MEDIUM_FOLDER, NULL};

static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    struct volume *volume = context;

    if (!volume->device)
        return (const char *)volume->contents.data + sector * SECTOR;
    volume->device->read(volume->device, volume->start + sector * SECTOR, volume->buffer, size);
    return volume->buffer;
}

static bool open_volume(struct volume *volume, uint64_t size)
{
    volume->drive = (struct gpt_drive){size / SECTOR, SECTOR, read_sectors, volume};
    return fat_open(&volume->fat, &volume->drive,
                    &(struct gpt_partition){.sectors = size / SECTOR});
}

static const struct fat *open_file(const char *path)
{
    struct volume *volume = g_new0(struct volume, 1);

    volume->contents = file_read(path);
    if (!open_volume(volume, volume->contents.size))
        report_fatal("the new boot files are damaged");
    return &volume->fat;
}

/* The entry of a free cluster is zero, so the table's last other byte tells the last one in use. */
static uint64_t used_size(const struct fat *fat)
{
    uint64_t clusters = fat->cluster_count + FIRST_CLUSTER;
    uint64_t table_size = align_up(clusters * fat->entry_bits, BITS_PER_BYTE) / BITS_PER_BYTE;
    uint64_t last = FIRST_CLUSTER;

    for (uint64_t at = 0; at < table_size; at += GPT_MAX_ARRAY) {
        uint32_t size = (uint32_t)min_u64(table_size - at, GPT_MAX_ARRAY);
        const uint8_t *bytes = fat->drive->read(fat->drive->context, fat->table + at / SECTOR,
                                                (uint32_t)align_up(size, SECTOR));

        while (size > 0 && !bytes[size - 1])
            size--;
        if (size > 0)
            last = max_u64(last, ((at + size) * BITS_PER_BYTE - 1) / fat->entry_bits);
    }
    last = min_u64(last, clusters - 1);
    return (fat->data_area + (last + 1 - FIRST_CLUSTER) * fat->cluster_sectors) * SECTOR;
}

uint64_t boot_files_used_size(const char *path)
{
    return used_size(open_file(path));
}

static const char *read_script(const struct fat *fat)
{
    return readback_file(fat, MEDIUM_FOLDER "/" GRUB_SCRIPT, MAX_SCRIPT).data;
}

static struct process prepare_mtool(const char *program, const char *volume)
{
    struct process tool = process_new(program, "mtools");

    process_set_variable(&tool, "LC_ALL", "C.UTF-8");
    g_strv_builder_add_many(tool.command, "-i", volume, NULL);
    return tool;
}

/* Whether `ephor image` has written what is at this path, which is in lower case. */
static bool is_own(const char *path, const char *script)
{
    static const char *const names[] = {MEDIUM_OPTIONS, MEDIUM_CONFIG, MEDIUM_MICROCODE,
                                        MANIFEST_FILE,  MEDIUM_MENU,   MEDIUM_IMAGE_FOLDER,
                                        GRUB_SCRIPT,    NULL};
    const char *name = path + strlen(MEDIUM_FOLDER "/");

    if (!g_str_has_prefix(path, MEDIUM_FOLDER "/"))
        return g_ascii_strcasecmp(path, MEDIUM_EFI_PROGRAM) == 0;
    return medium_is_product(name) || g_strv_contains(names, name) || grub_lists(script, name);
}

static bool look_at(void *context, const struct fat_file *file)
{
    struct search *search = context;
    const char *path = g_strconcat(search->folder, file->name, NULL);

    search->has_found |= !g_strv_contains(own_folders, path) && !is_own(path, search->script);
    return !search->has_found;
}

/* It may take a long name of Ephor's for a user's. That costs only the time to read the files. */
static bool may_have_users_files(const struct fat *fat, const char *script)
{
    struct search search = {"", script, false};
    struct fat_file folder;

    fat_list(fat, &fat->root, look_at, &search);
    for (const char *const *path = own_folders; *path; path++) {
        search.folder = g_strconcat(*path, "/", NULL);
        if (fat_find(fat, *path, &folder) && folder.is_folder)
            fat_list(fat, &folder, look_at, &search);
    }
    return search.has_found;
}

/* Copies all of the volume's files into the workspace, and returns the folder that has them. */
static const char *unpack(const struct volume *volume)
{
    const char *path = workspace_path("old.fat");
    const char *folder = workspace_path("old");
    struct process copy = prepare_mtool("mcopy", path);
    uint64_t size = used_size(&volume->fat);
    char *piece = g_malloc(DEVICE_MAX_TRANSFER);
    FILE *file = fopen(path, "we");

    for (uint64_t at = 0; file && at < size; at += DEVICE_MAX_TRANSFER) {
        size_t count = min_u64(size - at, DEVICE_MAX_TRANSFER);

        volume->device->read(volume->device, volume->start + at, piece, count);
        if (fwrite(piece, count, 1, file) != 1)
            report_errno("write", path);
    }
    if (!file || fclose(file) != 0 || g_mkdir(folder, S_IRWXU) != 0)
        report_errno("write", path);
    g_strv_builder_add_many(copy.command, "-s", "-m", "-Q", "::/*", folder, NULL);
    process_run(&copy);
    return folder;
}

/* Copies from `folder`, which is `prefix` on the volumes. `script` has both versions' lines. */
static void carry_folder(const char *volume, const char *folder, const char *prefix,
                         const char *script)
{
    GDir *listing = g_dir_open(folder, 0, NULL);

    for (const char *name; listing && (name = g_dir_read_name(listing));) {
        const char *path = g_ascii_strdown(g_strconcat(prefix, name, NULL), -1);
        const char *source = g_build_filename(folder, name, NULL);
        struct process copy = prepare_mtool("mcopy", volume);

        if (g_strv_contains(own_folders, path)) {
            carry_folder(volume, source, g_strconcat(path, "/", NULL), script);
            continue;
        }
        if (is_own(path, script))
            continue;
        g_strv_builder_add_many(copy.command, "-s", "-m", "-Q", "-D", "s", source,
                                g_strconcat("::/", prefix, NULL), NULL);
        process_start(&copy);
        if (!process_wait(&copy))
            report_fatal("the new boot partition has no room for the medium's file /%s%s: give a "
                         "larger --free",
                         prefix, name);
        report("/%s%s is kept among the boot files", prefix, name);
    }
}

void boot_files_carry_over(const char *path, const struct table *table)
{
    struct span span = entry_span(table_entry(table, MEDIUM_FAT_PARTITION));
    struct volume *old = g_new0(struct volume, 1);
    const char *script;

    old->device = table->device;
    old->start = span.start;
    if (!open_volume(old, span.size))
        return;
    script = read_script(&old->fat);
    if (may_have_users_files(&old->fat, script))
        carry_folder(path, unpack(old), "",
                     g_strconcat(script, read_script(open_file(path)), NULL));
}

static void put_file(const char *volume, const char *name, const char *text)
{
    struct process copy = prepare_mtool("mcopy", volume);

    g_strv_builder_add_many(copy.command, "-o", "-Q", workspace_put(name, blob_of_text(text)),
                            "::/" MEDIUM_FOLDER, NULL);
    process_run(&copy);
}

void boot_files_adapt(const char *path, const struct table *table)
{
    const char *script = read_script(open_file(path));
    struct gpt_partition *partitions = g_new(struct gpt_partition, table->header.entry_count);
    const struct gpt gpt = {.entries = (const void *)table->entries,
                            .count = table->header.entry_count,
                            .entry_size = sizeof(struct gpt_entry)};
    unsigned count = 0;

    for (uint32_t index = 0; index < gpt.count; index++)
        count += gpt_partition(&gpt, index, &partitions[count]);
    put_file(path, GRUB_SCRIPT, grub_adapt_script(script, partitions, count));
    put_file(path, MEDIUM_MENU, grub_menu());
}
