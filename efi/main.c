/* ephor.efi: does GRUB's job straight from the firmware, so that the hypervisor has one entry. */
#include "config/lookup.h"
#include "config/medium_layout.h"
#include "config/parser.h"
#include "config/text.h"
#include "efi/disks.h"
#include "efi/firmware.h"
#include "efi/handover.h"
#include "efi/menu.h"
#include "efi/multiboot.h"
#include "efi/options.h"
#include "efi/verify.h"
#include "ephor/boot.h"
#include "lib/boot_options.h"
#include "lib/format.h"
#include "lib/string.h"

#define MODULES_PER_PARTITION (2 + CONFIG_ROMS + CONFIG_MAX_MODULES + CONFIG_MAX_DISKS)
#define MAX_MODULES           (3 + MODULES_PER_PARTITION * CONFIG_MAX_PARTITIONS)
#define TAG_OVERHEAD          32 /* a Multiboot2 tag's header and padding, with room to spare */

/* medium_module_name() turns a byte into at most this many. */
#define ENCODED_GROWTH 3

struct module {
    struct file file;
    const char *name;
    bool is_image; /* if so, `name` is the image's path, still to be encoded */
};

/* Whoever can write to the pool could otherwise add a partition with any privilege. */
#define SIGNED_OPTIONS " " BOOT_OPTION_KEEP "=off"

struct modules {
    struct module list[MAX_MODULES];
    size_t count;
    struct lookup paths; /* finds the images in `list` by path */
};

/* GNU-EFI's start-up code calls this. */
EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system_table);

static void read_options(char options[OPTIONS_SIZE], const EFI_LOADED_IMAGE *program)
{
    size_t size = program->LoadOptions ? program->LoadOptionsSize : 0;
    bool fits = options_collect(options, program->LoadOptions, size);
    struct file file;

    /* Anybody who can write a boot entry could set its options, without having the signing key. */
    if (verify_is_required() && (*options || !fits)) {
        firmware_say("ignoring the boot entry's options, which are not signed");
        *options = '\0';
    } else if (!fits) {
        firmware_fail("the boot entry's options are too long");
    }
    if (!*options && verify_read(MEDIUM_OPTIONS, &file) &&
        !options_collect(options, file.data, file.size))
        firmware_fail(MEDIUM_OPTIONS " is too long");
}

/* Copies the hypervisor into zeroed memory, and returns the address of the copy. */
static uint32_t load_hypervisor(struct multiboot_image *image)
{
    const char *complaint;
    struct file file;
    uint8_t *base;

    if (!verify_read(MEDIUM_HYPERVISOR, &file))
        firmware_fail("there is no " MEDIUM_HYPERVISOR " beside ephor.efi or in \\" MEDIUM_FOLDER);
    complaint = multiboot_read_header(image, file.data, file.size);
    if (complaint)
        firmware_fail(MEDIUM_HYPERVISOR " %s", complaint);
    base = firmware_allocate(image->memory_size, EfiLoaderCode);
    memset(base, 0, image->memory_size);
    memcpy(base, file.data + image->file_offset, image->load_size);
    return (uint32_t)(uintptr_t)base;
}

/*
 * Returns NULL for a missing file. The hypervisor or the loader reports that later, on a screen
 * that the firmware no longer clears.
 */
static const struct file *load_module(struct modules *modules, const char *path, const char *name)
{
    struct module module = {.name = name};

    if (!verify_read(path, &module.file))
        return NULL;
    modules->list[modules->count] = module;
    return &modules->list[modules->count++].file;
}

static bool is_loaded(const struct modules *modules, const char *path)
{
    struct lookup_search search = lookup_begin(&modules->paths, text_hash(path));
    const struct module *module = lookup_next(&search);

    while (module && strcmp(module->name, path) != 0)
        module = lookup_next(&search);
    return module != NULL;
}

static void load_image(struct modules *modules, const char *path, bool is_disk)
{
    struct module module = {.name = path, .is_image = true};
    char name[MEDIUM_FILE_NAME_SIZE];

    if (config_pool_name(path) || is_loaded(modules, path))
        return;
    medium_file_name(name, path);
    if ((is_disk && disks_read(path, &module.file)) || verify_read(name, &module.file) ||
        (strcmp(name, path) != 0 && verify_read(path, &module.file))) {
        lookup_add(&modules->paths, text_hash(path), &modules->list[modules->count]);
        modules->list[modules->count++] = module;
    }
}

static void load_programs(struct modules *modules, const struct config_partition *partition)
{
    if (config_partition_program(partition))
        load_image(modules, config_partition_program(partition), false);
    if (partition->initrd)
        load_image(modules, partition->initrd, false);
    for (unsigned i = 0; i < partition->module_count; i++)
        load_image(modules, partition->modules[i].path, false);
    for (enum config_rom rom = 0; rom < CONFIG_ROMS; rom++) {
        if (config_partition_rom(partition, rom))
            load_image(modules, config_partition_rom(partition, rom), false);
    }
}

static void load_disks(struct modules *modules, const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        for (unsigned index = 0; index <= partition->disks[i].backings; index++) {
            struct config_disk layer = config_disk_layer(&partition->disks[i], index);

            if (layer.kind == CONFIG_DISK_FILE)
                load_image(modules, layer.name, true);
        }
    }
}

/*
 * Loads every file that the configuration names, even for a partition with a mistake, since the
 * shell's `create` can still use those.
 */
static void load_images(struct modules *modules, const struct file *file, struct origin *origin,
                        const char *options)
{
    void *memory = firmware_allocate(config_memory_needed(file->data, file->size), EfiLoaderData);
    struct config config;
    size_t most;

    /* The loader reads the file again, and reports its mistakes. */
    config_parse(&config, file->data, file->size, memory, NULL, NULL);
    most = (size_t)MODULES_PER_PARTITION * config.partition_count + config.disc_count;
    modules->paths = lookup_make(firmware_allocate(lookup_size(most), EfiLoaderData), most);
    for (unsigned i = 0; i < config.partition_count; i++) {
        load_programs(modules, &config.partitions[i]);
        origin_heed(origin, &config.partitions[i]);
    }
    disks_open(origin, options);
    /* The disks come last, since they may not all fit into memory. */
    for (unsigned i = 0; i < config.partition_count; i++)
        load_disks(modules, &config.partitions[i]);
    for (unsigned i = 0; i < config.disc_count; i++)
        load_image(modules, config.discs[i].name, true);
}

static void begin_info(struct multiboot_info *info, const char *options,
                       const struct modules *modules)
{
    size_t capacity = handover_info_size() + strlen(options) + TAG_OVERHEAD;
    char encoded[MEDIUM_MODULE_NAME_SIZE];

    for (size_t i = 0; i < modules->count; i++)
        capacity += ENCODED_GROWTH * strlen(modules->list[i].name) + TAG_OVERHEAD;
    multiboot_begin(info, firmware_allocate(capacity, EfiLoaderData), capacity);
    multiboot_add_command_line(info, options);
    for (size_t i = 0; i < modules->count; i++) {
        const struct module *module = &modules->list[i];

        medium_module_name(encoded, module->name);
        multiboot_add_module(info, (uint32_t)(uintptr_t)module->file.data,
                             (uint32_t)module->file.size,
                             module->is_image ? encoded : module->name);
    }
}

EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system_table)
{
    char command_line[ORIGIN_OPTION_SIZE + sizeof(SIGNED_OPTIONS) + OPTIONS_SIZE];
    char options[OPTIONS_SIZE];
    struct origin origin;
    struct multiboot_image hypervisor;
    const EFI_LOADED_IMAGE *program;
    const struct file *config;
    struct multiboot_info info;
    struct modules *modules;
    uint32_t base;

    firmware_image = image;
    firmware = system_table;
    /*
     * Turn the firmware's watchdog off: reading large images from a slow stick can take longer than
     * its five minutes.
     */
    firmware->BootServices->SetWatchdogTimer(0, 0, 0, NULL);
    program = firmware_protocol(image, (EFI_GUID)EFI_LOADED_IMAGE_PROTOCOL_GUID);
    volume_open(program);
    menu_offer_previous(program);
    verify_begin();
    read_options(options, program);
    origin_find(&origin, program);
    base = load_hypervisor(&hypervisor);

    modules = firmware_allocate(sizeof(*modules), EfiLoaderData);
    modules->count = 0;
    load_module(modules, MEDIUM_LOADER, MEDIUM_LOADER);
    load_module(modules, MEDIUM_MICROCODE, EPHOR_MICROCODE_MODULE);
    config = load_module(modules, MEDIUM_CONFIG, MEDIUM_CONFIG);
    if (config)
        load_images(modules, config, &origin, options);

    if (verify_is_required())
        firmware_say("the boot files are as they were signed");

    /* The user's options come last, since the last of two equal names wins. */
    format(command_line, sizeof(command_line), "%s%s %s", origin.option,
           verify_is_required() ? SIGNED_OPTIONS : "", options);
    begin_info(&info, command_line, modules);
    multiboot_add_load_address(&info, base);
    handover_enter(&info, base + (uint32_t)hypervisor.entry_offset);
}
