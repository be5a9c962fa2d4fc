/* Assembles the boot medium. */
#include "tools/image.h"

#include "guest-loader/config/medium.h"
#include "tools/grub.h"
#include "tools/payload.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/workspace.h"

#define EFI_PROGRAM "ephor.efi"
#define LABEL       "EPHOR"

#define SECTOR_SIZE     512
#define FAT_MAX_CLUSTER (32 * KIB)
#define FAT16_MAX_SIZE  (512 * MIB)
#define FAT_SPARE_SIZE  (4 * MIB) /* for its tables, and for the user's edits */
#define FAT_TABLE_SHARE 128

struct tree {
    const char *folder;
    uint64_t size; /* that its files take on FAT, at most */
};

static void put_file(struct tree *tree, const char *name, struct blob contents)
{
    const char *path = pool_format("%s/%s", tree->folder, name);

    signals_check();
    file_make_parents(path);
    draft_save(path, contents);
    tree->size += align_up(contents.size, FAT_MAX_CLUSTER);
}

/* `folder` may be a PC's real system partition, where that file starts another system. */
static bool has_foreign_boot_program(const char *folder)
{
    struct blob program;
    struct blob ours;

    if (file_try_read(pool_format("%s/" MEDIUM_EFI_PROGRAM, folder), &program))
        return false;
    return file_try_read(pool_format("%s/" MEDIUM_FOLDER "/" EFI_PROGRAM, folder), &ours) ||
           !blob_equals(program, ours);
}

static void put_boot_program(struct tree *tree, const struct setup *setup,
                             const struct options *options)
{
    if (has_foreign_boot_program(tree->folder))
        report("kept the existing %s/" MEDIUM_EFI_PROGRAM "; add a boot entry for \\" MEDIUM_FOLDER
               "\\" EFI_PROGRAM,
               tree->folder);
    else if (options->uefi_through_grub || options->bare)
        put_file(tree, MEDIUM_EFI_PROGRAM, grub_make(GRUB_UEFI, setup, options));
    else
        put_file(tree, MEDIUM_EFI_PROGRAM, file_read_product("efi/" EFI_PROGRAM));
}

static void put_ephor(struct tree *tree, const struct setup *setup, const struct options *options)
{
    const char *line = words_joined(&options->boot_options, " ");

    put_file(tree, MEDIUM_FOLDER "/" MEDIUM_HYPERVISOR,
             file_read_product("hypervisor/" MEDIUM_HYPERVISOR));
    put_file(tree, MEDIUM_FOLDER "/" MEDIUM_LOADER,
             file_read_product("guest-loader/" MEDIUM_LOADER));
    put_file(tree, MEDIUM_FOLDER "/" EFI_PROGRAM, file_read_product("efi/" EFI_PROGRAM));
    put_file(tree, MEDIUM_FOLDER "/" MEDIUM_OPTIONS, blob_of_text(pool_format("%s\n", line)));
    put_file(tree, MEDIUM_FOLDER "/" MEDIUM_CONFIG, setup->text);
}

static void put_all(struct tree *tree, const struct setup *setup, const struct options *options)
{
    put_boot_program(tree, setup, options);
    for (unsigned i = 0; i < setup->image_count; i++) {
        char name[MEDIUM_FILE_NAME_SIZE];

        medium_file_name(name, setup->images[i].name);
        put_file(tree, pool_format(MEDIUM_FOLDER "/%s", name), setup->images[i].contents);
    }
    if (!options->bare)
        put_ephor(tree, setup, options);
    put_file(tree, MEDIUM_FOLDER "/" GRUB_SCRIPT, blob_of_text(grub_script(setup, options)));
}

void image_write_folder(const char *folder, const struct setup *setup,
                        const struct options *options)
{
    payload_write_folder(folder, setup);
    put_all(&(struct tree){.folder = folder}, setup, options);
}

static void make_fat(uint64_t contents_size)
{
    const char *image = "iso/" GRUB_FAT_IMAGE;
    uint64_t size = align_up(contents_size + contents_size / FAT_TABLE_SHARE + FAT_SPARE_SIZE, MIB);
    struct words format = {0};
    struct words copy = {0};

    /* With this geometry a cylinder is 1 MiB. */
    WORDS_ADD(&format, "mformat", "-i", image, "-C", "-v", LABEL, "-h", "64", "-s", "32", "-T",
              pool_format("%lu", size / SECTOR_SIZE));
    if (size > FAT16_MAX_SIZE)
        words_add(&format, "-F");
    words_add(&format, "::");
    process_run("mtools", &format);

    WORDS_ADD(&copy, "mcopy", "-i", image, "-s", "-Q", "fat/EFI", "fat/" MEDIUM_FOLDER, "::");
    process_run("mtools", &copy);
}

static void make_iso(const char *name)
{
    struct words command = {0};

    WORDS_ADD(&command, "xorriso", "-no_rc", "-as", "mkisofs", "-quiet", "-rational-rock", "-volid",
              LABEL, "-output", name);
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
    struct tree fat = {.folder = workspace_path("fat")};
    struct tree iso = {.folder = workspace_path("iso")};

    put_all(&fat, setup, options);
    put_file(&iso, "grub.img", grub_make(GRUB_BIOS, setup, options));
    put_file(&iso, MEDIUM_FOLDER "/" GRUB_SCRIPT, blob_of_text(grub_iso_script));
    make_fat(fat.size);
    make_iso("ephor.iso");
    return workspace_path("ephor.iso");
}

void image_write(const char *path, const struct setup *setup, const struct options *options)
{
    struct blob iso = file_read(image_make(setup, options));
    struct draft image = draft_begin(path);

    draft_write(&image, iso);
    if (setup->disk_count > 0)
        payload_append(&image, iso.size, setup);
    draft_commit(&image);
    payload_explain(setup, options);
}
