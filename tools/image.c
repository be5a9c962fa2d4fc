/* Assembles the boot medium. */
#include "tools/image.h"

#include <stdlib.h>

#include "config/medium.h"
#include "config/text.h"
#include "formats/manifest.h"
#include "tools/appraisal.h"
#include "tools/copy.h"
#include "tools/folder.h"
#include "tools/grub.h"
#include "tools/payload.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/seal.h"
#include "tools/signals.h"
#include "tools/signing.h"
#include "tools/workspace.h"

#define OWN_FILES 8 /* beside the images and the disks */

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
    return pool_format(MEDIUM_FOLDER "/%s", name);
}

static void add_ephor(struct tree *tree, const struct setup *setup, const struct options *options)
{
    const char *line = words_joined(&options->boot_options, " ");

    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_HYPERVISOR,
             file_read_product("hypervisor/" MEDIUM_HYPERVISOR));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_LOADER,
             file_read_product("guest-loader/" MEDIUM_LOADER));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_OPTIONS, blob_of_text(pool_format("%s\n", line)));
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_CONFIG, setup->text);
}

/* If ephor.efi is to be signed, it vouches for all that the tree holds so far. */
static void add_efi_programs(struct tree *tree, const struct setup *setup,
                             const struct options *options)
{
    struct blob program = file_read_product("efi/" MEDIUM_EFI_COPY);

    if (options->sign_key) {
        struct blob manifest = signing_make_manifest(tree->files, tree->count);

        add_file(tree, MEDIUM_FOLDER "/" MANIFEST_FILE, manifest);
        program = signing_sign(program, manifest, options);
    }
    add_file(tree, MEDIUM_EFI_PROGRAM,
             options->uefi_through_grub ? grub_make(GRUB_UEFI, setup, options) : program);
    add_file(tree, MEDIUM_FOLDER "/" MEDIUM_EFI_COPY, program);
}

static struct tree gather_files(const struct setup *setup, const struct options *options)
{
    size_t most = OWN_FILES + setup->image_count + setup->disk_count;
    struct tree tree = {.files = pool_allocate(most * sizeof(*tree.files))};

    for (unsigned i = 0; options->folder && i < setup->disk_count; i++)
        tree.files[tree.count++] = (struct boot_file){
            .name = name_on_medium(setup->disks[i].use->name),
            .disk = &setup->disks[i],
        };
    for (unsigned i = 0; i < setup->image_count; i++)
        add_file(&tree, name_on_medium(setup->images[i].name), setup->images[i].contents);
    if (options->bare) {
        add_file(&tree, MEDIUM_EFI_PROGRAM, grub_make(GRUB_UEFI, setup, options));
    } else {
        add_ephor(&tree, setup, options);
        add_efi_programs(&tree, setup, options);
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

static void put_in_workspace(const char *name, struct blob contents)
{
    const char *path = workspace_path(name);

    signals_check();
    file_make_parents(path, false);
    file_create(path, contents);
}

/* Set for a build that is to be reproduced, and otherwise NULL. */
static const char *source_date(void)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");

    return epoch && *epoch ? epoch : NULL;
}

static void make_fat(uint64_t data_size)
{
    const char *image = "iso/" GRUB_FAT_IMAGE;
    uint64_t size = align_up(data_size + data_size / FAT_TABLE_SHARE + FAT_FIXED_SIZE, MIB);
    struct words format = {0};
    struct words copy = {0};

    /* With this geometry a cylinder is 1 MiB. */
    WORDS_ADD(&format, "mformat", "-i", image, "-C", "-v", MEDIUM_VOLUME_NAME, "-h", "64", "-s",
              "32", "-T", pool_format("%lu", size / SECTOR_SIZE));
    if (size > FAT16_MAX_SIZE)
        words_add(&format, "-F");
    if (source_date())
        WORDS_ADD(&format, "-N", pool_format("%08x", (uint32_t)text_hash(source_date())));
    words_add(&format, "::");
    process_run("mtools", &format);

    WORDS_ADD(&copy, "mcopy", "-i", image, "-s", "-Q", "fat/EFI", "fat/" MEDIUM_FOLDER, "::");
    process_run("mtools", &copy);
}

static void make_iso(const char *name)
{
    const char *epoch = source_date();
    struct words command = {0};

    WORDS_ADD(&command, "xorriso", "-no_rc", "-as", "mkisofs", "-quiet", "-rational-rock", "-volid",
              MEDIUM_VOLUME_NAME, "-output", name);
    /* xorriso takes all other dates from that variable by itself. */
    if (epoch)
        WORDS_ADD(&command, "--set_all_file_dates", pool_format("@%s", epoch));
    /* BIOS: the CD's first boot entry, which the disk's master boot record loads too. */
    WORDS_ADD(&command, "-eltorito-boot", "grub.img", "-no-emul-boot", "-boot-load-size", "4",
              "-boot-info-table", "--grub2-boot-info", "--grub2-mbr",
              GRUB_PC_FOLDER "/boot_hybrid.img");
    /* UEFI: its second entry, which the disk's GPT shows as a partition. */
    WORDS_ADD(&command, "--efi-boot", GRUB_FAT_IMAGE, "-efi-boot-part", "--efi-boot-image",
              "--protective-msdos-label", "iso");
    process_run("xorriso", &command);
}

const char *image_make(const struct setup *setup, const struct options *options)
{
    struct tree tree = gather_files(setup, options);
    uint64_t size = 0;

    for (size_t i = 0; i < tree.count; i++) {
        put_in_workspace(pool_format("fat/%s", tree.files[i].name), tree.files[i].contents);
        size += align_up(tree.files[i].contents.size, FAT_MAX_CLUSTER);
    }
    put_in_workspace("iso/grub.img", grub_make(GRUB_BIOS, setup, options));
    put_in_workspace("iso/" MEDIUM_FOLDER "/" GRUB_SCRIPT, blob_of_text(grub_iso_script));
    make_fat(size + options->free_space);
    make_iso("ephor.iso");
    return workspace_path("ephor.iso");
}

void image_write(const char *path, const struct setup *setup, const struct options *options)
{
    struct blob iso;
    struct draft image;
    const char *loss;

    if (inputs_find(&setup->inputs, path))
        report_fatal("cannot write %s: the image is made from that file", path);
    iso = file_read(image_make(setup, options));
    image = draft_begin(path);
    loss = image.old < 0 ? NULL : appraisal_of_image(path, image.old, setup);
    if (loss)
        draft_refuse(path, loss);
    draft_resize(&image, iso.size);
    copy_blob_sparse(&image, iso);
    seal_write(&image, setup->disk_count > 0 ? payload_append(&image, iso.size, setup) : 0);
    draft_commit(&image);
    payload_explain(setup, options);
}
