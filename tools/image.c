/* Assembles the boot medium. */
#include "tools/image.h"

#include <glib.h>
#include <sys/stat.h>
#include <time.h>

#include "config/medium_layout.h"
#include "config/text.h"
#include "formats/manifest.h"
#include "tools/appraisal.h"
#include "tools/copy.h"
#include "tools/folder.h"
#include "tools/grub.h"
#include "tools/microcode.h"
#include "tools/payload.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/seal.h"
#include "tools/signing.h"
#include "tools/workspace.h"

#define OWN_FILES 9 /* beside the images and the disks */

#define SECTOR_SIZE     512
#define FAT_MAX_CLUSTER (32 * KIB)
#define FAT16_MAX_SIZE  (512 * MIB)
#define FAT_FIXED_SIZE  MIB /* its boot sector and its folders */
#define FAT_TABLE_SHARE 128 /* its tables take less than this fraction of the data */

struct tree {
    struct boot_file *files;
    size_t count;
};

static void add_file(struct tree *tree, const char *name, struct blob contents)
{
    tree->files[tree->count++] = (struct boot_file){.name = name, .contents = contents};
}

static const char *name_on_medium(const char *path)
{
    char name[MEDIUM_FILE_NAME_SIZE];

    medium_file_name(name, path);
    return g_strdup_printf(MEDIUM_FOLDER "/%s", name);
}

static void add_ephor(struct tree *tree, const struct setup *setup, const struct options *options)
{
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_HYPERVISOR,
             file_read_product("hypervisor/" MEDIUM_HYPERVISOR));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_LOADER,
             file_read_product("guest-loader/" MEDIUM_LOADER));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_OPTIONS,
             blob_of_text(g_strdup_printf("%s\n", options->boot_options)));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_CONFIG, setup->text);
    /* Even an empty file is written, to replace an earlier one in a folder. `run` needs none. */
    if (options->command == COMMAND_IMAGE)
        add_file(tree, MEDIUM_FOLDER "/" MEDIUM_MICROCODE, microcode_gather(options->microcode));
}

/* If ephor.efi is to be signed, it vouches for all that the tree holds so far. */
static void add_efi_programs(struct tree *tree, const struct options *options)
{
    struct blob program = file_read_product("efi/" MEDIUM_EFI_COPY);

    if (options->sign_key) {
        struct blob manifest = signing_make_manifest(tree->files, tree->count);

        add_file(tree, MEDIUM_FOLDER "/" MANIFEST_FILE, manifest);
        program = signing_sign(program, manifest, options);
    }
    add_file(tree, MEDIUM_EFI_PROGRAM,
             options->uefi_through_grub ? grub_make_uefi(options) : program);
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_EFI_COPY, program);
}

static struct tree gather_files(const struct setup *setup, const struct options *options)
{
    size_t most = OWN_FILES + setup->image_count + setup->disk_count;
    struct tree tree = {.files = g_new0(struct boot_file, most)};

    for (unsigned i = 0; options->folder && i < setup->disk_count; i++)
        tree.files[tree.count++] = (struct boot_file){
            .name = name_on_medium(setup->disks[i].use->name),
            .disk = &setup->disks[i],
        };
    for (unsigned i = 0; i < setup->image_count; i++)
        add_file(&tree, name_on_medium(setup->images[i].name), setup->images[i].contents);
    if (options->bare) {
        add_file(&tree, MEDIUM_EFI_PROGRAM, grub_make_uefi(options));
    } else {
        add_ephor(&tree, setup, options);
        add_efi_programs(&tree, options);
    }
    add_file(&tree, MEDIUM_FOLDER "/" GRUB_SCRIPT, blob_of_text(grub_script(setup, options)));
    return tree;
}

void image_write_folder(const char *folder, const struct setup *setup,
                        const struct options *options)
{
    struct tree tree = gather_files(setup, options);

    folder_write(folder, tree.files, tree.count, setup);
}

/* Set for a build that is to be reproduced, and otherwise NULL. */
static const char *source_date(void)
{
    const char *epoch = g_getenv("SOURCE_DATE_EPOCH");

    return epoch && *epoch ? epoch : NULL;
}

uint64_t image_time(void)
{
    const unsigned decimal = 10;

    return source_date() ? g_ascii_strtoull(source_date(), NULL, decimal) : (uint64_t)time(NULL);
}

static void make_fat(uint64_t data_size)
{
    const char *image = "iso/" GRUB_FAT_IMAGE;
    uint64_t size = align_up(data_size + data_size / FAT_TABLE_SHARE + FAT_FIXED_SIZE, MIB);
    struct process format = process_new("mformat", "mtools");
    struct process copy = process_new("mcopy", "mtools");

    /* With this geometry a cylinder is 1 MiB. */
    g_strv_builder_add_many(format.command, "-i", image, "-C", "-v", MEDIUM_VOLUME_NAME, "-h", "64",
                            "-s", "32", "-T", g_strdup_printf("%lu", size / SECTOR_SIZE), NULL);
    if (size > FAT16_MAX_SIZE)
        g_strv_builder_add(format.command, "-F");
    if (source_date())
        g_strv_builder_add_many(format.command, "-N",
                                g_strdup_printf("%08x", (uint32_t)text_hash(source_date())), NULL);
    g_strv_builder_add(format.command, "::");
    process_run(&format);

    g_strv_builder_add_many(copy.command, "-i", image, "-s", "-Q", "fat/EFI", "fat/" MEDIUM_FOLDER,
                            "::", NULL);
    process_run(&copy);
}

static void make_iso(const char *name)
{
    const char *epoch = source_date();
    struct process xorriso = process_new("xorriso", "xorriso");

    g_strv_builder_add_many(xorriso.command, "-no_rc", "-as", "mkisofs", "-quiet", "-rational-rock",
                            "-volid", MEDIUM_VOLUME_NAME, "-output", name, NULL);
    /* xorriso takes all dates but those of the files from SOURCE_DATE_EPOCH by itself. */
    if (epoch)
        g_strv_builder_add_many(xorriso.command, "--set_all_file_dates",
                                g_strdup_printf("@%s", epoch), NULL);
    /* BIOS: the CD's first boot entry, which the disk's master boot record loads too. */
    g_strv_builder_add_many(xorriso.command, "-eltorito-boot", "grub.img", "-no-emul-boot",
                            "-boot-load-size", "4", "-boot-info-table", "--grub2-boot-info",
                            "--grub2-mbr", GRUB_PC_MBR, NULL);
    /* UEFI: its second entry, which the disk's GPT shows as a partition. */
    g_strv_builder_add_many(xorriso.command, "--efi-boot", GRUB_FAT_IMAGE, "-efi-boot-part",
                            "--efi-boot-image", "--protective-msdos-label", "iso", NULL);
    process_run(&xorriso);
}

const char *image_make_fat(const struct setup *setup, const struct options *options)
{
    struct tree tree = gather_files(setup, options);
    uint64_t size = 0;

    for (size_t i = 0; i < tree.count; i++) {
        workspace_put(g_strdup_printf("fat/%s", tree.files[i].name), tree.files[i].contents);
        size += align_up(tree.files[i].contents.size, FAT_MAX_CLUSTER);
    }
    if (g_mkdir_with_parents(workspace_path("iso"), ACCESSPERMS) != 0)
        report_errno("create", workspace_path("iso"));
    make_fat(size + options->free_space);
    return workspace_path("iso/" GRUB_FAT_IMAGE);
}

const char *image_make(const struct setup *setup, const struct options *options)
{
    grub_put_bios(options);
    image_make_fat(setup, options);
    make_iso("ephor.iso");
    return workspace_path("ephor.iso");
}

void image_write(const char *path, const struct setup *setup, const struct options *options)
{
    struct blob iso;
    struct draft image;
    const char *loss;

    if (inputs_find(setup->inputs, path))
        report_fatal("cannot write %s: the image is made from that file", path);
    iso = file_read(image_make(setup, options));
    image = inputs_have_secrets(setup->inputs) ? draft_begin_private(path) : draft_begin(path);
    loss = image.old < 0 ? NULL : appraisal_of_image(path, image.old, setup);
    if (loss)
        draft_refuse(path, loss);
    draft_resize(&image, iso.size);
    copy_blob_sparse(&image, iso);
    seal_write(&image, payload_append(&image, iso.size, setup, options->pool_size));
    draft_commit(&image);
    payload_explain(setup, options);
}
