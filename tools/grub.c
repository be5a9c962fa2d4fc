/* Builds GRUB and writes its script. */
#include "tools/grub.h"

#include <glib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/medium_layout.h"
#include "ephor/boot.h"
#include "tools/disks.h"
#include "tools/distribution.h"
#include "tools/payload.h"
#include "tools/process.h"
#include "tools/quote.h"
#include "tools/report.h"
#include "tools/workspace.h"

#define FOLDER "/" MEDIUM_FOLDER

/* A menu entry sets $ephor_folder if /ephor is not at the root of its file system. */
#define FILES "\"$ephor_folder\"" FOLDER

/*
 * GRUB compiles the pattern of the listed files anew for each file in the folder, which takes
 * long with a thousand of them. So beyond this many, images are loaded as copied files are.
 */
#define MAX_LISTED_IMAGES 16

#define PC_MODULES "iso" FOLDER "/i386-pc"

#define SCRIPT_MODULES "fat", "configfile", "test", "normal", "boot", "multiboot2"
#define MEDIUM_MODULES "regexp", "part_gpt", "probe"

#define PREVIOUS_ROOT "$ephor_drive,gpt" G_STRINGIFY(MEDIUM_PREVIOUS_PARTITION)
#define FIND_DRIVE    "regexp --set ephor_drive '^([^,]*)' $root"

/* Where GRUB's code for an MBR has the core's first sector, and that sector the second. */
#define MBR_CORE_SECTOR    0x1b0
#define CORE_SECOND_SECTOR 0x1f4

enum grub_build {
    GRUB_BIOS,
    GRUB_BIOS_DISK, /* on an updated medium, which is no CD */
    GRUB_UEFI,
};

static const struct {
    const char *format;
    const char *folder;
    const char *package;
    const char *prefix;
    const char *modules[12];
} builds[] = {
    [GRUB_BIOS] =
        {
            .format = "i386-pc-eltorito",
            .folder = GRUB_PC_FOLDER,
            .package = GRUB_PC_PACKAGE,
            .prefix = FOLDER,
            .modules = {"biosdisk", "vbe"},
        },
    [GRUB_BIOS_DISK] =
        {
            .format = "i386-pc",
            .folder = GRUB_PC_FOLDER,
            .package = GRUB_PC_PACKAGE,
            .prefix = "(,gpt" G_STRINGIFY(MEDIUM_FAT_PARTITION) ")" FOLDER,
            .modules = {"biosdisk", "vbe", SCRIPT_MODULES, MEDIUM_MODULES},
        },
    [GRUB_UEFI] =
        {
            .format = "x86_64-efi",
            .folder = "/usr/lib/grub/x86_64-efi",
            .package = "grub-efi-amd64-bin",
            .prefix = FOLDER,
            .modules = {"part_gpt", "part_msdos", "efi_gop"},
        },
};

static PRINTF(2, 3) void add_line(GString *script, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_string_append_vprintf(script, format, arguments);
    va_end(arguments);
    g_string_append_c(script, '\n');
}

static const char *quote_each_word(const char *text)
{
    return quote_words(g_strsplit(text, " ", 0));
}

static const char *load_module(const char *file, const char *name)
{
    char module[MEDIUM_MODULE_NAME_SIZE];

    medium_module_name(module, name);
    return g_strdup_printf("module2 --nounzip %s %s", file, module);
}

static const char *load_file(const char *name)
{
    char file[MEDIUM_FILE_NAME_SIZE];

    medium_file_name(file, name);
    return load_module(g_strdup_printf(FILES "/%s", file), name);
}

/* As opposed to a folder of --dir, or the passing medium of `ephor run`. */
static bool is_for_medium(const struct options *options)
{
    return options->output || options->update;
}

/*
 * Sets $ephor_medium for the boot option medium=: see guest-loader/disk/origin.c. GRUB calls a
 * BIOS's disks and USB sticks hd0 and up, and a CD drive gets a number well above theirs. The loop
 * names each drive, since a wildcard would make GRUB search all their partitions, which is slow.
 */
static void find_medium(GString *script)
{
    add_line(script,
             "# Which drive this is, so that Ephor takes no other image's disks.\n"
             "set ephor_medium=" MEDIUM_ORIGIN_NONE "\n"
             "if [ -z \"$medium\" ]; then regexp --set medium '^([^,]*)' $root; fi\n"
             "if regexp '^hd1?[0-9]$' $medium; then\n"
             "  probe --part-uuid --set ephor_medium ($medium,gpt%1$u)\n"
             "  for ephor_n in 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19; do\n"
             "    if [ hd$ephor_n = $medium ]; then continue; fi\n"
             "    if [ ! -d (hd$ephor_n,gpt%1$u)" FOLDER " ]; then continue; fi\n"
             "    probe --part-uuid --set ephor_other (hd$ephor_n,gpt%1$u)\n"
             "    if [ $ephor_other = $ephor_medium ]; then set ephor_medium=" MEDIUM_ORIGIN_COPIES
             "; fi\n"
             "  done\n"
             "fi",
             MEDIUM_FAT_PARTITION);
}

/* grub_adapt_script() reads these lines again. */
static void load_partition(GString *script, unsigned number, uint64_t size, const char *path)
{
    const char *sectors = g_strdup_printf("($medium,gpt%u)0+%lu", number, size / DISKS_SECTOR_SIZE);

    add_line(script, "if [ $load_disks %s ]; then %s; fi",
             size <= MEDIUM_SMALL_DISK_SIZE ? "!= no" : "= yes", load_module(sectors, path));
}

static void load_disk_partitions(GString *script, const struct setup *setup,
                                 enum medium_loading loading)
{
    add_line(script, "# Whether to read the disks into memory: yes on a USB stick that is not on "
                     "xHCI.");
    add_line(script, "set load_disks=%s", medium_loading_name(loading));
    add_line(script, "if [ $load_disks = auto -a $ephor_medium = " MEDIUM_ORIGIN_NONE
                     " ]; then set load_disks=yes; fi");
    for (unsigned i = 0; i < setup->disk_count; i++) {
        const struct setup_disk *disk = &setup->disks[i];

        if (payload_can_load(disk))
            load_partition(script, payload_partition_number(i), disk->size, disk->use->name);
    }
}

/* Not in a folder of --dir, which keeps the images and disks of every earlier configuration. */
static bool loads_copied_files(const struct options *options)
{
    return is_for_medium(options);
}

static bool is_listed(const struct setup *setup, const struct options *options, unsigned index)
{
    char file[MEDIUM_FILE_NAME_SIZE];

    medium_file_name(file, setup->images[index].name);
    return index < MAX_LISTED_IMAGES || strchr(file, '/') || !loads_copied_files(options);
}

/* Adds a name to the alternatives of a regular expression, unless it leads into a folder. */
static void add_alternative(GString *pattern, const char *name)
{
    if (!strchr(name, '/'))
        g_string_append_printf(pattern, "|%s", g_regex_escape_string(name, -1));
}

/*
 * Matches the paths that load_copied_files() leaves out: hidden files, such as those of macOS, and
 * all that the script has dealt with. A namesake of a disk would pass for that disk's contents, and
 * the loader would then not recognize its medium.
 */
static const char *pattern_of_known_files(const struct setup *setup)
{
    static const char *const own[] = {MEDIUM_HYPERVISOR, MEDIUM_LOADER,  MEDIUM_EFI_COPY,
                                      MEDIUM_CONFIG,     MEDIUM_OPTIONS, GRUB_SCRIPT};
    GString *pattern = g_string_new("/(\\.[^/]*");
    char file[MEDIUM_FILE_NAME_SIZE];

    for (size_t i = 0; i < ARRAY_SIZE(own); i++)
        add_alternative(pattern, own[i]);
    for (unsigned i = 0; i < min_u64(setup->image_count, MAX_LISTED_IMAGES); i++) {
        medium_file_name(file, setup->images[i].name);
        add_alternative(pattern, file);
    }
    for (unsigned i = 0; i < setup->disk_count; i++)
        add_alternative(pattern, setup->disks[i].use->name);
    return g_string_append(pattern, ")$")->str;
}

/*
 * Copied files are loaded last, so that one which nobody needs cannot take the memory of a listed
 * one. Their paths begin with the device, since GRUB's `test` takes everything up to the first ) of
 * a path for a device, as in "vmlinuz (1)".
 */
static void load_copied_files(GString *script, const struct setup *setup)
{
    add_line(script,
             "# Whatever else was copied here, in case " MEDIUM_CONFIG " names it.\n"
             "for ephor_file in ($root)" FILES "/*; do\n"
             "  if regexp %s \"$ephor_file\"; then continue; fi\n"
             "  if [ ! -f \"$ephor_file\" ]; then continue; fi\n"
             "  module2 --nounzip \"$ephor_file\" " MEDIUM_COPIED_MARK " \"$ephor_file\"\n"
             "done",
             quote_word(pattern_of_known_files(setup)));
}

static bool has_display(const struct setup *setup)
{
    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        if (setup->config.partitions[i].display)
            return true;
    }
    return false;
}

/* Nobody sees the screen of an emulator that `ephor run` starts, and text is quicker to draw. */
static void choose_screen(GString *script, const struct setup *setup, const struct options *options)
{
    if (options->command == COMMAND_IMAGE && has_display(setup)) {
        add_line(script, "# Guests' displays need pixels. Text will do where there are none.");
        add_line(script, "if [ $grub_platform = pc ]; then set gfxpayload=auto,text; fi");
        return;
    }
    add_line(script, "# Under BIOS the screen stays in text mode, which every PC has.");
    add_line(script, "if [ $grub_platform = pc ]; then set gfxpayload=text; fi");
}

static void load_ephor(GString *script, const struct setup *setup, const struct options *options)
{
    bool is_medium = is_for_medium(options);

    if (is_medium)
        find_medium(script);
    /* A menu entry may set $ephor_options. */
    add_line(script, "multiboot2 " FILES "/" MEDIUM_HYPERVISOR " %s=%s $ephor_options %s",
             MEDIUM_ORIGIN_OPTION, is_medium ? "$ephor_medium" : MEDIUM_ORIGIN_NONE,
             quote_each_word(options->boot_options));
    choose_screen(script, setup, options);
    add_line(script, "module2 --nounzip " FILES "/" MEDIUM_LOADER " " MEDIUM_LOADER);
    add_line(script, "module2 --nounzip " FILES "/" MEDIUM_CONFIG " " MEDIUM_CONFIG);
    if (options->command == COMMAND_IMAGE)
        add_line(script,
                 "if [ -f %1$s ]; then module2 --nounzip %1$s " EPHOR_MICROCODE_MODULE "; fi",
                 FILES "/" MEDIUM_MICROCODE);
    for (unsigned i = 0; i < setup->image_count; i++) {
        if (is_listed(setup, options, i))
            add_line(script, "%s", load_file(setup->images[i].name));
    }
    for (unsigned i = 0; options->folder && i < setup->disk_count; i++)
        add_line(script, "%s", load_file(setup->disks[i].use->name));
    if (is_medium && setup->disk_count > 0)
        load_disk_partitions(script, setup, payload_loading(options));
    if (loads_copied_files(options))
        load_copied_files(script, setup);
}

static const char *bare_arguments(const char *flag, const char *text)
{
    /* GRUB would put a backslash before each of these, and the kernel would keep it. */
    if (strpbrk(text, "\"'\\"))
        report_fatal("with --bare, %s cannot contain quotes or backslashes", flag);
    return quote_each_word(text);
}

static void load_bare_kernel(GString *script, const struct setup *setup)
{
    static const struct {
        const char *kernel;
        const char *module;
    } commands[] = {
        [KERNEL_BZIMAGE] = {"linux", "initrd"},
        [KERNEL_MULTIBOOT2] = {"multiboot2", "module2 --nounzip"},
        [KERNEL_MULTIBOOT1] = {"multiboot", "module --nounzip"},
    };
    const struct config_partition *guest = &setup->config.partitions[0];
    const char *add_module;

    if (setup->format == KERNEL_PVH)
        report_fatal("--bare cannot start a PVH kernel, as GRUB cannot");
    add_module = commands[setup->format].module;
    add_line(script, "%s " FOLDER "/%s %s", commands[setup->format].kernel, guest->kernel,
             bare_arguments("--cmdline", guest->cmdline));
    if (guest->initrd)
        add_line(script, "%s " FOLDER "/%s", add_module, guest->initrd);
    for (unsigned i = 0; i < guest->module_count; i++)
        add_line(script, "%s " FOLDER "/%s %s", add_module, guest->modules[i].path,
                 bare_arguments("--module", guest->modules[i].arguments));
}

const char *grub_script(const struct setup *setup, const struct options *options)
{
    GString *script = g_string_new(NULL);

    if (options->bare)
        load_bare_kernel(script, setup);
    else
        load_ephor(script, setup, options);
    add_line(script, "boot");
    /* Nobody sees the screen of `ephor run`, so a failure must not wait at GRUB's prompt. */
    if (options->command == COMMAND_RUN)
        add_line(script, "halt");
    return script->str;
}

bool grub_lists(const char *script, const char *name)
{
    return strstr(script, g_strdup_printf(FILES "/%s ", name)) != NULL;
}

/* GRUB sets $chosen within a menu entry: one of grub_menu(), or the user's own. */
const char *grub_adapt_script(const char *script, const struct gpt_partition *partitions,
                              unsigned count)
{
    GRegex *disk = g_regex_new("\\(\\$medium,gpt\\d+\\)0\\+\\d+ (\\S+); fi$", 0, 0, NULL);
    GString *adapted = g_string_new(NULL);
    char path[CONFIG_MAX_PATH + 1];
    GMatchInfo *match;

    add_line(adapted,
             "# The menu that offers the previous version.\n" FIND_DRIVE "\n"
             "if [ -z \"$chosen\" -a $root != %1$s -a -f (%1$s)" FOLDER "/" GRUB_SCRIPT " ]; then\n"
             "  configfile " FOLDER "/" MEDIUM_MENU "\n"
             "fi",
             PREVIOUS_ROOT);
    for (char **line = g_strsplit(script, "\n", 0); *line; line++) {
        if (!g_regex_match(disk, *line, 0, &match)) {
            add_line(adapted, "%s", *line);
            continue;
        }
        medium_module_path(path, g_match_info_fetch(match, 1));
        for (const struct gpt_partition *at = partitions; at < partitions + count; at++) {
            uint64_t size = at->sectors * DISKS_SECTOR_SIZE;

            if (medium_label_matches(at->label, path) && size <= MEDIUM_MAX_MODULE_SIZE)
                load_partition(adapted, at->number, size, path);
        }
    }
    return adapted->str;
}

const char *grub_menu(void)
{
    return g_strdup_printf(FIND_DRIVE "\n"
                                      "set timeout=%u\n"
                                      "menuentry Ephor {\n"
                                      "  source " FOLDER "/" GRUB_SCRIPT "\n"
                                      "}\n"
                                      "menuentry 'Ephor, the previous version' --hotkey=%c {\n"
                                      "  set root=%s\n"
                                      "  source " FOLDER "/" GRUB_SCRIPT "\n"
                                      "}\n",
                           MEDIUM_MENU_SECONDS, MEDIUM_MENU_KEY, PREVIOUS_ROOT);
}

static GStrv list_modules(enum grub_build build, const struct options *options)
{
    GStrvBuilder *modules = g_strv_builder_new();

    g_strv_builder_add_many(modules, "iso9660", "loopback", SCRIPT_MODULES, NULL);
    if (options->bare)
        g_strv_builder_add_many(modules, "linux", "multiboot", "gzio", NULL);
    if (options->command == COMMAND_RUN)
        g_strv_builder_add(modules, "halt");
    if (is_for_medium(options))
        g_strv_builder_add_many(modules, MEDIUM_MODULES, NULL);
    g_strv_builder_addv(modules, (const char **)builds[build].modules);
    return g_strv_builder_end(modules);
}

static struct blob make_image(enum grub_build build, const char *const *modules)
{
    struct process mkimage = process_new(distribution_grub_mkimage(), "grub-common");

    file_require(g_strdup_printf("%s/kernel.img", builds[build].folder), builds[build].package);
    g_strv_builder_add_many(mkimage.command, "--format", builds[build].format, "--directory",
                            builds[build].folder, "--prefix", builds[build].prefix, "--output",
                            builds[build].format, NULL);
    g_strv_builder_addv(mkimage.command, (const char **)modules);
    process_run(&mkimage);
    return file_read(workspace_path(builds[build].format));
}

struct blob grub_make_uefi(const struct options *options)
{
    return make_image(GRUB_UEFI, (const char **)list_modules(GRUB_UEFI, options));
}

/* Each line of `dependencies` is a module, a colon, and the modules that it needs. */
static void put_module(const char *name, const char *dependencies, GHashTable *done)
{
    const char *heading = g_strdup_printf("\n%s:", name);
    const char *line = strstr(dependencies, heading);

    if (!*name || !g_hash_table_add(done, (void *)name))
        return;
    workspace_put(g_strdup_printf(PC_MODULES "/%s.mod", name),
                  file_read(g_strdup_printf(GRUB_PC_FOLDER "/%s.mod", name)));
    line = line ? line + strlen(heading) : "";
    for (char **needed = g_strsplit(g_strndup(line, strcspn(line, "\n")), " ", 0); *needed;
         needed++)
        put_module(*needed, dependencies, done);
}

/* Puts the modules on the ISO as files, and has its script load them. */
static void put_modules(GString *script, const char *const *modules)
{
    struct blob list = file_read(GRUB_PC_FOLDER "/moddep.lst");
    const char *dependencies = g_strdup_printf("\n%.*s", (int)list.size, (const char *)list.data);
    GHashTable *done = g_hash_table_new(g_str_hash, g_str_equal);

    add_line(script, "insmod test\nif [ $grub_platform = pc ]; then");
    for (; *modules; modules++) {
        put_module(*modules, dependencies, done);
        add_line(script, "  insmod %s", *modules);
    }
    add_line(script, "fi");
}

/*
 * GRUB's image for a BIOS is always packed, and unpacking all modules would take Bochs as long as
 * the rest of a small boot. So for `ephor run` the image has only those with which it can read the
 * others.
 */
void grub_put_bios(const struct options *options)
{
    static const char *const readers[] = {"biosdisk", "iso9660", NULL};
    const char *const *modules = (const char **)list_modules(GRUB_BIOS, options);
    bool is_run = options->command == COMMAND_RUN;
    GString *script = g_string_new(NULL);

    workspace_put("iso/grub.img", make_image(GRUB_BIOS, is_run ? readers : modules));
    if (is_run)
        put_modules(script, modules);
    add_line(script, "set medium=$root\n"
                     "loopback esp /" GRUB_FAT_IMAGE "\n"
                     "set root=esp\n"
                     "source " FOLDER "/" GRUB_SCRIPT);
    workspace_put("iso" FOLDER "/" GRUB_SCRIPT, blob_of_text(script->str));
}

struct blob grub_make_core(uint64_t sector)
{
    struct blob core = make_image(GRUB_BIOS_DISK, builds[GRUB_BIOS_DISK].modules);
    size_t size = align_up(core.size, DISKS_SECTOR_SIZE);
    uint8_t *placed = memcpy(g_malloc0(size), core.data, core.size);
    uint64_t second = sector + 1;

    file_require(GRUB_PC_MBR, GRUB_PC_PACKAGE);
    memcpy(placed + CORE_SECOND_SECTOR, &second, sizeof(second));
    return (struct blob){placed, size};
}

uint64_t grub_core_sector(const uint8_t *mbr)
{
    uint64_t sector;

    memcpy(&sector, mbr + MBR_CORE_SECTOR, sizeof(sector));
    return sector;
}

void grub_fill_mbr(uint8_t *mbr, uint64_t sector)
{
    struct blob code = file_read(GRUB_PC_MBR);

    memcpy(mbr, code.data, min_u64(code.size, MBR_CORE_SECTOR));
    memcpy(mbr + MBR_CORE_SECTOR, &sector, sizeof(sector));
}
