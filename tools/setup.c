/* Reads and checks a configuration and its images. */
#include "tools/setup.h"

#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/keys.h"
#include "config/parser.h"
#include "formats/elf.h"
#include "formats/rom.h"
#include "formats/unpack/packed.h"
#include "tools/disks.h"
#include "tools/distribution.h"
#include "tools/one_guest.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/unpack.h"

/* A partition with a mistake may name firmware as well as a kernel and an initrd. */
#define IMAGES_PER_PARTITION (3 + CONFIG_ROMS + CONFIG_MAX_MODULES)

/* The snapshots, the pool and the spare discs. */
#define SYSTEM_DISKS (2 + CONFIG_MAX_DISCS)

/*
 * All images are loaded below 4 GiB. The devices of many PCs, and of QEMU's, take the upper half of
 * that, and the firmware, GRUB and Ephor need some of the rest.
 */
#define MAX_IMAGES_SIZE (2 * GIB - 128 * MIB)

void setup_blame(struct setup *setup, unsigned line, const char *message)
{
    signals_check();
    if (setup->path)
        fprintf(stderr, "%s:%u: %s\n", setup->path, line, message);
    else
        report("%s", message);
    setup->mistake_count++;
}

void setup_warn(const struct setup *setup, unsigned line, const char *message)
{
    fprintf(stderr, "%s:%u: warning: %s\n", setup->path, line, message);
}

static void report_mistake(void *context, unsigned line, const char *message)
{
    setup_blame(context, line, message);
}

static void blame_key(struct setup *setup, const struct config_partition *partition,
                      enum config_key key, const char *message)
{
    unsigned line = partition->key_lines[key];

    setup_blame(setup, line ? line : partition->line, message);
}

static struct setup_image *find_image(const struct setup *setup, const char *name)
{
    return g_hash_table_lookup(setup->images_by_name, name);
}

static void note_read(struct setup *setup, const char *path)
{
    struct input *input = inputs_add(setup->inputs, path);

    if (input)
        input->is_read = true;
}

/* Blames the image that is the first not to fit. */
static void add_to_total(struct setup *setup, const struct setup_image *image, unsigned line)
{
    uint64_t before = setup->images_size;

    setup->images_size += align_up(image->contents.size, PAGE_SIZE);
    if (before <= MAX_IMAGES_SIZE && setup->images_size > MAX_IMAGES_SIZE)
        setup_blame(setup, line,
                    g_strdup_printf("%s: with it the images have %lluM, and a PC has room for only "
                                    "%lluM of them below 4 GiB: put the data on a disk",
                                    image->path, align_up(setup->images_size, MIB) / MIB,
                                    MAX_IMAGES_SIZE / MIB));
}

/* Only a PVH kernel is cut short: Multiboot may load a whole file, or pass its symbols on. */
struct blob setup_trim_kernel(struct blob file)
{
    const struct kernel_request request = {
        .image = file.data, .image_size = file.size, .cmdline = "", .memory = KERNEL_RAM_LIMIT};
    struct kernel_error error;
    struct kernel_plan plan;

    if (kernel_plan(&plan, &request, &error) && plan.format == KERNEL_PVH)
        file.size = elf_size_to_load(&request);
    return file;
}

/* Another guest may want all of the file, as its initrd or a module. */
static bool is_only_a_kernel(const struct config *config, const char *name)
{
    for (unsigned i = 0; i < config->partition_count; i++) {
        const struct config_partition *partition = &config->partitions[i];

        if (g_strcmp0(partition->initrd, name) == 0)
            return false;
        for (unsigned module = 0; module < partition->module_count; module++) {
            if (strcmp(partition->modules[module].path, name) == 0)
                return false;
        }
    }
    return true;
}

/* Returns NULL after a mistake, which is reported for `line`. */
static struct setup_image *load_image(struct setup *setup, const char *name, const char *path,
                                      unsigned line)
{
    struct setup_image *known = find_image(setup, name);
    struct setup_image image = {.name = name, .path = path};
    const char *problem;

    signals_check();
    if (known)
        return known;
    note_read(setup, path);
    problem = file_try_read(path, &image.contents);
    if (!problem) {
        struct blob trimmed = setup_trim_kernel(image.contents);

        if (trimmed.size < image.contents.size && is_only_a_kernel(&setup->config, name))
            image.contents = trimmed;
    }
    if (!problem && image.contents.size > MEDIUM_MAX_MODULE_SIZE)
        problem = "Larger than 2 GiB";
    if (problem) {
        setup_blame(setup, line, g_strdup_printf("cannot read %s: %s", path, problem));
        return NULL;
    }
    add_to_total(setup, &image, line);
    setup->images[setup->image_count] = image;
    g_hash_table_insert(setup->images_by_name, (void *)name, &setup->images[setup->image_count]);
    return &setup->images[setup->image_count++];
}

static bool unpack(struct setup_image *kernel, struct kernel_error *error)
{
    if (kernel->damage) {
        *error = *kernel->damage;
        return false;
    }
    if (kernel->unpacked.data || !packed_recognise(kernel->contents.data, kernel->contents.size))
        return true;
    if (!unpack_file(kernel->path, kernel->contents, &kernel->unpacked, &kernel->unpacking_room,
                     error))
        kernel->damage = g_memdup2(error, sizeof(*error));
    return !kernel->damage;
}

/* An image that could not be read counts as empty. */
static struct blob contents_of(const struct setup *setup, const char *name)
{
    const struct setup_image *image = name ? find_image(setup, name) : NULL;

    return image ? image->contents : (struct blob){0};
}

static bool plan_kernel(struct setup *setup, const struct config_partition *partition,
                        const struct setup_image *kernel, struct kernel_error *error)
{
    struct blob image = kernel->unpacked.data ? kernel->unpacked : kernel->contents;
    struct blob initrd = contents_of(setup, partition->initrd);
    struct kernel_module modules[CONFIG_MAX_MODULES];
    struct kernel_request request = {
        .image = image.data,
        .image_size = image.size,
        .initrd = initrd.data,
        .initrd_size = initrd.size,
        .cmdline = partition->cmdline,
        .memory = partition->memory,
        .modules = modules,
        .module_count = partition->module_count,
    };
    struct kernel_plan plan;

    for (unsigned i = 0; i < partition->module_count; i++) {
        const struct config_module *module = &partition->modules[i];
        struct blob contents = contents_of(setup, module->path);

        modules[i] = (struct kernel_module){contents.data, contents.size, module->arguments};
    }
    if (partition->firmware == CONFIG_FIRMWARE_UEFI)
        return rom_plan_uefi(&plan, &request, error);
    if (partition->firmware == CONFIG_FIRMWARE_U_BOOT)
        return rom_plan_u_boot(&plan, &request, error);
    if (partition->firmware)
        return rom_plan(&plan, &request, error);
    if (!kernel_plan(&plan, &request, error))
        return false;
    setup->format = plan.format;
    return true;
}

static void check_kernel(struct setup *setup, const struct config_partition *partition)
{
    const enum config_key culprits[] = {
        [KERNEL_BLAME_IMAGE] = partition->firmware ? CONFIG_KEY_FIRMWARE : CONFIG_KEY_KERNEL,
        [KERNEL_BLAME_CMDLINE] = CONFIG_KEY_CMDLINE,
        [KERNEL_BLAME_MEMORY] = CONFIG_KEY_MEMORY,
        [KERNEL_BLAME_MODULES] = CONFIG_KEY_MODULE,
    };
    struct setup_image *kernel =
        partition->broken ? NULL : find_image(setup, config_partition_program(partition));
    struct kernel_error error;

    if (kernel && !(unpack(kernel, &error) && plan_kernel(setup, partition, kernel, &error)))
        blame_key(setup, partition, culprits[error.culprit],
                  g_strdup_printf("%s: %s", kernel->path, error.text));
}

static void parse(struct setup *setup, const char *path, struct blob text)
{
    void *memory = g_malloc0(config_memory_needed(text.data, text.size));
    size_t most_images;
    size_t most_disks;

    *setup = (struct setup){.may_lack_disks = setup->may_lack_disks, .path = path, .text = text};
    config_parse(&setup->config, text.data, text.size, memory, report_mistake, setup);
    most_images = (size_t)IMAGES_PER_PARTITION * setup->config.partition_count;
    most_disks =
        (size_t)CONFIG_MAX_DISKS * (1 + CONFIG_MAX_BACKINGS) * setup->config.partition_count +
        SYSTEM_DISKS;
    setup->images = g_new0(struct setup_image, most_images);
    setup->disks = g_new0(struct setup_disk, most_disks);
    setup->images_by_name = g_hash_table_new(g_str_hash, g_str_equal);
    setup->disks_by_name = g_hash_table_new(g_str_hash, g_str_equal);
    setup->inputs = inputs_new();
    if (path)
        note_read(setup, path);
}

static void load_beside(struct setup *setup, const char *name, unsigned line)
{
    if (name && !config_pool_name(name))
        load_image(setup, name, file_beside(setup->path, name), line);
}

static void prepend(struct setup *setup, struct setup_image *image, const char *path)
{
    struct blob head = file_read(path);
    uint8_t *whole = g_malloc(head.size + image->contents.size);

    note_read(setup, path);
    memcpy(whole, head.data, head.size);
    memcpy(whole + head.size, image->contents.data, image->contents.size);
    image->contents = (struct blob){whole, head.size + image->contents.size};
    setup->images_size += head.size;
}

/* A file of that name beside the configuration takes the place of what the host has installed. */
static struct setup_image *load_firmware(struct setup *setup, const char *name, unsigned line)
{
    struct distribution_image installed = distribution_image(name);
    const char *own = file_beside(setup->path, name);
    struct setup_image *image;

    if (find_image(setup, name) || access(own, F_OK) == 0)
        return load_image(setup, name, own, line);
    if (access(installed.path, F_OK) != 0) {
        setup_blame(setup, line,
                    g_strdup_printf("cannot find %s: install the package %s", installed.path,
                                    installed.package));
        return NULL;
    }
    image = load_image(setup, name, installed.path, line);
    if (image && installed.head)
        prepend(setup, image, installed.head);
    return image;
}

static void load_firmware_and_roms(struct setup *setup, const struct config_partition *partition)
{
    unsigned line = partition->key_lines[CONFIG_KEY_FIRMWARE];

    load_firmware(setup, config_partition_program(partition), line);
    for (enum config_rom kind = 0; kind < CONFIG_ROMS; kind++) {
        const char *name = config_partition_rom(partition, kind);
        const struct setup_image *rom = name ? load_firmware(setup, name, line) : NULL;
        struct kernel_error error;

        if (rom && !rom_check_option(rom->contents.data, rom->contents.size, &error))
            setup_blame(setup, line, g_strdup_printf("%s: %s", rom->path, error.text));
    }
}

static void check_nets(const struct setup *setup, const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->net_count; i++) {
        const struct config_net *net = &partition->nets[i];

        if (config_net_suggests_nat(net) && !config_same_word(net->name, setup->config.uplink.name))
            setup_warn(setup, net->line, CONFIG_NAT_HINT);
    }
}

void setup_from_file(struct setup *setup, const char *path)
{
    parse(setup, path, file_read(path));
    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        const struct config_partition *partition = &setup->config.partitions[i];

        load_beside(setup, partition->kernel, partition->key_lines[CONFIG_KEY_KERNEL]);
        load_beside(setup, partition->initrd, partition->key_lines[CONFIG_KEY_INITRD]);
        for (unsigned module = 0; module < partition->module_count; module++)
            load_beside(setup, partition->modules[module].path, partition->modules[module].line);
        if (partition->firmware)
            load_firmware_and_roms(setup, partition);
        check_kernel(setup, partition);
        check_nets(setup, partition);
    }
    disks_find(setup);
}

void setup_from_kernel(struct setup *setup, const struct options *options)
{
    const struct config_partition *guest;

    parse(setup, NULL, blob_of_text(one_guest_config(options)));
    if (setup->config.partition_count == 0)
        return;
    guest = &setup->config.partitions[0];
    load_image(setup, guest->kernel, options->kernel, 0);
    if (guest->initrd)
        load_image(setup, guest->initrd, options->initrd, 0);
    for (unsigned i = 0; i < guest->module_count; i++)
        load_image(setup, guest->modules[i].path, one_guest_module_path(options, i), 0);
    check_kernel(setup, guest);
    if (options->exec && !setup->mistake_count && setup->format != KERNEL_BZIMAGE &&
        setup->format != KERNEL_PVH)
        setup_blame(setup, 0, "--exec needs Linux, as a bzImage or a vmlinux");
    setup->disk_paths = g_hash_table_new(g_str_hash, g_str_equal);
    for (size_t i = 0; options->disks[i]; i++)
        g_hash_table_insert(setup->disk_paths, (void *)one_guest_disk_name(i), options->disks[i]);
    disks_find(setup);
}

void setup_for_checkup(struct setup *setup)
{
    parse(setup, NULL,
          blob_of_text("# While the boot option `" MEDIUM_CHECKUP_OPTION "` is set, Ephor ignores "
                       "this file.\n[system]\n"));
}
